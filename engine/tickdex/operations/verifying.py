"""Replays the record change by change, and compares every version of every close with what it should be."""

import math
from bisect import bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import orjson

from tickdex.errors import TickdexError, UnavailableError
from tickdex.history.days import History, Outcome, cause_of
from tickdex.ledger.recalculation import Progress
from tickdex.ledger.view import Ledger, edition_of, fallbacks_of
from tickdex.record import closes, outbox
from tickdex.record.closes import Row
from tickdex.record.database import Authorship
from tickdex.rulebooks.close import Close, NoClose

# Another processor or numpy may add in another order. Published levels must agree to the digit regardless.
TOLERANCE = 1e-11
_MOST_LISTED = 10
_RESTATING = ("restate", "disrupt")

Key = tuple[date, str]


def verify(
    ledger: Ledger, indices: Sequence[str] = (), progress: Progress = lambda _: None
) -> dict[str, Any]:
    """`problems` has the first few of each index, and `indices` counts them all."""
    ledger = ledger.refreshed()
    chosen = set(ledger.indices.with_underlyings(indices)) if indices else None
    changes = {
        number: each for number, each in ledger.record.changes().items() if number <= ledger.revision.id
    }
    replay = _Replay(ledger)
    announced: dict[int, dict[Key, float | None]] = defaultdict(dict)
    with ledger.record.reading() as connection:
        for change_id, message in outbox.announced(connection, ledger.revision.id):
            if chosen is None or message["index"] in chosen:
                announced[change_id][date.fromisoformat(message["date"]), message["index"]] = message["level"]
        for row in closes.strays(connection):
            replay.flag((row.date, row.index), "it belongs to no change; it was inserted")
        sizes = closes.counts(connection)
    total, done = sum(sizes.values()) or 1, 0
    for change in changes.values():
        if change.id in sizes or change.id in announced:
            with ledger.record.reading() as connection:
                rows = [
                    row
                    for row in closes.of_change(connection, change.id)
                    if chosen is None or row.index in chosen
                ]
            replay.check(change, rows, announced[change.id])
            progress((done := done + sizes.get(change.id, 0)) / total)
        elif change.kind in ("close", "restate"):
            replay.problems[date.min, ""] = f"change {change.id} has lost its closes; they were deleted"
    counts: Counter[str] = Counter()
    problems = []
    for (on, index), problem in sorted(replay.problems.items()):
        counts[index] += 1
        if counts[index] <= _MOST_LISTED:
            problems.append(
                {"index": index or None, "date": on.isoformat() if index else None, "problem": problem}
            )
    return {
        "ok": not problems,
        "indices": [
            {"index": index, "checked": replay.checked[index], "problems": counts[index]}
            for index in ledger.indices
            if chosen is None or index in chosen
        ],
        "problems": problems,
    }


class _Replay:
    """Each day chains on the recalculated one before it, so an altered close is one problem and not many."""

    def __init__(self, present: Ledger) -> None:
        self.problems: dict[Key, str] = {}
        self.checked: Counter[str] = Counter()
        self._ledger = present
        self._closes: dict[Key, Close[Any]] = {}
        self._days: dict[str, list[date]] = defaultdict(list)
        self._versions: dict[Key, tuple[int, str | None]] = {}
        self._done: dict[str, date] = {}
        self._sound_parts: set[str] = set()

    def flag(self, key: Key, problem: str) -> None:
        self.problems.setdefault(key, problem)

    def check(self, change: Authorship, rows: list[Row], announced: Mapping[Key, float | None]) -> None:
        stored: dict[Key, Row] = {}
        for row in sorted(rows, key=lambda each: each.version):
            if stored.setdefault((row.date, row.index), row) is not row:
                self.flag((row.date, row.index), f"version {row.version} was inserted")
        if not (keys := stored.keys() | announced.keys()):
            return
        self._ledger = self._ledger.inputs_at(change.revision)
        due = self._due(change, {key for key in keys if key[1] in self._ledger.indices})
        for key in keys - due:
            self.flag(key, "no close or restatement could have written it; it was inserted")
        rank = {index: number for number, index in enumerate(self._ledger.indices)}
        for key in sorted(due, key=lambda each: (each[0], rank[each[1]])):
            self.checked[key[1]] += 1
            if problem := self._check_day(key, stored.get(key), announced):
                self.flag(key, problem)

    def _due(self, change: Authorship, keys: set[Key]) -> set[Key]:
        """A close takes each index's next days in turn. A restatement takes days that have closed."""
        if change.kind in _RESTATING:
            return {(on, index) for on, index in keys if on <= self._done.get(index, date.min)}
        due: set[Key] = set()
        if change.kind == "close":
            calculation = self._ledger.calculation()
            for index, last in {index: on for on, index in sorted(keys)}.items():
                for key in calculation.days({index: self._done.get(index)}, last):
                    due.add(key)
                    self._done[index] = key[0]
        return due

    def _check_day(self, key: Key, row: Row | None, announced: Mapping[Key, float | None]) -> str | None:
        version, earlier = self._versions.get(key, (0, None))
        outcome, expected, problem = self._compare(key, row, version + 1)
        self._keep(key, outcome)
        self._versions[key] = version + 1, expected.published
        level = None if expected.published is None else float(expected.published)
        if problem or (key not in announced and expected.published == earlier):
            return problem
        if key not in announced:
            return "it was never announced; it was inserted, or its message was deleted"
        return None if announced[key] == level else f"it is {level}, but was announced as {announced[key]}"

    def _compare(self, key: Key, row: Row | None, version: int) -> tuple[Outcome, Row, str | None]:
        (on, index), ledger = key, self._ledger
        calculation = replace(
            ledger.calculation(), history=History(self._latest), edition=edition_of(row), checked=False
        )
        day, large = calculation.day(index, on), dict[str, bytes]()
        outcome: Outcome = NoClose(on, f"not a day of calendar {day.definition.calendar}")
        try:
            outcome = calculation.close(day) if on in day.calendar else outcome
            expected = ledger.row(index, outcome, large, version, calculation.edition)
            return outcome, expected, next(self._differences(row, expected, large), None)
        except UnavailableError:
            raise
        except TickdexError as error:
            cause = cause_of(error, index, on)
            return outcome, ledger.row(index, outcome, large, version), f"it cannot be recalculated: {cause}"

    def _differences(self, row: Row | None, expected: Row, large: Mapping[str, bytes]) -> Iterator[str]:
        if row is None:
            yield f"version {expected.version} is missing; it was deleted"
            return
        if row.published != expected.published:
            stored, given = (each.published or "no level" for each in (row, expected))
            yield f"it is stored as {stored}, but its inputs give {given}"
        if not _alike(row.level, expected.level):
            yield f"its unrounded level is stored as {row.level!r}, but its inputs give {expected.level!r}"
        if (row.version, row.back_tested) != (expected.version, expected.back_tested):
            yield "its version number or its back-tested flag was altered"
        try:
            if not self._same_state(row, expected, large):
                yield "the state that the next day builds on is not what its inputs give"
            if row.working != expected.working and not _alike(_facts(row), _facts(expected)):
                yield "its working is not what its inputs give"
        except (ValueError, LookupError, TypeError, AttributeError):
            yield "its state or working cannot be read"

    def _same_state(self, row: Row, expected: Row, large: Mapping[str, bytes]) -> bool:
        if row.state == expected.state and self._sound_parts.issuperset(large):
            return True
        with self._ledger.record.reading() as connection:
            stored = closes.unpack(connection, row.state)
        if row.state == expected.state:
            self._sound_parts.update(large)
            return True
        packed = orjson.loads(expected.state)
        parts = {name: orjson.loads(large[part]) for name, part in packed["parts"].items()}
        return _alike(stored, packed["state"] | parts if parts else packed["state"])

    def _keep(self, key: Key, outcome: Outcome) -> None:
        on, index = key
        if self._closes.pop(key, None):
            self._days[index].pop(bisect_right(self._days[index], on) - 1)
        if isinstance(outcome, Close):
            self._closes[key] = Close(on, outcome.level, outcome.state)
            insort(self._days[index], on)

    def _latest(self, index: str, on: date) -> Close[Any] | None:
        row = bisect_right(self._days[index], on)
        return self._closes[self._days[index][row - 1], index] if row else None


def _facts(row: Row) -> Any:
    """The working without its wording, which a later tickdex may have changed."""
    working = orjson.loads(row.working)
    return [
        working.get("terms"),
        [[each.table, *each.names, each.date] for each in fallbacks_of(row) if each.missing],
    ]


def _alike(one: Any, other: Any) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=1e-15)
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_alike(one[name], other[name]) for name in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_alike, one, other))
    return bool(one == other)
