"""Finds the numbers of an entry's packed symbols, with no Python object for any that has one already."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from tickdex.calculator.compiled import Record, Table, compiled, helper, record
from tickdex.market.arrays import Ints
from tickdex.market.packed import Packed, lines_of

# A key is a symbol and its newline, in two words. A symbol that is too long for that is not kept.
_SLOT = record(head=np.uint64, tail=np.uint64, number=np.int64)
_FIRST_SLOTS = 2**14
_PADDING = b"\n" + bytes(16)
_NEWLINE = ord("\n")
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_EACH_BYTE, _TOP_BITS, _NEWLINES = (np.uint64(byte * 0x0101010101010101) for byte in (1, 0x80, _NEWLINE))
_ZERO, _ONE = np.uint64(0), np.uint64(1)


class Lookup:
    """A hash table in front of `known`. `add` numbers the symbols that it lacks, and must tell `expect` of new ones."""

    def __init__(self, known: Mapping[str, int], add: Callable[[Sequence[str]], Ints]) -> None:
        self._known, self._add = known, add
        self._slots, self._expected = np.zeros(_FIRST_SLOTS, _SLOT), list(known)

    def expect(self, symbol: str) -> None:
        """It enters the table at the next look, so a process that looks nothing up needs no compiled code."""
        self._expected.append(symbol)

    def numbers(self, symbols: Packed) -> Ints:
        if self._expected:
            self._learn()
        text, numbers = symbols.lines + _PADDING, np.empty(len(symbols), np.int64)
        if _find(self._slots, np.frombuffer(text, np.uint8), numbers, False):
            missed = np.flatnonzero(numbers < 0)
            lines = [text[start : text.index(b"\n", start)] for start in (~numbers[missed]).tolist()]
            numbers[missed] = self._add([line.decode() for line in lines])
        return numbers

    def _learn(self) -> None:
        """The table is never more than half full."""
        while 2 * len(self._known) > len(self._slots):
            self._slots, self._expected = np.zeros(4 * len(self._slots), _SLOT), list(self._known)
        # No tick can name a symbol with a newline, but an opening might.
        symbols, self._expected = [symbol for symbol in self._expected if "\n" not in symbol], []
        numbers = np.fromiter(map(self._known.__getitem__, symbols), np.int64, len(symbols))
        _find(self._slots, np.frombuffer(lines_of(symbols) + _PADDING, np.uint8), numbers, True)


@compiled
def _find(
    slots: Annotated[Table, _SLOT], text: NDArray[np.uint8], numbers: Annotated[Table, np.int64], learn: bool
) -> int:
    """Fills in `numbers`, and says how many are unknown. Each of those gets ~ of where it starts in `text`.

    To `learn` is to keep `numbers` instead.
    """
    count, at, mask = 0, 0, len(slots) - 1
    for line in range(len(numbers)):
        start, tail = at, _ZERO
        head, size, fits = _word(text, at)
        at += size
        if not fits:
            tail, size, fits = _word(text, at)
            at += size
            while text[at - 1] != _NEWLINE:
                at += 1
        place = np.int64((tail * _MIXER + head) * _MIXER >> np.uint64(40)) & mask
        while (slots[place]["head"] != head or slots[place]["tail"] != tail) and not _is_free(slots[place]):
            place = (place + 1) & mask
        slot = slots[place]
        known = fits and not _is_free(slot)
        if not learn:
            numbers[line] = slot["number"] if known else ~start
            count += not known
        elif fits and not known:
            slot["head"], slot["tail"], slot["number"] = head, tail, numbers[line]
    return count


@helper
def _is_free(slot: Record) -> bool:
    return bool(slot["head"] | slot["tail"] == _ZERO)


@helper
def _word(text: NDArray[np.uint8], at: int) -> tuple[Any, Any, bool]:
    """The next eight bytes, cut after the first newline; how many are left; and whether there was one.

    It looks at all eight at once, since a processor cannot foresee where a loop over them would end.
    """
    word = _ZERO
    for offset in range(8):
        word |= np.uint64(text[np.uint64(at) + np.uint64(offset)]) << np.uint64(8 * offset)
    unlike = word ^ _NEWLINES
    newlines = (unlike - _EACH_BYTE) & ~unlike & _TOP_BITS
    kept = newlines ^ (newlines - _ONE)
    return word & kept, np.int64((kept & _EACH_BYTE) * _EACH_BYTE >> np.uint64(56)), bool(newlines)
