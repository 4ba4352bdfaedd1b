"""`tickdex levels`."""

from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Annotated

import typer

from tickdex.cli.options import IndexArgument, JsonOption, day_option
from tickdex.cli.output import print_csv, print_json
from tickdex.errors import TickdexError
from tickdex.market.times import epoch_us


def levels(
    index: IndexArgument,
    first: Annotated[date | None, day_option("--from", help="The first day.")] = None,
    last: Annotated[date | None, day_option("--to", help="The last day.")] = None,
    as_of: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="As known then: 2024-03-28T17:00:00Z. UTC unless it says."),
    ] = None,
    versions: Annotated[
        bool, typer.Option("--versions", help="Add each close's version, and who closed it when.")
    ] = False,
    imported: Annotated[
        bool, typer.Option("--imported", help="Add the loaded levels from before a takeover, marked as such.")
    ] = False,
    json: JsonOption = False,
) -> None:
    """Print an index's official closes, from the record."""
    from tickdex.record import closes, definitions
    from tickdex.workspace import Workspace

    if first and last and first > last:
        raise TickdexError(f"--from {first} is after --to {last}; swap them")
    workspace = Workspace(Path())
    revision = workspace.record.revision(None if as_of is None else _as_of_us(as_of))
    with workspace.record.reading() as connection:
        rows = (closes.with_imported if imported else closes.levels)(
            connection, index, revision.id, first, last
        )
        if not rows and index not in definitions.in_force(connection, workspace.record.revision().id):
            workspace.indices.known(index)
    if json:
        print_json(rows)
        return
    more: tuple[str, ...] = ("version", "back_tested", "closed_at", "closed_by", "reason") if versions else ()
    if imported:
        more = (*more, "imported")
    print_csv(
        ("date", "level", *more), ([row[name] for name in ("date", "published", *more)] for row in rows)
    )


def _as_of_us(text: str) -> int:
    """A date means the end of that day, and a whole second its end, as `date` and most logs cut the rest off."""
    try:
        try:
            moment = datetime.combine(date.fromisoformat(text), time.max)
        except ValueError:
            moment = datetime.fromisoformat(text)
    except ValueError:
        raise TickdexError(f"--as-of: {text!r} is not a time such as 2024-03-28T17:00:00Z") from None
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    if "." not in text and "," not in text:
        moment = moment.replace(microsecond=999_999)
    return epoch_us(moment)
