"""A book's snapshot without its openings, which are the bulk of it. It is enough to tell the prices."""

from tickdex.stream.book import Snapshot, key
from tickdex.stream.client import Client, read_hash
from tickdex.stream.entries import check_format


async def bare_snapshot(client: Client, book: str) -> Snapshot | None:
    if not (stored := await read_hash(client, key(book, "snapshot"))):
        return None
    check_format(f"the snapshot of book {book}", stored.get("v"))
    return Snapshot(stored["position"].decode(), stored["state"], {})
