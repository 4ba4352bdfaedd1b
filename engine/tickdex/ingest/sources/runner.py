"""Runs a source once, or on its schedule."""

import logging
import threading
from datetime import date
from typing import Any

from tickdex.errors import TickdexError
from tickdex.ingest.sources import metrics
from tickdex.ingest.sources.context import Context
from tickdex.ingest.sources.fetch import Days, Fetch, Stopped
from tickdex.ingest.sources.schedule import days_of, next_ms
from tickdex.ingest.sources.source import Source
from tickdex.ingest.sources.status import STATE, bookmarks_of, report

log = logging.getLogger("tickdex.ingest")

# The schedule follows the workspace's clock, which may jump, as when a machine wakes.
_POLL_S = 0.1
_RECORD_AWAY_MS = 5000


def fetch_now(name: str, source: Source, context: Context, day: date | None = None) -> dict[str, Any]:
    """The source's state afterwards, with the report of each of its `loads`. With `day`, that day alone."""
    fetch = _prepared(name, source, context, threading.Event(), by_hand=True)
    if day:
        fetch.days = Days(day, first=day, due=day if day in fetch.calendar(source.calendar) else None)
    outcome = _run(source, fetch)
    if not day:
        fetch.bookmarks.set(STATE, {**fetch.bookmarks[STATE], **outcome})
    return (
        report(fetch.bookmarks) | {key: outcome[key] for key in ("state", "message")} | {"loads": fetch.loads}
    )


def keep_fetching(name: str, source: Source, context: Context, stop: threading.Event) -> None:
    """Returns once `stop` is set. An adapter's fault costs its own run and nothing else."""
    due_ms, starting, trouble = 0, True, None
    while not stop.is_set():
        if context.clock.now_ms() < due_ms:
            stop.wait(_POLL_S)
            continue
        try:
            due_ms = _scheduled(name, source, context, stop, starting=starting)
            starting, trouble = False, None
        except Stopped:
            return
        except TickdexError as error:
            if trouble != str(error):
                log.warning("source %s: %s", name, trouble := str(error))
            metrics.UP.labels(name).set(0)
            due_ms = context.clock.now_ms() + min(_RECORD_AWAY_MS, round(source.retry_s * 1000))


def _scheduled(name: str, source: Source, context: Context, stop: threading.Event, *, starting: bool) -> int:
    """Gives the time of the next run."""
    began_ms = context.clock.now_ms()
    fetch = _prepared(name, source, context, stop, by_hand=False)
    before = state = fetch.bookmarks[STATE]
    # A restart is no reason to take a daily file before its time.
    unhurried = starting and not source.every_s and source.at is not None
    if not (unhurried and before.get("next_ms") == next_ms(source, began_ms, complete=True)):
        state = {**before, **_run(source, fetch)}
        ledger = context.ledger()
        # What an index needs for its first close may become known only with another source's data.
        complete = state["state"] == "ok" and all(map(ledger.done, ledger.indices))
        state["next_ms"] = next_ms(source, began_ms, complete=complete)
        fetch.bookmarks.set(STATE, state)
    if state["message"] and state["message"] != before.get("message"):
        level = logging.WARNING if state["state"] == "failed" else logging.INFO
        log.log(level, "source %s: %s", name, state["message"])
    _log_loads(fetch)
    overdue = state["state"] == "waiting" and fetch.due
    metrics.UP.labels(name).set(state["state"] != "failed")
    metrics.BAD.labels(name).set(len(report(fetch.bookmarks)["bad"]))
    metrics.WAITING.labels(name).set((began_ms - fetch.days.due_ms) / 1000 if overdue else 0)
    return int(state["next_ms"])


def _prepared(name: str, source: Source, context: Context, stop: threading.Event, *, by_hand: bool) -> Fetch:
    ledger = context.ledger()
    bookmarks, calendar = bookmarks_of(ledger.record, name), ledger.conventions.calendar(source.calendar)
    days = days_of(source, calendar, bookmarks[STATE], context.clock.now_ms(), by_hand=by_hand)
    return Fetch(name, context, bookmarks, days, by_hand, stop)


def _run(source: Source, fetch: Fetch) -> dict[str, Any]:
    """What the run changes in the source's state."""
    outcome: dict[str, Any] = {"ran_ms": fetch.now_ms}
    try:
        source.fetch(fetch)
    except Exception as error:
        cause = error if isinstance(error, TickdexError) else f"{type(error).__name__}: {error}"
        outcome |= {"state": "failed", "message": fetch.line(cause)}
    else:
        message = fetch.line(f"waits for {'; '.join(fetch.waits)}") if fetch.waits else None
        outcome |= {"state": "waiting" if message else "ok", "message": message}
        outcome["reached"] = str(fetch.last)
        if not fetch.waits:
            outcome["since"] = str(source.since)
    return outcome | ({"loaded_ms": fetch.now_ms} if fetch.loads else {})


def _log_loads(fetch: Fetch) -> None:
    for load in fetch.loads:
        counts = (
            f"{each['table']} {each['new']:,} new, {each['changed']:,} changed" for each in load["tables"]
        )
        log.info("source %s: loaded %s: %s", fetch.name, load["item"], "; ".join(counts))
        for reading in load["readings"]:
            log.info("source %s: %s", fetch.name, fetch.line(reading))
        # An index's findings are left to its close, since the rest of its day may be in the next file.
        unread = (each for each in load["findings"] if each["index"] is None)
        findings = (f"{each['symbol']}: {each['seen']}; {each['cause']}" for each in unread)
        for warning in (*load["warnings"], *findings):
            log.warning("source %s: %s", fetch.name, fetch.line(warning))
        for each in load["affected"]:
            log.warning("source %s: %s awaits restatement from %s", fetch.name, each["index"], each["first"])
