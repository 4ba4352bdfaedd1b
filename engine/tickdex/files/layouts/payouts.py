"""Reads the dividends and splits of a download, alone or beside its prices, as actions."""

import re
from dataclasses import replace

import polars as pl

from tickdex.files.cells.numbers import is_blank
from tickdex.files.grid import LINE
from tickdex.files.headings import aliases
from tickdex.files.layouts.columns import missing, selected
from tickdex.files.layouts.header import Header
from tickdex.files.quoting import counted, listed, shown
from tickdex.files.reading import Reading
from tickdex.files.rows import Rows

_DIVIDENDS = (
    *("dividends", "dividend", "dividendamount", "dividendpershare", "cashdividend", "cashamount"),
    *("divcash", "exdividend", "dividendspershare", "grossdividend", "dividende", "dividendo"),
)
_SPLITS = ("stocksplits", "stocksplit", "splits", "split", "splitratio", "splitfactor", "splitcoefficient")
_EX_DATES = ("exdate", "exdividenddate", "exeffdate")
_ABOUT = {
    "type": (*aliases("actions", "type"), "dividendtype", "divtype", "distributiontype"),
    "currency": aliases("actions", "currency"),
}
_CURRENCY = r" ([A-Z]{2}[A-Za-z])$"
_NOTHING = r"^[$]?[0.,]*(?:e0)?$"
_IN_WORDS = r"(?i)dividend|\bsplit|capital gain|distribution"


def payout_places(header: Header) -> dict[str, int]:
    """The columns of dividends and of splits, as `amount` and `ratio`. A table of actions has neither."""
    names = {*header.names}
    if names.intersection(aliases("actions", "type")) and names & {"amount", "ratio"}:
        return {}
    given = {header.names[place] for place in header.given}
    amounts = ("amount", "value") if names.intersection(_EX_DATES) or "amount" in given else ()
    found = {
        "amount": header.find((*_DIVIDENDS, *amounts)),
        "ratio": header.find((*_SPLITS, *given & {"ratio"})),
    }
    return {term: place for term, place in found.items() if place is not None and _has_terms(header, place)}


def _has_terms(header: Header, place: int) -> bool:
    cells = header.sample(place)
    return not cells or not all(re.match(r"(?!nan?$|null$|none$)[a-z]", cell.lower()) for cell in cells)


def holds_only_payouts(header: Header) -> bool:
    """Without a price, and without other series, as in a table of an index's level, dividend and earnings."""
    places = payout_places(header)
    # Beside ex-dates alone, a price is there to show the yield.
    if places and header.places(_EX_DATES) and not header.places(aliases("prices", "date")):
        return True
    if not places or set(header.places(aliases("prices", "price"))) - {*places.values()}:
        return False
    if header.find((*_EX_DATES, "capitalgains", *aliases("prices", "symbol"))) is not None:
        return True
    others = (place for place, name in enumerate(header.names) if name and place not in places.values())
    return not any(header.has_numbers(place) and not header.has_dates(place) for place in others)


def payout_rows(header: Header, reading: Reading, *, beside_prices: bool) -> list[Rows]:
    """`header` has a column of symbols. Rows without a dividend or a split drop out as gaps."""
    day = header.find((*_EX_DATES, *aliases("actions", "ex_date"), *aliases("prices", "date")))
    symbol = header.find(aliases("prices", "symbol"))
    if day is None or symbol is None:
        raise missing(header, "actions", "ex_date" if day is None else "symbol")
    if (gains := ~header.text(header.find(["capitalgains"])).str.contains(_NOTHING)).any():
        reading.warn(
            f"{header.first_of(gains)}: capital gains are left out; load them as actions of your own"
        )
    if not beside_prices:
        _name_other_numbers(header, {day, symbol}, reading)
    found = []
    for term, place in payout_places(header).items():
        if beside_prices and not _are_events(header, term, place, reading):
            continue
        columns = {"ex_date": day, "symbol": symbol, term: place}
        for column, headings in _ABOUT.items() if term == "amount" and not beside_prices else ():
            if (other := header.find(headings)) is not None:
                columns[column] = other
        rows = selected(header, "actions", columns)
        frame = _plain_terms(rows.frame, term)
        if "type" not in columns:
            frame = frame.with_columns(type=pl.lit("dividend" if term == "amount" else "split"))
        else:
            frame = _with_splits_apart(frame, header, reading)
        if beside_prices:
            frame = frame.filter((header.text(day) != "") & (header.text(symbol) != ""))
        found.append(
            replace(rows, frame=frame.select(LINE, pl.exclude(LINE)), sparse=True, implied=beside_prices)
        )
    return found


def name_payouts_in_words(header: Header, price: int, reading: Reading) -> None:
    """Yahoo's page has rows such as `0.24 Dividend` among the prices. They have no close, so they drop out."""
    if not (blank := is_blank(header.text(price))).any():
        return
    unpriced = header.keeping(blank)
    cells = (unpriced.text(place) for place in range(len(header.headings)))
    texts = pl.select(pl.concat_str(map(pl.lit, cells), separator=" ")).to_series().str.strip_chars()
    if (payouts := texts.str.contains(_IN_WORDS)).any():
        reading.warn(
            f"{unpriced.first_of(payouts)}: dividends and splits in words are left out, "
            f"{counted(int(payouts.sum()))} in all: {listed(texts.filter(payouts).to_list())}; load them as actions"
        )


def _name_other_numbers(header: Header, keys: set[int], reading: Reading) -> None:
    """They may be prices, under a heading that we do not know."""
    used = keys | {*payout_places(header).values()}
    others = [
        heading
        for place, heading in enumerate(header.headings)
        if heading and place not in used and header.has_numbers(place) and not header.has_dates(place)
    ]
    if others and reading.options.kind != "actions":
        reading.warn(
            f"{header.place}: read as actions, without {listed(others)}; --map price=HEADING names a price"
        )


def _plain_terms(frame: pl.DataFrame, term: str) -> pl.DataFrame:
    """In a download, 4:1 is four new shares for one, and a dividend may be $0.24 or 0.24 USD."""
    if frame.schema[term] != pl.String:
        return frame
    cells = frame[term].str.strip_chars()
    if "currency" not in frame.columns:
        frame = frame.with_columns(currency=cells.str.extract(_CURRENCY))
    return frame.with_columns(cells.str.replace(_CURRENCY, "").str.replace(":", "/").str.strip_prefix("$"))


def _with_splits_apart(frame: pl.DataFrame, header: Header, reading: Reading) -> pl.DataFrame:
    """A terminal's history of dividends lists the splits too, with their ratio for an amount."""
    is_split = frame["type"].cast(pl.String).str.contains(r"(?i)^\s*(?:stock.?)?split\s*$").fill_null(False)
    if not is_split.any():
        return frame
    reading.warn(f"{header.first_of(is_split)}: the amount of a split is read as new shares per old one")
    cash = pl.col("amount", *{"currency"}.intersection(frame.columns))
    return frame.with_columns(
        pl.when(~is_split).then(cash).name.keep(), ratio=pl.when(is_split).then("amount")
    )


def _are_events(header: Header, term: str, place: int, reading: Reading) -> bool:
    """Beside prices, the column may hold a yearly dividend or a running factor, repeated from day to day."""
    text, heading = header.text(place), shown(header.headings[place])
    events = text.str.contains("[1-9]") & ~(text.str.contains(r"^1(?:[.,]0*)?$") & (term == "ratio"))
    # A short excerpt may be rich in events, but no stock pays on a fifth of its days.
    if events.sum() > min(max(2, len(events) // 2), max(5, len(events) // 5)):
        reading.warn(
            f"{header.place}: ignored {heading}, which has a value on too many rows to be events; "
            "--kind actions reads it even so"
        )
        return False
    if term == "ratio" and events.any():
        reading.warn(
            f"{header.first_of(events)}: {heading} is read as new shares per old one; an index needs raw closes, "
            "and some vendors restate earlier closes and dividends for a split"
        )
    return bool(events.any())
