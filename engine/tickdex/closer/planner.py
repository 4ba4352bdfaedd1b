"""Keeps every index's plan, and makes one again only when something that it rests on has changed."""

import logging
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from tickdex.calculator.kernel import digest
from tickdex.closer.plans import Plan, plan
from tickdex.files.kinds import is_pair
from tickdex.history.days import Calculation
from tickdex.ledger.view import Ledger
from tickdex.market.tables import TABLES
from tickdex.plugins import is_ours
from tickdex.record import inputs
from tickdex.rulebooks.day import Day, Notes

log = logging.getLogger(__name__)

# A row of these tables bears on a plan only through the symbol or index in these columns. A row of `fx` or `rates`
# can change which series is read, so it bears on all that read the table, and one of any other table on all.
_BY_NAME = {
    **{
        name: TABLES[name].key[1:2]
        for name in ("prices", "last_trades", "composition", "weights", "disruptions")
    },
    "actions": ("symbol", "other"),
    "instruments": ("symbol",),
}
_BY_TABLE = ("fx", "rates")


@dataclass(frozen=True)
class Planned:
    """`receipt` is the portfolio's digest. `reads` has the names and tables that it rests on, or None for all."""

    plan: Plan
    receipt: str
    basis: object
    reads: frozenset[str] | None


@dataclass(frozen=True)
class _Watched(Calculation):
    """All its days note their reads in one place, those of underlyings too."""

    notes: Notes = field(default_factory=Notes)

    def day(self, index: str, on: date) -> Day:
        return replace(super().day(index, on), notes=self.notes)


class Planner:
    def __init__(self) -> None:
        self.planned: dict[str, Planned] = {}
        self._revision = 0

    def replan(self, ledger: Ledger, now_ms: int) -> set[str]:
        """Gives the indices whose plans were made again."""
        calculation, touched = ledger.calculation(), self._touched(ledger)
        done = {index: ledger.done(index) for index in ledger.indices}
        planned, fresh = {}, set[str]()
        for index in ledger.indices:
            versions, earlier = ledger.indices.versions[index], self.planned.get(index)
            basis = versions, ledger.conventions, ledger.halts.get(index), ledger.heads.get(index)
            if (
                earlier
                and earlier.basis == basis
                and now_ms < (earlier.plan.renew_ms or math.inf)
                and fresh.isdisjoint(ledger.indices.underlyings(index))
                and not _meets(earlier.reads, touched)
            ):
                planned[index] = earlier
                continue
            watched = _Watched(**vars(calculation))
            made = plan(watched, index, done, now_ms, halts=ledger.halts)
            reads = _reads(made, watched)
            planned[index] = Planned(made, digest(made.portfolio), basis, reads)
            fresh.add(index)
            if made.reason and not (earlier and earlier.plan.reason == made.reason):
                log.warning("%s does not tick: %s", index, made.reason)
        self.planned, self._revision = planned, ledger.revision.id
        return fresh

    def wanted(self) -> Mapping[str, float | None]:
        """FX pairs first, and then the heaviest, since a vendor may allow only so many."""
        prices: dict[str, float | None] = {}
        weights: dict[str, float] = defaultdict(float)
        # An index without an opening knows no prices, and must not erase those that another does.
        for each in sorted(self.planned.values(), key=lambda each: not each.plan.hindrance):
            prices.update(each.plan.wanted)
            for symbol, weight in each.plan.weights.items():
                weights[symbol] += weight
        return {
            symbol: prices[symbol]
            for symbol in sorted(prices, key=lambda it: (not is_pair(it), -weights[it]))
        }

    def _touched(self, ledger: Ledger) -> set[str] | None:
        """The names and tables that have gained rows since the last plans, or None for everything."""
        after, through, touched = self._revision, ledger.revision.id, set[str]()
        if not self.planned or through < after:
            return None
        with ledger.record.reading() as connection:
            for table in inputs.changed_tables(connection, after, through):
                if table not in (*_BY_NAME, *_BY_TABLE):
                    return None
                touched.add(_marker(table))
                for column in _BY_NAME.get(table, ()):
                    names = inputs.changed_names(connection, table, column, after, through)
                    # A basket's component goes by BASKET.NAME.
                    touched |= names | {name.rpartition(".")[0] for name in names if column == "index"}
        return touched


def _meets(reads: frozenset[str] | None, touched: set[str] | None) -> bool:
    return touched is None or (bool(touched) if reads is None else not touched.isdisjoint(reads))


def _reads(made: Plan, watched: _Watched) -> frozenset[str] | None:
    """What an index without an opening lacks is not among its reads, and a plug-in may not note its own."""
    day = watched.day(made.definition.id, made.date)
    method = watched.method(day)
    if made.hindrance or not is_ours(type(method).__module__):
        return None
    reads = {*method.basket_ids(day), *made.wanted}
    reads.update(method.underlyings())  # Their levels from before a takeover are prices.
    for read in watched.notes.reads:
        reads.update([_marker(read.table)] if read.table in _BY_TABLE else read.names)
    return frozenset(reads)


def _marker(table: str) -> str:
    """Unlike any name, since those hold no line break."""
    return f"\n{table}"
