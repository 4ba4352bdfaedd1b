"""`tickdex levels`."""

from datetime import date
from pathlib import Path
from typing import Annotated

from tickdex.cli.options import IndexArgument, day_option
from tickdex.cli.output import print_csv


def levels(
    index: IndexArgument,
    first: Annotated[date | None, day_option("--from", help="The first day.")] = None,
    last: Annotated[date | None, day_option("--to", help="The last day.")] = None,
) -> None:
    """Print an index's official closes, from the record."""
    from tickdex.record import closes
    from tickdex.workspace import Workspace

    workspace = Workspace(Path())
    revision = workspace.record.revision()
    with workspace.record.reading() as connection:
        rows = closes.levels(connection, index, revision.id, first or date.min, last or date.max)
    if not rows:
        workspace.indices.known(index)
    print_csv(("date", "level"), ((row["date"], row["published"]) for row in rows))
