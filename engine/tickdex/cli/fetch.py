"""`tickdex fetch`."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from tickdex.cli.operating import counts_text, print_affected, show, warn_of_findings
from tickdex.cli.options import JsonOption, day_option
from tickdex.cli.output import print_json, say
from tickdex.errors import TickdexError


def fetch(
    names: Annotated[list[str] | None, typer.Argument(metavar="[SOURCE...]", help="Default: all.")] = None,
    day: Annotated[
        date | None, day_option("--date", help="Fetch this day alone. Default: whatever is new.")
    ] = None,
    json: JsonOption = False,
) -> None:
    """Run the workspace's sources once, now.

    Exits 1 if a source fails or has a file that cannot be loaded. The other sources and files are loaded all the same.
    """
    from tickdex.ingest.sources.runner import fetch_now
    from tickdex.ingest.sources.source import sources_of
    from tickdex.operations.fetching import context_of
    from tickdex.workspace import SETTINGS_FILE, Workspace

    workspace = Workspace(Path())
    sources = sources_of(workspace.settings.sources, SETTINGS_FILE)
    if not sources:
        raise TickdexError(f"{SETTINGS_FILE} has no [[sources]]; add one, or use `tickdex load`")
    if unknown := [name for name in names or () if name not in sources]:
        raise TickdexError(f"unknown source {unknown[0]!r}; choose from {', '.join(sources)}")
    context = context_of(workspace.folder, workspace.catalog, workspace.clock, workspace.ledger)
    reports = {}
    for name in dict.fromkeys(names or sources):
        reports[name] = fetch_now(name, sources[name], context, day)
        _tell(name, reports[name], quietly=json)
    if json:
        print_json(reports)
    if any(each["state"] == "failed" or each["bad"] for each in reports.values()):
        raise typer.Exit(1)


def _tell(name: str, report: Mapping[str, Any], *, quietly: bool) -> None:
    for load in report["loads"]:
        for reading in load["readings"]:
            say(f"{name}: {reading}")
        for warning in load["warnings"]:
            say(f"warning: {name}: {warning}")
        warn_of_findings(load["findings"])
    if report["message"]:
        say(f"{'error' if report['state'] == 'failed' else 'warning'}: {name}: {report['message']}")
    for each in report["bad"]:
        say(f"error: {name}: {each['problem']}")
    if quietly:
        return
    for load in report["loads"]:
        for each in load["tables"]:
            show(f"{name}: {load['item']}: {counts_text(each)}")
        print_affected(load["affected"])
    if not report["loads"] and report["state"] != "failed":
        show(f"{name}: nothing new")
