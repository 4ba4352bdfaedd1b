"""What moves the decarbonisation path: each region's base intensity, and the levels of its price index."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

from tickdex.errors import MissingDataError, TickdexError
from tickdex.market.columns import column_name
from tickdex.market.data import Takeover
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.need import Need
from tickdex.rulebooks.takeover import given
from tickdex.selection.carbon.rules import Rules

TURN_OFF = "or turn the decarbonisation objective off"

MEANINGS = {
    "base_intensity": "its universe's carbon intensity on the base date",
    "base_level": "the level of its price index on the base date",
    "price_level": "the level of its price index on that day",
}


@dataclass(frozen=True)
class PathRecord:
    """By region: the base date's universe intensity, and the price index's level then and at the last selection."""

    base_intensities: dict[str, float] = field(default_factory=dict)
    base_levels: dict[str, float] = field(default_factory=dict)
    selection_levels: dict[str, float] = field(default_factory=dict)


@dataclass(slots=True)
class PriceIndex:
    """A region's price index, as one index of the family sees it. `is_own` where the two are the same."""

    day: Day
    rules: Rules
    region: str
    # Those whose compositions it takes, beginning with its own.
    basket_ids: tuple[str, ...]
    is_only: bool
    is_own: bool

    @property
    def id(self) -> str:
        return self.basket_ids[0]

    def performance(self, on: date, record: PathRecord) -> float:
        """The level of `on` over that of the base date."""
        base_date = self.rules.decarbonisation.base_date
        base, last = record.base_levels.get(self.region), record.selection_levels.get(self.region)
        if on == base_date:
            return 1.0
        if base and last:
            return last / base
        given_base, given_last = self.given_level(base_date), self.given_level(on)
        if given_base and given_last:
            return given_last / given_base
        if base and given_last:
            return given_last / base
        # Any other index that starts afresh keeps this price index on a scale of its own.
        if given_base and last and self.is_own:
            self.day.alert(
                f"the selection of {on} compares its own level, {last:.2f}, with that of {base_date} in prices.csv, "
                f"{given_base:.2f}; its start level must be its true level of that day"
            )
            return last / given_base
        if base:
            raise MissingDataError(
                f"the selection of {on} needs the level of {self.id} on that day; add it to prices.csv, {TURN_OFF}"
            )
        raise MissingDataError(
            f"the selection of {on} needs the levels of {self.id} on that day and on {base_date}; "
            f"add both to prices.csv, start on or before {base_date}, {TURN_OFF}"
        )

    def given_level(self, on: date) -> float | None:
        for index in dict.fromkeys((self.id, self.day.definition.id if self.is_own else self.id)):
            for each in self.day.data.prices.between(index, on, on):
                self.day.read("prices", index, on)
                return each.value if each.value > 0 else None
        return None

    def column(self, name: str) -> str:
        """An index of several regions has a column for each, such as `base_level_japan`."""
        return column_of(name, self.region, is_only=self.is_only)

    def stated(self, row: Takeover, name: str) -> float | None:
        """From this index's row in takeover.csv, or else from that of the price index itself."""
        if self.column(name) in row.state:
            return _positive(row, self.column(name), MEANINGS[name])
        for other in () if self.is_own else self.day.data.takeovers.get(self.id, ())[:1]:
            self.day.read("takeover", self.id, other.date)
            if name == "price_level":
                return other.level if other.date == row.date else None
            if name in other.state:
                return _positive(other, name, MEANINGS[name])
        return None

    def level_at(self, row: Takeover) -> float | None:
        return row.level if self.is_own else self.stated(row, "price_level") or self.given_level(row.date)

    def base_level(self, row: Takeover) -> float | None:
        return self.stated(row, "base_level") or self.given_level(self.rules.decarbonisation.base_date)

    def needs(self, on: date, row: Takeover | None) -> Iterator[Need]:
        """What the selection of `on` takes from the data, since the index's own closes do not give it."""
        base_date = self.rules.decarbonisation.base_date
        first = row.date if row else self.day.definition.start
        if first <= base_date:
            return
        if not row:
            yield Need("universe", self.day.definition.id, base_date)
            yield Need("prices", self.id, base_date)
        if on < first or not (self.level_at(row) if row else self.is_own):
            yield Need("prices", self.id, on)

    def lacking(self, row: Takeover) -> Iterator[str]:
        """The columns that a takeover needs, since the data does not give their values either."""
        has_universe = self.rules.decarbonisation.base_date in self.day.data.universe_dates
        if not (self.stated(row, "base_intensity") or has_universe):
            yield "base_intensity"
        if not self.base_level(row):
            yield "base_level"


def column_of(name: str, region: str, *, is_only: bool) -> str:
    return name if is_only else column_name(f"{name} {region}")


def is_under_way(rules: Rules, on: date) -> bool:
    """Whether the base date is past, so that a first close cannot see it for itself."""
    return rules.decarbonisation.enabled and on > rules.decarbonisation.base_date


def taken_over(indices: Sequence[PriceIndex], row: Takeover) -> PathRecord:
    if lacking := [(each, name) for each in indices for name in each.lacking(row)]:
        columns = ", ".join(f"`{each.column(name)}`" for each, name in lacking)
        meanings = " and ".join(dict.fromkeys(MEANINGS[name] for _, name in lacking))
        base_date = indices[0].rules.decarbonisation.base_date
        raise MissingDataError(f"its row in takeover.csv has no {columns}; add {meanings}, {base_date}")
    return PathRecord(
        {each.region: value for each in indices if (value := each.stated(row, "base_intensity"))},
        {each.region: value for each in indices if (value := each.base_level(row))},
    )


def takeover_needs(indices: Sequence[PriceIndex], row: Takeover) -> Iterator[Need]:
    for each in indices:
        for name in each.lacking(row):
            yield Need("takeover", each.column(name), row.date, each.day.definition.id)


def _positive(row: Takeover, column: str, meaning: str) -> float:
    if (value := given(row, column, meaning)) <= 0:
        raise TickdexError(f"`{column}` in takeover.csv is {value:g}; give {meaning}, which is above zero")
    return value
