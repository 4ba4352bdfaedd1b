"""A set of index definitions with their dated versions, in the order in which they depend on each other."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from graphlib import CycleError, TopologicalSorter

from tickdex.errors import TickdexError
from tickdex.rulebooks.definition import Definition


class Indices(Mapping[str, Definition]):
    """Iterates underlyings first. `indices[id]` is the newest version, and `on` the one in force on a day.

    Those in `afresh` begin on their `start`, whatever takeover.csv says.
    """

    def __init__(self, definitions: Iterable[Definition], afresh: Iterable[str] = ()) -> None:
        self.afresh = frozenset(afresh)
        versions = defaultdict(list)
        for definition in sorted(definitions, key=lambda each: each.effective or date.min):
            versions[definition.id].append(definition)
        self.versions: Mapping[str, Sequence[Definition]] = dict(versions)
        graph = {index: sorted(self.underlyings(index)) for index in versions}
        for index, underlyings in graph.items():
            if unknown := [name for name in underlyings if name not in graph]:
                raise TickdexError(f"{index}: its underlying {unknown[0]} is not defined")
        try:
            self._order = tuple(TopologicalSorter(graph).static_order())
        except CycleError as error:
            circle = " -> ".join(reversed(error.args[1]))
            raise TickdexError(f"indices depend on each other in a cycle: {circle}") from None

    def __getitem__(self, index: str) -> Definition:
        return self.versions[index][-1]

    def __iter__(self) -> Iterator[str]:
        return iter(self._order)

    def __len__(self) -> int:
        return len(self._order)

    def on(self, index: str, day: date) -> Definition:
        versions = self.versions[index]
        for version in versions[:0:-1]:
            if (version.effective or date.min) <= day:
                return version
        return versions[0]

    def underlyings(self, index: str) -> set[str]:
        return {name for each in self.versions[index] for name in each.method.underlyings()}

    def looked_back_on(self) -> set[str]:
        """Those of which a day may read more than the last close."""
        own = {each.id for versions in self.versions.values() for each in versions if each.method.looks_back}
        return own.union(*map(self.underlyings, self))

    def with_underlyings(self, chosen: Iterable[str]) -> list[str]:
        wanted = set(map(self.known, chosen))
        for index in reversed(self._order):
            if index in wanted:
                wanted |= self.underlyings(index)
        return [index for index in self if index in wanted]

    def with_dependants(self, chosen: Iterable[str]) -> list[str]:
        wanted = set(map(self.known, chosen))
        for index in self:
            if wanted & self.underlyings(index):
                wanted.add(index)
        return [index for index in self if index in wanted]

    def known(self, index: str) -> str:
        if index not in self.versions:
            raise TickdexError(f"unknown index {index!r}; choose from {', '.join(sorted(self)[:30])}")
        return index
