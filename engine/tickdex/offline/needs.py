"""What indices need, held against a folder of files, a workspace's record, or no data at all."""

import logging
from collections.abc import Callable, Sequence
from datetime import date
from itertools import chain
from pathlib import Path

from tickdex.clock import Clock
from tickdex.errors import TickdexError
from tickdex.files.catalog import Catalog
from tickdex.files.data_files import DataFiles, read_data
from tickdex.files.options import ReadOptions
from tickdex.history.days import Calculation
from tickdex.history.needs import Inventory, inventories
from tickdex.market.data import MarketData
from tickdex.market.times import ONE_DAY, local_date
from tickdex.rulebooks.indices import Indices
from tickdex.workspace import SETTINGS_FILE, Workspace

log = logging.getLogger(__name__)


def needs_of(
    names: Sequence[str],
    first: date | None,
    last: date | None,
    data: Path | None = None,
    config: Sequence[Path] = (),
    options: ReadOptions | None = None,
    on_read: Callable[[Sequence[str]], None] = lambda _: None,
) -> dict[str, Inventory]:
    """For the named indices and their underlyings. In a workspace, its record is the data unless a folder is."""
    if first and last and first > last:
        raise TickdexError(f"--from {first} is after --to {last}; swap them")
    workspace = Workspace(Path()) if Path(SETTINGS_FILE).is_file() else None
    catalog = workspace.catalog if workspace and not config else Catalog.given(config)
    own = [name for name in names if workspace and not config and name in workspace.indices]
    ledger = workspace.ledger() if workspace and not data else None
    others = catalog.indices([name for name in names if name not in own])
    if ledger:
        market = ledger.data
    else:
        files = _read(data, options, catalog, [others, *([workspace.indices] if workspace and own else [])])
        on_read(files.readings)
        for warning in files.warnings:
            log.warning("%s", warning)
        market = MarketData(files.tables)
    today = local_date((workspace.clock if workspace else Clock(0)).now_ms(), "UTC")
    end = market.prices.last_date if data else None

    asked: list[tuple[Calculation, dict[str, date | None]]] = []
    if workspace and own:
        calculation = (
            ledger.calculation() if ledger else Calculation(workspace.indices, market, catalog.conventions)
        )
        chosen = calculation.indices.with_underlyings(own)
        asked.append((calculation, {index: ledger.done(index) if ledger else None for index in chosen}))
    if others:
        asked.append((Calculation(others, market, catalog.conventions), dict.fromkeys(others)))

    found: dict[str, Inventory] = {}
    for calculation, done in asked:
        # Where the next day lies past the default end, that one day is still of interest.
        begins = (calculation.next_day(index, first - ONE_DAY if first else on) for index, on in done.items())
        found = inventories(calculation, done, first, last or max(end or today, *begins)) | found
    return found


def _read(
    folder: Path | None, options: ReadOptions | None, catalog: Catalog, readers: Sequence[Indices]
) -> DataFiles:
    if folder is None or (folder.is_dir() and not any(folder.iterdir())):
        return DataFiles({})
    versions = {index: each for indices in readers for index, each in indices.versions.items()}
    definitions = chain.from_iterable(versions.values())
    return read_data([folder], options, catalog).keeping_names(Indices(definitions))
