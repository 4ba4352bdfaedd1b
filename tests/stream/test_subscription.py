import asyncio
import contextlib

import pytest
import redis

from tests.support.served import level, publish
from tickdex.errors import TickdexError
from tickdex.stream import hub as hubs
from tickdex.stream.cursor import Cursor
from tickdex.stream.hub import Hub
from tickdex.stream.subscription import Subscription

LEVELS = "tickdex:{main}:levels"


@pytest.fixture
def server(redis_url):
    with redis.Redis.from_url(redis_url) as connected:
        yield connected


@pytest.fixture
async def start(client):
    tasks = []

    async def started(*books):
        hub = Hub(client, books or ["main"])
        tasks.append(asyncio.create_task(hub.run()))
        await hub.ready.wait()
        return hub

    yield started
    for task in tasks:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """A busy machine must not make a subscriber slow unless the test does."""
    monkeypatch.setattr(hubs, "BEHIND_S", 600)


def follow(hub, indices=None, after=None):
    return Subscription(hub, indices, Cursor.parse(after) if after else None).events()


async def take(events, count):
    taken = []
    async with asyncio.timeout(30):
        while len(taken) < count:
            taken += await anext(events)
    return taken


async def reaches(hub, number):
    async with asyncio.timeout(30):
        while hub.number < number:
            await hub.changed()


def told(events):
    """Each as index, seq and any marks."""
    marks = ("gap", "conflated")
    return [
        (each.level["index"], each.level["seq"], *(f"{m}={each.level[m]}" for m in marks if m in each.level))
        for each in events
    ]


async def test_the_latest_level_comes_first_and_then_every_message(server, start):
    publish(server, [level("A", 1), level("B", 1), level("A", 2)])
    events = follow(await start(), ["A"])
    assert [each.level for each in await anext(events)] == [level("A", 2)]
    publish(server, [level("A", 3), level("B", 2), level("A", 4)])
    assert told(await take(events, 2)) == [("A", 3), ("A", 4)]


async def test_any_id_resumes_exactly_on_another_server_and_across_books(server, start):
    events = follow(await start("main", "asia"))
    await anext(events)
    for first in (1, 3):
        publish(server, [level("A", first), level("A", first + 1)])
        publish(server, [level("J", first), level("J", first + 1)], "asia")
    sent = await take(events, 8)
    other = await start("main", "asia")
    for at, event in enumerate(sent[:-1]):
        resumed = await take(follow(other, after=event.id), 7 - at)
        assert sorted(told(resumed)) == sorted(told(sent[at + 1 :]))
        for again, second in enumerate(resumed[:-1]):
            rest = await take(follow(other, after=second.id), len(resumed) - again - 1)
            assert sorted(told(rest)) == sorted(told(resumed[again + 1 :]))


async def test_a_backlog_runs_into_the_live_messages_with_none_lost_or_repeated(server, start):
    publish(server, [level("A", 1)])
    hub = await start()
    (first,) = await anext(follow(hub))
    for seq in range(2, 200):
        publish(server, [level("A", seq)])
    events = follow(hub, after=first.id)
    taken = await take(events, 10)
    for seq in range(200, 300):
        publish(server, [level("A", seq)])
    taken += await take(events, 298 - len(taken))
    assert told(taken) == [("A", seq) for seq in range(2, 300)]


async def test_a_drop_within_the_first_levels_leaves_no_id_to_skip_the_rest_by(server, start):
    publish(server, [level("A", 1), level("B", 1)])
    assert [bool(each.id) for each in await anext(follow(await start()))] == [False, True]


@pytest.mark.parametrize("first", [[], [level("A", 1)]])
async def test_a_subscriber_whose_place_was_trimmed_is_told_of_the_gap(server, start, first):
    publish(server, [level("B", 1)], "other")
    if first:
        publish(server, first)
    hub = await start("main", "other")
    after = (await anext(follow(hub)))[-1].id
    for seq in (2, 3, 4):
        publish(server, [level("A", seq)])
    await reaches(hub, 3)
    server.xtrim(LEVELS, 1, approximate=False)
    assert told(await take(follow(hub, ["A"], after), 1)) == [("A", 4, "gap=True")]


async def test_a_slow_subscriber_gets_the_latest_level_and_every_close(server, start, monkeypatch):
    publish(server, [level("A", 1), level("B", 1)])
    hub = await start()
    slow = follow(hub)
    await anext(slow)
    kinds = {5: "close", 8: "correction"}
    publish(server, [*(level("A", seq, kinds.get(seq, "intraday")) for seq in range(2, 12)), level("B", 2)])
    await reaches(hub, 11)
    monkeypatch.setattr(hubs, "BEHIND_S", 0)
    events = await anext(slow)
    assert told(events) == [
        ("A", 5, "conflated=3"),
        ("A", 8, "conflated=2"),
        ("A", 11, "conflated=2"),
        ("B", 2),
    ]

    # Had it dropped after the close, 6 and 7 would be behind its place. So it is told.
    monkeypatch.setattr(hubs, "BEHIND_S", 600)
    assert told(await take(follow(hub, ["A"], events[0].id), 6))[0] == ("A", 6, "gap=True")


async def test_closes_beyond_what_memory_keeps_come_from_redis(server, start, monkeypatch):
    monkeypatch.setattr(hubs, "KEPT_CLOSES", 5)
    monkeypatch.setattr(hubs, "BEHIND_S", 0)
    publish(server, [level("A", 1)])
    hub = await start()
    slow = follow(hub)
    await anext(slow)
    publish(server, [level("A", seq, "close") for seq in range(2, 22)])
    await reaches(hub, 20)
    assert told(await take(slow, 20)) == [("A", seq) for seq in range(2, 22)]


async def test_a_correction_of_an_earlier_day_is_sent_but_is_not_the_latest_level(server, start):
    hub = await start()
    publish(server, [level("A", 1), level("A", 2, "correction", "2024-03-01")])
    await reaches(hub, 2)
    assert told(await anext(follow(hub))) == [("A", 1)]


async def test_an_index_that_has_moved_is_served_from_its_new_book(server, start):
    publish(server, [level("A", 90)])
    publish(server, [level("A", 7)], "old")
    assert told(await anext(follow(await start("main", "old")))) == [("A", 90)]


async def test_a_jump_in_seq_is_a_gap_even_when_its_message_is_conflated_away(server, start, monkeypatch):
    hub = await start()
    quick, slow = follow(hub), follow(hub)
    await anext(quick), await anext(slow)
    publish(server, [level("A", 1), level("A", 9), level("A", 10)])
    assert told(await take(quick, 3)) == [("A", 1), ("A", 9, "gap=True"), ("A", 10)]
    monkeypatch.setattr(hubs, "BEHIND_S", 0)
    assert told(await anext(slow)) == [("A", 10, "gap=True")]


async def test_levels_go_on_when_a_new_redis_numbers_its_entries_lower(server, start):
    publish(server, [level("A", 1)], position="900000-0")
    publish(server, [level("A", 2)], position="905000-0")
    events = follow(await start())
    await anext(events)
    server.delete(LEVELS)
    publish(server, [level("A", 1)], position="900000-0")
    publish(server, [level("A", 50, "close", gap=True)], position="901000-0")
    assert told(await take(events, 1)) == [("A", 50, "gap=True")]


@pytest.mark.parametrize("text", ["7", "main", "main:1-0:", "main:1-0,", "main:" + "9" * 30 + "-0"])
def test_an_id_that_was_never_sent_is_refused(text):
    with pytest.raises(TickdexError, match="no event id"):
        Cursor.parse(text)
