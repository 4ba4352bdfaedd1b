"""The record at one revision, in the form that the loop over days takes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from typing import Any, Self

import orjson
import polars as pl

from tickdex.closer.days import Calculation, History, Outcome
from tickdex.config import parse
from tickdex.market.conventions import Conventions
from tickdex.market.data import MarketData
from tickdex.market.rounding import published
from tickdex.record import closes, definitions, inputs
from tickdex.record.closes import Head, Row
from tickdex.record.database import Record, Revision
from tickdex.rulebooks.close import Close, Fallback, NoClose
from tickdex.rulebooks.definition import Definition
from tickdex.rulebooks.indices import Indices


@dataclass(frozen=True)
class Standing:
    """`ids` are the indices that the workspace runs. Each of `data`'s rows has its `change_id` and `source`."""

    record: Record
    conventions: Conventions
    ids: Collection[str]
    revision: Revision = field(default_factory=Revision)
    indices: Indices = field(default_factory=lambda: Indices(()))
    data: MarketData = field(default_factory=lambda: MarketData({}))
    heads: Mapping[str, Head] = field(default_factory=dict)

    def refreshed(self, to: Revision | None = None) -> Self:
        """Moved forward to `to`, or to the present. Only what has been added since is read."""
        to = to or self.record.revision()
        if to == self.revision:
            return self
        indices, data, heads = self.indices, self.data, dict(self.heads)
        if added := inputs.versions(self.record, self.revision.id, to.id):
            for name, rows in added.items():
                earlier = data.tables[name]
                added[name] = inputs.in_force(name, pl.concat([earlier, rows]) if len(earlier) else rows)
            data = MarketData(data.tables | added)
        with self.record.reading() as connection:
            if definitions.changed_between(connection, self.revision.id, to.id):
                bodies = definitions.in_force(connection, to.id)
                indices = Indices(
                    stored_definition(body) for (index, _), body in bodies.items() if index in self.ids
                )
            for index, head in closes.heads(connection, self.revision.id, to.id).items():
                heads[index] = replace(head, date=max(head.date, heads.get(index, head).date))
        return replace(self, revision=to, indices=indices, data=data, heads=heads)

    def done(self, index: str) -> date | None:
        """The last day that has an outcome."""
        return self.heads[index].date if index in self.heads else None

    def calculation(self) -> Calculation:
        return Calculation(
            self.indices, self.data, self.conventions, History(lru_cache(4096)(self.stored_close))
        )

    def stored_close(self, index: str, on: date) -> Close[Any] | None:
        with self.record.reading() as connection:
            row = closes.latest(connection, index, on, self.revision.id)
        if row is None or row.level is None:
            return None
        state = self.indices.on(index, row.date).method.load_state(row.state)
        working = row.working
        fallbacks = tuple(
            Fallback(**each | {"names": tuple(each["names"]), "date": date.fromisoformat(each["date"])})
            for each in working["fallbacks"]
        )
        events, alerts = tuple(working["events"]), tuple(working["alerts"])
        return Close(
            row.date, row.level, state, working["formula"], working["terms"], events, fallbacks, alerts
        )

    def row(self, index: str, outcome: Outcome, version: int = 1) -> Row:
        """An outcome that was calculated at this revision, ready to store."""
        definition = self.indices.on(index, outcome.date)
        common = {"index": index, "date": outcome.date, "version": version, "inputs_id": self.revision.id}
        working = {"fallbacks": outcome.fallbacks, "alerts": outcome.alerts}
        fields: dict[str, Any] = common | {"back_tested": definition.back_tested(outcome.date)}
        if isinstance(outcome, NoClose):
            return Row(
                **fields, level=None, published=None, reason=outcome.reason, state=None, working=working
            )
        return Row(
            **fields,
            level=float(outcome.level),
            published=published(outcome.level, definition.decimals),
            reason=None,
            state=definition.method.dump_state(outcome.state),
            working=working
            | {"formula": outcome.formula, "terms": dict(outcome.terms), "events": outcome.events},
        )


def stored_definition(body: str) -> Definition:
    table = orjson.loads(body)
    return parse(Definition, table, f"the record's definition of {table['id']}")
