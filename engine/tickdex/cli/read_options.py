"""The options of every command that reads data files. Each defaults to None and is a field of `ReadOptions`."""

from typing import Annotated

import typer

from tickdex.files.options import DateOrder, DecimalMark, Kind

_PANEL = "Reading files"

SymbolOption = Annotated[
    str | None,
    typer.Option(
        "--symbol", help="The symbol, pair or rate in a file of one series.", rich_help_panel=_PANEL
    ),
]
KindOption = Annotated[
    Kind | None,
    typer.Option(
        "--kind",
        metavar="KIND",
        help="What a file holds, where its name and header do not say: prices, fx, rates, weights and so on.",
        rich_help_panel=_PANEL,
    ),
]
DateOrderOption = Annotated[
    DateOrder | None,
    typer.Option("--date-order", help="How to read dates such as 01/02/2024.", rich_help_panel=_PANEL),
]
DecimalOption = Annotated[
    DecimalMark | None,
    typer.Option("--decimal", help="The decimal mark, for numbers such as 1,234.", rich_help_panel=_PANEL),
]
EncodingOption = Annotated[
    str | None,
    typer.Option(
        "--encoding",
        help="The code page of text that is not Unicode, such as cp1252.",
        rich_help_panel=_PANEL,
    ),
]
ColumnOption = Annotated[
    str | None,
    typer.Option("--column", help="The heading of the column that holds the values.", rich_help_panel=_PANEL),
]
SheetOption = Annotated[
    str | None,
    typer.Option("--sheet", help="The sheet of a workbook, or the file in a zip.", rich_help_panel=_PANEL),
]
