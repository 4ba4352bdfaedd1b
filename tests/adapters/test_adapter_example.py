import asyncio
import tomllib

from tests.support.packages import blocks_of, install


async def test_the_documented_adapter_works_as_an_installed_package(rig, tmp_path, monkeypatch):
    code, project, workspace = blocks_of("docs/writing-an-adapter.md")[:3]
    install(code, project, tmp_path, monkeypatch)
    monkeypatch.setenv("ACME_KEY", "sesame")

    async def vendor(reader, writer):
        writer.write(b"OK\n" if await reader.readline() == b"LOGIN sesame\n" else b"DENIED\n")
        if await reader.readline() == b"SUBSCRIBE IBM\n":
            writer.write(b"garbage\nIBM 182.01 2013-10-07T14:30:00Z\n")
        await reader.read()
        writer.close()

    await rig.want("IBM")
    async with await asyncio.start_server(vendor, "127.0.0.1", 0) as server:
        (feed,) = tomllib.loads(workspace)["feeds"]
        async with rig.running(feed | {"host": "127.0.0.1", "port": server.sockets[0].getsockname()[1]}):
            assert await rig.rows(1) == [("IBM", 182.01, 1381156200 * 10**9)]
            await rig.report("acme", state="live", rejected={"malformed": 1})
