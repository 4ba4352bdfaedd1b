"""The committee's report on futures that might join a basket weighted by value traded."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from tickdex.cli.options import ConfigOption, day_option
from tickdex.cli.output import print_csv, say
from tickdex.cli.read_options import reads_files, say_readings
from tickdex.errors import MissingDataError, TickdexError
from tickdex.files.options import ReadOptions


@reads_files(without=("kind",))
def candidates(
    roots: Annotated[list[str], typer.Argument(metavar="ROOT...", help="Futures products, such as EUA CCA.")],
    data: Annotated[Path, typer.Option(metavar="DIR", help="Prices with volume and open interest, and FX.")],
    options: ReadOptions,
    on: Annotated[
        date | None, day_option("--date", help="The selection day. Default: the data's last.")
    ] = None,
    index: Annotated[str, typer.Option(help="The index whose currency and trading days count.")] = "CARBCNER",
    months: Annotated[int, typer.Option(min=1, max=60, help="How many months to average over.")] = 3,
    cap: Annotated[
        float | None, typer.Option(min=0.01, max=1, help="The largest weight, as a fraction.")
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Print each product's average daily value traded and open interest value, and the weight they give."""
    from tickdex.offline.calc import prepare
    from tickdex.rulebooks.strategy.liquidity import capped_weights
    from tickdex.rulebooks.strategy.value_traded_basket import candidate_for

    index, calculation = prepare(index, data, None, config or (), options, say_readings)
    selection = on or calculation.data.prices.last_date
    if selection is None:
        raise MissingDataError(f"{data} holds no prices; add prices.csv")
    day = calculation.day(index, selection)
    if len(set(roots)) < len(roots):
        raise TickdexError("a product is named twice; name each once")
    method = calculation.method(day)
    found = {root: candidate_for(root, day, method).liquidity(day, selection, months) for root in roots}
    weights = capped_weights({root: each.value_traded for root, each in found.items()}, cap)
    for alert in day.notes.alerts:
        say(f"warning: {alert}")
    rows = []
    for root, each in found.items():
        interest = "" if each.open_interest_value is None else f"{each.open_interest_value:.2f}"
        values = [f"{each.value_traded:.2f}", interest, f"{weights[root]:.6f}"]
        rows.append([root, selection, each.days, day.definition.currency, *values])
    print_csv(("root", "date", "days", "currency", "value_traded", "open_interest_value", "weight"), rows)
