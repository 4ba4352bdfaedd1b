"""Runs a workspace's roles side by side in one process, until it is told to stop."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import Callable, Collection, Coroutine
from typing import Any

from tickdex.config import Config, parse
from tickdex.errors import TickdexError
from tickdex.ingest.feed import AnyFeed
from tickdex.market.tables import Tables
from tickdex.stream.client import Client, connect, without_password
from tickdex.workspace import SETTINGS_FILE, Workspace

log = logging.getLogger(__name__)

ROLES = ("ingest", "calculator", "closer", "api")

Job = Callable[[Client], Coroutine[Any, Any, None]]


class _Feeds(Config):
    feeds: tuple[AnyFeed, ...]


def jobs_of(workspace: Workspace, roles: Collection[str], books: Collection[str]) -> list[Job]:
    """Whatever a user can get wrong is found here, before anything has started."""
    settings = workspace.settings
    if unknown := [role for role in roles if role not in ROLES]:
        raise TickdexError(f"unknown role {unknown[0]!r}; choose from {', '.join(ROLES)}")
    if unknown := [book for book in books if book not in settings.book_names]:
        raise TickdexError(f"unknown book {unknown[0]!r}; add it under [books] in {SETTINGS_FILE}")
    if not settings.indices and {"closer", "api"} & set(roles):
        raise TickdexError(f"there is nothing to run; list some `indices` in {SETTINGS_FILE}")
    jobs = [_ingest(workspace)] if "ingest" in roles else []
    if "calculator" in roles:
        jobs += [_calculator(workspace, book) for book in books or settings.book_names]
    if "closer" in roles:
        jobs.append(_closer(workspace))
    if "api" in roles:
        jobs.append(_api(workspace))
    return jobs


async def run(url: str, jobs: Collection[Job], seconds: float | None = None) -> None:
    """A job that ends or fails ends them all, so that no half-dead process looks healthy."""
    stop = asyncio.Event()
    for signal_number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(signal_number, stop.set)
    log.info("using Redis at %s", without_password(url))
    async with connect(url) as client:
        tasks = [asyncio.create_task(job(client)) for job in jobs]
        stopping = asyncio.create_task(stop.wait())
        await asyncio.wait([stopping, *tasks], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        stopping.cancel()
        # In the order in which a tick travels, so that each can hand on what it holds.
        failure = None
        for task in tasks:
            task.cancel()
            try:
                with contextlib.suppress(asyncio.CancelledError):
                    await task
            except Exception as error:
                failure = failure or error
        if failure:
            raise failure


def _ingest(workspace: Workspace) -> Job:
    from tickdex.closer.loading import load
    from tickdex.ingest.service import ingest
    from tickdex.stream.board import Board
    from tickdex.stream.log import Log

    feeds = parse(_Feeds, {"feeds": workspace.settings.feeds}, SETTINGS_FILE).feeds
    record, clock = workspace.record, workspace.clock
    if not feeds:
        log.warning("%s has no [[feeds]], so no ticks will arrive", SETTINGS_FILE)

    async def store(tables: Tables, source: str) -> None:
        import polars as pl

        sourced = {name: frame.with_columns(source=pl.lit(source)) for name, frame in tables.items()}
        await asyncio.to_thread(load, record, sourced, source)

    return lambda client: ingest(feeds, Log(client, clock), Board(client), clock, store)


def _calculator(workspace: Workspace, book: str) -> Job:
    from tickdex.calculator.service import Calculator

    keep_ms = workspace.settings.log.keep_minutes * 60_000
    return lambda client: Calculator(client, book, workspace.clock, keep_ms).run()


def _closer(workspace: Workspace) -> Job:
    from tickdex.closer.service import Closer

    standing = workspace.standing()
    return lambda client: Closer(standing, workspace.settings, client, workspace.clock).run()


def _api(workspace: Workspace) -> Job:
    from tickdex.api.server import prepare

    return prepare(workspace)
