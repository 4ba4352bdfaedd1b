import gc
import weakref

import pytest

from tests.support.desks import WEEK, Desk, at, desk_folder, march
from tests.support.workspaces import pair_definition
from tickdex.closer.closing import Request, close_days
from tickdex.errors import TickdexError, UnavailableError
from tickdex.market.ticks import LastTrades

NS = 1_000_000


def waits(report, index="PAIR"):
    return next(each["waits_for"] for each in report["days"] if each["index"] == index and each["waits_for"])


def schedule(desk, now_ms, since_ms, traded=LastTrades):
    close_days(desk.ledger, Request("scheduler", now_ms, scheduled_since_ms=since_ms), traded)


def test_every_day_that_has_ended_closes_and_is_announced_once(each_desk):
    each_desk.closed()
    revision = each_desk.revision

    again = each_desk.close()

    assert each_desk.levels() == {4: 1000, 5: 1010, 6: 1040, 7: 1030}
    assert each_desk.levels("TENTH") == {4: 100, 5: 101, 6: 104, 7: 103}
    assert [each["level"] for each in each_desk.messages("close")] == [1000, 1010, 1040, 1030]
    assert (again["ok"], again["days"], each_desk.revision) == (True, [], revision)
    assert "2024-03-08 has not ended" in again["next"][0]["why"]


def test_a_day_that_has_not_ended_closes_only_when_it_is_named(desk):
    desk.closed(WEEK | {8: (54, 25)})
    assert 8 not in desk.levels()

    slip = desk.close(through=march(28))
    assert not slip["ok"]
    assert 8 not in desk.levels()

    assert desk.close(through=march(8))["ok"]
    assert desk.levels()[8] == 1040


@pytest.mark.parametrize("options", [{}, {"use_fallbacks": True}, {"early": True}])
def test_a_day_that_has_not_ended_needs_both_overrides_to_close_on_a_fallback(desk, options):
    desk.closed(WEEK | {8: (54, None)})

    refused = desk.close(through=march(8), **options)
    assert not refused["ok"]
    assert "close of BBB for 2024-03-08" in waits(refused)

    assert desk.close(through=march(8), early=True, use_fallbacks=True)["ok"]
    assert desk.levels()[8] == 540 + 500


def test_a_future_day_never_closes(desk):
    desk.closed(WEEK | {8: (54, 25), 9: (55, 25)})

    report = desk.close(through=march(9), early=True, use_fallbacks=True, confirmed=True)

    assert not report["ok"]
    assert "has not begun" in waits(report)
    assert max(desk.levels()) == 8


def test_the_end_of_the_data_is_no_failure_unless_a_later_day_was_asked_for(desk):
    desk.prices({5: (51, 25)})

    bare, named = desk.close(), desk.close(through=march(7))

    assert (bare["ok"], named["ok"]) == (True, False)
    assert "close of AAA, BBB for 2024-03-06" in waits(bare)
    assert waits(bare, "TENTH") == "the close of PAIR"
    assert max(desk.levels()) == 5


def test_an_index_that_cannot_even_start_is_a_failure(tmp_path):
    folder = desk_folder(tmp_path)
    (folder / "data" / "prices.csv").unlink()

    report = Desk(folder).close()

    assert not report["ok"]
    assert "no price for AAA, BBB" in waits(report)


def test_a_missing_close_is_waited_for_until_the_deadline(desk):
    desk.prices({5: (51, None)})
    desk.now_ms = at(6, 0, 59)
    assert not desk.close()["ok"]
    schedule(desk, at(6, 0, 59), at(5))
    assert 5 not in desk.levels()

    schedule(desk, at(6, 1, 0), at(5))

    assert desk.levels()[5] == 510 + 500
    assert desk.messages("close")[-1]["fallbacks"] == 1


def test_the_last_trade_stands_in_for_a_missing_close_and_is_kept(each_desk):
    each_desk.prices({5: (51, None)})
    each_desk.now_ms = at(5, 23, 30)

    each_desk.close(use_fallbacks=True, traded=lambda: LastTrades({"BBB": (27.0, at(5, 20) * NS)}))

    assert each_desk.levels()[5] == 510 + 540
    assert each_desk.problems() == []


def test_a_trade_kept_by_a_refused_early_close_gives_way_to_the_days_last(tmp_path):
    desk = Desk(desk_folder(tmp_path, extra="close = { tolerance = 0.1 }")).closed(WEEK | {8: (53, None)})
    refused = desk.close(
        early=True, use_fallbacks=True, traded=lambda: LastTrades({"BBB": (40.0, at(8, 11) * NS)})
    )
    assert "confirmation" in waits(refused)

    desk.now_ms = at(8, 23, 30)
    desk.close(use_fallbacks=True, traded=lambda: LastTrades({"BBB": (26.0, at(8, 22) * NS)}))

    assert desk.levels()[8] == 530 + 520


def test_without_redis_a_recent_fallback_waits_and_an_old_one_does_not(desk):
    def down():
        raise UnavailableError("Redis is unavailable")

    desk.prices(WEEK | {6: (52, None)})
    with pytest.raises(UnavailableError):
        desk.close(traded=down)

    desk.now_ms = at(30)
    desk.close(traded=down)
    assert desk.levels()[6] == 520 + 500


def test_a_holiday_on_one_exchange_is_not_a_missing_input(desk):
    desk.load("instruments.csv", "symbol,currency,country,exchange\nBBB,USD,US,XNYS\n")
    desk.now_ms = at(9, 23, 1)

    desk.closed(WEEK | {8: (54, 25), 9: (55, None)})

    assert desk.levels()[9] == 550 + 500
    assert desk.messages("close")[-1]["fallbacks"] == 0


def test_a_move_beyond_the_tolerance_needs_confirming(tmp_path):
    desk = Desk(desk_folder(tmp_path, extra="close = { tolerance = 0.1 }"))
    desk.prices({5: (70, 25)})

    refused = desk.close(use_fallbacks=True)
    assert not refused["ok"]
    assert "+20.00% move" in waits(refused)

    desk.close(confirmed=True)
    assert desk.levels()[5] == 1200


def test_a_dry_run_shows_the_level_the_change_the_fallbacks_and_the_gap(desk):
    desk.closed(WEEK | {8: (55.06, None)})
    revision = desk.revision
    latest = {"PAIR": {"kind": "intraday", "date": "2024-03-08", "level": 1000.0}}

    [day] = desk.close("PAIR", dry_run=True, latest=latest)["days"]

    assert (day["published"], day["change"], day["gap"]) == (
        "1050.60",
        pytest.approx(0.02),
        pytest.approx(0.0506),
    )
    assert day["fallbacks"] == ["no close of BBB for 2024-03-08; used the close of 2024-03-07"]
    assert desk.revision == revision


def test_a_broken_index_does_not_stop_the_others(desk):
    (desk.folder / "LOST.toml").write_text((desk.folder / "PAIR.toml").read_text().replace("PAIR", "LOST"))
    desk.edit("tickdex.toml", '"PAIR.toml"', '"LOST.toml", "PAIR.toml"')
    desk.prices(WEEK)

    report = desk.close()

    assert not report["ok"]
    assert "composition.csv" in waits(report, "LOST")
    assert desk.levels()[7] == 1030


def test_an_input_that_arrives_while_a_close_is_being_calculated_is_used(each_desk):
    def traded():
        each_desk.prices({5: (None, 30)})
        return LastTrades()

    each_desk.prices({5: (51, None)})
    each_desk.close(through=march(5), traded=traded)

    assert each_desk.levels()[5] == 510 + 600


def test_an_unknown_index_is_named(desk):
    with pytest.raises(TickdexError, match="unknown index 'PEAR'; choose from PAIR, TENTH"):
        desk.close("PEAR")


def test_the_scheduler_lets_an_overdue_days_prices_arrive_one_by_one(desk):
    desk.prices({5: (51, None), 6: (52, None)})
    schedule(desk, at(8), at(7, 12))
    assert desk.levels() == {4: 1000, 5: 1010}

    desk.prices({6: (None, 26)})
    schedule(desk, at(8), at(7, 12))
    assert desk.levels()[6] == 1040


def test_an_index_whose_calendar_has_run_out_stops_alone(desk, monkeypatch):
    desk.edit("SHORT.toml", "", pair_definition("SHORT").replace('"daily"', '"weekdays"'))
    ledger = desk.edit("tickdex.toml", '"PAIR.toml"', '"PAIR.toml", "SHORT.toml"')
    desk.load("composition.csv", "date,index,symbol,shares\n2024-03-04,SHORT,AAA,20\n")
    desk.prices(WEEK)
    monkeypatch.setitem(vars(ledger.conventions.calendar("weekdays")), "last", march(5))

    report = desk.close()

    assert "2024-03-06 is outside calendar weekdays" in waits(report, "SHORT")
    assert (desk.levels("SHORT"), desk.levels()[7]) == ({4: 1000, 5: 1020}, 1030)


def test_replaced_market_data_is_freed_at_once(desk):
    gc.disable()
    try:
        data = desk.closed().ledger.data
        indexed = [weakref.ref(each) for each in (data, data.prices, data.fixings)]
        del data
        assert desk.closed({8: (54, 25)}).ledger.data.prices.last_date == march(8)
        assert [each() for each in indexed] == [None] * 3
    finally:
        gc.enable()


@pytest.mark.parametrize(("standing", "level"), [({}, 1010), ({"BBB": (26.0, at(5, 19) * NS)}, 1030)])
def test_a_last_trade_that_is_cancelled_while_the_close_waits_is_not_used(desk, standing, level):
    """AAA closes at 51. BBB falls back on the trade before the cancelled one, or else on its last close of 25."""
    busted = (28.0, at(5, 20) * NS)
    desk.prices({5: (51, None)})
    schedule(desk, at(5, 23, 30), at(5), lambda: LastTrades({"BBB": busted}))
    assert desk.ledger.data.last_trades.at("BBB", march(5)).value == 28

    schedule(desk, at(6, 1, 30), at(5), lambda: LastTrades(standing, {"BBB": [busted]}))

    assert desk.levels() == {4: 1000, 5: level}
    assert desk.problems() == []
