from dataclasses import replace

import pytest
from redis.crc import key_slot

from tickdex.stream.book import Book, Output, Snapshot, key

LEVEL = {"index": "A", "seq": 1, "level": 1234.56}
OUTPUT = Output([LEVEL], {"A": LEVEL}, {"A": {"opening": "x"}}, [])
SNAPSHOT = Snapshot("5-0", b"{}", {"A": b"opening"})


async def contents(client):
    return {name: await client.dump(name) for name in await client.keys()}


@pytest.mark.parametrize("wrong", [{"token": "deposed"}, {"position": "4-0"}, {"server": "another"}])
async def test_a_refused_commit_changes_nothing(client, wrong):
    book = Book(client, "main")
    claim = await book.claim("owner")
    await client.persist(key("main", "lease"))
    before = await contents(client)
    assert not await book.commit(replace(claim, **wrong), "5-0", OUTPUT, SNAPSHOT)
    assert await contents(client) == before


async def test_a_repeated_commit_is_refused(client):
    book = Book(client, "main")
    claim = await book.claim("owner")
    assert [await book.commit(claim, "5-0", OUTPUT) for _ in range(2)] == [True, False]
    assert await client.xlen(key("main", "levels")) == 1


async def test_only_one_process_holds_the_lease(client):
    book = Book(client, "main")
    assert (await book.claim("first")).owned
    await client.persist(key("main", "lease"))
    await book.release("second")
    assert not (await book.claim("second")).owned
    await book.release("first")
    assert (await book.claim("second")).owned


async def test_all_of_a_books_keys_share_a_slot(client):
    book = Book(client, "east", max_level_bytes=64)
    await book.commit(await book.claim("owner"), "5-0", OUTPUT, SNAPSHOT)
    await book.keep_snapshot(":a", 0)
    assert len(await client.keys()) >= 9
    assert {key_slot(name) for name in await client.keys()} == {key_slot(b"east")}


async def test_the_level_stream_stays_under_its_cap_in_bytes(client):
    book, large = Book(client, "main", max_level_bytes=2**20), Output([LEVEL] * 500)
    claim = await book.claim("owner")
    for number in range(1, 200):
        assert await book.commit(claim, f"{number}-0", large)
        claim = replace(claim, position=f"{number}-0")
    sizes = [len(fields[b"json"]) for _, fields in await client.xrange(key("main", "levels"))]
    assert 0.9 * 2**20 < sum(sizes) <= 2**20 + sizes[0]
