"""TENTH is 4 AAA + 20 BBB + 30 SLOW, so each dollar on AAA adds 4 to its 1000."""

import pytest

from tests.chaos.checker import Evidence, check

LOG = [(50, [("AAA", 5100, 1)]), (150, [("AAA", 5200, 2)]), (250, [("AAA", 5300, 3), ("AAA", 9900, 1)])]


def level(seq, tenth, value, **more):
    time = f"1970-01-01T00:00:00.{tenth}Z"
    return {"index": "TENTH", "seq": seq, "kind": "intraday", "time": time, "level": value} | more


def close(seq, value=1000, **more):
    return {"index": "DAILY", "seq": seq, "kind": "close", "date": "D", "time": "T", "level": value} | more


FIRST, SECOND, THIRD = level(1, 1, 1004), level(2, 2, 1008), level(3, 3, 1012)


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        ([FIRST, SECOND, THIRD, close(1)], []),
        ([FIRST, close(1), close(9, gap=True, possible_repeat=True)], []),
        ([FIRST, level(2, 2, 1004), close(1)], ["wrong level"]),
        ([FIRST, SECOND, SECOND, close(1)], ["repeated seq"]),
        ([FIRST, level(1, 2, 1008), close(1)], ["repeated seq"]),
        ([FIRST, THIRD, close(1)], ["unannounced gap"]),
        ([FIRST, level(9, 3, 1012, gap=True), close(1)], ["needless gap"]),
        ([FIRST, level(2, 3, 1012), close(1)], ["lost level"]),
        ([FIRST], ["lost close"]),
        ([close(1), close(2)], ["doubled close"]),
        ([close(1, 999)], ["wrong level"]),
    ],
)
def test_it_names_each_kind_of_violation(messages, expected):
    violations, _ = check(Evidence(LOG, {"streams": messages}, {"D": 1000}))
    assert [kind for kind, _ in violations] == expected
