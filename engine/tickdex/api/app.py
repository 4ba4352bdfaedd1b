"""The web application: its routes, and how errors become responses."""

from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from tickdex.api import metrics, streams
from tickdex.api.context import Context, Reader
from tickdex.errors import TickdexError, UnavailableError


def create_app(context: Context) -> FastAPI:
    # FastAPI's documentation pages load their scripts from other sites.
    app = FastAPI(title="tickdex", version=version("tickdex"), docs_url=None, redoc_url=None)
    app.state.context = context
    app.include_router(streams.router)

    @app.get("/api/indices")
    async def indices(caller: Reader) -> Response:
        return JSONResponse(
            [context.overview.row(index, trusted=bool(caller)) for index in context.overview.indices]
        )

    @app.get("/metrics")
    async def prometheus() -> Response:
        metrics.observe(context.overview, context.hub.latest, list(context.hub.books))
        return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)

    @app.get("/healthz")
    async def healthz() -> dict[str, str]:
        return {"status": "ok"}

    @app.exception_handler(TickdexError)
    async def refuse(_: Request, error: TickdexError) -> Response:
        return JSONResponse({"detail": str(error)}, 503 if isinstance(error, UnavailableError) else 400)

    return app
