"""`tickdex run` as a process: killed, stopped, watched, and given a Redis that it cannot use."""

import asyncio
import random
import re
import signal

import httpx
import pytest

from tests.support.books import T0, portfolio, ticks_of
from tests.support.commands import eventually, free_port, running, tickdex, until
from tests.support.engines import published
from tests.support.redis_servers import Server
from tests.support.workspaces import pair_workspace
from tickdex import roles
from tickdex.errors import TickdexError
from tickdex.market.ticks import Ticks
from tickdex.stream.book import Book
from tickdex.stream.client import connect
from tickdex.stream.embedded import is_running
from tickdex.stream.entries import Orders
from tickdex.stream.log import Log
from tickdex.telemetry import health
from tickdex.workspace import Workspace

ANY_PORTS = "http.port = 0\nmonitor.port = 0\n"


async def test_after_kill_9_in_mid_stream_no_level_is_lost_or_repeated(tmp_path, redis_url, client):
    # The log's times are ahead of the workspace's clock, so its own pulses move nothing.
    folder = pair_workspace(tmp_path / "w", f'redis = "{redis_url}"\n{ANY_PORTS}')
    ahead, chance, log = 1_800_000, random.Random(2), Log(client)
    opening = portfolio([("AAA", 10, 50), ("BBB", 20, 25)], interval_ms=0, opens=ahead, closes=ahead + 999)
    cents, expected = {"AAA": 5000, "BBB": 2500}, [1000]

    async def trade(first, end):
        for at in range(first, end):
            symbol = "BBB" if at % 150 == 1 else "AAA"
            cents[symbol] += chance.choice((-3, -1, 1, 3))
            expected.append((10 * cents["AAA"] + 20 * cents["BBB"]) / 100)
            await log.write(ticks_of([(ahead + at, symbol, cents[symbol] / 100)]), T0 + ahead + at)
            await asyncio.sleep(0.001)

    async def has_published(count):
        return len(await published(client)) >= count

    with running("run", "--role", "calculator", cwd=folder) as first:
        await until(Book(client, "main").snapshot)
        await log.write(Orders("main", openings={"PAIR": opening}), T0 + ahead)
        trading = asyncio.create_task(trade(1, 600))
        await until(lambda: has_published(100))
        first.kill()
        await trading
    assert 100 <= len(await published(client)) < 600
    with running("run", "--role", "calculator", cwd=folder):
        await trade(600, 900)
        await until(lambda: has_published(900))
    messages = await published(client)
    assert [(each["seq"], each["level"]) for each in messages] == list(enumerate(expected, 1))
    assert not any("gap" in each for each in messages)


async def test_a_whole_run_on_the_embedded_server_goes_on_after_kill_9_and_after_sigterm(tmp_path):
    folder = pair_workspace(tmp_path / "w", ANY_PORTS)
    tickdex("load", "data", cwd=folder)
    workspace = Workspace(folder)

    async def levels_after(symbol, price, level):
        async def reached():
            messages = await published(client)
            return messages and messages[-1]["level"] == level and messages

        with workspace.redis() as url:
            async with connect(url) as client:
                await Log(client, workspace.clock).write(
                    Ticks.of([symbol], [price], [workspace.clock.now_ns()])
                )
                return await until(reached)

    for how, code, trade in (
        (signal.SIGKILL, -9, ("BBB", 26, 1020)),
        (signal.SIGTERM, 0, ("AAA", 51, 1030)),
        (signal.SIGINT, 0, ("AAA", 52, 1040)),
    ):
        with running("run", cwd=folder) as process:
            eventually(lambda: is_running(folder / ".tickdex"))
            messages = await levels_after(*trade)
            process.send_signal(how)
            assert process.wait(30) == code
        assert "Traceback" not in process.log.read_text()
        eventually(lambda: not is_running(folder / ".tickdex"))
    assert [each["seq"] for each in messages] == list(range(1, len(messages) + 1))
    assert not any("gap" in each for each in messages)


def test_processes_without_the_api_each_find_a_port_and_tell_the_truth(tmp_path):
    def get(process, path):
        port = eventually(lambda: re.search(r"on 127.0.0.1 port (\d+)", process.log.read_text()))[1]
        return http.get(f"http://127.0.0.1:{port}/{path}")

    def states():
        return sorted(
            str(get(each, "readyz").json()["checks"].get("calculator main")) for each in (one, other)
        )

    with Server(tmp_path) as server, httpx.Client(trust_env=False) as http:
        folder = pair_workspace(tmp_path / "w", f'redis = "{server.url}"\nmonitor.port = {free_port()}')
        command = "run", "--role", "calculator"
        with running(*command, cwd=folder) as one, running(*command, cwd=folder) as other:
            eventually(lambda: states() == ["calculating", "standing by"])
            assert [get(each, "readyz").status_code for each in (one, other)] == [200, 200]
            assert "tickdex_lease_held" in get(one, "metrics").text
            assert get(one, "elsewhere").status_code == 404
            server.stop()
            eventually(lambda: [get(each, "readyz").status_code for each in (one, other)] == [503, 503])
            assert get(one, "healthz").status_code == 200


def test_a_wrong_password_is_one_line_that_does_not_show_it(tmp_path):
    with Server(tmp_path, "requirepass right", login={"password": "right"}) as server:
        folder = pair_workspace(
            tmp_path / "w", f'redis = "redis://:s3cret@127.0.0.1:{server.port}"\n{ANY_PORTS}'
        )
        done = tickdex("run", "--role", "calculator", cwd=folder, check=False)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith(f"error: {server.url}: Redis refused the login")
    assert "s3cret" not in done.stderr


@pytest.fixture
def _own_health():
    yield
    health.reset()


@pytest.mark.usefixtures("_own_health")
@pytest.mark.parametrize("url", ["redis://{}", "redis+sentinel://{}/tickdex", "redis+cluster://{}"])
async def test_a_server_that_is_not_there_is_named_without_its_password(tmp_path, monkeypatch, url):
    monkeypatch.setattr(roles, "CONNECT_S", 0)
    with Server(tmp_path) as gone:
        address = f"127.0.0.1:{gone.port}"
    with pytest.raises(
        TickdexError, match=re.escape(f"cannot reach Redis at {url.format(address)} ")
    ) as error:
        await roles.run(url.format(f"me:s3cret@{address}"), [])
    assert "s3cret" not in str(error.value)


@pytest.mark.usefixtures("_own_health")
async def test_a_task_that_dies_ends_the_other_roles_and_the_process(redis_url):
    stopped = []

    async def healthy(_):
        try:
            await asyncio.Event().wait()
        finally:
            stopped.append(health.readiness().ready)

    async def dying(_):
        async with asyncio.TaskGroup():
            raise TickdexError("the cause")

    with pytest.raises(TickdexError, match="the cause"):
        await roles.run(redis_url, [healthy, dying])
    assert stopped == [False]


@pytest.mark.usefixtures("_own_health")
def test_a_role_that_falls_silent_is_not_ready(monkeypatch):
    health.reset()
    health.ready("closer")
    assert health.readiness() == health.Readiness(True, {"closer": "ok"})
    monkeypatch.setattr(health, "SILENCE_S", -1)
    assert health.readiness() == health.Readiness(False, {"closer": "silent for 0 s"})
