"""`tickdex calc`."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from tickdex.cli.options import ConfigOption, DataOption, day_option
from tickdex.cli.output import print_csv, progress_bar
from tickdex.cli.read_options import reads_files, say_readings
from tickdex.errors import TickdexError
from tickdex.files.options import ReadOptions


@reads_files(without=("kind",))
def calc(
    index: Annotated[str, typer.Argument(metavar="INDEX", help="A shipped id, or the path of a definition.")],
    data: DataOption,
    options: ReadOptions,
    start: Annotated[date | None, day_option(help="Rebase here, at the start level.")] = None,
    to: Annotated[date | None, day_option(help="The last day. Default: the data's end.")] = None,
    unrounded: Annotated[bool, typer.Option("--unrounded", help="Print every digit.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 on any finding.")] = False,
    move: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="A close this far from the last is a finding. Default: 0.3."),
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    benchmark: Annotated[
        str | None,
        typer.Option(metavar="SERIES", help="For the report: a symbol in the prices, or a file of levels."),
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Print an index's closing levels, from files."""
    from tickdex.config import parse
    from tickdex.market.rounding import published
    from tickdex.offline.calc import levels_of, outcomes, prepare
    from tickdex.settings.workspace import CheckSettings

    if benchmark and not report:
        raise TickdexError("--benchmark is drawn in the report; add --report FILE.html")
    checks = parse(CheckSettings, {} if move is None else {"move": move}, "--move")
    with progress_bar("Calculating") as progress:
        wanted, calculation = prepare(index, data, start, config or (), options, say_readings)
        found = outcomes(replace(calculation, checks=checks), to, progress, forget=not report)
    if report:
        from tickdex.offline.backtest import Backtest
        from tickdex.offline.report.lines import benchmark_line

        line = benchmark_line(benchmark, calculation.data, options, in_python=False) if benchmark else None
        Backtest(wanted, calculation, found, options).report(report, line)
    print_csv(
        ("date", "level"),
        (
            (day, level if unrounded else published(level, calculation.indices.on(wanted, day).decimals))
            for day, level in levels_of(found[wanted]).items()
        ),
    )
    if strict and (count := sum(len(outcome.findings) for days in found.values() for outcome in days)):
        raise TickdexError(
            f"the data gave {count:,} finding{'s' * (count > 1)}; correct it, or leave out --strict"
        )
