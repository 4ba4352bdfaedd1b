"""The seam between the engine and a methodology."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from functools import cache, partial
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, SerializeAsAny, TypeAdapter

from tickdex.config import Config
from tickdex.errors import TickdexError
from tickdex.market.data import Takeover
from tickdex.plugins import configure
from tickdex.rulebooks.close import Close
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.need import Needs, Unknown
from tickdex.rulebooks.opening import Opening


class Method(Config, ABC):
    """A definition's `[method]` table, and the pure functions that it parameterises.

    `previous` is the last published close, which may lie several days back. `State` is the type of its
    state: a frozen dataclass that pydantic can take to JSON and back without loss.
    """

    State: ClassVar[Any] = None
    # False promises that it reads no close of its own but `previous`, so a long history need not keep them.
    looks_back: ClassVar[bool] = True

    kind: str

    def underlyings(self) -> Mapping[str, int]:
        """The engine's indices that this one reads, each with how many earlier levels the start needs."""
        return {}

    @abstractmethod
    def start(self, day: Day) -> Close[Any]:
        """The close of the start date, at the start level."""

    @abstractmethod
    def open(self, day: Day, previous: Close[Any]) -> Opening:
        """The day's portfolio. It reads no price or fixing of the day itself."""

    @abstractmethod
    def close(self, day: Day, previous: Close[Any]) -> Close[Any]:
        """The guideline's formula."""

    def carry_over(self, day: Day, previous: Close[Any], earlier: "Method") -> Close[Any]:
        """The last close, which the `earlier` version of this table made, with the state that this one needs."""
        return previous

    def takeover_columns(self) -> tuple[str, ...]:
        """The columns of takeover.csv that `take_over` may read, beside the date, the index and the level."""
        return ()

    def take_over(self, day: Day, row: Takeover) -> Close[Any]:
        """A first close in mid-life, at the row's level. State that the data cannot give comes from the row."""
        raise TickdexError(f"kind {self.kind!r} cannot be taken over; give it a `take_over` method")

    def needs(self, day: Day, previous: Close[Any] | None) -> Needs:
        """The inputs of the day, without raising for any that is absent. `previous` is given where it is known."""
        return [Unknown(f"kind {self.kind!r} does not say what it reads")]

    def first_needs(self, day: Day, row: Takeover | None) -> Needs:
        """The inputs of a first close, with its look-back: of `take_over` if there is a `row`, else of `start`."""
        return self.needs(day, None)

    def basket_ids(self, day: Day) -> tuple[str, ...]:
        """Those under which it finds its compositions and target weights. The first wins a tie."""
        return (day.definition.id,)

    def symbols_with_actions(self) -> Collection[str]:
        """The funds and stocks that the definition itself names, whose corporate actions it applies."""
        return ()

    def joining(self, state: Any) -> tuple[str, ...]:
        """The stocks that a review has chosen and that are not held yet. Their closes are checked as members' are."""
        return ()

    def dump_state(self, state: Any) -> Any:
        return _codec(self.State).dump_python(state, mode="json")

    def load_state(self, stored: Any) -> Any:
        return _codec(self.State).validate_python(stored)


@cache
def _codec(state: Any) -> TypeAdapter[Any]:
    return TypeAdapter(state)


# A field that takes any registered methodology, chosen by its `kind`.
AnyMethod = Annotated[SerializeAsAny[Method], BeforeValidator(partial(configure, "methodologies"))]
