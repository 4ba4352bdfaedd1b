import math
from datetime import date, timedelta
from random import Random

import polars as pl
import pytest

from tickdex.market.series import NO_DAY, Dated, Series
from tickdex.market.times import day_number

FIRST = date(2024, 1, 1)


# A few names are searched and many are laid out in a grid, unless that would be mostly empty.
@pytest.mark.parametrize(("names", "step"), [(0, 1), (3, 1), (60, 1), (600, 1000)])
def test_lookups_equal_a_plain_search_of_the_rows(names, step):
    random = Random(names)
    dates = [FIRST + timedelta(days=step * number) for number in range(20)]
    columns = {
        f"S{number}": [Dated(day, random.random()) for day in dates if random.random() < 0.5]
        for number in range(names)
    }
    rows = [(each.date, name, each.value) for name, column in columns.items() for each in column]
    random.shuffle(rows)
    series = Series(
        pl.DataFrame(rows, {"date": date, "name": str, "value": float}, orient="row"), "name", "value"
    )
    asked = ("unknown", *list(columns)[-40:])
    for day in (date.min, FIRST - timedelta(days=1), *dates, date.max):
        quotes = series.latest(asked, day)
        for name, value, number in zip(asked, quotes.values, quotes.days, strict=True):
            known = [each for each in columns.get(name, ()) if each.date <= day]
            assert series.between(name, date.min, day) == known
            if known:
                assert series.at(name, day) == known[-1]
                assert (value, number) == (known[-1].value, day_number(known[-1].date))
            else:
                assert series.at(name, day) is None and math.isnan(value) and number == NO_DAY


@pytest.mark.parametrize("names", [5, 700])
def test_a_long_history_in_several_chunks_keeps_every_row_and_the_names_that_come_late(names):
    rows = pl.int_range(600_000, eager=True)
    frame = pl.DataFrame(
        {
            "date": (rows // names + day_number(FIRST)).cast(pl.Date),
            "name": "S" + (rows % names).cast(pl.String),
            "value": rows.cast(pl.Float64),
        }
    )
    late = pl.DataFrame({"date": [FIRST, FIRST], "name": ["LATE", "LATER"], "value": [-1.0, -2.0]})
    series = Series(pl.concat([frame[:400_000], late[0], frame[400_000:], late[1]]), "name", "value")
    assert [each.value for each in series.between("S3", date.min, date.max)] == list(range(3, 600_000, names))
    assert series.latest(("LATE", "LATER", "S1"), FIRST + timedelta(days=800)).values.tolist() == [
        -1,
        -2,
        800 * names + 1,
    ]
