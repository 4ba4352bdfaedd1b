"""Lets a close, which runs in a thread, ask the event loop for the log's last trades."""

import asyncio
from collections.abc import Callable

from tickdex.calculator.recovery import last_traded
from tickdex.errors import UnavailableError
from tickdex.market.ticks import LastTrades
from tickdex.stream.client import Client

_PATIENCE_S = 60


def for_a_thread(client: Client, book: str) -> Callable[[], LastTrades]:
    loop = asyncio.get_running_loop()

    def traded() -> LastTrades:
        asking = asyncio.run_coroutine_threadsafe(last_traded(client, book), loop)
        try:
            return asking.result(_PATIENCE_S)
        except TimeoutError:
            asking.cancel()
            raise UnavailableError("the last trades could not be read from Redis in time") from None

    return traded
