"""Daily closes, splits and dividends of US stocks from Massive, formerly Polygon.io."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, time, timedelta
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from tickdex.config import Zone
from tickdex.errors import TickdexError
from tickdex.ingest.sources.fetch import Fetch
from tickdex.rulebooks.basics import LocalTime
from tickdex_adapters.massive import is_us_stock
from tickdex_adapters.rest import RestSource, host_of, json_of, misshapen, refusal, web_client
from tickdex_adapters.websocket import LOOPBACK

if TYPE_CHECKING:
    import httpx

# During a session a day's bar holds the last trade so far, and some plans see it 15 minutes late.
_FINAL_AFTER_MS = 20 * 60_000
# A bar that was read sooner than this after its session may still be corrected, so it is read again.
_SETTLED_AFTER_MS = 24 * 3_600_000
_ACTIONS_AHEAD = timedelta(days=30)
_PAGE = 1000
# A longer list of tickers is not put in the address. The whole market's actions are read instead.
_MOST_NAMED = 200

# An action's ex-date, symbol and type.
_Key = tuple[date, str, str]


class MassiveSource(RestSource):
    """For the US stocks that the openings hold, and any `symbols` besides. `aliases` maps its tickers to ours."""

    url: str = "https://api.massive.com"
    at: LocalTime | None = time(16, 25)
    zone: Zone = "America/New_York"
    calendar: str = "XNYS"
    key_env: str = "MASSIVE_API_KEY"
    symbols: tuple[str, ...] = ()
    aliases: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _private(self) -> Self:
        if urlsplit(self.url).scheme != "https" and urlsplit(self.url).hostname not in LOOPBACK:
            raise ValueError("url must look like https://host, since http:// would send the key unencrypted")
        return self

    def fetch(self, fetch: Fetch) -> None:
        key, tickers = fetch.secret(self.key_env), self._tickers(fetch)
        if not tickers:
            fetch.wait_for(
                "an index that holds a US stock; load its basket and instruments, or list `symbols`"
            )
            return
        with web_client() as client:
            client.headers["Authorization"] = f"Bearer {key}"
            # A day closes as soon as it has its prices, so its actions must be there first.
            if not self._load_actions(fetch, client, tickers):
                fetch.wait_for("actions that can be read, before any close")
                return
            for day in fetch.calendar(self.calendar).between(fetch.first, fetch.last):
                self._load_closes(fetch, client, tickers, day)

    def _tickers(self, fetch: Fetch) -> dict[str, str]:
        """Our symbol, by the vendor's ticker. A series that no instrument describes may be a US ticker by chance."""
        theirs = {ours: ticker for ticker, ours in self.aliases.items()}
        held = [
            symbol
            for symbol, venue in fetch.held().items()
            if symbol in theirs or (venue.currency and is_us_stock(symbol, venue))
        ]
        return {theirs.get(symbol, symbol): symbol for symbol in sorted({*held, *self.symbols})}

    def _load_closes(
        self, fetch: Fetch, client: "httpx.Client", tickers: Mapping[str, str], day: date
    ) -> None:
        item, asked = f"closes of {day}", hashlib.sha256(" ".join(tickers).encode()).hexdigest()
        since_close_ms = fetch.now_ms - fetch.calendar("XNYS").hours_ms.get(day, (0, 0))[1]
        if since_close_ms < _FINAL_AFTER_MS:
            if day == fetch.due:
                fetch.wait_for(f"the end of the session of {day}")
            return
        if fetch.bookmarks[item].get("settled") == asked and not (
            fetch.by_hand and fetch.first == fetch.last
        ):
            return
        url = f"{self.url}/v2/aggs/grouped/locale/us/market/stocks/{day}"
        response = self.get(fetch, client, url, {"adjusted": "false"}, accepted=[403])
        settled = since_close_ms > _SETTLED_AFTER_MS
        if response.status_code == 403 and settled:
            raise refusal(response)
        # The free plan is refused a day until it has ended.
        bars = json_of(response).get("results") if response.is_success else None
        if not bars:
            fetch.wait_for(f"the {item}{'' if response.is_success else f' ({refusal(response)})'}")
            return
        rows = [(day, tickers[bar["T"]], bar["c"], bar.get("v")) for bar in bars if bar["T"] in tickers]
        fetch.load_rows(item, "prices", rows, settled=asked if settled else None)

    def _load_actions(self, fetch: Fetch, client: "httpx.Client", tickers: Mapping[str, str]) -> bool:
        """An action that is no longer listed was cancelled or moved, and is withdrawn. False if they are refused."""
        first, last = fetch.first, fetch.last + _ACTIONS_AHEAD
        splits = self._listed(fetch, client, "splits", "execution_date", tickers, last)
        dividends = self._listed(fetch, client, "dividends", "ex_dividend_date", tickers, last)
        actions = _splits(splits, tickers, fetch) | _dividends(dividends, tickers)
        listed = [
            (date.fromisoformat(day), *rest) for day, *rest in fetch.bookmarks["listed"].get("keys", ())
        ]
        covered = {key for key in listed if first <= key[0] <= last and key[1] in tickers.values()}
        for day, symbol, kind in sorted(covered - actions.keys()):
            key = {"ex_date": day, "symbol": symbol, "type": kind}
            fetch.withdraw("actions", "actions", key, "Massive no longer lists it")
        kept = {key for key in listed if key[0] >= first - _ACTIONS_AHEAD} - covered
        fetch.bookmarks.set("listed", {"keys": sorted(kept | actions.keys())})
        fetch.load_rows("actions", "actions", [(*key, *terms) for key, terms in actions.items()])
        return "problem" not in fetch.bookmarks["actions"]

    def _listed(
        self,
        fetch: Fetch,
        client: "httpx.Client",
        what: str,
        dated: str,
        tickers: Mapping[str, str],
        last: date,
    ) -> Iterator[dict[str, Any]]:
        url: str | None = f"{self.url}/stocks/v1/{what}"
        query: dict[str, Any] = {f"{dated}.gte": fetch.first, f"{dated}.lte": last, "limit": _PAGE}
        if len(tickers) <= _MOST_NAMED:
            query["ticker.any_of"] = ",".join(tickers)
        seen: set[object] = set()
        while url:
            page = json_of(response := self.get(fetch, client, url, query or None))
            if "results" not in page and page.get("status") != "OK":
                raise misshapen(response, f"a list of {what}")
            for each in page.get("results") or ():
                if each["ticker"] in tickers and (each.get("id") is None or each["id"] not in seen):
                    seen.add(each.get("id"))
                    yield each
            url, query = page.get("next_url"), {}
            if url and urlsplit(url)[:2] != urlsplit(self.url)[:2]:
                raise TickdexError(
                    f"the next page of {what} is on {host_of(url)}, which must not be sent the key"
                )


def _splits(
    listed: Iterator[dict[str, Any]], tickers: Mapping[str, str], fetch: Fetch
) -> dict[_Key, tuple[object, ...]]:
    """Each with its amount, currency and ratio. One that is listed with two ratios is left out, and shown."""
    ratios: dict[_Key, set[float]] = defaultdict(set)
    for each in listed:
        old, new = each["split_from"], each["split_to"]
        kind = "split" if new >= old else "reverse_split"
        if each.get("adjustment_type") == "stock_dividend":
            kind, new = "stock_dividend", new - old
        ratios[date.fromisoformat(each["execution_date"]), tickers[each["ticker"]], kind].add(new / old)
    for (day, symbol, kind), given in ratios.items():
        if len(given) > 1:
            fetch.wait_for(
                f"one ratio for the {kind} of {symbol} on {day}, not {sorted(given)}; load it yourself"
            )
    return {key: (None, None, *given) for key, given in ratios.items() if len(given) == 1}


def _dividends(
    listed: Iterator[dict[str, Any]], tickers: Mapping[str, str]
) -> dict[_Key, tuple[object, ...]]:
    """Each with its amount and currency. Payments of one type on one day are added up."""
    payments: dict[_Key, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for each in listed:
        kind = "special_dividend" if each.get("distribution_type") == "special" else "dividend"
        key = date.fromisoformat(each["ex_dividend_date"]), tickers[each["ticker"]], kind
        payments[key][(each.get("currency") or "USD").upper()] += each["cash_amount"]
    terms: dict[_Key, tuple[object, ...]] = {}
    for key, amounts in payments.items():
        # A company that is listed in two countries has the same payment in both currencies.
        currency = "USD" if "USD" in amounts else min(amounts)
        terms[key] = round(amounts[currency], 12), currency
    return terms
