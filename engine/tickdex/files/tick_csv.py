"""Recorded ticks as delimited text, a block of whole lines at a time."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from tickdex.errors import TickdexError
from tickdex.files.tick_checks import NO_TIME, check, kept, midpoints, refusal
from tickdex.files.tick_order import TickChunk
from tickdex.files.tick_times import epochs_ns, stamps_ns, texts_ns
from tickdex.market.arrays import Bools, Floats, Ints
from tickdex.market.ticks import Ticks
from tickdex.market.times import NS_PER_MS

_SEPARATORS = ",;\t|"
_HEADINGS = {
    "time": ("time", "timestamp", "datetime", "tsevent", "ts"),
    "symbol": ("symbol", "ticker", "sym"),
    "price": ("price", "last", "lastprice"),
    "bid": ("bid",),
    "ask": ("ask",),
    "received": ("received",),
}


@dataclass(frozen=True)
class Layout:
    separator: str
    width: int
    columns: Mapping[str, int]

    @classmethod
    def of(cls, header: str) -> Self | None:
        for separator in _SEPARATORS:
            cells = [re.sub(r"[\W_]", "", cell).lower() for cell in _split(header, separator)]
            columns = {}
            for name, headings in _HEADINGS.items():
                if found := next((each for each in headings if each in cells), None):
                    columns[name] = cells.index(found)
            if columns.keys() >= {"time", "symbol"} and (
                "price" in columns or columns.keys() >= {"bid", "ask"}
            ):
                return cls(separator, len(cells), columns)
        return None


def find_header(block: bytes, source: object) -> tuple[Layout, bytes]:
    """The layout, and the lines below the header. A title may stand above it."""
    lines = block.split(b"\n", 20)
    for number, line in enumerate(lines[:20]):
        if layout := Layout.of(line.decode(errors="replace").rstrip("\r")):
            return layout, b"\n".join(lines[number + 1 :])
    raise TickdexError(f"{source}: no header line found; recorded ticks need the columns time,symbol,price")


def read_block(block: bytes, layout: Layout, zone: str | None, progress: float) -> TickChunk:
    frame, ragged = _cells(block, layout)
    names = frame["symbol"].fill_null("")
    spellings = names.unique(maintain_order=True)
    codes = names.cast(pl.Enum(spellings)).to_physical().to_numpy().astype(np.int64)
    prices, faults = _prices(frame, layout.separator != ",")
    ticks = Ticks(spellings.to_list(), codes, prices, _times(frame["time"], zone))
    ticks = ticks.renamed({symbol: symbol.strip() for symbol in ticks.symbols if symbol != symbol.strip()})

    def text(row: int) -> str:
        return layout.separator.join(cell or "" for cell in frame.row(row))

    received = None
    if "received" in layout.columns:
        received = _times(frame["received"], zone)
        keep, rejected = check(ticks, received, {**faults, "bad-time": received < 0}, text)
        received = (received if keep is None else received[keep]) // NS_PER_MS
    else:
        keep, rejected = check(ticks, faults=faults, text=text)
    if ragged:
        rejected.append(refusal("malformed", ragged[0], len(ragged)))
    return TickChunk(kept(ticks, keep), tuple(rejected), progress, received)


def _cells(block: bytes, layout: Layout) -> tuple[pl.DataFrame, list[str]]:
    """The columns as text, and the lines with too many or too few cells."""
    # One stray quote would make polars read all that follows as a single cell.
    if b'"' not in block:
        try:
            schema = {str(number): pl.String for number in range(layout.width)}
            frame = pl.read_csv(
                block, has_header=False, separator=layout.separator, quote_char=None, schema=schema
            )
        except pl.exceptions.PolarsError:
            pass
        else:
            cuts = np.count_nonzero(np.frombuffer(block, np.uint8) == ord(layout.separator))
            if cuts == frame.height * (layout.width - 1) and not frame[:, layout.columns["time"]].has_nulls():
                return pl.DataFrame({name: frame[:, at] for name, at in layout.columns.items()}), []
    rows, ragged = [], []
    for line in block.decode(errors="surrogateescape").split("\n"):
        cells = _split(line.rstrip("\r"), layout.separator)
        if len(cells) >= layout.width and not any(cells[layout.width :]) and _is_unicode(line):
            if any(cell.strip() for cell in cells):
                rows.append(cells)
        elif line.strip("\r\t ,;|"):
            ragged.append(line)
    columns = {
        name: pl.Series([row[at] for row in rows], dtype=pl.String) for name, at in layout.columns.items()
    }
    return pl.DataFrame(columns), ragged


def _is_unicode(line: str) -> bool:
    return line.isascii() or not re.search("[\udc80-\udcff]", line)


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return []


def _prices(frame: pl.DataFrame, decimal_commas: bool) -> tuple[Floats, dict[str, Bools]]:
    def column(name: str) -> tuple[Floats, Bools]:
        if name not in frame.columns:
            return np.full(frame.height, np.nan), np.ones(frame.height, np.bool_)
        numbers = frame[name].cast(pl.Float64, strict=False)
        if numbers.has_nulls():
            texts = frame[name].str.strip_chars()
            texts = texts.str.replace(",", ".", literal=True) if decimal_commas else texts
            numbers = texts.cast(pl.Float64, strict=False)
        return numbers.to_numpy(), numbers.is_null().to_numpy()

    prices, unpriced = column("price")
    if not unpriced.any():
        return prices, {}
    (bids, no_bid), (asks, no_ask) = column("bid"), column("ask")
    mids, faults = midpoints(bids, asks)
    faults = {"malformed": no_bid & no_ask, **faults}
    return np.where(unpriced, mids, prices), {reason: rows & unpriced for reason, rows in faults.items()}


def _times(texts: pl.Series, zone: str | None) -> Ints:
    if texts.is_empty() or texts.null_count() == len(texts):
        return np.full(len(texts), NO_TIME)
    if not texts.has_nulls():
        lengths = texts.str.len_bytes()
        if lengths.min() == lengths.max() != 0:
            cells = np.frombuffer(texts.str.join("").cast(pl.Binary).item(), np.uint8).reshape(len(texts), -1)
            if (times := stamps_ns(cells)) is not None:
                return times
        if (
            texts.str.contains(r"^[0-9]{1,19}$").all()
            and not (whole := texts.cast(pl.Int64, strict=False)).has_nulls()
        ):
            return epochs_ns(whole.to_numpy())
    return texts_ns(texts.fill_null("").to_list(), zone)
