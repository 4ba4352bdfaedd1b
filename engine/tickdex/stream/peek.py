"""One index's part of a book's snapshot, for showing. A calculator reads the whole through `Book`."""

from typing import Any

from tickdex.stream.book import Snapshot, key
from tickdex.stream.client import Client, reaching, read_hash
from tickdex.stream.entries import check_format


async def snapshot_of(client: Client, book: str, index: str) -> Snapshot | None:
    stored = await read_hash(client, key(book, "snapshot"))
    with reaching():
        opening: Any = await client.hget(key(book, "openings"), index)
    if not stored or not opening:
        return None
    check_format(f"the snapshot of book {book}", stored.get("v"))
    return Snapshot(stored["position"].decode(), stored["state"], {index: opening})
