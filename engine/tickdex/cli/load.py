"""`tickdex load`."""

from pathlib import Path
from typing import Annotated

import typer

from tickdex.cli.output import progress_bar, say
from tickdex.cli.read_options import (
    ColumnOption,
    DateOrderOption,
    DecimalOption,
    EncodingOption,
    KindOption,
    SheetOption,
    SymbolOption,
)
from tickdex.files.options import ReadOptions


def load(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Data files, or folders of them.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")] = "",
    symbol: SymbolOption = None,
    kind: KindOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    column: ColumnOption = None,
    sheet: SheetOption = None,
) -> None:
    """Store data files in the record, all or nothing."""
    from tickdex.closer import loading
    from tickdex.files.data_files import read_data
    from tickdex.workspace import Workspace, operator

    workspace = Workspace(Path())
    files = read_data(paths, ReadOptions(symbol, kind, date_order, decimal, encoding, column, sheet))
    for warning in files.warnings:
        say(f"warning: {warning}")
    total, done = sum(map(len, files.tables.values())) or 1, 0
    with progress_bar("Storing") as progress:

        def stored(rows: int) -> None:
            nonlocal done
            progress((done := done + rows) / total)

        report = loading.load(workspace.record, files.tables, operator(), reason, stored)
    for each in report:
        print(
            f"{each.table}: {len(each.new):,} new, {len(each.changed):,} changed, {each.unchanged:,} unchanged"
        )
