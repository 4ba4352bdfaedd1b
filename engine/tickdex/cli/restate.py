"""`tickdex restate`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from tickdex.cli.operating import (
    DryRunOption,
    ReasonOption,
    print_differences,
    show,
)
from tickdex.cli.options import JsonOption, day_option
from tickdex.cli.output import print_json, progress_bar, say


def restate(
    indices: Annotated[list[str], typer.Argument(metavar="INDEX...", help="Their dependants follow.")],
    first: Annotated[date, day_option("--from", help="The first day to recalculate.")],
    reason: ReasonOption,
    dry_run: DryRunOption = False,
    redefine: Annotated[
        bool, typer.Option("--redefine", help="Apply the definition files' changes to closed days.")
    ] = False,
    json: JsonOption = False,
) -> None:
    """Recalculate closed days and dependent indices, and publish the corrections."""
    from tickdex.operations import restating
    from tickdex.workspace import Workspace, operator

    workspace = Workspace(Path())
    ledger = workspace.recorded(*indices) if redefine else workspace.ledger()
    redefined = [workspace.indices.known(index) for index in dict.fromkeys(indices)] if redefine else []
    corrected = [each for index in redefined for each in workspace.indices.versions[index]]
    now_ms = workspace.clock.now_ms()
    with progress_bar("Recalculating") as progress:
        report = restating.restate(
            ledger, indices, first, reason, operator(), now_ms, dry_run, progress, corrected
        )
    if json:
        print_json(report)
        return
    print_differences(report["differences"])
    if not report["differences"]:
        say(f"note: nothing to restate; the closes from {first} are what the inputs give")
    elif dry_run:
        say("dry run: nothing was stored")
    else:
        show(f"notice {report['notice']}: closes restated: {len(report['differences']):,}")
