"""Reads files of one series, and tables that set several such side by side under a row of tickers."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from tickdex.errors import TickdexError
from tickdex.files.cells.numbers import is_blank
from tickdex.files.grid import LINE
from tickdex.files.headings import DATE_HEADINGS, KNOWN, aliases, is_adjusted, plain
from tickdex.files.kinds import CURRENCIES, SERIES, kind_of_series, looks_like_ticker
from tickdex.files.layouts.columns import find_columns, missing, selected
from tickdex.files.layouts.header import Header, Row, filled
from tickdex.files.layouts.payouts import name_payouts_in_words
from tickdex.files.layouts.titles import title_symbol
from tickdex.files.quoting import listed, shown
from tickdex.files.reading import Reading
from tickdex.files.rows import Rows

_TICKER_ROWS = frozenset({"ticker", "tickers", "symbol", "symbols", "security", "code"})
_ADJUSTED = (
    "there is no Adj Close beside Close, so yfinance has adjusted these closes for dividends and splits; "
    "an index needs raw ones: download with auto_adjust=False"
)


def series_name(header: Header, reading: Reading) -> str:
    """The user's, or the heading of the column chosen from a wide table, or the title's, or the file's."""
    chosen, told = reading.options.column, title_symbol(header) or reading.stem
    has_fields = header.places(("high", "bid", *aliases("fx", "rate"))) or any(
        map(is_adjusted, header.headings)
    )
    if has_fields or (told and plain(chosen or "") in aliases("prices", "price")):
        chosen = None
    symbol = reading.options.symbol or chosen or told
    if not symbol:
        raise TickdexError(
            f"{header.place}: no column names the series; name it with --symbol, or pass --map symbol=HEADING"
        )
    return symbol


def series_rows(header: Header, kind: str | None, reading: Reading) -> Rows:
    symbol, chosen = series_name(header, reading), reading.options.column
    if not kind:
        kind = kind_of_series(symbol)
        if kind == "prices" and "price" not in find_columns(header, kind, chosen):
            raise TickdexError(f"{header.place}: say with --kind whether {shown(symbol)} is fx or rates")
    name, value = SERIES[kind]
    columns = find_columns(header, kind, chosen)
    columns.pop(name, None)
    for column in ("date", value):
        if column not in columns:
            raise missing(header, kind, column)
    from_yfinance = "stocksplits" in header.names or (
        "Close" in header.headings and any(row[0] == "Ticker" for row in (*header.above[-1:], *header.below))
    )
    if kind == "prices" and from_yfinance and not any(map(is_adjusted, header.headings)):
        reading.warn(f"{header.grid.name}: {_ADJUSTED}")
    if kind == "prices":
        name_payouts_in_words(header, columns[value], reading)
    rows = selected(without_undated_end(header, [columns["date"]], reading), kind, columns)
    return replace(
        rows,
        frame=rows.frame.with_columns(pl.lit(symbol).alias(name)),
        sparse=True,
        guesses=(*rows.guesses, *([] if symbol == reading.options.symbol else [f"{name} {shown(symbol)}"])),
    )


def without_undated_end(header: Header, keys: Sequence[int], reading: Reading) -> Header:
    """Terminals end a download with a live or a reference price, which has none of these `keys`."""
    last = replace(header, body=header.body.tail(1))
    if header.body.height < 2 or not all(is_blank(last.text(place)).all() for place in keys):
        return header
    reading.warn(f"{header.grid.place} {last.body[LINE][0]}: the last row has no date, and is left out")
    return replace(header, body=header.body.head(-1))


def date_places(header: Header) -> list[int]:
    """The first column of dates, and those that repeat its heading or have none."""
    first = header.find(aliases("prices", "date"))
    if first is None:
        return []
    # pandas numbers the headings that repeat, and those that are blank.
    alike = {"", "unnamed", header.names[first].rstrip("0123456789")}
    return [
        place
        for place, name in enumerate(header.names)
        if place == first
        or (name.rstrip("0123456789") in alike and (name in DATE_HEADINGS or header.has_dates(place)))
    ]


def dates_of(header: Header, place: int, dates: Sequence[int]) -> int:
    """The column that dates a series: the only one, or the nearest to its left."""
    if len(dates) > 1 and place < dates[0]:
        raise TickdexError(
            f"{header.place}: column {place + 1} has no dates to its left, and there are several columns of them; "
            "read one series with --map date=POSITION, --map price=POSITION and --symbol"
        )
    return dates[max(bisect_left(dates, place) - 1, 0)]


def side_by_side(header: Header, reading: Reading) -> dict[str, Header]:
    """By ticker, where one row of heading has fields, such as Close and Volume, and another the tickers."""
    dates, chosen = date_places(header), reading.options.column
    if not dates:
        return {}
    beside = {*range(len(header.headings))} - {*dates}
    headed = [place for place in beside if header.headings[place]]
    rows = [header.headings, *header.below, *reversed(header.above)]
    wanted = [*([plain(chosen)] if chosen else []), *aliases("prices", "price", loose=False)]
    for fields in rows[: len(header.below) + 2]:
        if fields is not header.headings and not all(fields[place] for place in headed):
            continue
        names = [plain(cell) if place in beside else "" for place, cell in enumerate(fields)]
        field = next((name for name in wanted if name in names), None)
        if field and (tickers := _tickers([row for row in rows if row is not fields], names, field)):
            fields = tuple(cell if name else "" for cell, name in zip(fields, names, strict=True))
            return _parts(header, fields, tickers, [name == field for name in names], dates, reading)
    return {}


def _tickers(rows: Sequence[Row], fields: Sequence[str], field: str) -> list[str] | None:
    """Each column's ticker, from the row that tells the prices apart. One may be written once for several."""
    prices = [place for place, name in enumerate(fields) if name == field]
    for row in sorted(rows, key=lambda row: plain(row[0]) not in _TICKER_ROWS):
        labelled = plain(row[0]) in _TICKER_ROWS | DATE_HEADINGS
        tickers, last = [], ""
        for cell in ("", *row[1:]) if labelled else row:
            tickers.append(last := cell or last)
        found = {tickers[place] for place in prices} - {""}
        if len(found) < len(prices) or (found <= CURRENCIES and not labelled):
            continue
        if len(prices) > 1 or _names_series(row, tickers[prices[0]]):
            return tickers
    return None


def _names_series(row: Row, cell: str) -> bool:
    """Above a lone series, the row may as well be a title, or hold a unit."""
    if plain(row[0]) in _TICKER_ROWS:
        return True
    is_title = row[0] and plain(row[0]) not in DATE_HEADINGS and not (cell == row[0] and " " in cell)
    return looks_like_ticker(cell) and not is_title and plain(cell) not in KNOWN


def _parts(
    header: Header,
    fields: Row,
    tickers: Sequence[str],
    is_price: Sequence[bool],
    dates: Sequence[int],
    reading: Reading,
) -> dict[str, Header]:
    places: dict[str, list[int]] = {}
    for place, ticker in enumerate(tickers):
        if ticker and fields[place]:
            places.setdefault(ticker, []).append(place)
    header = without_undated_end(header, dates, reading)
    parts = {}
    for ticker, own in places.items():
        if (price := next((place for place in own if is_price[place]), None)) is None:
            continue
        day = dates_of(header, price, dates)
        columns = [day, *own]
        cells = {str(at): header.body[str(place)] for at, place in enumerate(columns)}
        body = pl.DataFrame({**cells, LINE: header.body[LINE]})
        parts[ticker] = replace(
            header,
            headings=("date", *(fields[place] for place in own)),
            # A series with its own dates may be shorter than the others.
            body=body.filter(filled(pl.col("0")) | filled(pl.col(str(columns.index(price))))),
            above=tuple((row[0], *[""] * len(own)) for row in header.above),
            below=tuple((row[0], *[""] * len(own)) for row in header.below),
            given=frozenset({0}),
        )
    if unpriced := [ticker for ticker in places if ticker not in parts]:
        reading.warn(f"{header.place}: {listed(unpriced)} left out, for want of a price column")
    return parts
