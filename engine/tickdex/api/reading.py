"""The routes that only read. Of a confidential index, a caller without a token gets the levels alone."""

import contextlib
from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import AwareDatetime

from tickdex.api import shapes
from tickdex.api.answers import OR_CSV, Paged, answer
from tickdex.api.bars import Point
from tickdex.api.context import Disclosed, Index, Reader, Shared
from tickdex.api.shapes import Day
from tickdex.api.streams import Names, named
from tickdex.calculator.kernel import Kernel
from tickdex.errors import UnavailableError
from tickdex.ledger.view import Ledger
from tickdex.market.times import epoch_us, iso
from tickdex.operations import explaining, holdings, reports
from tickdex.operations.holdings import Which
from tickdex.stream.book import Book

router = APIRouter(prefix="/api", tags=["reading"])

_MAX_SPARKLINES = 100
_SPARKLINE_POINTS = 60
_CLOSE_COLUMNS = ("date", "level", "version", "back_tested", "closed_at", "closed_by", "reason", "imported")


@router.get("/engine", response_model=shapes.Engine)
async def engine(context: Shared, caller: Reader) -> Response:
    """The engine's clock, whether its data is simulated, and who the caller is."""
    workspace = context.workspace
    invented = any(feed.get("kind") in ("simulated", "recorded") for feed in workspace.settings.feeds)
    return answer(
        {
            "version": context.version,
            "time": iso(workspace.clock.now_ms()),
            "simulated": workspace.clock.simulated or invented,
            "redis": context.overview.redis_up,
            "operators": context.access.has_operators,
            "caller": caller.name if caller else None,
            "role": caller.role if caller else None,
        }
    )


@router.get("/indices", response_model=list[shapes.IndexRow], responses=OR_CSV)
async def indices(context: Shared, caller: Reader, page: Paged, names: Names = None) -> Response:
    """Each index with its latest level and its state, in the order of their ids."""
    chosen = sorted(set(named(context, names) or context.overview.indices))
    rows = [context.overview.row(index, trusted=bool(caller)) for index in chosen]
    return page.of(rows, list(shapes.IndexRow.model_fields))


@router.get("/indices/{index}", response_model=shapes.IndexDetail)
async def index_detail(context: Shared, caller: Reader, index: Index) -> Response:
    """One row of the list, with facts from its definition and its notices, newest first."""
    definition, shown = context.overview.indices[index], caller or not context.overview.confidential(index)
    notices = await context.read(lambda ledger: reports.notices(ledger, index)) if shown else []
    facts = {name: getattr(definition, name) for name in ("calendar", "zone", "start", "start_level")}
    codes = {name: getattr(definition, name) for name in ("isin", "ric", "ticker")}
    more = {
        "method": definition.method.kind if shown else None,
        "interval_ms": definition.window.interval_ms if definition.window else None,
        "notices": notices,
    }
    return answer(context.overview.row(index, trusted=bool(caller)) | facts | codes | more)


@router.get("/indices/{index}/closes", response_model=list[shapes.CloseRow], responses=OR_CSV)
async def closes(
    context: Shared,
    caller: Reader,
    index: Index,
    page: Paged,
    first: Annotated[Day | None, Query(alias="from")] = None,
    last: Annotated[Day | None, Query(alias="to")] = None,
    as_of: Annotated[AwareDatetime | None, Query(description="As they were known at this time.")] = None,
    imported: Annotated[bool, Query(description="With the levels from before a takeover.")] = True,
) -> Response:
    """The official closes in force, oldest first."""
    as_of_us = None if as_of is None else epoch_us(as_of)
    rows = await context.read(
        lambda ledger: reports.closes(ledger, index, first, last, as_of_us, imported=imported)
    )
    if not caller and context.overview.confidential(index):
        rows = [row | dict.fromkeys(("unrounded", "closed_by", "reason")) for row in rows]
    return page.of([row | {"level": row["published"]} for row in rows] if page.csv else rows, _CLOSE_COLUMNS)


@router.get("/indices/{index}/closes/{date}", response_model=shapes.Working)
async def working(context: Shared, index: Disclosed, date: Day) -> Response:
    """The working behind a close: its formula, each input with its source, and every version."""
    return answer(await context.read(lambda ledger: explaining.explain(ledger, index, date)))


@router.get("/indices/{index}/intraday", response_model=list[shapes.BarRow], responses=OR_CSV)
async def intraday(
    context: Shared,
    index: Index,
    page: Paged,
    date: Annotated[Day | None, Query(description="Default: the last day that has any.")] = None,
) -> Response:
    """One-minute bars of an index day. The last one may be unfinished."""
    bars = (await context.bars.of_day([index], context.readers, date))[index]
    rows = [vars(bar) | {"time": iso(bar.minute_ms), "level": bar.close} for bar in bars]
    columns = list(shapes.BarRow.model_fields)
    return page.of([{name: row[name] for name in columns} for row in rows], columns)


@router.get("/indices/{index}/outline", response_model=shapes.Outline)
async def outline(context: Shared, index: Index) -> Response:
    """The last day as a line to draw: a point a minute, and a point a second for the last minutes."""
    bars = (await context.bars.of_day([index], context.readers))[index]
    return answer({"date": bars[0].date if bars else None, "intraday": context.bars.outline(bars)})


@router.get("/indices/{index}/holdings", response_model=shapes.Holdings, responses=OR_CSV)
async def basket(
    context: Shared,
    index: Disclosed,
    page: Paged,
    date: Annotated[Day | None, Query(description="Default: the next day to close.")] = None,
    basket: Annotated[Which | None, Query(description="Default: a closed day's closing one.")] = None,
) -> Response:
    """A day's basket. While the index ticks, each leg has its contribution to the day's move."""
    snapshot, book = None, context.overview.book_of(index)
    with contextlib.suppress(UnavailableError):
        if context.overview.owned.get(book):
            snapshot = await Book(context.client, book).snapshot(with_openings=False)

    def priced(ledger: Ledger) -> dict[str, Any]:
        kernel, now_ms = Kernel.restored(book, snapshot), context.workspace.clock.now_ms()
        found = holdings.holdings(
            ledger, index, date, basket, kernel.prices.traded() if snapshot else None, now_ms
        )
        legs = [dict.fromkeys(shapes.Leg.model_fields) | leg for leg in found["legs"]]
        marked = any(leg["last"] is not None for leg in legs)
        return found | {"priced_at": iso(kernel.clock_ms) if marked else None, "legs": legs}

    found = await context.read(priced)
    return page.of(found["legs"], list(shapes.Leg.model_fields), found)


@router.get("/sparklines", response_model=list[shapes.Sparkline])
async def sparklines(context: Shared, _: Reader, names: Names = None) -> Response:
    """The shape of the last day and of the last 30 closes, in 60 points at most, for up to 100 named indices."""
    if not (chosen := named(context, names, _MAX_SPARKLINES)):
        raise HTTPException(400, "name the indices, as in ?index=A,B")
    found = await context.bars.of_day(chosen, context.readers)
    recent = context.overview.recent
    return answer(
        [
            {
                "index": index,
                "closes": [each.level for each in recent.get(index, ())],
                "date": bars[0].date if bars else None,
                "intraday": _thinned(context.bars.outline(bars)),
            }
            for index, bars in found.items()
        ]
    )


def _thinned(points: Sequence[Point]) -> Sequence[Point]:
    """The first point, and the last of each equal span of time."""
    if len(points) <= _SPARKLINE_POINTS:
        return points
    first, last = points[0][0], points[-1][0]
    spans = {
        int((_SPARKLINE_POINTS - 2) * (at - first) / (last - first)): (at, level) for at, level in points[1:]
    }
    return [points[0], *spans.values()]
