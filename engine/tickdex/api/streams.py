"""Levels as they are published, by server-sent events and by WebSocket."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Coroutine, Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Header, HTTPException, Query, WebSocket, WebSocketDisconnect
from fastapi.responses import JSONResponse, StreamingResponse
from starlette.types import Receive, Scope, Send

from tickdex.api import metrics
from tickdex.api.access import bearer
from tickdex.api.context import Context, Presented, Shared
from tickdex.errors import TickdexError, UnavailableError
from tickdex.stream.cursor import Cursor
from tickdex.stream.hub import Event
from tickdex.stream.subscription import Subscription

router = APIRouter(prefix="/api", tags=["streams"])

MAX_NAMED = 1000
KEEP_ALIVE_S = 5
# Others get their turn after this many messages to one client.
_TURN = 250

Names = Annotated[list[str] | None, Query(alias="index", description="Ids, with commas. Default: all.")]
After = Annotated[str | None, Query(max_length=8000, description="Resume after the message with this id.")]
Every = Annotated[int, Query(ge=0, le=5000, description="Conflate to one level per index in this time.")]


def named(context: Context, names: list[str] | None, most: int = MAX_NAMED) -> list[str] | None:
    indices = [name.strip() for each in names or () for name in each.split(",") if name.strip()]
    if len(indices) > most:
        raise HTTPException(400, f"name {most} indices at most, not {len(indices)}")
    return [context.known(index) for index in indices] or None


class _Stream:
    """Whatever can be refused is refused on making one, before the response starts."""

    def __init__(
        self, context: Context, token: str | None, names: list[str] | None, after: str | None, every_ms: int
    ) -> None:
        context.access.reader(token)
        cursor = Cursor.parse(after) if after else None
        self._subscription = Subscription(context.hub, named(context, names), cursor, every_ms)
        self._context, self._token = context, token
        if context.streams >= (most := context.workspace.settings.http.max_clients):
            metrics.REFUSED.inc()
            raise HTTPException(
                429, f"this server has its {most} subscribers; try later", {"Retry-After": "5"}
            )
        if not context.hub.ready.is_set():
            raise UnavailableError("Redis cannot be reached")

    @contextlib.contextmanager
    def counted(self, transport: str) -> Iterator[None]:
        self._context.streams += 1
        try:
            with metrics.SUBSCRIBERS.labels(transport).track_inprogress():
                yield
        finally:
            self._context.streams -= 1

    async def turns(self, transport: str) -> AsyncIterator[list[Event]]:
        """Ends if the token is struck out or a backlog cannot be read. The client then connects again."""
        sent, checked_s = metrics.SENT.labels(transport), time.monotonic()
        with contextlib.suppress(UnavailableError, HTTPException):
            async for events in self._subscription.events():
                if self._token and time.monotonic() - checked_s > 1:
                    self._context.access.reader(self._token)
                    checked_s = time.monotonic()
                if not self._token:
                    events = self._context.overview.public(events)
                yield events[:_TURN]
                for first in range(_TURN, len(events), _TURN):
                    await asyncio.sleep(0)
                    yield events[first : first + _TURN]
                if events:
                    sent.inc(len(events))


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"

    def __init__(self, stream: _Stream, status_code: int = 200) -> None:
        # The second header stops nginx from holding events back.
        super().__init__(
            self._chunks(), status_code, {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
        )
        self._stream = stream

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._stream.counted("sse"):
            await _until_either(self.stream_response(send), self.listen_for_disconnect(receive))

    async def _chunks(self) -> AsyncIterator[bytes]:
        written_s = 0.0
        async for events in self._stream.turns("sse"):
            if events or time.monotonic() - written_s > KEEP_ALIVE_S:
                yield b"".join([event.sse for event in events]) or b": alive\n\n"
                written_s = time.monotonic()


@router.get("/stream", response_class=_EventStream)
async def stream(
    context: Shared,
    token: Presented,
    names: Names = None,
    after: After = None,
    every_ms: Every = 0,
    last_event_id: Annotated[str | None, Header(max_length=8000, description="Outranks `after`.")] = None,
) -> _EventStream:
    """The latest level of each index, then one level message per event. `/api/ws` takes the same query."""
    return _EventStream(_Stream(context, token, names, last_event_id or after, every_ms))


@router.websocket("/ws")
async def websocket(
    socket: WebSocket,
    context: Shared,
    names: Names = None,
    after: After = None,
    every_ms: Every = 0,
    ids: bool = False,
) -> None:
    # A browser cannot set a header on a WebSocket, and a token in the query would end up in proxies' logs.
    offered = socket.scope.get("subprotocols") or []
    by_protocol = len(offered) == 2 and offered[0] == "bearer"
    token = offered[1] if by_protocol else bearer(socket.headers)
    try:
        _check_origin(socket, context)
        levels = _Stream(context, token, names, after or socket.headers.get("last-event-id"), every_ms)
    except HTTPException as error:
        await socket.send_denial_response(JSONResponse({"detail": error.detail}, error.status_code))
        return
    except TickdexError as error:
        status = 503 if isinstance(error, UnavailableError) else 400
        await socket.send_denial_response(JSONResponse({"detail": str(error)}, status))
        return

    async def write() -> None:
        # uvicorn raises RuntimeError for a send after it has itself closed the connection.
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):
            async for events in levels.turns("websocket"):
                for event in events:
                    await socket.send(
                        {"type": "websocket.send", "text": event.json_with_id if ids else event.json}
                    )
            await socket.close(1013, "connect again")

    async def listen() -> None:
        while (await socket.receive())["type"] != "websocket.disconnect":
            pass

    with levels.counted("websocket"):
        await socket.accept("bearer" if by_protocol else None)
        await _until_either(write(), listen())


def _check_origin(socket: WebSocket, context: Context) -> None:
    """Browsers let any page open a WebSocket to any server, loopback included."""
    origin, allowed = socket.headers.get("origin"), context.workspace.settings.http.origins
    if (
        origin
        and origin.partition("://")[2] != socket.headers.get("host")
        and not {origin, "*"} & set(allowed)
    ):
        raise HTTPException(403, "pages of that origin may not subscribe; add it to `origins` under [http]")


async def _until_either(*jobs: Coroutine[Any, Any, None]) -> None:
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
    for task in done:
        task.result()
