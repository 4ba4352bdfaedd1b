import json
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tickdex.ticks import scan as scanning
from tickdex.ticks.payloads import MAX_PAYLOAD_BYTES, decode
from tickdex.ticks.scan import scan
from tickdex.ticks.times import texts_ns

AT = 1381156200 * 10**9  # 2013-10-07T14:30:00Z
NOW = AT + 3600 * 10**9
GOOD = '{"symbol": "OK", "price": 1, "time": "2013-10-07T14:30:00Z"}'


def reasons(decoded):
    return {each.reason: each.count for each in decoded.rejected}


@pytest.mark.parametrize("copies", [1, 20, 2000])
@pytest.mark.parametrize(
    ("time", "after_ns"),
    [
        ("2013-10-07T14:30:00Z", 0),
        ("2013-10-07T14:30:00.123Z", 123_000_000),
        ("2013-10-07T14:30:00.123456789Z", 123_456_789),
        ("2013-10-07 10:30:00.5-04:00", 500_000_000),
        ("2013-10-07T20:00:00+0530", 0),
        ("20131007T143000Z", 0),
        (1381156200, 0),
        (1381156200.123, 123_000_000),
        (1381156200123, 123_000_000),
        (1381156200123456, 123_456_000),
        (1381156200123456789, 123_456_789),
        ("1381156200123", 123_000_000),
        (None, NOW - AT),
    ],
)
def test_every_spelling_of_a_time_gives_the_same_instant(time, after_ns, copies):
    payload = json.dumps([{"symbol": "IBM", "price": 182.01, "time": time}] * copies).encode()
    assert decode([payload], NOW).ticks.rows() == [("IBM", 182.01, AT + after_ns)] * copies


@pytest.mark.parametrize("copies", [1, 500])
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"price": True}, "malformed"),
        ({"price": "1"}, "malformed"),
        ({"price": None}, "malformed"),
        ({"price": [1]}, "malformed"),
        ({"price": "1", "bid": 1, "ask": 2}, "malformed"),
        ({"price": float("nan")}, "not-finite"),
        ({"price": float("inf")}, "not-finite"),
        ({"price": 10**400}, "not-finite"),
        ({"price": 0}, "not-positive"),
        ({"price": -1.5}, "not-positive"),
        ({"price": None, "bid": 2, "ask": 1}, "crossed"),
        ({"price": None, "bid": 2}, "one-sided"),
        ({"price": None, "bid": 0, "ask": 1}, "one-sided"),
        ({"symbol": ""}, "bad-symbol"),
        ({"symbol": "OK "}, "bad-symbol"),
        ({"symbol": 7}, "bad-symbol"),
        ({"symbol": "A\nB"}, "bad-symbol"),
        ({"symbol": "\ud800"}, "bad-symbol"),
        ({"symbol": "A" * 65}, "bad-symbol"),
        ({"time": "2013-10-07T15:31:01Z"}, "future"),
        ({"time": "9999-12-31T00:00:00Z"}, "future"),
        ({"time": 10**30}, "future"),
        ({"time": "2013-10-07T14:30:00"}, "no-zone"),
        ({"time": "2013-02-30T14:30:00Z"}, "bad-time"),
        ({"time": "2013-10-07"}, "bad-time"),
        ({"time": 0}, "bad-time"),
        ({"time": True}, "bad-time"),
    ],
)
def test_a_bad_tick_is_counted_and_the_rest_of_its_batch_goes_through(change, reason, copies):
    good = [json.loads(GOOD)] * copies
    decoded = decode([json.dumps([*good, good[0] | change, *good]).encode()], NOW)
    assert reasons(decoded) == {reason: 1}
    assert decoded.rejected[0].sample.isprintable()
    assert (decoded.ticks.symbols, decoded.ticks.rows()) == (["OK"], [("OK", 1, AT)] * 2 * copies)


@pytest.mark.parametrize("copies", [1, 500])
@pytest.mark.parametrize(
    ("payloads", "expected"),
    [
        ([b"", b" \n", b"[]"], {}),
        ([b"\xff", b"7", b"null", b"[[]]", b"{}"], {"malformed": 5}),
        ([b"[" * 100_000, b'{"a":' * 5000 + b"1" + b"}" * 5000], {"malformed": 2}),
        ([b'{"symbol": "OK"', b'"price": 1, "time": "2013-10-07T14:30:00Z"}'], {"malformed": 2}),
        ([f"{GOOD}, {GOOD}".encode()], {"malformed": 1}),
        ([GOOD.replace(": 1,", ": 01,").encode()], {"malformed": 1}),
        ([GOOD.encode() + b" " * MAX_PAYLOAD_BYTES], {"oversized": 1}),
    ],
)
def test_a_bad_payload_leaves_its_neighbours_alone(payloads, expected, copies):
    good = [GOOD.encode()] * copies
    decoded = decode([*good, *payloads, *good], NOW)
    assert (reasons(decoded), len(decoded.ticks)) == (expected, 2 * copies)


def test_a_quote_gives_its_midpoint_and_a_trade_beside_one_wins():
    payload = b'[{"symbol":"A","bid":1.125,"ask":1.375},{"symbol":"B","bid":5,"ask":1,"price":2}]'
    assert decode([payload], NOW).ticks.rows() == [("A", 1.25, NOW), ("B", 2, NOW)]


def test_a_time_without_an_offset_is_read_in_the_zone_given():
    payload = b'{"symbol":"A","price":1,"time":"2013-10-07T10:30:00"}'
    assert decode([payload], NOW, "America/New_York").ticks.rows() == [("A", 1, AT)]


def test_closes_in_bulk_are_never_taken_for_ticks():
    decoded = decode([b'{"symbol":"A","price":1,"kind":"close","date":"2013-10-07"}'] * 2000, NOW)
    assert (len(decoded.ticks), [position for position, _ in decoded.others]) == (0, list(range(2000)))


@given(
    st.lists(st.datetimes(datetime(1981, 1, 1), datetime(2200, 1, 1), timezones=st.just(UTC)), min_size=9),  # noqa: DTZ001
    st.integers(-14 * 60, 14 * 60),
)
def test_times_read_in_bulk_agree_with_the_standard_library(moments, offset):
    texts = [moment.astimezone(timezone(timedelta(minutes=offset))).isoformat() for moment in moments]
    epoch = datetime.fromtimestamp(0, UTC)
    assert texts_ns(texts).tolist() == [
        (moment - epoch) // timedelta(microseconds=1) * 1000 for moment in moments
    ]


@given(
    st.lists(
        st.tuples(
            st.text("AB.é 1", min_size=1, max_size=12),
            st.floats(allow_nan=False, allow_infinity=False),
            st.integers(10**12, 2 * 10**12),
        ),
        min_size=1,
    ),
    st.permutations(["symbol", "price", "time", "venue", "size"]),
    st.sampled_from([(",", ":"), (", ", ": ")]),
    st.booleans(),
)
def test_the_scanner_gives_back_exactly_what_was_written(rows, keys, separators, listed):
    fields = [
        {"symbol": name, "price": price, "time": ms, "venue": "X", "size": 5} for name, price, ms in rows
    ]
    objects = [{key: each[key] for key in keys} for each in fields]
    values = [objects[:1], objects] if listed else [objects[0], *objects]
    payloads = [json.dumps(value, separators=separators, ensure_ascii=False).encode() for value in values]
    assert scan(payloads, NOW).rows() == [(name, price, ms * 10**6) for name, price, ms in [rows[0], *rows]]


def test_a_long_key_that_later_ticks_lack_does_not_lead_the_scanner_past_the_end():
    first = {"symbol": "A", "price": 1, "k" * 200: 1}
    decoded = decode([json.dumps([first] * 300 + [json.loads(GOOD)]).encode()], NOW)
    assert (len(decoded.ticks), decoded.rejected) == (301, ())


def test_long_symbols_that_the_scanner_cannot_tell_apart_are_left_to_the_parser(monkeypatch):
    monkeypatch.setattr(scanning, "_MIXER", 0)
    ticks = [{"symbol": "AAAAAAAA.L", "price": 1}, {"symbol": "BBBBBBBB.L", "price": 2}] * 1000
    decoded = decode([json.dumps(ticks).encode()], NOW)
    assert decoded.ticks.rows() == [("AAAAAAAA.L", 1, NOW), ("BBBBBBBB.L", 2, NOW)] * 1000


DIGITS = st.text("0123456789", min_size=1, max_size=9)
NUMBER_PARTS = (
    st.sampled_from(["", "-"]),
    DIGITS,
    st.just("") | DIGITS.map(".".__add__),
    st.sampled_from(["", "e1"]),
)


@settings(max_examples=400)
@given(st.text("0019.", min_size=1, max_size=6) | st.tuples(*NUMBER_PARTS).map("".join))
def test_the_scanner_reads_a_price_to_the_bit_as_a_parser_does_and_takes_none_that_it_refuses(price):
    payload = f'[{{"symbol":"A","price":7.25}},{{"symbol":"B","price":{price}}},{{"symbol":"C","price":3}}]'
    try:
        expected = [float(each["price"]) for each in json.loads(payload)]
    except ValueError:
        expected = None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scanning, "_MANY", 1)
        ticks = scan([payload.encode()], NOW)
    assert (ticks and ticks.prices.tolist()) == expected


@pytest.mark.parametrize(
    ("bid", "ask", "limit", "prices"),
    [
        (75, 125, {}, [100]),
        (74.9, 125, {}, []),
        (99.99, 199999.99, {}, []),
        (0.01, 100, {}, []),
        (99, 101, {"max_spread": 0.01}, []),
        (1, 199, {"max_spread": 2}, [100]),
    ],
)
def test_a_quote_wider_than_the_limit_is_rejected(bid, ask, limit, prices):
    decoded = decode([json.dumps({"symbol": "A", "bid": bid, "ask": ask}).encode()], NOW, **limit)
    assert (decoded.ticks.prices.tolist(), reasons(decoded)) == (prices, {} if prices else {"wide-spread": 1})


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"time": AT}, None),
        ({"time": AT, "price": 85}, None),
        ({"price": 85}, "bad-time"),
        ({"time": AT, "price": "85"}, "malformed"),
        ({"time": AT, "price": -1}, "not-positive"),
    ],
)
def test_a_cancel_needs_a_time_and_keeps_its_place_among_the_ticks(fields, reason):
    cancel = json.dumps({"kind": "cancel", "symbol": "A", **fields})
    decoded = decode([GOOD.encode(), cancel.encode(), GOOD.encode()], NOW)
    assert decoded.ticks.cancelling().tolist() == ([False, False] if reason else [False, True, False])
    assert reasons(decoded) == ({reason: 1} if reason else {})
