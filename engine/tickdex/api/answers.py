"""JSON or CSV, a page at a time."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import orjson
from fastapi import Depends, Query, Request, Response

from tickdex.api.shapes import Problem
from tickdex.text import cell

MAX_PAGE = 10_000

Responses = dict[int | str, dict[str, Any]]

PROBLEMS: Responses = {
    "4XX": {"model": Problem, "description": "The request is refused."},
    503: {"model": Problem, "description": "Redis or the database cannot be reached."},
}
OR_CSV: Responses = {200: {"content": {"text/csv": {}}}}


def answer(value: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(
        orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY), status, headers, "application/json"
    )


@dataclass(frozen=True)
class Page:
    request: Request
    limit: int
    offset: int
    csv: bool

    def of(
        self,
        rows: Sequence[Mapping[str, Any]],
        columns: Sequence[str],
        within: Mapping[str, Any] | None = None,
    ) -> Response:
        """In JSON the rows go in the `legs` of `within`, if there is one. `columns` are those of the CSV."""
        end, headers = self.offset + self.limit, {"X-Total-Count": str(len(rows)), "Vary": "Accept"}
        if end < len(rows):
            following = self.request.url.include_query_params(offset=end)
            headers["Link"] = f'<{following.path}?{following.query}>; rel="next"'
        rows = rows[self.offset : end]
        if not self.csv:
            return answer(rows if within is None else {**within, "legs": rows}, headers=headers)
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([cell(row[name]) for name in columns] for row in rows)
        return Response(text.getvalue(), headers=headers, media_type="text/csv")


async def _page(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = MAX_PAGE,
    offset: Annotated[int, Query(ge=0, le=10**9, description="The `Link` header names the next page.")] = 0,
    format: Annotated[Literal["json", "csv"] | None, Query(description="Or `Accept: text/csv`.")] = None,
) -> Page:
    accepts_csv = request.headers.get("accept", "").startswith("text/csv")
    return Page(request, limit, offset, format == "csv" if format else accepts_csv)


Paged = Annotated[Page, Depends(_page)]
