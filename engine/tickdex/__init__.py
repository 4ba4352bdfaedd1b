"""A real-time financial index engine.

These names are the public ones: `calc` and `subscribe`, then what a feed, an outlet or a methodology is made
from. Each is imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tickdex.api.outlet import Outlet
    from tickdex.errors import MissingDataError, TickdexError
    from tickdex.ingest.feed import Feed, FeedBusyError, FeedRefusedError
    from tickdex.ingest.link import Link
    from tickdex.market.ticks import Ticks
    from tickdex.offline import calc
    from tickdex.rulebooks.close import Close, NotPublished
    from tickdex.rulebooks.day import Day
    from tickdex.rulebooks.method import Method
    from tickdex.rulebooks.opening import Legs, Opening
    from tickdex.subscriber import subscribe

__all__ = [
    "Close",
    "Day",
    "Feed",
    "FeedBusyError",
    "FeedRefusedError",
    "Legs",
    "Link",
    "Method",
    "MissingDataError",
    "NotPublished",
    "Opening",
    "Outlet",
    "TickdexError",
    "Ticks",
    "calc",
    "subscribe",
]

_HOMES = {
    "Close": "rulebooks.close",
    "Day": "rulebooks.day",
    "Feed": "ingest.feed",
    "FeedBusyError": "ingest.feed",
    "FeedRefusedError": "ingest.feed",
    "Legs": "rulebooks.opening",
    "Link": "ingest.link",
    "Method": "rulebooks.method",
    "MissingDataError": "errors",
    "NotPublished": "rulebooks.close",
    "Opening": "rulebooks.opening",
    "Outlet": "api.outlet",
    "TickdexError": "errors",
    "Ticks": "market.ticks",
    "calc": "offline",
    "subscribe": "subscriber",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tickdex' has no attribute {name!r}")
    return getattr(import_module(f"tickdex.{_HOMES[name]}"), name)
