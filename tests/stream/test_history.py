"""The fence and the detection of lost writes, on servers that keep some commands back."""

import signal

import pytest

from tests.support.redis_servers import Server
from tickdex.stream import scripts
from tickdex.stream.book import Book, Output, key
from tickdex.stream.client import MissingCommandError, Script, check_server, connect
from tickdex.stream.log import LOG, Log

LEVEL = Output([{"index": "X", "seq": 1}])
WITHOUT_INFO = ['rename-command INFO ""', "user default on nopass ~* &* +@all -info"]


def test_no_script_asks_for_info():
    assert not [each for each in vars(scripts).values() if isinstance(each, Script) and "INFO" in each.source]


@pytest.mark.parametrize("line", ["", *WITHOUT_INFO])
async def test_a_replaced_owner_cannot_publish_on_a_server_that_has_forgotten_its_successor(tmp_path, line):
    with Server(tmp_path, line) as server:
        async with connect(server.url) as client:
            await check_server(client, LOG)
            paused, successor = Book(client, "main"), Book(client, "main")
            assert await paused.commit(await paused.claim("paused"), "1-0", Output())
            claim = await paused.claim("paused")
            await client.delete(key("main", "lease"))
            server.admin.save()
            taken = await successor.claim("successor")
            assert taken.history == taken.server
            assert await successor.commit(taken, "2-0", LEVEL)
            assert not await paused.commit(claim, "2-0", LEVEL)

            server.stop(signal.SIGKILL)
            server.start()
            await client.aclose()
            for _ in range(2):
                assert not await paused.commit(claim, "2-0", LEVEL)
            found = await Book(client, "main").claim("newcomer")
            assert (found.position, found.history == found.server) == ("1-0", False)


async def test_an_owner_that_was_only_slow_goes_on(client):
    book = Book(client, "main")
    claim = await book.claim("slow")
    await client.delete(key("main", "lease"))
    assert await book.commit(claim, "1-0", LEVEL)


@pytest.mark.parametrize("line", ['rename-command {} ""', "user default on nopass ~* &* +@all -{}"])
@pytest.mark.parametrize("command", ["XADD", "EVALSHA"])
async def test_a_missing_command_is_named(tmp_path, line, command):
    with Server(tmp_path, line.format(command)) as server:
        async with connect(server.url) as client:
            with pytest.raises(MissingCommandError, match=f"(?i)command.*{command}"):
                await Log(client).write(None)
