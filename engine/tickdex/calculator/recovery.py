"""Brings a kernel up to date from a book's snapshot and the log."""

import asyncio
from collections.abc import AsyncIterator

from tickdex.calculator import compiled
from tickdex.calculator.cohort import HEARTBEAT_MS
from tickdex.calculator.kernel import Kernel
from tickdex.calculator.prices import Prices
from tickdex.market.ticks import LastTrades
from tickdex.stream.book import Book, Output
from tickdex.stream.client import Client, order
from tickdex.stream.entries import Entry
from tickdex.stream.log import Log

# A server that takes over numbers its entries by its own clock, which may be this far behind.
_SKEW_MS = 5000


async def entries_between(market: Log, after: str, through: str) -> AsyncIterator[Entry]:
    last = order(through)
    while order(after) < last and (entries := await market.read(after)):
        for entry in entries:
            if order(entry.position) <= last:
                yield entry
        after = entries[-1].position


async def follow(market: Log, kernel: Kernel, through: str) -> bool:
    """Applies entries whose levels are published already. False if the log no longer has them all."""
    async for entry in entries_between(market, kernel.position, through):
        if not kernel.follows(entry):
            return False
        kernel.apply(entry, Output())
    kernel.gate.counts.clear()
    return kernel.position == through


async def scout(client: Client, book: str, *, rewind: bool = False) -> Kernel:
    """A kernel that has seen whatever the log still holds. Its prices are good, and its numbering is not."""
    await asyncio.to_thread(compiled.load)
    market, kernel = Log(client), Kernel.restored(book, await Book(client, book).snapshot())
    end, start = await market.end(), kernel.position
    if rewind:
        start = f"{max(0, min(order(start), order(end))[0] - _SKEW_MS)}-0"
    last_ms = kernel.clock_ms
    async for entry in entries_between(market, start, end):
        kernel.apply(entry, Output())
        last_ms = entry.time_ms or last_ms
    if kernel.clock_ms > last_ms + HEARTBEAT_MS:  # Nothing would be published until the clocks met.
        kernel.clock_ms = last_ms
    if kernel.position != end:
        kernel.position = kernel.linked = end
    kernel.gate.counts.clear()
    return kernel


async def gather_prices(client: Client, kernel: Kernel, remembered: Prices) -> None:
    """Other books, and a process that lived through a loss, may know of trades that the log no longer has."""
    sources = [remembered]
    for book in await Log(client).readers():
        if book != kernel.book and (snapshot := await Book(client, book).snapshot(with_openings=False)):
            sources.append(Kernel.restored(book, snapshot).prices)
    for source in sources:
        kernel.prices.learn_from(source)


async def last_traded(client: Client, book: str) -> LastTrades:
    """Every symbol's last trade, as of the end of the log.

    Any book knows them all. If `book` has no calculator its snapshot may be old, so the others are asked too.
    """
    kernel = await scout(client, book)
    for other in () if await Book(client, book).has_owner() else await Log(client).readers():
        if other != book:
            kernel.prices.learn_from((await scout(client, other)).prices)
    return kernel.prices.last_trades()
