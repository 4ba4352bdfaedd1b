"""Brings a book into line with the record, by comparing its receipts with what it should have been told.

Nothing is assumed delivered because it was sent. So a lost write, a failover and a wiped Redis all heal
in the same way, and any number of closers can do this at once.
"""

import asyncio
from collections.abc import Mapping

from tickdex.calculator.kernel import GUARDS, digest
from tickdex.closer.standing import Standing
from tickdex.record import outbox
from tickdex.stream.book import Book
from tickdex.stream.client import START, order
from tickdex.stream.entries import Announcement, Guards, Orders
from tickdex.stream.log import Log

_INDICES_PER_ENTRY = 200


class Courier:
    def __init__(self, market: Log, book: Book) -> None:
        self._log, self._book = market, book
        self._sent = START
        self._sent_for: object = None
        self._settled: dict[str, object] = {}

    async def deliver(
        self, standing: Standing, openings: Mapping[str, tuple[bytes, str]], guards: Guards
    ) -> None:
        """`openings` has each of the book's indices, with its encoded portfolio and that portfolio's digest."""
        position, receipts = await self._book.receipts()
        purpose = standing.revision, openings, guards
        if order(position) < order(self._sent) and purpose == self._sent_for:
            return  # The calculator has not reached the last orders yet.
        letters = await asyncio.to_thread(self._unannounced, standing, list(openings), receipts)
        gone = {index: (b"", "") for index in receipts if index not in openings and index != GUARDS}
        stale = {
            index: portfolio
            for index, (portfolio, wanted) in (gone | dict(openings)).items()
            if receipts.get(index, {}).get("opening", "") != wanted
        }
        name, revision = self._book.name, standing.revision.at_us
        if receipts.get(GUARDS) != digest(guards):
            self._sent = await self._log.write(Orders(name, guards=guards))
        indices = list(dict.fromkeys([*letters, *stale]))
        for first in range(0, len(indices), _INDICES_PER_ENTRY):
            some = indices[first : first + _INDICES_PER_ENTRY]
            announcements = tuple(each for index in some for each in letters.get(index, ()))
            portfolios = {index: stale[index] for index in some if index in stale}
            self._sent = await self._log.write(Orders(name, revision, announcements, portfolios))
        self._sent_for = purpose

    def _unannounced(
        self, standing: Standing, indices: list[str], receipts: Mapping[str, dict[str, list[int]]]
    ) -> dict[str, list[Announcement]]:
        letters, reached, delivered = {}, {}, None
        for index in indices:
            announced = receipts.get(index, {}).get("announced")
            state = standing.heads.get(index), announced
            if self._settled.get(index) == state:
                continue
            delivered = outbox.delivered(standing.record) if delivered is None else delivered
            after = delivered.get(index, 0)
            # The receipt outranks the bookmark, since a failover may have undone a delivery. It counts
            # only if it is of this record's letter, and not of one that a restore has since erased.
            if announced:
                known = outbox.after(standing.record, index, announced[1] - 1, standing.revision.id)[:1]
                if [[each.at_us, each.id] for each in known] == [announced]:
                    if announced[1] > after:
                        reached[index] = announced[1]
                    after = announced[1]
            if waiting := outbox.after(standing.record, index, after, standing.revision.id):
                letters[index] = [Announcement([each.at_us, each.id], each.message) for each in waiting]
            else:
                self._settled[index] = state
        if reached:
            outbox.mark_delivered(standing.record, reached)
        return letters
