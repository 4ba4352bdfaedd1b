"""The middle of two bare hops: copies the newest entry of one stream to another."""

import sys

import uvloop

from tickdex.stream.client import START, connect, read_stream


async def relay(url: str) -> None:
    position = START
    async with connect(url) as client:
        while True:
            if entries := await read_stream(client, "in", position, 64, 1000):
                position, newest = entries[-1]
                await client.xadd("out", newest)


if __name__ == "__main__":
    uvloop.run(relay(sys.argv[1]))
