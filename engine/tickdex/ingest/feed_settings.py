"""What every `[[feeds]]` table has, and the errors by which a feed says how to go on."""

from pydantic import Field

from tickdex.config import Config, Zone
from tickdex.errors import TickdexError
from tickdex.ingest.names import Name


class FeedRefusedError(TickdexError):
    """Trying again cannot help, as with a rejected key. The feed stops and the others go on."""


class FeedBusyError(TickdexError):
    """The vendor has too many connections or requests from us. The next try waits the longest back-off."""


class FeedSettings(Config):
    """`aliases` maps the vendor's symbols to ours, and `symbols` are patterns that narrow what is subscribed.
    The lowest `priority` that has a price younger than `stale_s` supplies a symbol. A connection that says
    nothing for `silence_s` is made again. `zone` is that of times which come without an offset.
    """

    kind: str
    name: Name | None = None
    aliases: dict[str, str] = Field(default_factory=dict)
    symbols: tuple[str, ...] = ("*",)
    zone: Zone | None = None
    priority: int = 1
    stale_s: float = Field(default=10, gt=0)
    silence_s: float | None = Field(default=None, gt=0)
