"""The operator's routes. Each change goes into the record under the name of the token that made it."""

import email.parser
import email.policy
import logging
import time
from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Body, HTTPException, Query, Request, Response
from fastapi.routing import APIRoute

from tickdex.api import shapes
from tickdex.api.access import bearer
from tickdex.api.answers import answer
from tickdex.api.context import Context, Operator, Shared
from tickdex.closer import closing, log_trades
from tickdex.files.data_files import read_bytes
from tickdex.files.options import DateOrder, DecimalMark, Kind, ReadOptions
from tickdex.ledger.view import Ledger
from tickdex.market.times import iso
from tickdex.operations import corrections, reports, restating, status
from tickdex.operations.live import look
from tickdex.operations.releasing import release_holds
from tickdex.stream.board import Board
from tickdex.stream.book import Book
from tickdex.stream.client import order
from tickdex.stream.log import Log

log = logging.getLogger(__name__)

_UNREPORTED_MS = 15_000
_PREVIEW_ROWS = 10

Text = Annotated[str | None, Query(min_length=1, max_length=200)]
Texts = Annotated[
    tuple[str, ...], Query(max_length=100, description="As the command's option. It may repeat.")
]


class _OperatorRoute(APIRoute):
    """FastAPI would parse a body before it looked at the token, and would ignore `?dry_run=true`."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        known = [each.alias for each in self.dependant.query_params]
        remedy = f"it takes {', '.join(known)}" if known else "its options go in a JSON body"

        async def guarded(request: Request) -> Response:
            caller = request.app.state.context.access.operator(bearer(request.headers))
            if request.method == "POST":
                if unknown := next((name for name in request.query_params if name not in known), None):
                    raise HTTPException(400, f"{self.path} has no query parameter {unknown[:80]!r}; {remedy}")
                if self.body_field:
                    request = _as_json(request)
                log.info("%s calls %s", caller.name, self.path)
            return await handle(request)

        return guarded


def _as_json(request: Request) -> Request:
    """`curl -d` calls its JSON a form. That opens no way in for another site's form, which has no token."""
    headers = [each for each in request.scope["headers"] if each[0] != b"content-type"]
    headers.append((b"content-type", b"application/json"))
    return Request({**request.scope, "headers": headers}, request.receive)


router = APIRouter(prefix="/api", tags=["operators"], route_class=_OperatorRoute)


@router.post(
    "/close",
    response_model=shapes.CloseReport,
    responses={409: {"model": shapes.CloseReport, "description": "A day that was asked for stays open."}},
)
async def close(
    context: Shared, operator: Operator, order: Annotated[shapes.CloseOrder | None, Body()] = None
) -> Response:
    """Calculates and publishes the official close of each open day. Calling it again changes nothing."""
    order, workspace = order or shapes.CloseOrder(), context.workspace
    indices = [context.known(index) for index in (*order.indices, order.index) if index]
    flags = order.use_fallbacks, order.early, order.confirm, order.dry_run
    holds = await _holds(context) if context.overview.redis_up else []
    request = closing.Request(
        operator.name, workspace.clock.now_ms(), indices, order.date, *flags, holds=holds
    )
    latest = dict(context.hub.latest)
    traded = log_trades.for_a_thread(context.client, workspace.settings.book_names[0])
    report = await context.act(lambda ledger: reports.close(ledger, request, traded, latest))
    return answer(report, 200 if report["ok"] else 409)


@router.post("/restate", response_model=shapes.Restatement)
async def restate(context: Shared, operator: Operator, order: shapes.RestateOrder) -> Response:
    """Recomputes an index and its dependants from a day, and publishes a correction for each level that moves."""
    index, now_ms = context.known(order.index), context.workspace.clock.now_ms()
    given = order.first, order.reason, operator.name, now_ms, order.dry_run
    return answer(await context.act(lambda ledger: restating.restate(ledger, index, *given)))


@router.post("/disrupt", response_model=shapes.Restatement)
async def disrupt(context: Shared, operator: Operator, order: shapes.DisruptOrder) -> Response:
    """Declares a day without a level. If the day has closed, that is a restatement from it."""
    index, now_ms = context.known(order.index), context.workspace.clock.now_ms()
    given = order.date, order.reason, operator.name, now_ms, order.dry_run
    return answer(await context.act(lambda ledger: restating.disrupt(ledger, index, *given)))


@router.post(
    "/load",
    response_model=shapes.LoadReport,
    openapi_extra={"requestBody": {"required": True, "content": {"application/octet-stream": {}}}},
)
async def load(
    context: Shared,
    operator: Operator,
    request: Request,
    name: Annotated[str | None, Query(max_length=200, description="Such as prices.csv or data.zip.")] = None,
    reason: Annotated[str, Query(max_length=1000)] = "",
    kind: Kind | None = None,
    symbol: Text = None,
    column: Text = None,
    sheet: Text = None,
    encoding: Text = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    fraction: int | None = None,
    map: Texts = (),
    set: Texts = (),
    where: Texts = (),
    dry_run: bool = False,
) -> Response:
    """Stores one file, all or nothing: the body itself, or a form's one part. A zip may hold several."""
    options = ReadOptions(
        symbol,
        kind,
        date_order,
        decimal,
        encoding,
        column,
        sheet,
        map=map,
        set=set,
        where=where,
        fraction=fraction,
    )
    body, media_type = await request.body(), request.headers.get("content-type", "")

    def store(ledger: Ledger) -> dict[str, Any]:
        form = media_type.startswith("multipart/form-data")
        own_name, content = _only_part(media_type, body) if form else (None, body)
        files = read_bytes(name or own_name or "upload", content, options, context.workspace.catalog)
        now_ms = context.workspace.clock.now_ms()
        report = corrections.load_files(ledger, files, operator.name, now_ms, reason, dry_run=dry_run)
        preview = {
            table: corrections.plain_rows(rows.head(_PREVIEW_ROWS).drop("source"))
            for table, rows in files.tables.items()
        }
        return report | {"preview": preview}

    return answer(await context.act(store))


def _only_part(media_type: str, body: bytes) -> tuple[str | None, bytes]:
    head = f"Content-Type: {media_type}\r\n\r\n".encode("latin-1")
    parts = list(email.parser.BytesParser(policy=email.policy.HTTP).parsebytes(head + body).iter_parts())
    content = parts[0].get_payload(decode=True) if len(parts) == 1 else None
    if not isinstance(content, bytes):
        raise HTTPException(400, "the form must hold one file and nothing else; send several as a zip")
    return parts[0].get_filename(), content


@router.post("/release", response_model=list[shapes.Hold])
async def release(context: Shared, operator: Operator, order: shapes.ReleaseOrder) -> Response:
    """Accepts each symbol's held tick as its price."""
    workspace, reason = context.workspace, corrections.given_reason(order.reason) if order.reason else ""
    where = context.client, workspace.clock, workspace.settings.book_names, workspace.record
    return answer(await release_holds(*where, order.symbols, operator.name, reason))


@router.get("/status", response_model=shapes.Standing)
async def standing(context: Shared, _: Operator) -> Response:
    """What each index's next close lacks, and which closes need restating. It calculates, so ask sparingly."""
    workspace = context.workspace
    async with context.surveying:  # One at a time, which leaves a thread for a close.
        live = await look(context.client, workspace.settings) if context.overview.redis_up else None
        given = workspace.clock.now_ms(), live, workspace.settings.sources
        return answer(await context.act(lambda ledger: status.status(ledger, *given)))


@router.get("/feeds", response_model=shapes.Feeds)
async def feeds(context: Shared, _: Operator) -> Response:
    """Each feed's health, the held ticks, and samples of the latest rejected ones."""
    client, settings = context.client, context.workspace.settings
    silent_ms = time.time_ns() // 10**6 - _UNREPORTED_MS
    healths = [
        {"name": name} | each | ({"state": "unreported"} if each["reported_ms"] < silent_ms else {})
        for name, each in sorted((await Board(client).feeds()).items())
    ]
    rejected = [
        {name: each[name] for name in ("feed", "reason", "sample")}
        | {"count": int(each["count"]), "time": iso(order(each["position"])[0] + settings.clock_offset_ms)}
        for each in await Log(client).dead_letters(20)
    ]
    return answer(
        {
            "feeds": healths,
            "undelivered": await Board(client).undelivered(),
            "holds": await _holds(context),
            "rejected": rejected,
            "books": context.overview.owned,
        }
    )


async def _holds(context: Context) -> list[dict[str, Any]]:
    """One for each symbol, though every book holds it."""
    books = (Book(context.client, name) for name in context.workspace.settings.book_names)
    return list({each["symbol"]: each for book in books for each in await book.holds()}.values())
