"""Which indices a book holds, and how their numbering carries over a move or a loss of writes."""

from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from tickdex.calculator.cohort import Track
from tickdex.stream.entries import Handover, Level, Orders


@dataclass
class Roster:
    """`left` gives the generation of the settings under which each former index left.

    The next message of each index in `gaps` says that some may be missing before it.
    """

    generation: int = 0
    floor: int = 0
    left: dict[str, int] = field(default_factory=dict)
    gaps: set[str] = field(default_factory=set)

    def admits(self, orders: Orders) -> bool:
        """Not from a closer that has been superseded, or that has yet to learn of a loss of writes."""
        return not orders.generation or (orders.generation >= self.generation and orders.floor >= self.floor)

    def arrive(self, index: str, handover: Handover, tracks: MutableMapping[str, Track]) -> None:
        if index in self.left or index not in tracks:
            self.left.pop(index, None)
            tracks[index] = Track(
                handover.seq, handover.date, closed=handover.closed, announced=handover.announced
            )
            if handover.gap:
                self.gaps.add(index)
            else:
                self.gaps.discard(index)

    def interrupt(self, tracks: Mapping[str, Track], floor: int) -> None:
        self.floor = max(self.floor, floor)
        for index, track in tracks.items():
            if index not in self.left:
                track.seq, track.level = max(track.seq, floor), None
                if track.seq:
                    self.gaps.add(index)

    def flag_gaps(self, levels: Sequence[Level]) -> None:
        for level in levels:
            if level["index"] in self.gaps:
                self.gaps.remove(level["index"])
                level["gap"] = True

    def receipt(self, index: str, track: Track) -> dict[str, Any]:
        receipt: dict[str, Any] = {"opening": track.digest, "announced": track.announced}
        if index in self.left:
            handover = Handover(track.seq, track.date, track.closed, track.announced, index in self.gaps)
            receipt |= {"left": self.left[index], "handover": vars(handover)}
        return receipt

    def settings(self) -> dict[str, int]:
        return {"generation": self.generation, "floor": self.floor}

    def dump(self) -> dict[str, Any]:
        return vars(self) | {"gaps": sorted(self.gaps)}

    @classmethod
    def restored(cls, dumped: dict[str, Any]) -> Self:
        return cls(dumped["generation"], dumped["floor"], dumped["left"], set(dumped["gaps"]))
