"""The middle of two bare hops: copies the newest entry of one stream to another."""

import sys
from functools import partial

import uvloop
from redis.asyncio import Redis

from tickdex.stream.client import START, connect, read_stream

CLIENTS = {"redis-py": partial(Redis.from_url, protocol=2), "tickdex's client": connect}


async def relay(client_name: str, url: str) -> None:
    position = START
    async with CLIENTS[client_name](url) as client:
        while True:
            if entries := await read_stream(client, "in", position, 64, 1000):
                position, newest = entries[-1]
                await client.xadd("out", newest)


if __name__ == "__main__":
    uvloop.run(relay(*sys.argv[1:]))
