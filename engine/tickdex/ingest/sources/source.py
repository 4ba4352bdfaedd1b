"""The seam between the engine and an adapter that fetches data."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from tickdex.config import Config, Zone, parse
from tickdex.ingest.names import Name, names_of
from tickdex.ingest.sources.fetch import Fetch
from tickdex.market.times import FIRST_DAY, LAST_DAY
from tickdex.plugins import configure
from tickdex.rulebooks.basics import LocalTime


class Source(Config, ABC):
    """A `[[sources]]` table, and the service that it parameterises.

    It runs every `every_s`, or at `at` on each day of `calendar`, or both. A run that fails or lacks something is
    repeated after `retry_s`. Each run looks `revisit_days` back for late data and revisions, and the first to `since`.
    """

    kind: str
    name: Name | None = None
    every_s: float | None = Field(default=None, gt=0, le=10**7)
    at: LocalTime | None = None
    zone: Zone = "UTC"
    calendar: str = "weekdays"
    retry_s: float = Field(default=60, gt=0, le=86_400)
    revisit_days: int = Field(default=7, ge=0, le=3660)
    since: date | None = Field(default=None, ge=FIRST_DAY, le=LAST_DAY)

    @model_validator(mode="after")
    def _at_has_a_zone(self) -> Self:
        if self.at is not None and "zone" not in self.model_fields_set and self.zone == "UTC":
            raise ValueError('`at` needs a `zone`, such as "America/New_York" or "UTC"')
        return self

    @abstractmethod
    def fetch(self, fetch: Fetch) -> None:
        """Hands `fetch` what is new or changed, in a thread of its own. Raising fails this run alone."""


class _Sources(Config):
    sources: tuple[Annotated[SerializeAsAny[Source], BeforeValidator(partial(configure, "sources"))], ...]


def sources_of(tables: Sequence[Mapping[str, Any]], place: str) -> dict[str, Source]:
    sources = parse(_Sources, {"sources": tables}, place).sources
    return dict(zip(names_of("sources", [(each.name, each.kind) for each in sources]), sources, strict=True))
