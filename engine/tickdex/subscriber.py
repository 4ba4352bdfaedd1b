"""Levels from a running engine, for Python programs."""

import asyncio
import logging
import random
from collections.abc import AsyncGenerator, Iterable
from typing import Any
from urllib.parse import urlencode, urlsplit

import orjson
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus, WebSocketException

from tickdex.errors import TickdexError, UnavailableError
from tickdex.ingest.backoff import backoff_s

log = logging.getLogger(__name__)

_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}
_LONGEST_BACKOFF_S = 5


async def subscribe(
    indices: str | Iterable[str] = (),
    url: str = "http://127.0.0.1:8000",
    *,
    token: str | None = None,
    every_ms: int = 0,
    patience_s: float | None = None,
) -> AsyncGenerator[dict[str, Any]]:
    """Each index's latest level, and then every level message, of all indices if none is named.

    A lost connection is made again and resumed, for ever or for `patience_s`, after which UnavailableError is
    raised. So is it if the first connection fails and no `patience_s` is given, since that is most often a
    wrong `url`. A refusal, such as of an unknown index or a wrong token, raises TickdexError.
    """
    address = _address(url)
    if token is not None and not (token.isascii() and token.isprintable()):
        raise TickdexError("the token must be one line of plain characters, as `tickdex token` printed it")
    query = {
        "index": indices if isinstance(indices, str) else ",".join(indices),
        "every_ms": every_ms,
        "ids": 1,
    }
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    clock = asyncio.get_running_loop().time
    lost_s, failures, connected = clock(), 0, False
    while True:
        try:
            async with connect(
                f"{address}?{urlencode(query, safe=',:')}", additional_headers=headers, close_timeout=1
            ) as socket:
                failures, connected = 0, True
                async for frame in socket:
                    level = orjson.loads(frame)
                    if "id" in level:
                        query["after"] = level.pop("id")
                    yield level
            cause = "the server closed the connection"
        except InvalidStatus as error:
            cause = _detail(error)
            if error.response.status_code < 500 and error.response.status_code != 429:
                raise TickdexError(f"{address}: {cause}") from None
        except (OSError, WebSocketException) as error:
            cause = str(error) or type(error).__name__
        if not failures:
            lost_s = clock()
        if not connected if patience_s is None else clock() - lost_s >= patience_s:
            raise UnavailableError(f"{address}: {cause}; check that `tickdex run` serves there")
        if not failures:
            log.warning("%s: %s; connecting again", address, cause)
        failures += 1
        await asyncio.sleep(backoff_s(failures, _LONGEST_BACKOFF_S, random.random()))


def _address(url: str) -> str:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in _SCHEMES and parts.hostname and parts.port != 0 and not parts.username
    except ValueError:
        sound = False
    if not sound:
        raise TickdexError("url must look like http://127.0.0.1:8000")
    return f"{_SCHEMES[parts.scheme]}://{parts.netloc}{parts.path.rstrip('/').removesuffix('/api/ws')}/api/ws"


def _detail(error: InvalidStatus) -> str:
    try:
        return str(orjson.loads(error.response.body)["detail"])
    except (ValueError, KeyError, TypeError):
        return f"HTTP {error.response.status_code}"
