"""A selection from files, with no workspace."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from tickdex.errors import MissingDataError, TickdexError
from tickdex.files.catalog import Catalog
from tickdex.files.data_files import read_data, read_secondary
from tickdex.files.options import ReadOptions
from tickdex.history.days import Calculation
from tickdex.history.from_data import history
from tickdex.market.conventions import Conventions
from tickdex.market.data import MarketData
from tickdex.rulebooks.close import Close
from tickdex.rulebooks.definition import Definition
from tickdex.rulebooks.equity.carbon_path import TURN_OFF
from tickdex.rulebooks.equity.carbon_review import check_base_universe
from tickdex.rulebooks.equity.low_carbon import LowCarbon
from tickdex.rulebooks.indices import Indices
from tickdex.selection.carbon import objectives
from tickdex.selection.carbon.universe import Universe, screened
from tickdex.selection.carbon.weighting import Solution, Weights, aggregate, universe_intensity, weigh


@dataclass(frozen=True)
class Selection:
    """`weights` has the regions and then the aggregates. `solutions` has the regions."""

    universe: Universe
    weights: dict[str, Weights]
    solutions: dict[str, Solution]
    warnings: tuple[str, ...]


def select_from_files(
    file: Path,
    on: date | None,
    folder: Path | None,
    index: str,
    *,
    config: Sequence[Path] = (),
    decarbonisation: bool = True,
    options: ReadOptions | None = None,
) -> Selection:
    """Every region's weights under the rules of `index`. Without `on`, for the file's latest date."""
    catalog = Catalog.given(config)
    data, on, warnings = _read(file, on, folder, options or ReadOptions())
    definition = catalog.indices([index]).on(catalog.named(index)[0].id, on)
    method = definition.method
    if not isinstance(method, LowCarbon):
        raise TickdexError(
            f"--universe is for an index of kind low-carbon, which {index} is not; use --data alone"
        )
    rules = method.selection
    universe = screened(data.universe(on), on, rules)
    if not universe.regions:
        raise TickdexError(
            f"{file}: no company is in a region; give countries as two-letter codes such as US"
        )
    base = None
    if decarbonisation and objectives.follows_path(rules.decarbonisation, on):
        check_base_universe(data, rules)
        base = screened(
            data.universe(rules.decarbonisation.base_date), rules.decarbonisation.base_date, rules
        )
    weights, solutions = {}, {}
    for region in universe.regions:
        path = None
        if base:
            performance = _performance(definition, method, region, on, data, catalog.conventions)
            path = objectives.Path(universe_intensity(base, region, rules), performance)
        weights[region], solutions[region] = weigh(universe, region, rules, path)
    for name, regions in rules.aggregates.items():
        if parts := {region: weights[region] for region in regions if region in solutions}:
            weights[name] = aggregate(parts)
    return Selection(universe, weights, solutions, (*warnings, *universe.warnings(rules.regions)))


def _read(
    file: Path, on: date | None, folder: Path | None, options: ReadOptions
) -> tuple[MarketData, date, tuple[str, ...]]:
    """The folder's data, with the file's universes in place of any of the same dates."""
    given = read_data([file], options)
    companies = given.tables.get("universe")
    if companies is None or companies.is_empty():
        raise TickdexError(f"{file}: this holds no universe; see docs/rulebooks/low-carbon-transition.md")
    dates = companies["date"].unique().sort().to_list()
    if on and on not in dates:
        raise TickdexError(f"{file}: no row is dated {on}; choose from {', '.join(map(str, dates[-12:]))}")
    tables, warnings = {"universe": companies}, given.warnings
    if folder:
        others = read_secondary(folder, ReadOptions(), options)
        if (earlier := others.tables.get("universe")) is not None:
            companies = pl.concat([companies, earlier.filter(~pl.col("date").is_in(dates))], how="diagonal")
        tables, warnings = {**others.tables, "universe": companies}, warnings + others.warnings
    return MarketData(tables), on or dates[-1], warnings


def _performance(
    family: Definition, method: LowCarbon, region: str, on: date, data: MarketData, conventions: Conventions
) -> float:
    """From the price index's levels in prices.csv, or else by calculating it from the base date."""
    index, base_date = (
        method.selection.regions[region].price_index,
        method.selection.decarbonisation.base_date,
    )
    if on == base_date:
        return 1.0
    given = [each.value for day in (base_date, on) for each in data.prices.between(index, day, day)]
    if len(given) == 2 and min(given) > 0:
        return given[1] / given[0]
    method = method.model_copy(update={"region": region, "variant": "PR", "basket_of": None})
    definition = family.model_copy(update={"id": index, "start": base_date, "method": method})
    try:
        outcomes = history(Calculation(Indices([definition]), data, conventions), on)
        closes = [outcome for _, outcome in outcomes if isinstance(outcome, Close)]
    except MissingDataError as error:
        raise MissingDataError(
            f"the decarbonisation path needs the levels of {index} on {base_date} and {on}; "
            f"add both to prices.csv in --data, {TURN_OFF} (they cannot be calculated: {error})"
        ) from None
    # It was running on the base date, unless takeover.csv moves its first day and gives that level.
    base: float = (
        closes[0].level if closes[0].date == base_date else closes[-1].state.path.base_levels[region]
    )
    return closes[-1].level / base
