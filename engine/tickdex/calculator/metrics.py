"""What a calculator tells Prometheus."""

from prometheus_client import Counter, Gauge, Histogram

LEASE = Gauge("tickdex_lease_held", "1 while this process owns the book, 0 while it stands by.", ["book"])
LEVELS = Counter("tickdex_levels_published", "Level messages published.", ["book"])
IGNORED = Counter(
    "tickdex_ticks_not_applied", "Ticks in the log that did not become a price.", ["book", "reason"]
)
HELD = Gauge("tickdex_held_symbols", "Symbols of this book whose latest tick is held.", ["book"])
LAG = Gauge("tickdex_log_lag_seconds", "Age of the last log entry that the calculator applied.", ["book"])
LATENCY = Histogram(
    "tickdex_tick_to_publish_seconds",
    "From the oldest unpublished tick entering the log to the commit of the levels that follow it.",
    ["book"],
    buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.5, 1, 2.5, 5, 15),
)
PRICE_AGE = Gauge("tickdex_price_age_seconds", "Age of the newest price that the book has.", ["book"])
