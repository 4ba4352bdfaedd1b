"""A calculator and a closer together, while Redis or the record fails them."""

import asyncio
import signal
import sqlite3
from contextlib import closing, suppress
from functools import partial

import pytest
from redis.exceptions import RedisClusterException, RedisError

from tests.support.commands import until
from tests.support.engines import Engine, published
from tests.support.redis_servers import Cluster, Sentinels, Server
from tests.support.workspaces import TODAY
from tickdex.calculator.audit import audit
from tickdex.closer.closing import Request, close_days
from tickdex.errors import UnavailableError
from tickdex.market.ticks import Ticks
from tickdex.record import counters
from tickdex.stream import scripts
from tickdex.stream.client import FullError, connect
from tickdex.stream.log import LOG, MARKS, METER
from tickdex.telemetry import health

with_and_without_info = pytest.mark.parametrize(
    "server", [(), ('rename-command INFO ""',)], ids=["info", "no-info"], indirect=True
)


@pytest.fixture
def server(tmp_path, request):
    with Server(tmp_path, *getattr(request, "param", ())) as started:
        yield started


@pytest.fixture
async def engine(tmp_path, server):
    async with connect(server.url) as client, Engine(tmp_path / "workspace", client) as engine:
        yield engine


async def ticking(engine, **limits):
    """Leaves PAIR at 1020, by a trade of BBB."""
    roles = engine.calculator(**limits), engine.closer()
    await engine.reaches(1000)
    await engine.tick(BBB=26)
    await engine.reaches(1020)
    return roles


async def crash_back_to_last_save(engine, server):
    server.stop(signal.SIGKILL)
    server.start()
    await engine.client.aclose()


def close_today(engine):
    engine.store(
        prices=[{"date": TODAY, "symbol": name, "price": price} for name, price in (("AAA", 52), ("BBB", 26))]
    )
    close_days(engine.workspace.ledger("test"), Request("test", engine.clock.now_ms(), early=True))


async def closes_of_today(engine):
    return [
        m
        for m in await published(engine.client, index="PAIR")
        if (m["kind"], m["date"]) == ("close", str(TODAY))
    ]


def copy_database(source, target):
    with closing(sqlite3.connect(source)) as read, closing(sqlite3.connect(target)) as written:
        read.backup(written)


def assert_consecutive(messages):
    assert [each["seq"] for each in messages] == list(range(1, len(messages) + 1))
    assert not any("gap" in each for each in messages)


def refuse_writes(engine, monkeypatch):
    def full():
        raise UnavailableError("the database reports: database or disk is full")

    monkeypatch.setattr(engine.record, "locked", full)


@with_and_without_info
async def test_a_clean_stop_publishes_what_the_log_holds_and_numbering_goes_on(engine):
    calculator, _ = await ticking(engine)
    for price in range(100):
        await engine.tick(AAA=50 + price / 100)
    await engine.tick(AAA=51)
    await engine.stop(calculator)
    assert (await published(engine.client))[-1]["level"] == 1030
    assert not await engine.client.exists("tickdex:{main}:lease")
    engine.calculator()
    await engine.tick(AAA=52)
    assert_consecutive(await engine.reaches(1040))


async def test_after_a_wipe_numbering_goes_on_higher_and_prices_are_remembered(engine):
    await ticking(engine)
    before = await published(engine.client, index="PAIR")
    await engine.client.flushall()
    repeat, level = await engine.reaches(1020)
    assert repeat == before[0] | {"seq": repeat["seq"], "gap": True, "possible_repeat": True}
    assert before[-1]["seq"] < repeat["seq"] == level["seq"] - 1
    assert (await audit(engine.client, "main")).mismatches == 0


async def test_the_record_alone_restarts_the_day_and_never_reuses_a_seq(engine):
    highest = 0
    for _ in range(3):
        roles = await ticking(engine)
        await engine.stop(*roles)
        numbers = [each["seq"] for each in await published(engine.client, index="PAIR")]
        assert numbers[0] > highest
        highest = numbers[-1]
        await engine.client.flushall()


@with_and_without_info
async def test_no_seq_is_reused_when_redis_goes_back_while_no_calculator_watches(engine, server):
    calculator, _ = await ticking(engine)
    server.admin.save()
    kept = len(await published(engine.client, index="PAIR"))
    await engine.tick(AAA=51)
    lost = await engine.reaches(1030)
    await engine.stop(calculator)
    await crash_back_to_last_save(engine, server)
    engine.calculator()
    await engine.tick(AAA=52)
    first = (await engine.reaches(1040))[kept]
    assert first["seq"] > lost[-1]["seq"]
    assert first["gap"]


@pytest.mark.parametrize("group", [Sentinels, partial(Cluster, replicas=True)], ids=["sentinel", "cluster"])
async def test_a_failover_that_loses_levels_keeps_their_prices_and_reuses_no_seq(tmp_path, group):
    with group(tmp_path) as redis:
        async with connect(redis.url) as client, Engine(tmp_path / "workspace", client) as engine:

            async def resumed():
                with suppress(RedisError, RedisClusterException):
                    messages = await published(client, index="PAIR")
                    return [
                        each for each in messages if each["seq"] > lost[-1]["seq"] and each["kind"] != "close"
                    ]

            await ticking(engine)
            primary = redis.primary("{main}")
            replica = redis.replica_of(primary)
            replica.fall_behind()
            await engine.tick(AAA=51)
            lost = await engine.reaches(1030)
            primary.stop(signal.SIGKILL)
            first = (await until(resumed, 60))[0]
            assert first["level"] == 1030
            assert first["seq"] > lost[-1]["seq"] + 1
            assert lost[-1] not in await published(client)


async def test_a_close_that_was_rolled_back_is_announced_again_and_marked(engine, server):
    await ticking(engine)
    server.admin.save()
    close_today(engine)
    (first,) = await until(lambda: closes_of_today(engine))
    assert (first["level"], "possible_repeat" in first) == (1040, False)
    await crash_back_to_last_save(engine, server)
    (second,) = await until(lambda: closes_of_today(engine))
    assert second == first | {"seq": second["seq"], "gap": True, "possible_repeat": True}
    assert second["seq"] > first["seq"]


async def test_a_day_whose_close_a_restore_has_erased_ticks_again(engine, tmp_path):
    roles = await ticking(engine)
    record, backup = engine.workspace.folder / "record.db", tmp_path / "backup.db"
    copy_database(record, backup)
    close_today(engine)
    await until(lambda: closes_of_today(engine))
    await engine.stop(*roles)
    copy_database(backup, record)
    with engine.record.changing("restore", "test"):
        pass
    before = len(await published(engine.client, index="PAIR"))
    engine.calculator(), engine.closer()
    await engine.tick(AAA=51)
    first = (await engine.reaches(1030))[before]
    assert (first["seq"], first["date"], first["gap"]) == (before + 1, str(TODAY), True)


async def test_several_closers_announce_a_close_once(engine):
    await ticking(engine)
    engine.closer(), engine.closer()
    close_today(engine)
    await until(lambda: closes_of_today(engine))
    await asyncio.sleep(0.5)
    assert len(await closes_of_today(engine)) == 1


async def test_a_reader_whose_place_was_trimmed_says_so_and_resynchronises(engine, caplog):
    calculator, _ = await ticking(engine, max_megabytes=1)
    await engine.stop(calculator)
    before = len(await published(engine.client, index="PAIR"))
    for _ in range(10):
        await engine.log.write(Ticks.of(["JUNK"] * 10_000, [1] * 10_000, [1] * 10_000))
    await engine.tick(AAA=51)
    engine.calculator(max_megabytes=1)
    first = (await engine.reaches(1030))[before]
    assert (first["seq"], first["gap"], first["level"]) == (before + 1, True, 1030)
    assert "trimmed from the log" in caplog.text


async def test_a_damaged_entry_is_announced_as_a_gap(engine):
    await ticking(engine)
    await scripts.APPEND(
        engine.client, [LOG, METER, MARKS], [2**30, "v", 1, "ticks", b"x" * 21, "symbols", "AAA"]
    )
    await engine.tick(AAA=51)
    assert [each for each in await engine.reaches(1030) if each.get("gap")]


async def test_a_log_whose_positions_go_backwards_is_followed_all_the_same(engine):
    """As when the log's node of a Cluster fails over to one whose clock is behind."""
    await ticking(engine)
    seconds, _ = await engine.client.time()
    await engine.client.xadd(LOG, {"v": 1, "time": engine.clock.now_ms()}, f"{(seconds + 3600) * 1000}-0")
    await engine.tick(AAA=51)
    before = await engine.reaches(1030)
    await engine.client.delete(LOG, METER)
    await engine.tick(AAA=52)
    after = (await engine.reaches(1040))[len(before) :]
    assert after[0]["gap"]
    assert after[0]["seq"] > before[-1]["seq"]


async def test_levels_go_on_and_a_successor_takes_over_while_the_record_is_unwritable(engine, monkeypatch):
    calculator, _ = await ticking(engine)
    refuse_writes(engine, monkeypatch)
    await engine.stop(calculator)
    engine.calculator()
    await engine.tick(AAA=51)
    assert_consecutive(await engine.reaches(1030))


async def test_nothing_is_published_above_the_ceiling_until_the_record_allows_it(engine, monkeypatch):
    monkeypatch.setattr(counters, "RESERVE", 8)
    await ticking(engine)
    ceiling = counters.read(engine.record).ceiling
    with monkeypatch.context() as patch:
        refuse_writes(engine, patch)
        for number in range(20):
            await engine.tick(AAA=51 + number / 10)
            await asyncio.sleep(0.01)
        assert max(each["seq"] for each in await published(engine.client)) <= ceiling
    messages = await engine.reaches(1049)
    assert_consecutive(messages)
    assert ceiling < messages[-1]["seq"] <= counters.read(engine.record).ceiling


async def test_a_full_server_gives_up_history_and_levels_go_on(engine, server):
    await ticking(engine)
    server.admin.config_set("maxmemory", server.admin.info("memory")["used_memory"] + 4 * 2**20)
    with pytest.raises(FullError, match="out of memory"):
        for _ in range(100):
            await engine.log.write(Ticks.of(["JUNK"] * 10_000, [1] * 10_000, [1] * 10_000))
    server.admin.config_set("maxmemory", server.admin.info("memory")["used_memory"] - 2 * 2**20)

    async def accepted():
        try:
            await engine.tick(AAA=51)
        except FullError:
            return False
        return True

    await until(accepted)
    assert_consecutive(await engine.reaches(1030))


async def test_readiness_follows_the_server(engine, server):
    async def checks_are(ready):
        return health.readiness().ready == ready

    health.reset()
    await ticking(engine)
    await until(lambda: checks_are(True))
    server.stop()
    await until(lambda: checks_are(False))
    server.start()
    await until(lambda: checks_are(True))
