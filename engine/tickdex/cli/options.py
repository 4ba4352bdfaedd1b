"""Arguments that several commands take."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from tickdex.market.times import FIRST_DAY, LAST_DAY


def parse_day(text: str | date) -> date:
    try:
        day = text if isinstance(text, date) else date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date such as 2024-03-28.") from None
    if not FIRST_DAY <= day <= LAST_DAY:
        raise typer.BadParameter(f"{day} is not between {FIRST_DAY} and {LAST_DAY}.")
    return day


def day_option(*names: str, help: str) -> Any:
    return typer.Option(*names, parser=parse_day, metavar="D", help=help)


DayArgument = Annotated[
    date, typer.Argument(parser=parse_day, metavar="D", help="A date such as 2024-03-28.")
]
IndexArgument = Annotated[
    str, typer.Argument(metavar="INDEX", help="The id of one of the workspace's indices.")
]
DataOption = Annotated[Path, typer.Option("--data", metavar="DIR", help="The folder of data files.")]
ConfigOption = Annotated[
    list[Path] | None,
    typer.Option("--config", metavar="DIR", help="A folder of your own, laid out like config/."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
