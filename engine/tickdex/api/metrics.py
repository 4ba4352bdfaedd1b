"""What the api role tells Prometheus. No label holds an index or a symbol."""

from collections import Counter as Tally
from collections.abc import Mapping
from datetime import datetime

from prometheus_client import Counter, Gauge

from tickdex.api.overview import TICKING, Overview
from tickdex.stream.entries import Level

STATUSES = ("live", "indicative", "outside-window", "waiting", "disrupted", "closed")

SUBSCRIBERS = Gauge("tickdex_subscribers", "Open streams.", ["transport"])
SENT = Counter("tickdex_messages_sent", "Level messages sent to subscribers.", ["transport"])
REFUSED = Counter("tickdex_subscribers_refused", "Streams refused because max_clients were open.")
RESPONSES = Counter("tickdex_http_responses", "HTTP responses.", ["code"])
OUTLET_UP = Gauge("tickdex_outlet_up", "1 while the outlet is delivering.", ["outlet"])
INDICES = Gauge("tickdex_indices", "Indices in each state.", ["status"])
OWNED = Gauge("tickdex_book_owned", "1 while some calculator holds the book's lease.", ["book"])
LEVEL_AGE = Gauge("tickdex_level_age_seconds", "Age of the oldest level among ticking indices.", ["book"])
STALE = Gauge("tickdex_level_stale_ratio", "The largest stale share among ticking indices.", ["book"])

for _transport in ("sse", "websocket"):
    SUBSCRIBERS.labels(_transport)
    SENT.labels(_transport)


def observe(overview: Overview, latest: Mapping[str, Level], books: list[str]) -> None:
    """Goes by what should be ticking, so a level ages even when its calculator is gone."""
    now_ms = overview.clock.now_ms()
    ages, stale = dict.fromkeys(books, 0.0), dict.fromkeys(books, 0.0)
    for index, posted in overview.statuses.items():
        book, level = overview.book_of(index), latest.get(index)
        if posted["status"] in TICKING and now_ms <= posted["closes_ms"] and book in ages:
            published_s = datetime.fromisoformat(level["time"]).timestamp() if level else 0
            ages[book] = max(ages[book], now_ms / 1000 - max(published_s, posted["opens_ms"] / 1000))
            stale[book] = max(stale[book], level.get("stale", 0) if level else 0)
    for book in books:
        LEVEL_AGE.labels(book).set(ages[book])
        STALE.labels(book).set(stale[book])
        OWNED.labels(book).set(overview.owned.get(book, False))
    counts = Tally(overview.state(index)[0] for index in overview.indices)
    for status in {*STATUSES, *counts}:
        INDICES.labels(status).set(counts[status])
