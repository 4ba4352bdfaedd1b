"""`tickdex verify`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tickdex.cli.operating import (
    IndicesArgument,
    ask_redis,
    print_table,
    show,
)
from tickdex.cli.options import JsonOption
from tickdex.cli.output import print_json, progress_bar, say
from tickdex.cli.read_options import reads_files, say_readings
from tickdex.errors import TickdexError, UnavailableError
from tickdex.files.options import ReadOptions

if TYPE_CHECKING:
    from tickdex.ledger.view import Ledger
    from tickdex.stream.client import Client
    from tickdex.workspace import Workspace

# What a file's one series is called, where the file does not say. No index id can look like it.
_UNNAMED = "_unnamed"


@reads_files(without=("symbol", "kind"))
def verify(
    options: ReadOptions,
    indices: IndicesArgument = None,
    against: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Compare with this history of levels instead.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(min=0, metavar="POINTS", help="With --against, the gap to let pass.")
    ] = 0.0,
    json: JsonOption = False,
) -> None:
    """Recalculate the stored closes and the retained intraday levels, or compare with a publisher."""
    from tickdex.operations import verifying
    from tickdex.workspace import Workspace

    if not math.isfinite(tolerance):
        raise TickdexError("--tolerance must be a number of index points")
    workspace, chosen = Workspace(Path()), indices or []
    ledger = workspace.recorded(*chosen)
    if against:
        options = replace(options, symbol=_UNNAMED, kind="prices")
        report = _reconciled(ledger, chosen, against, options, tolerance)
    else:
        with progress_bar("Verifying") as progress:
            report = verifying.verify(ledger, chosen, progress)
        report["intraday"] = _audits(workspace)
        report["ok"] &= not any(each["mismatches"] for each in report["intraday"].values())
    if json:
        print_json(report)
    else:
        (_print_reconciled if against else _print_verified)(report)
    if not report["ok"]:
        raise typer.Exit(1)


def _reconciled(
    ledger: "Ledger", indices: list[str], path: Path, options: ReadOptions, tolerance: float
) -> dict[str, Any]:
    from tickdex.files.data_files import read_data
    from tickdex.operations.reconciling import reconcile

    files = read_data([path], options)
    say_readings(files.readings)
    for warning in files.warnings:
        if "--symbol" not in warning:
            say(f"warning: {warning}")
    if not len(files.tables.get("prices", ())):
        raise TickdexError(f"{path} holds no levels; it needs a date and a level on each row")
    found = reconcile(ledger, indices, files.tables["prices"], str(path), tolerance)
    return {"ok": not any(each["differing"] for each in found), "against": found}


def _audits(workspace: "Workspace") -> dict[str, dict[str, Any]]:
    """By book. A Redis that cannot be reached leaves the closes verified, and says so."""
    if not workspace.has_log():
        return {}
    from tickdex.calculator.audit import audit

    async def each_book(client: "Client") -> dict[str, dict[str, Any]]:
        return {book: vars(await audit(client, book)) for book in workspace.settings.book_names}

    try:
        return ask_redis(workspace, each_book)
    except UnavailableError as error:
        say(f"warning: the intraday levels were not checked: {error}")
        return {}


def _print_verified(report: Mapping[str, Any]) -> None:
    for each in report["problems"]:
        show(f"{each['index']} {each['date']}: {each['problem']}" if each["index"] else each["problem"])
    for each in report["indices"]:
        verdict = f"{each['problems']:,} wrong" if each["problems"] else "all agree"
        show(f"{each['index']}: {each['checked']:,} closes recalculated, {verdict}")
    for book, audit in report["intraday"].items():
        for example in audit["examples"]:
            show(example)
        verdict = f"{audit['mismatches']:,} wrong" if audit["mismatches"] else "all agree"
        note = f" ({audit['note']})" if audit["note"] else ""
        show(f"book {book}: {audit['checked']:,} intraday messages recalculated, {verdict}{note}")
    if not report["ok"]:
        say("error: what was stored or published is not what the inputs give")


def _print_reconciled(report: Mapping[str, Any]) -> None:
    for each in report["against"]:
        agreeing = each["days"] - each["differing"]
        show(f"{each['index']}: {agreeing:,} of {each['days']:,} days agree, {each['from']} to {each['to']}")
        if each["skipped"]:
            show(
                f"{each['skipped']:,} weekends and holidays, on which the file repeats a level, were skipped"
            )
        if each["first"]:
            show(f"the first day that differs is {each['first']['date']}")
            rows = [
                *each["differences"],
                *([each["largest"]] if each["largest"] not in (None, *each["differences"]) else []),
            ]
            columns = ("date", "ours", "theirs", "gap")
            print_table(
                columns, (["none" if row[name] is None else row[name] for name in columns] for row in rows)
            )
