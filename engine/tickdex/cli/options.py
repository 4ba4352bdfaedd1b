"""Arguments that several commands take."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer


def parse_day(text: str | date) -> date:
    try:
        return text if isinstance(text, date) else date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date such as 2024-03-28.") from None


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
