"""`tickdex resume`."""

from pathlib import Path
from typing import Annotated

import typer

from tickdex.cli.operating import (
    ReasonOption,
    print_halt,
)
from tickdex.cli.options import IndexArgument, JsonOption
from tickdex.cli.output import print_json


def resume(
    index: IndexArgument,
    reason: ReasonOption,
    catch_up: Annotated[
        bool, typer.Option("--catch-up", help="Close the missed days from their data instead.")
    ] = False,
    json: JsonOption = False,
) -> None:
    """End a suspension. The days that it missed get no level."""
    from tickdex.closer import halts
    from tickdex.workspace import Workspace, operator

    workspace = Workspace(Path())
    report = halts.resume(workspace.standing(), index, reason, operator(), workspace.clock.now_ms(), catch_up)
    if json:
        print_json(report)
        return
    print_halt(report)
