"""The usual load as a csp graph: ticks in bursts, one node that holds the prices, and a timer."""

from datetime import UTC, timedelta

import csp
from csp import ts

from tickdex.market.times import epoch_ms, moment_of


@csp.node
def index_levels(ticks: ts[list[object]], due: ts[bool], sums: object) -> ts[object]:
    if csp.ticked(ticks):
        sums.take(ticks)
    if csp.ticked(due):
        csp.output(sums.levels())


def prepare(received, sums, publisher, begins_ms, ends_ms, interval_ms):
    """BURST gives a node all the ticks of one time in one call."""
    curve = [(at, row) for time_ms, rows in received for at in [_naive(time_ms)] for row in rows]

    def graph():
        bursts = csp.curve(object, curve, push_mode=csp.PushMode.BURST)
        due = csp.timer(timedelta(milliseconds=interval_ms))
        csp.add_graph_output("levels", index_levels(bursts, due, sums))

    def run():
        start, end = _naive(begins_ms - interval_ms), _naive(ends_ms)
        for time, levels in csp.run(graph, starttime=start, endtime=end)["levels"]:
            publisher.add(epoch_ms(time.replace(tzinfo=UTC)), levels)

    return run


def _naive(time_ms):
    return moment_of(time_ms).replace(tzinfo=None)
