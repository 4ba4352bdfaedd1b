"""The usual load as a bytewax dataflow: a batched source, and one stateful step that holds the prices."""

import bytewax.operators as op
from bytewax.dataflow import Dataflow
from bytewax.inputs import DynamicSource, StatelessSourcePartition
from bytewax.testing import TestingSink, run_main


class Batches(DynamicSource, StatelessSourcePartition):
    def __init__(self, batches):
        self._batches = iter(batches)

    def build(self, step_id, worker_index, worker_count):
        return self

    def next_batch(self):
        return next(self._batches)


class IndexLevels(op.StatefulBatchLogic):
    """Each tick is an item. A None among them, which the source puts in, says that levels are due."""

    def __init__(self, sums):
        self._sums = sums

    def on_batch(self, values):
        levels = []
        while None in values:
            mark = values.index(None)
            self._sums.take(values[:mark])
            levels.append(self._sums.levels())
            values = values[mark + 1 :]
        self._sums.take(values)
        return levels, self.RETAIN

    def snapshot(self):
        return dict(self._sums.prices)


def prepare(received, sums, publisher, begins_ms, ends_ms, interval_ms):
    """The items come already keyed, which spares bytewax a step. One key puts all prices in one state."""
    batches, due_ms = [], begins_ms
    for time_ms, rows in received:
        marks = [None] * len(range(due_ms, time_ms, interval_ms))
        due_ms += len(marks) * interval_ms
        batches.append([("book", item) for item in (*marks, *rows)])
    batches.append([("book", None)])

    def run():
        flow, output = Dataflow("indices"), []
        ticks = op.input("ticks", flow, Batches(batches))
        op.output("out", op.stateful_batch("levels", ticks, lambda _: IndexLevels(sums)), TestingSink(output))
        run_main(flow)
        for time_ms, (_, levels) in zip(range(begins_ms, ends_ms + 1, interval_ms), output, strict=True):
            publisher.add(time_ms, levels)

    return run
