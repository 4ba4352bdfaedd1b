"""The usual load as a csp graph: a curve of ticks, one node that holds the prices, and a timer."""

from datetime import UTC, timedelta

import csp
import numpy as np
from csp import ts

from tickdex.market.times import epoch_ms, moment_of


@csp.node
def index_levels(tick: ts[object], due: ts[bool], sums: object) -> ts[object]:
    if csp.ticked(tick):
        sums.take((tick,))
    if csp.ticked(due):
        csp.output(sums.levels())


def prepare(received, sums, publisher, begins_ms, ends_ms, interval_ms):
    """A numpy curve is csp's quickest source: quicker than a list, even one delivered in bursts."""
    times = np.repeat([time_ms for time_ms, _ in received], [len(rows) for _, rows in received])
    ticks = np.fromiter((row for _, rows in received for row in rows), object, len(times))
    # csp takes one tick of a curve in each cycle, so each is a nanosecond after the one before.
    within = np.concatenate([np.arange(len(rows)) for _, rows in received])
    curve = (times * 10**6 + within).astype("M8[ns]"), ticks

    def graph():
        tick = csp.curve(object, curve)
        due = csp.timer(timedelta(milliseconds=interval_ms))
        csp.add_graph_output("levels", index_levels(tick, due, sums))

    def run():
        start, end = _naive(begins_ms - interval_ms), _naive(ends_ms)
        for time, levels in csp.run(graph, starttime=start, endtime=end)["levels"]:
            publisher.add(epoch_ms(time.replace(tzinfo=UTC)), levels)

    return run


def _naive(time_ms):
    return moment_of(time_ms).replace(tzinfo=None)
