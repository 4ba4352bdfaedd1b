"""The embedded server is local, shared, and gone when its last user is, however that user ends."""

import contextlib
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest
import redis

from tests.support.commands import eventually
from tests.support.programs import program
from tickdex.errors import UnavailableError
from tickdex.stream.book import Book
from tickdex.stream.client import connect
from tickdex.stream.embedded import embedded_server, is_running

USER = """
import pathlib, signal, sys
from tickdex.stream.embedded import embedded_server
# Under nohup, or as a script's background job, the suite hands these down ignored.
signal.signal(signal.SIGHUP, signal.SIG_DFL)
signal.signal(signal.SIGINT, signal.default_int_handler)
with embedded_server(pathlib.Path(sys.argv[1])) as url:
    print(url, flush=True)
    sys.stdin.read()
"""


@contextlib.contextmanager
def user(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        [sys.executable, "-c", USER, folder], text=True, start_new_session=True, **pipes
    ) as process:
        yield process


def ask(url, *command):
    with redis.Redis.from_url(url, decode_responses=True) as client:
        return client.execute_command(*command)


def processes(url):
    """The server, and its keeper."""
    server = ask(url, "INFO")["process_id"]
    return server, int(subprocess.check_output([program("ps"), "-o", "ppid=", "-p", str(server)]))


def have_ended(*pids):
    states = subprocess.run(
        [program("ps"), "-o", "stat=", "-p", ",".join(map(str, pids))], capture_output=True, text=True
    )
    return all(state.startswith("Z") for state in states.stdout.split())


async def history(folder):
    with embedded_server(folder) as url:
        async with connect(url) as client:
            return (await Book(client, "main").claim("test")).server


@pytest.mark.parametrize("name", ["short", "with a space and é/" + "long" * 30])
def test_it_listens_only_on_a_socket_that_nobody_else_can_reach(tmp_path, name):
    with embedded_server(tmp_path / name) as url:
        assert ask(url, "INFO")["tcp_port"] == 0
        address = Path(redis.connection.parse_url(url)["path"])
        assert [stat.S_IMODE(each.stat().st_mode) for each in (address, address.parent)] == [0o700, 0o700]


def test_users_that_start_together_share_one_server_until_the_last_leaves(tmp_path):
    with user(tmp_path) as first, user(tmp_path) as second, user(tmp_path) as last:
        (url,) = {each.stdout.readline().strip() for each in (first, second, last)}
        pids = processes(url)
        first.communicate()
        second.kill()
        second.wait()
        assert processes(url) == pids
    assert not is_running(tmp_path)
    eventually(lambda: have_ended(*pids))


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_no_orphan_is_left_and_no_write_is_lost_however_the_user_ends(tmp_path, how):
    with user(tmp_path) as process:
        url = process.stdout.readline().strip()
        pids = processes(url)
        ask(url, "SET", "name", "value")
        os.killpg(process.pid, how)
        eventually(lambda: have_ended(*pids))
    with embedded_server(tmp_path) as url:
        assert ask(url, "GET", "name") == "value"


@pytest.mark.parametrize("victim", [0, 1], ids=["server", "keeper"])
def test_a_killed_server_or_keeper_is_replaced_with_its_data(tmp_path, victim):
    with embedded_server(tmp_path) as url:
        pids = processes(url)
        ask(url, "SET", "name", "value")
        os.kill(pids[victim], signal.SIGKILL)
        eventually(lambda: have_ended(pids[0]))
        assert eventually(lambda: ask(url, "GET", "name"), ignoring=redis.RedisError) == "value"
        pids = processes(url)
    eventually(lambda: have_ended(*pids))


async def test_its_history_changes_only_after_a_crash_of_the_machine(tmp_path):
    first = await history(tmp_path)
    assert not (tmp_path / "boot").exists()
    assert await history(tmp_path) == first
    (tmp_path / "boot").write_text("an earlier boot, which never stopped the server")
    assert await history(tmp_path) != first


def test_a_server_that_cannot_start_points_to_its_log(tmp_path):
    with embedded_server(tmp_path) as url:
        ask(url, "SET", "name", "value")
    next(tmp_path.glob("appendonlydir/*.incr.aof")).write_text("damaged\n")
    with (
        pytest.raises(UnavailableError, match=r"did not start; see .*server\.log"),
        embedded_server(tmp_path),
    ):
        pass
