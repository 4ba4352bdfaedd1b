"""Indices that move between books, and closers that disagree about where they belong."""

import asyncio

import pytest

from tests.support.commands import until
from tests.support.engines import Engine, published
from tickdex.calculator import retention
from tickdex.calculator.recovery import last_traded
from tickdex.closer import dispatch
from tickdex.stream.log import LOG
from tickdex.telemetry import health

MOVED = {"east": ("TWIN",)}


@pytest.fixture
async def engine(tmp_path, client, monkeypatch):
    monkeypatch.setattr(dispatch, "ABANDONED_S", 0.5)
    async with Engine(tmp_path / "workspace", client) as engine:
        yield engine


async def twins(engine):
    messages = [each for book in ("main", "east") for each in await published(engine.client, book, "TWIN")]
    return sorted(messages, key=lambda each: each["seq"])


async def started_in_east(engine):
    roles = engine.calculator("east"), engine.closer(books=MOVED)
    await engine.tick(AAA=51)
    await engine.reaches(1010, "east", "TWIN")
    return roles


def assert_unbroken(messages):
    assert [each["seq"] for each in messages] == list(range(1, len(messages) + 1))
    assert not any("gap" in each for each in messages)
    assert [each["kind"] for each in messages].count("close") == 1


async def test_an_index_moves_to_another_book_and_back_without_a_break(engine):
    engine.calculator(), engine.calculator("east")
    for settings, book, price in (({}, "main", 51), (MOVED, "east", 52), ({}, "main", 53)):
        closer = engine.closer(books=settings)
        await asyncio.sleep(0.5)
        await engine.tick(AAA=price)
        await engine.reaches(500 + 10 * price, book, "TWIN")
        await engine.stop(closer)
    assert_unbroken(await twins(engine))
    assert not await published(engine.client, "east", "PAIR")


async def test_a_new_book_knows_the_prices_that_the_log_no_longer_has(engine):
    roles = engine.calculator(), engine.closer()
    await engine.reaches(1000)
    await engine.tick(BBB=26)
    await engine.reaches(1020)
    await engine.log.write(None)
    await engine.stop(*roles)
    await engine.client.xtrim(LOG, maxlen=1, approximate=False)
    engine.calculator(), engine.calculator("east"), engine.closer(books=MOVED)
    await engine.tick(AAA=51)
    await engine.reaches(1030, "east", "TWIN")
    assert_unbroken(await twins(engine))


async def test_a_book_that_is_removed_hands_over_its_indices_and_stops_holding_the_log(engine, monkeypatch):
    monkeypatch.setattr(retention, "SNAPSHOT_EVERY_S", 0.2)
    engine.calculator(keep_minutes=0)
    await engine.stop(*await started_in_east(engine))
    left_at = await engine.log.end()
    engine.closer()
    await engine.tick(AAA=52)
    await engine.reaches(1020, "main", "TWIN")
    assert_unbroken(await twins(engine))

    async def trimmed():
        return not await engine.client.xrange(LOG, "-", left_at)

    await until(trimmed)


async def test_a_closer_that_tends_an_abandoned_book_stays_ready(engine):
    await engine.stop(*await started_in_east(engine))
    await engine.client.flushall()
    health.reset()
    engine.calculator(), engine.closer()
    await engine.reaches(1000, "main", "TWIN")
    assert set(health.readiness().checks) == {"calculator main", "closer"}


async def test_a_closer_with_outdated_settings_stands_down(engine, caplog):
    engine.calculator(), engine.calculator("east"), engine.closer()
    await engine.reaches(1000, "main", "TWIN")
    engine.closer(books=MOVED)
    await asyncio.sleep(0.5)
    await engine.tick(AAA=51)
    await engine.reaches(1010, "east", "TWIN")
    settled = await engine.log.end()
    await asyncio.sleep(0.6)
    assert not [each for each in await engine.log.read(settled) if each.body]
    assert "restart this one" in caplog.text
    assert_unbroken(await twins(engine))


async def test_an_index_that_moves_as_redis_is_wiped_reuses_no_seq(engine):
    roles = engine.calculator(), engine.closer()
    before = await engine.reaches(1000, "main", "TWIN")
    await engine.stop(*roles)
    await engine.client.flushall()
    engine.calculator("east"), engine.closer(books=MOVED)
    first = (await engine.reaches(1000, "east", "TWIN"))[0]
    assert first["seq"] > before[-1]["seq"]
    assert first["gap"]


async def test_last_trades_come_from_another_book_when_the_first_has_no_calculator(engine):
    await engine.stop(*await started_in_east(engine))
    await engine.client.xtrim(LOG, maxlen=0, approximate=False)
    assert (await last_traded(engine.client, "main"))["AAA"][0] == 51
