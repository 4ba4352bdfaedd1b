"""Reads JSON ticks straight into columns, where all of them were written from one template.

A publisher nearly always writes the same keys in the same order, so that only the values differ:

    {"symbol":"IBM","price":182.01},{"symbol":"AIG","price":48.5},{"symbol":"
                  ^^^^^^^^^^      ^^^^^^^^^^^^^   ^^^^^^^^^^    ^^^^^^^^^^^^^

Each stretch between two values holds exactly one comma. The commas thus locate every value, and comparing the
stretches proves the structure. Whatever departs from the template gives None, and is left to a real parser.
"""

import re
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

import numpy as np
import orjson
from numpy.typing import NDArray

from tickdex.market.arrays import Floats, Ints
from tickdex.market.ticks import Ticks
from tickdex.ticks.times import epochs_ns, stamps_ns

_WIDEST = 40
_EXACT_DIGITS = 15
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_EXACT_DIGITS)])
# For fewer numbers than this, orjson is the quicker.
_MANY = 1000
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_FIELD = re.compile(rb'"(\w+)": ?(?:"([^",{}]+)"|([-+.0-9eE]+))')
_OBJECT = re.compile(rb"\{%s(?:, ?%s)+\}" % (_FIELD.pattern, _FIELD.pattern))
_NOT_IN_SYMBOL = re.compile(r'["{}\x01-\x1f]')
# Padding becomes a space, and what no number holds a question mark.
_NUMBER_BYTES = bytes(32 if byte == 0 else byte if byte in b"0123456789+-.eE," else 63 for byte in range(256))
# Row n keeps the first n bytes of a cell.
_MASKS = (np.tri(_WIDEST + 1, _WIDEST, -1) * 255).astype(np.uint8)


def scan(payloads: Sequence[bytes], absent_ns: int) -> Ticks | None:
    """Unchecked ticks, exactly as a parser would give them."""
    listed = payloads[0].startswith(b"[")
    if listed and not all(payload.startswith(b"[") and payload.endswith(b"}]") for payload in payloads):
        return None
    bodies = [memoryview(payload)[1:-1] for payload in payloads] if listed else payloads
    first = _OBJECT.match(payloads[0], int(listed))
    if not first or b'"kind"' in first[0]:
        return None
    fields = list(_FIELD.finditer(first[0]))
    spans = [field.span(field.lastindex or 0) for field in fields]
    quoted = {field[1]: field[2] is not None for field in fields}
    if len(quoted) < len(fields) or quoted.get(b"symbol") is not True or quoted.get(b"price") is not False:
        return None
    head, comma = first[0][: spans[0][0]], b", " if b", " in first[0] else b","
    stretches = [first[0][left[1] : right[0]] for left, right in pairwise(spans)]
    stretches.append(first[0][spans[-1][1] :] + comma + head)
    text = comma.join([*bodies, head + b" " * _WIDEST])
    if b"\\" in text or b"\0" in text or not (found := _values(text, len(head), stretches)):
        return None
    if not listed:
        # Halves of an object in two payloads, or two objects in one, would read as sound once joined.
        row_ends = sum(found[-1]) + stretches[-1].index(b",") + len(comma)
        sizes = np.fromiter(map(len, payloads), np.int64, len(payloads))
        if not np.array_equal(row_ends, np.cumsum(sizes + len(comma))):
            return None
    values = dict(zip(quoted, found, strict=True))
    symbols = _symbols(text, *values.pop(b"symbol"))
    prices = _numbers(text, *values.pop(b"price"))
    if symbols is None or prices is None:
        return None
    times = np.full(len(prices), absent_ns)
    if b"time" in values:
        given = (_stamps if quoted[b"time"] else _epochs)(text, *values.pop(b"time"))
        if given is None:
            return None
        times = given
    if any((_symbols if quoted[key] else _numbers)(text, *unused) is None for key, unused in values.items()):
        return None
    return Ticks(*symbols, prices, times)


def _values(text: bytes, start: int, stretches: list[bytes]) -> list[tuple[Ints, Ints]] | None:
    """The starts and lengths of each key's values."""
    commas = np.flatnonzero(np.frombuffer(text, np.uint8) == ord(","))
    rows, extra = divmod(len(commas), len(stretches))
    if extra:
        return None
    ends = [commas[key :: len(stretches)] - stretch.index(b",") for key, stretch in enumerate(stretches)]
    for end, stretch in zip(ends, stretches, strict=True):
        inside = end[0] >= 0 and end[-1] + len(stretch) <= len(text)
        if not inside or _cells(text, end, len(stretch)).tobytes() != stretch * rows:
            return None
    starts = [end + len(stretch) for end, stretch in zip(ends, stretches, strict=True)]
    starts.insert(0, np.concatenate([[start], starts.pop()[:-1]]))
    values = [(begin, end - begin) for begin, end in zip(starts, ends, strict=True)]
    return values if all(0 < lengths.min() <= lengths.max() < _WIDEST for _, lengths in values) else None


def _cells(text: bytes, starts: Ints, width: int) -> NDArray[np.uint8]:
    """The `width` bytes from each start."""
    windows = np.ndarray(len(text) - width + 1, f"V{width}", text, strides=1)
    cells: NDArray[np.uint8] = windows[starts].view(np.uint8).reshape(-1, width)
    return cells


def _padded(text: bytes, starts: Ints, lengths: Ints, width: int) -> NDArray[np.uint8]:
    return _cells(text, starts, width) & np.ascontiguousarray(_MASKS[:, :width]).take(lengths, axis=0)


def _symbols(text: bytes, starts: Ints, lengths: Ints) -> tuple[list[str], Ints] | None:
    width = -(-int(lengths.max()) // 8) * 8
    words = _padded(text, starts, lengths, width).view(np.uint64)
    examples, codes = _grouped(reduce(lambda high, low: high * _MIXER + low, words.T) * _MIXER)
    distinct = words.take(examples, 0)
    if (distinct.take(codes, 0) != words).any():  # Two symbols have one hash, so the parser takes over.
        return None
    try:
        names = b",".join(distinct.view(f"S{width}").ravel().tolist()).decode()
    except UnicodeDecodeError:
        return None
    return None if _NOT_IN_SYMBOL.search(names) else (names.split(","), codes)


def _grouped(hashes: NDArray[np.uint64]) -> tuple[Ints, Ints]:
    """One row of each distinct hash, and each row's place among those.

    A row's number replaces the low bits of its hash, since numbers sort several times faster than their places.
    """
    bits = len(hashes).bit_length()
    ordered = np.sort(hashes.view(np.int64) >> bits << bits | np.arange(len(hashes)))
    rows, kept = ordered & (2**bits - 1), ordered >> bits
    first = np.concatenate([[True], kept[1:] != kept[:-1]])
    codes = np.empty(len(rows), np.int64)
    codes[rows] = np.cumsum(first) - 1
    return rows[first], codes


def _listed(text: bytes, starts: Ints, lengths: Ints) -> bytes | None:
    """The values as a JSON list, if they hold only what numbers do."""
    cells = _padded(text, starts, lengths, int(lengths.max()) + 1)
    cells[:-1, -1] = ord(",")
    listed = cells.tobytes().translate(_NUMBER_BYTES)
    return None if b"?" in listed else b"[%s]" % listed


def _decimals(text: bytes, starts: Ints, lengths: Ints) -> Floats | None:
    """For values that are all as plain as 182.01. Each is a whole number over a power of ten.

    Both are exact as doubles, so their quotient is the nearest double, which is what a parser gives.
    """
    if (width := int(lengths.max())) > _EXACT_DIGITS:
        return None
    cells = np.ascontiguousarray(_padded(text, starts, lengths, width + 1).T)
    digits, point = cells - ord("0"), cells == ord(".")
    is_digit = digits < 10
    plain = (
        np.count_nonzero(is_digit) + np.count_nonzero(point) == lengths.sum()
        and np.count_nonzero(point) == np.count_nonzero(pointed := point.any(axis=0))
        and is_digit[0].all()
        and not (point[:-1] & ~is_digit[1:]).any()
        and not (is_digit[1] & (digits[0] == 0)).any()
    )
    if not plain:
        return None
    whole, places = np.zeros(len(starts)), np.zeros(len(starts), np.uint8)
    pointed[:] = False
    for shift, digit, counts, is_point in zip(
        is_digit * np.uint8(9) + 1, digits * is_digit, is_digit, point, strict=True
    ):
        whole *= shift
        whole += digit
        places += counts & pointed
        pointed |= is_point
    whole /= _POWERS_OF_TEN.take(places)
    return whole


def _numbers(text: bytes, starts: Ints, lengths: Ints) -> Floats | None:
    if len(starts) >= _MANY and (decimals := _decimals(text, starts, lengths)) is not None:
        return decimals
    try:
        return np.fromiter(orjson.loads(_listed(text, starts, lengths) or b""), np.float64, len(starts))
    except orjson.JSONDecodeError:
        return None


def _epochs(text: bytes, starts: Ints, lengths: Ints) -> Ints | None:
    try:
        numbers = orjson.loads(_listed(text, starts, lengths) or b"")
        (kind,) = set(map(type, numbers))
        return epochs_ns(np.fromiter(numbers, kind, len(numbers)))
    except (ValueError, OverflowError):
        return None


def _stamps(text: bytes, starts: Ints, lengths: Ints) -> Ints | None:
    if lengths.min() == lengths.max():
        return stamps_ns(_cells(text, starts, int(lengths[0])))
    times = np.empty(len(starts), np.int64)
    for length in np.flatnonzero(np.bincount(lengths)).tolist():
        rows = lengths == length
        if (alike := stamps_ns(_cells(text, starts[rows], length))) is None:
            return None
        times[rows] = alike
    return times
