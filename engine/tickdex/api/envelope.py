"""What holds for every request: a limit on its body, headers that confine a browser, and a count."""

from fastapi import HTTPException
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tickdex.api import metrics

MAX_BODY_BYTES = 64 * 1024

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


class Envelope:
    def __init__(self, app: ASGIApp, max_upload_bytes: int) -> None:
        self._app, self._max_upload_bytes = app, max_upload_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        upload = scope["path"] == "/api/load"
        limit, read = self._max_upload_bytes if upload else MAX_BODY_BYTES, 0
        remedy = "use `tickdex load`, or raise max_upload_mb under [http]" if upload else "send less"
        too_large = HTTPException(413, f"the body is over {limit:,} bytes; {remedy}")
        declared = int(Headers(scope=scope).get("content-length", 0))

        async def limited() -> Message:
            nonlocal read
            if declared > limit:
                raise too_large
            message = await receive()
            if (read := read + len(message.get("body", b""))) > limit:
                raise too_large
            return message

        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                metrics.RESPONSES.labels(message["status"]).inc()
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers.setdefault(
                    "Cache-Control", "no-store" if scope["path"].startswith("/api") else "no-cache"
                )
            await send(message)

        await self._app(scope, limited if scope["method"] == "POST" else receive, marked)
