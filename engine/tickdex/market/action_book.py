"""Corporate actions by date and by symbol, read a month or so at a time."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from sys import intern

import polars as pl

from tickdex.market.action_order import by_symbol, in_order, within
from tickdex.market.actions import LISTINGS, Action
from tickdex.market.memo import memoised
from tickdex.market.rows import Rows, block_of, days_of, series_of
from tickdex.market.series import DatedValues, Newest


class ActionBook:
    """A range runs from the day after `after` to `through`. Actions come in the order in which they apply."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._block = memoised(self._block_of, 16)
        self._block_by_symbol = memoised(self._block_by_symbol_of, 16)
        self._span = memoised(self._span_of, 4)
        self.between = memoised(self._between, 8)
        self.symbols_acting = memoised(self._symbols_acting, 8)
        self.by_symbol = memoised(self._by_symbol_between, 8)
        self.of = memoised(self._of, 256)
        self.of_type = memoised(self._of_type, 16)

    def _between(self, after: date, through: date) -> Sequence[Action]:
        first, last = block_of(after), block_of(max(after, through))
        if last - first > 1:
            return within(self._span(after, through), after, through)
        actions = self._block(first) if first == last else [*self._block(first), *self._block(last)]
        return within(actions, after, through) if actions else ()

    def _symbols_acting(self, after: date, through: date, with_dividends: bool) -> Sequence[str]:
        actions = self.between(after, through)
        renamed_to = [each.other or "" for each in actions if each.type == "rename"]
        return renamed_to + [each.symbol for each in actions if with_dividends or each.type != "dividend"]

    def _by_symbol_between(self, after: date, through: date) -> Mapping[str, Sequence[Action]]:
        return by_symbol(self.between(after, through))

    def _of(self, symbol: str, after: date, through: date) -> Sequence[Action]:
        blocks: Sequence[int] = range(block_of(after), block_of(through) + 1)
        if len(blocks) > 2:
            blocks = sorted({block_of(each.date) for each in self.ex_dates.between(symbol, after, through)})
        return [
            each
            for block in blocks
            for each in within(self._block_by_symbol(block).get(symbol, ()), after, through)
        ]

    @cached_property
    def ex_dates(self) -> DatedValues:
        listed = pl.concat(self._rows.between(type=kind) for kind in sorted(LISTINGS))
        others = series_of(self._rows.table, listed.with_columns(symbol="other"), None)
        return Newest(self._rows.series(None), others) if others.names else self._rows.series(None)

    def _of_type(self, kind: str) -> Sequence[Action]:
        return self._ordered(self._rows.between(type=kind))

    def _block_of(self, block: int) -> Sequence[Action]:
        return self._span_of(*days_of(block))

    def _block_by_symbol_of(self, block: int) -> Mapping[str, Sequence[Action]]:
        return by_symbol(self._block(block))

    def _span_of(self, first: date, last: date) -> Sequence[Action]:
        return self._ordered(self._rows.between(first, last))

    def _ordered(self, frame: pl.DataFrame) -> Sequence[Action]:
        if frame.is_empty():
            return ()
        names = list(self._rows.table.columns)
        frame = frame.sort(names)
        columns = {name: frame[name].to_list() for name in names}
        # As the very strings that baskets hold, they are found without being compared.
        for name in ("symbol", "type"):
            columns[name] = [each and intern(each) for each in columns[name]]
        return in_order(map(Action, *columns.values()))
