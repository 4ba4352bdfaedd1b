"""How much of the log a book keeps: back to the older of two kept snapshots, from which an audit can start."""

import logging

from tickdex.settings import LogSettings
from tickdex.stream.book import SLOTS, Book
from tickdex.stream.client import FullError, order
from tickdex.stream.log import Log

log = logging.getLogger(__name__)


async def retain(market: Log, book: Book, snapshot: str, limits: LogSettings) -> None:
    """Called once the snapshot at position `snapshot` is stored."""
    kept = await book.checkpoints() if limits.keep_minutes else []
    _, written = await market.trim(book.name, kept[0].position if kept else snapshot, limits.max_bytes)
    if limits.keep_minutes and (
        not kept
        or order(snapshot)[0] - order(kept[-1].position)[0] >= limits.keep_minutes * 60_000
        # Before the cap cuts the log from under the older one.
        or written - kept[-1].written >= limits.max_bytes // 3
    ):
        free = [slot for slot in SLOTS if slot not in {each.slot for each in kept}]
        try:
            await book.keep_snapshot(free[0] if free else kept[0].slot, written)
        except FullError:
            await make_room(market, book, snapshot, limits)


async def make_room(market: Log, book: Book, snapshot: str, limits: LogSettings) -> None:
    """Gives up history for the sake of the present: first the log's, and then the level stream's."""
    removed, _ = await market.trim(book.name, snapshot, limits.max_bytes)
    log.warning("book %s: Redis is out of memory, so old %s go", book.name, "ticks" if removed else "levels")
    if not removed:
        await book.halve_levels()
