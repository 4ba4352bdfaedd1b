"""Reads tables that have a column for each series."""

import re
from collections.abc import Mapping, Sequence

import polars as pl

from tickdex.errors import TickdexError
from tickdex.files.columns import listed, missing, refuse_unheaded
from tickdex.files.grid import LINE
from tickdex.files.header import Header
from tickdex.files.headings import is_adjusted, plain
from tickdex.files.kinds import CURRENCIES, QUOTED, SERIES, kind_of_series, required
from tickdex.files.options import ReadOptions
from tickdex.files.rows import Rows

# In capitals, NOTE would be a ticker.
_REMARKS = re.compile(r"[Nn]otes?|[Cc]omments?|[Rr]emarks?|[Ss]ource|[Ss]tatus")
ADJUSTED = (
    "there is no Adj Close beside Close, so yfinance has adjusted these closes for dividends and splits; "
    "an index needs raw ones: download with auto_adjust=False"
)


def wide_rows(
    header: Header, kind: str | None, columns: Mapping[str, int], options: ReadOptions, warnings: list[str]
) -> Rows:
    keys = [column for column in required(kind or "prices") if column not in SERIES[kind or "prices"]]
    for column in keys:
        if column not in columns:
            raise missing(header, kind or "prices", column)
    places = [place for place in range(len(header.headings)) if place not in map(columns.get, keys)]
    places = [place for place in places if not _REMARKS.fullmatch(header.headings[place])]
    names = _series_names(header, places)
    refuse_unheaded(header, [place for place in places if place not in names and place])
    if len(names) == 1 and options.symbol and kind in (None, *QUOTED):
        names = dict.fromkeys(names, options.symbol)
    elif kind in (None, "fx") and CURRENCIES.issuperset(names.values()):
        names = _euro_pairs(header, names)
    if not kind:
        kind = _kind_of_all(header, list(names.values()))
        is_fred = header.headings[columns["date"]] in ("DATE", "observation_date")
        if kind == "prices" and is_fred and not all("INDEX" in name for name in names.values()):
            warnings.append(f"{header.grid.name}: read as prices; for an interest rate, pass --kind rates")
    name, value = SERIES[kind]
    body = header.body.select(LINE, *map(str, names), **{column: str(columns[column]) for column in keys})
    # An exponent keeps a true number apart from text, where Parquet has columns of both.
    if len({body.schema[str(place)] for place in names}) > 1:
        body = body.with_columns(pl.col(pl.Float64).cast(pl.String).str.replace(r"^([-\d.]+)$", "${1}e0"))
    frame = body.unpivot(index=[LINE, *keys], variable_name=name, value_name=value)
    frame = frame.with_columns(
        pl.col(name).replace_strict({str(place): each for place, each in names.items()})
    )
    in_percent = frozenset({value} if any("%" in row for row in header.below) else ())
    return Rows(kind, header.grid, frame, sparse=True, in_percent=in_percent)


def _series_names(header: Header, places: Sequence[int]) -> dict[int, str]:
    """From the first row of heading that tells all the columns apart. STOXX has its symbols on the third."""
    rows = (header.headings, *header.below)
    headed = [place for place in places if any(row[place] for row in rows)]
    for row in rows:
        if headed and len({row[place] for place in headed} - {""}) == len(headed):
            return {place: row[place] for place in headed}
    raise TickdexError(
        f"{header.place}: each column beside the date needs a symbol of its own as its heading"
    )


def _euro_pairs(header: Header, names: Mapping[int, str]) -> dict[int, str]:
    """The ECB heads its reference rates with the bare currency, always starting with these two."""
    currencies = list(names.values())
    is_ecb = "eurofxref" in header.grid.name.lower() or (currencies[:2] == ["USD", "JPY"] and len(names) > 25)
    if not is_ecb or "EUR" in currencies:
        raise TickdexError(
            f"{header.place}: {listed(currencies)} do not say against which currency; "
            "head the columns with pairs such as EURUSD, or pass --kind prices"
        )
    return {place: f"EUR{currency}" for place, currency in names.items()}


def _kind_of_all(header: Header, names: Sequence[str]) -> str:
    kinds = sorted({*map(kind_of_series, names)})
    if len(kinds) > 1:
        raise TickdexError(
            f"{header.place}: the columns look like a mix of {' and '.join(kinds)}; "
            "pass --kind, or pick one with --column"
        )
    return kinds[0]


def yfinance_tickers(header: Header) -> tuple[str, ...] | None:
    """yfinance heads each column with a field and, on another row, a ticker."""
    return next((row for row in header.below if row[0] == "Ticker" and "Close" in header.headings), None)


def yfinance_rows(
    header: Header, tickers: Sequence[str], kind: str | None, options: ReadOptions, warnings: list[str]
) -> Rows:
    places = {
        (plain(field), ticker): str(place)
        for place, (field, ticker) in enumerate(zip(header.headings, tickers, strict=True))
    }
    field = plain(options.column or "close")
    symbols = [ticker for each, ticker in places if each == field]
    if not symbols or kind not in (None, *QUOTED):
        raise TickdexError(f"{header.place}: this download has no {options.column or kind}")
    names = [options.symbol] if options.symbol and len(symbols) == 1 else symbols
    kind = kind or _kind_of_all(header, names)
    if kind == "prices" and not any(map(is_adjusted, header.headings)):
        warnings.append(f"{header.grid.name}: {ADJUSTED}")
    name, value = SERIES[kind]
    frames = [
        header.body.select(
            LINE,
            pl.col("0").alias("date"),
            pl.lit(each).alias(name),
            pl.col(places[field, symbol]).alias(value),
            *(
                [pl.col(volume).alias("volume")]
                if kind == "prices" and (volume := places.get(("volume", symbol)))
                else []
            ),
        )
        for symbol, each in zip(symbols, names, strict=True)
    ]
    return Rows(kind, header.grid, pl.concat(frames, how="diagonal"), sparse=True)
