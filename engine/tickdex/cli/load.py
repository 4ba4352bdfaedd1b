"""`tickdex load`."""

from pathlib import Path
from typing import Annotated

import typer

from tickdex.cli.operating import counts_text, print_affected, show, warn_of_findings
from tickdex.cli.options import JsonOption
from tickdex.cli.output import print_json, progress_bar, say
from tickdex.cli.read_options import reads_files, say_readings
from tickdex.files.options import ReadOptions


@reads_files()
def load(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Data files, or folders of them.")],
    options: ReadOptions,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")] = "",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would change, and store nothing.")
    ] = False,
    json: JsonOption = False,
) -> None:
    """Store data files in the record, all or nothing, and name the closes that they affect."""
    from tickdex.files.data_files import read_data
    from tickdex.operations.corrections import load_files
    from tickdex.workspace import Workspace, operator

    workspace = Workspace(Path())
    ledger = workspace.ledger()
    files = read_data(paths, options, workspace.catalog)
    say_readings(files.readings)
    with progress_bar("Comparing" if dry_run else "Storing") as progress:
        report = load_files(
            ledger, files, operator(), workspace.clock.now_ms(), reason, progress, dry_run=dry_run
        )
    for warning in report["warnings"]:
        say(f"warning: {warning}")
    warn_of_findings(report["findings"])
    if dry_run:
        say("This was a dry run: nothing was stored.")
    if json:
        print_json(report)
        return
    for each in report["tables"]:
        show(counts_text(each))
        for change in each["changes"]:
            moves = (f"{name} {value} -> {change['after'][name]}" for name, value in change["before"].items())
            show(f"  {change['key']}: {', '.join(moves) or 'replaced'}")
    print_affected(report["affected"])
