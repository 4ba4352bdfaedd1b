"""Finds the numbers of thousands of packed symbols at once, with no Python object for any of them."""

from collections.abc import Callable, Sequence

import numpy as np

from tickdex.market.arrays import Ints
from tickdex.market.packed import Packed

_SLOT_BITS = 18
# A key is a symbol and its newline, in two 64-bit words. Column n keeps the first n bytes.
_KEY_BYTES = 16
_MASKS = (np.tri(_KEY_BYTES + 1, _KEY_BYTES, -1) * 255).astype(np.uint8).view(np.uint64).T.copy()
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Lookup:
    """A cache with one key to a slot. It compares whole keys, so a clash costs time and never a wrong number."""

    def __init__(self, numbers: Callable[[Sequence[str]], Ints]) -> None:
        self._uncached = numbers
        self._heads, self._tails = np.zeros((2, 2**_SLOT_BITS), np.uint64)
        self._numbers = np.zeros(2**_SLOT_BITS, np.int64)

    def numbers(self, symbols: Packed) -> Ints:
        text = symbols.lines + b"\n" + bytes(_KEY_BYTES)
        ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")) + 1
        starts = np.concatenate([[0], ends[:-1]])
        lengths = ends - starts
        if lengths.max() > _KEY_BYTES:
            return self._uncached(list(symbols))
        words = np.ndarray(len(text) - 7, np.uint64, text, strides=1)
        heads, tails = words[starts] & _MASKS[0].take(lengths), words[starts + 8] & _MASKS[1].take(lengths)
        slots = ((tails * _MIXER + heads) * _MIXER >> np.uint64(64 - _SLOT_BITS)).view(np.int64)
        numbers: Ints = self._numbers.take(slots)
        missed = np.flatnonzero((self._heads.take(slots) != heads) | (self._tails.take(slots) != tails))
        if len(missed):
            spans = zip(starts[missed].tolist(), ends[missed].tolist(), strict=True)
            numbers[missed] = self._uncached([text[start : end - 1].decode() for start, end in spans])
            slots = slots[missed]
            self._heads[slots], self._tails[slots], self._numbers[slots] = (
                heads[missed],
                tails[missed],
                numbers[missed],
            )
        return numbers
