import pytest

from tickdex.market.ticks import Ticks
from tickdex.stream.client import START
from tickdex.stream.log import LOG, MAX_BATCH, Log

MEGABYTE = 2**20


def batch(count):
    return Ticks.of(["A"] * count, [1] * count, [1] * count)


async def test_each_entry_names_the_one_before_it_even_after_a_trim(client):
    log = Log(client)
    positions = [await log.write(None) for _ in range(3)]
    assert [each.previous for each in await log.read(START)] == [START, *positions[:2]]
    await client.xtrim(LOG, maxlen=1, approximate=False)
    assert [each.previous for each in await log.read(positions[0])] == [positions[1]]


async def test_the_log_is_trimmed_only_behind_the_slowest_book(client):
    log = Log(client)
    for time_ms in (10, 20, 30):
        await client.xadd(LOG, {"v": 1}, f"{time_ms}-0")
    await log.trim("slow", "20-0", MEGABYTE)
    await log.trim("quick", "30-0", MEGABYTE)
    assert [each.position for each in await log.read(START)] == ["20-0", "30-0"]
    await log.excuse("slow")
    await log.trim("quick", "30-0", MEGABYTE)
    assert [each.position for each in await log.read(START)] == ["30-0"]


@pytest.mark.parametrize("count", [20, 1000])
async def test_writers_keep_the_log_under_its_cap_whoever_still_needs_it(client, count):
    log, ticks = Log(client), batch(count)
    await log.trim("stuck", START, MEGABYTE // 4)
    for _ in range(MEGABYTE // (20 * count)):
        await log.write(ticks)
    assert MEGABYTE / 8 < await client.xlen(LOG) * 20 * count <= MEGABYTE / 4 + 20 * count
    assert await client.memory_usage(LOG, samples=0) < 1.3 * MEGABYTE / 4


async def test_a_batch_past_the_limit_is_refused(client):
    with pytest.raises(ValueError, match="100000 ticks at most"):
        await Log(client).write_ticks(batch(MAX_BATCH + 1))
    assert not await client.exists(LOG)
