"""`tickdex select`."""

from collections.abc import Iterator
from dataclasses import asdict, astuple, fields, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tickdex.cli.options import ConfigOption, day_option
from tickdex.cli.output import print_csv, say
from tickdex.cli.read_options import reads_files, say_readings
from tickdex.errors import TickdexError
from tickdex.files.options import ReadOptions

if TYPE_CHECKING:
    from tickdex.offline.review import Reviewed
    from tickdex.offline.select import Selection

REPORT_VERSION = 1


@reads_files(without=("symbol", "kind", "column"))
def select(
    options: ReadOptions,
    name: Annotated[
        str | None, typer.Argument(metavar="[INDEX]", help="An id, or the path of a definition.")
    ] = None,
    on: Annotated[
        date | None, day_option("--date", help="A day of the review, or after it. Default: the latest.")
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A folder of data files. Default: the workspace's record."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the report, as JSON.")
    ] = None,
    universe: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Weigh these companies for every Low Carbon Transition region instead."
        ),
    ] = None,
    decarbonisation: Annotated[
        bool, typer.Option(help="With --universe: follow the decarbonisation path.")
    ] = True,
    index: Annotated[
        str | None, typer.Option(help="The same as INDEX. With --universe, SOLCTDMP by default.")
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Print a review: its weights, why each company is in or out, and the turnover."""
    index = name or index
    if universe:
        from tickdex.offline.select import select_from_files

        options = replace(options, kind="universe")
        selection = select_from_files(
            universe,
            on,
            data,
            index or "SOLCTDMP",
            config=config or (),
            decarbonisation=decarbonisation,
            options=options,
        )
        _print_regions(selection, report)
    elif not index:
        raise TickdexError("name an INDEX to see its review, or give --universe FILE")
    elif not decarbonisation:
        raise TickdexError("--no-decarbonisation goes with --universe; an index follows its definition")
    else:
        _print_review(_review(index, on, data, config or [], options), report)


def _review(
    index: str, on: date | None, data: Path | None, config: list[Path], options: ReadOptions
) -> "Reviewed":
    from tickdex.offline.calc import prepare
    from tickdex.offline.review import review_from_data, review_from_record
    from tickdex.workspace import Workspace

    if data:
        wanted, calculation = prepare(index, data, None, config, options, say_readings)
        return review_from_data(calculation, wanted, on)
    ledger = Workspace(Path()).recorded(index).refreshed()
    return review_from_record(ledger.calculation(), ledger.indices.known(index), on)


def _print_review(review: "Reviewed", report: Path | None) -> None:
    from tickdex.offline.review import Verdict

    if report:
        _write_report(asdict(review), report)
    for warning in review.warnings:
        say(f"warning: {warning}")
    say(f"{review.index}: selection {review.selection}, fixing {review.fixing}, rebalance {review.rebalance}")
    joins, stays, leaves = (
        sum(each.status == status for each in review.verdicts) for status in ("joins", "stays", "leaves")
    )
    turnover = (
        ""
        if review.turnover is None
        else f"; one-way turnover {review.turnover:.2%} at the close of {review.valued}"
    )
    say(f"{joins + stays:,} members: {joins:,} joining, {leaves:,} leaving{turnover}")
    print_csv([each.name for each in fields(Verdict)], map(astuple, review.verdicts))


def _print_regions(selection: "Selection", report: Path | None) -> None:
    if report:
        body = {
            "date": selection.universe.date,
            "regions": {region: asdict(solution) for region, solution in selection.solutions.items()},
            "excluded": selection.universe.exclusions,
            "warnings": selection.warnings,
        }
        _write_report(body, report)
    for line in _report(selection):
        say(line)
    rows = (
        (region, *row)
        for region, each in selection.weights.items()
        for row in zip(each.symbols, each.weights.tolist(), each.scores.tolist(), strict=True)
    )
    print_csv(("region", "symbol", "weight", "carbon_score"), rows)


def _report(selection: "Selection") -> Iterator[str]:
    yield f"Selection of {selection.universe.date}"
    for warning in selection.warnings:
        yield f"warning: {warning}"
    for region, solution in selection.solutions.items():
        rung = solution.rung
        terms = f"sector band {rung.sector_band:.1%}, name band {rung.name_band:.1%}, reduction {rung.reduction:.0%}"
        if solution.binding == "decarbonisation":
            terms += f", decarbonisation reduction {rung.path_reduction:.0%}"
        yield (
            f"{region}: tilt power {solution.tilt_power:.5f}, {solution.binding} objective "
            f"{solution.objective:.4f}, intensity reached {solution.index_intensity:.4f} "
            f"(universe {solution.universe_intensity:.4f}), relaxations {rung.number} ({terms})"
        )
        yield from _excluded(selection, region)
    if outside := _excluded(selection, None):
        yield from ("in no region:", *outside)


def _excluded(selection: "Selection", region: str | None) -> list[str]:
    exclusions = selection.universe.exclusions
    return [f"  excluded {each.symbol}: {each.reason}" for each in exclusions if each.region == region]


def _write_report(body: dict[str, Any], path: Path) -> None:
    import orjson

    report = {"version": REPORT_VERSION} | body
    try:
        path.write_bytes(orjson.dumps(report, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))
    except OSError as error:
        raise TickdexError(f"{path}: cannot write the report: {error.strerror}") from None
