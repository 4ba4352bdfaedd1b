"""The close, the closes so far and the notices, as the commands and the API give them."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

from tickdex.closer.closing import Request, Result, close_days
from tickdex.closer.findings import reported
from tickdex.ledger.recalculation import Progress
from tickdex.ledger.view import HALTED, Ledger, halt_on
from tickdex.market.rounding import published
from tickdex.market.ticks import LastTrades
from tickdex.market.times import iso, local_date
from tickdex.record import closes as stored_closes
from tickdex.record import notices as stored_notices
from tickdex.record.database import iso_us
from tickdex.rulebooks.close import Close
from tickdex.stream.entries import Level


def close(
    ledger: Ledger,
    request: Request,
    traded: Callable[[], LastTrades] = LastTrades,
    latest: Mapping[str, Level] | None = None,
    progress: Progress = lambda _: None,
) -> dict[str, Any]:
    """`ok` is false if a day that was asked for stays open. `next` says why the other indices stop."""
    ledger = ledger.refreshed()
    chosen = ledger.indices.with_underlyings(request.indices or ledger.indices)
    calculation, days, ok = ledger.calculation(), [], True
    first = min((calculation.next_day(index, ledger.done(index)) for index in chosen), default=date.min)
    last = min(request.through or date.max, ledger.data.prices.last_date or first)
    reached = {index: ledger.done(index) for index in chosen}

    def note(result: Result) -> None:
        nonlocal ok
        days.append(_day(ledger, result, (latest or {}).get(result.index), request.dry_run))
        progress(min(1, (result.date - first).days / max(1, (last - first).days)))
        if result.waits_for:
            del reached[result.index]
            ok &= result.excused or (request.dry_run and result.outcome is not None)
        else:
            reached[result.index] = result.date

    after = close_days(ledger, request, traded, note)
    upcoming = [
        _next(after, index, done if request.dry_run else after.done(index), request)
        for index, done in reached.items()
    ]
    return {"ok": ok, "dry_run": request.dry_run, "days": days, "next": upcoming}


def _day(ledger: Ledger, result: Result, latest: Level | None, dry_run: bool) -> dict[str, Any]:
    outcome, day = result.outcome, result.date.isoformat()
    decimals = ledger.indices.on(result.index, result.date).decimals
    text = published(outcome.level, decimals) if isinstance(outcome, Close) else None
    level = float(text) if text else None
    previous = None if result.previous_level is None else float(published(result.previous_level, decimals))
    ticked = latest and latest["date"] == day and latest["kind"] in ("intraday", "indicative")
    intraday = latest["level"] if latest and ticked else None
    waiting = "failed" if result.failed else "waiting"
    return {
        "index": result.index,
        "date": day,
        "status": waiting if result.waits_for else "ready" if dry_run else "closed",
        "level": level,
        "published": text,
        "previous": previous,
        "change": level / previous - 1 if level is not None and previous else None,
        "intraday": intraday,
        "gap": level / intraday - 1 if level is not None and intraday else None,
        "fallbacks": [str(each) for each in outcome.fallbacks if each.missing] if outcome else [],
        "alerts": list(outcome.alerts) if outcome else [],
        "findings": reported(result.index, outcome.findings if outcome else ()),
        "held": result.held,
        "reason": None if outcome is None or isinstance(outcome, Close) else outcome.reason,
        "waits_for": result.waits_for,
        "excused": result.excused,
    }


def _next(ledger: Ledger, index: str, done: date | None, request: Request) -> dict[str, Any]:
    on = ledger.calculation().next_day(index, done)
    definition = ledger.indices.on(index, on)
    if halt := halt_on(ledger.halts, index, on):
        why = f"it is {HALTED[halt.kind]}"
    elif request.through and on > request.through:
        why = f"its next day, {on}, is after {request.through}"
    elif local_date(request.now_ms, definition.zone) < on:
        why = f"its next day, {on}, has not begun"
    else:
        ends = iso(definition.ends_ms(on))
        why = f"{on} has not ended (it ends at {ends}; --date {on} closes it sooner if no input is missing)"
    return {"index": index, "closed_through": done and done.isoformat(), "date": on.isoformat(), "why": why}


def closes(
    ledger: Ledger,
    index: str,
    first: date | None = None,
    last: date | None = None,
    as_of_us: int | None = None,
    *,
    imported: bool = False,
) -> list[dict[str, Any]]:
    revision = ledger.record.revision(as_of_us)
    with ledger.record.reading() as connection:
        read = stored_closes.with_imported if imported else stored_closes.levels
        return read(connection, ledger.indices.known(index), revision.id, first, last)


def notices(ledger: Ledger, index: str | None = None) -> list[dict[str, Any]]:
    """Newest first."""
    with ledger.record.reading() as connection:
        found = stored_notices.between(
            connection, 0, ledger.revision.id, index and ledger.indices.known(index)
        )
    return [
        {
            "id": each.id,
            "index": each.index,
            "kind": each.kind,
            "date": each.date.isoformat(),
            "text": each.text,
            "at": iso_us(each.at_us),
            "by": each.actor,
        }
        for each in reversed(found)
    ]
