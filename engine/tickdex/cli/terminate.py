"""`tickdex terminate`."""

from datetime import date
from pathlib import Path
from typing import Annotated

from tickdex.cli.operating import (
    ReasonOption,
    print_halt,
)
from tickdex.cli.options import IndexArgument, JsonOption, day_option
from tickdex.cli.output import print_json


def terminate(
    index: IndexArgument,
    reason: ReasonOption,
    last_day: Annotated[date | None, day_option("--last-day", help="Default: its last closed day.")] = None,
    json: JsonOption = False,
) -> None:
    """End an index for good. Its history stays in the record."""
    from tickdex.closer import halts
    from tickdex.workspace import Workspace, operator

    workspace = Workspace(Path())
    report = halts.terminate(workspace.standing(), index, reason, operator(), last_day)
    if json:
        print_json(report)
        return
    print_halt(report)
