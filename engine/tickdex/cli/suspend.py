"""`tickdex suspend`."""

from pathlib import Path

from tickdex.cli.operating import (
    ReasonOption,
    print_halt,
)
from tickdex.cli.options import IndexArgument, JsonOption
from tickdex.cli.output import print_json, say


def suspend(index: IndexArgument, reason: ReasonOption, json: JsonOption = False) -> None:
    """Stop an index ticking and closing, until it is resumed."""
    from tickdex.closer import halts
    from tickdex.workspace import Workspace, operator

    workspace = Workspace(Path())
    report = halts.suspend(workspace.standing(), index, reason, operator(), workspace.clock.now_ms())
    if json:
        print_json(report)
        return
    print_halt(report)
    if report["dependants"]:
        say(f"note: these wait for it: {', '.join(report['dependants'])}")
