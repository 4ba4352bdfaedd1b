"""Calculating from files, with no workspace."""

import logging
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from tickdex.errors import TickdexError
from tickdex.files.catalog import Catalog, Name
from tickdex.files.data_files import DataFiles, for_python, read_data
from tickdex.files.options import ReadOptions
from tickdex.history.days import Calculation, Outcome
from tickdex.history.from_data import history, rebased
from tickdex.market.data import MarketData
from tickdex.market.rounding import round_half_up
from tickdex.rulebooks.close import Close

log = logging.getLogger(__name__)


def prepare(
    index: Name,
    data: Path | DataFiles,
    start: date | None = None,
    config: Sequence[Path] = (),
    options: ReadOptions | None = None,
    on_read: Callable[[Sequence[str]], None] = lambda _: None,
) -> tuple[str, Calculation]:
    """The id of the index named by `index`, and a calculation of it and its underlyings.

    `on_read` is told what each file in a vendor's layout was taken for.
    """
    catalog = Catalog.given(config)
    indices = catalog.indices([index])
    wanted, *others = (each for each in indices if indices.with_dependants([each]) == [each])
    if others:
        raise TickdexError(
            f"{index if isinstance(index, str) else 'the definition'} defines several indices; "
            "put it in DIR/indices, pass --config DIR and an id"
        )
    files = data if isinstance(data, DataFiles) else read_data([data], options, catalog)
    files = files.keeping_names(indices)
    on_read(files.readings)
    for warning in files.warnings:
        log.warning("%s", warning)
    market = MarketData(files.tables)
    for stranger in sorted(market.takeovers.keys() - {*indices, *catalog.known}):
        log.warning("takeover.csv has a row for %s, which is not used: this index is %s", stranger, wanted)
    if start:
        indices = rebased(indices, wanted, start, catalog.conventions, market)
    return wanted, Calculation(indices, market, catalog.conventions)


def log_notes(index: str, outcome: Outcome, before: Outcome | None = None) -> None:
    """Logs what a reader of the levels alone would miss, bar the findings that stood the day `before` too."""
    standing = {str(each) for each in before.findings} if before else set()
    notes = [*map(str, outcome.fallbacks), *outcome.alerts]
    notes += [f"finding: {each}" for each in outcome.findings if str(each) not in standing]
    if not isinstance(outcome, Close):
        notes.append(f"no level: {outcome.reason}")
    for note in notes:
        log.warning("%s %s: %s", index, outcome.date, note)


def outcomes(
    calculation: Calculation,
    to: date | None,
    progress: Callable[[float], None] = lambda _: None,
    *,
    forget: bool = False,
) -> dict[str, list[Outcome]]:
    """Every day of every index, each with its notes logged as it is calculated.

    With `forget`, only a close's level and findings are kept.
    """
    first = min(map(calculation.first_day, calculation.indices))
    days = ((to or calculation.data.prices.last_date or first) - first).days or 1
    found: dict[str, list[Outcome]] = {index: [] for index in calculation.indices}
    for index, outcome in history(calculation, to, forget=forget):
        log_notes(index, outcome, found[index][-1] if found[index] else None)
        progress((outcome.date - first).days / days)
        if forget and isinstance(outcome, Close):
            outcome = Close(outcome.date, outcome.level, None, findings=outcome.findings)
        found[index].append(outcome)
    return found


def levels_of(days: Iterable[Outcome]) -> dict[date, float]:
    """Unrounded."""
    return {each.date: float(each.level) for each in days if isinstance(each, Close)}


def closing_levels(wanted: str, calculation: Calculation, to: date | None) -> dict[date, float]:
    """Unrounded."""
    return levels_of(outcomes(calculation, to, forget=True)[wanted])


def calc(
    index: str | PathLike[str],
    data: str | PathLike[str],
    *,
    start: date | None = None,
    to: date | None = None,
    unrounded: bool = False,
    config: Sequence[str | PathLike[str]] = (),
    **options: Any,
) -> dict[date, float]:
    """The closing levels of a shipped id or a definition file, from the data files in a folder.

    Each fallback, finding and day without a level is logged as a warning. `options` are those of reading files,
    such as `date_order`.
    """
    folders = [Path(folder) for folder in config]
    files = for_python(partial(read_data, [Path(data)], ReadOptions(**options), Catalog.given(folders)))
    wanted, calculation = prepare(str(index), files, start, folders)
    levels = closing_levels(wanted, calculation, to)
    if unrounded:
        return levels
    return {
        day: round_half_up(level, calculation.indices.on(wanted, day).decimals)
        for day, level in levels.items()
    }
