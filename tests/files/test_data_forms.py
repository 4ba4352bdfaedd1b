"""One table, written in the many ways that programs and people write it."""

import bz2
import gzip
import io
import lzma
from datetime import date, datetime
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from tests.support.data_files import read, refusal, rows, workbook, zipped
from tickdex.files import grid, unpack

CLEAN = "date,symbol,price\n2024-01-02,NA,1234.5\n2024-01-31,0700,7.25\n"
ROWS = [("2024-01-02", "NA", 1234.5), ("2024-01-31", "0700", 7.25)]
SHEET = [["Date", "Symbol", "Price"], [date(2024, 1, 2), "NA", 1234.5], [date(2024, 1, 31), "0700", 7.25]]

FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " , "),
    "german": "Datum;Ticker;Close\n02.01.2024;NA;1.234,5\n31.01.2024;0700;7,25\n",
    "french": "sep=;\ndate;symbol;price\n02/01/2024;NA;1\u202f234,5\n31/01/2024;0700;7,25\n",
    "american": 'Date,Symbol,Close/Last\n1/2/2024,NA,"$1,234.50"\n1/31/2024,"=""0700""",$7.25\n',
    "space before a quote": 'date, symbol, price\n2024-01-02, "NA", "1,234.5"\n2024-01-31, "0700", 7.25\n',
    "reordered": "PRICE (USD),Symbol,Trade Date,\n1234.5,NA,2024-01-02,\n7.25,0700,2024-01-31,\n",
    "metastock": "<TICKER>,<DATE>,<CLOSE>\nNA,20240102,1234.5\n0700,20240131,7.25\n(2 rows)\n",
    "pandas index": ",date,symbol,price\n0,2024-01-02,NA,1234.5\n1,2024-01-31,0700,7.25\n",
    "titles": "Closing prices\nDate:,2024-02-01\nRows,2\n\n" + CLEAN,
    "title like zlib": "x^2 fund\n" + CLEAN,
    "footers": CLEAN + ",,\nTotal,,1241.75\n\nSource: the exchange, London\nAll rights reserved\n",
    "units": CLEAN.replace("price\n", "price\nYYYY-MM-DD,,USD\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "joined files": CLEAN.replace("5\n2", "5\n\ufeffdate,symbol,price\n2"),
    "repeated rows": CLEAN + "2024-01-02,NA,1234.50\n",
    "code page in an unused cell": b"date,symbol,price,note\n2024-01-02,NA,1234.5,caf\xe9\n2024-01-31,0700,7.25,\n",
    "wide": "Date,NA,0700\n2024-01-02,1234.5,N/A\n2024-01-31,,7.25\n",
    "wide from pandas": ",NA,0700\n2024-01-02,1234.5,NaN\n2024-01-31,,7.25\n",
    "wide with notes": "Date,NA,0700,Notes\n2024-01-02,1234.5,,checked\n2024-01-31,,7.25,\n",
    "zip with a readme": zipped({"README.txt": "Closing prices", "export.csv": CLEAN}),
    "workbook with a sheet of notes": workbook({"Read me": [["Closing prices"]], "Data": SHEET}),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "bzip2 at its fastest": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"export/data.csv": CLEAN, "__MACOSX/export/._data.csv": b"\0"}),
    "workbook": workbook({"Sheet1": [["Closing prices"], [], *SHEET]}),
}


def parquet(**columns):
    file = io.BytesIO()
    pl.DataFrame(columns).write_parquet(file)
    return file.getvalue()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rows(form):
    assert rows(FORMS[form]) == ROWS


def test_parquet_keeps_local_dates_and_short_floats():
    midnight = datetime(2024, 1, 2, tzinfo=ZoneInfo("Asia/Tokyo"))
    file = parquet(Date=[midnight], tags=[["a"]], Symbol=[7203], Close=pl.Series([44.57], dtype=pl.Float32))
    assert rows(file, "any.parquet") == [("2024-01-02", "7203", 44.57)]


def test_true_numbers_need_no_decimal_option():
    assert rows(parquet(date=["2024-01-02"], A=[1.234], B=[2])) == [
        ("2024-01-02", "A", 1.234),
        ("2024-01-02", "B", 2),
    ]
    sheet = [["date", "A", "B"], [date(2024, 1, 2), 1.234, "2,5"]]
    assert rows(workbook({"x": sheet})) == [("2024-01-02", "A", 1.234), ("2024-01-02", "B", 2.5)]


def test_sheets_and_zipped_files_are_known_by_name():
    fx = [["date", "pair", "rate"], [date(2024, 1, 2), "EURUSD", 1.1]]
    assert set(read(workbook({"Notes": [["x"]], "Prices": SHEET, "FX": fx}), "all.xlsx").tables) == {
        "prices",
        "fx",
    }
    assert rows(zipped({"readme.txt": "hello", "data/prices.csv": CLEAN}), "all.zip") == ROWS


def test_one_of_several_sheets_must_be_chosen():
    file = workbook({"Old": SHEET[:2], "New": SHEET})
    assert "'Old', 'New'; choose one with --sheet" in refusal(file, "book.xlsx")
    assert rows(file, "book.xlsx", sheet="new") == ROWS


def test_a_rate_shown_as_a_percentage_is_not_taken_for_a_hundredth_of_itself():
    sheet = [["date", "name", "percent"], [date(2024, 1, 2), "SOFR", 0.053]]
    assert "sheet 'x', row 2: percent '0.053' may be" in refusal(workbook({"x": sheet}, 10), "rates.xlsx")


def test_a_formulas_error_is_not_taken_for_a_blank():
    row = '<row r="4"><c r="A4"><v>45323</v></c><c r="B4"><v>7</v></c><c r="C4" t="e"><v>#REF!</v></c></row>'
    assert "row 4: price '#REF!' is not" in refusal(workbook({"x": SHEET}, extra_row=row))


def test_a_code_page_is_never_guessed():
    file = "date,symbol,price\n2024-01-02,A,1\n2024-01-02,ÉLAN,2\n".encode("cp1252")
    assert "line 3" in refusal(file) and "--encoding" in refusal(file)
    assert rows(file, encoding="cp1252")[1][1] == "ÉLAN"
    assert "not a known --encoding" in refusal(file, encoding="rot13")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("2024-01-02,A,1\n2024-01-03,A,2\n", "no header"),
        ("<!DOCTYPE html><html>Too many requests</html>", "HTML"),
        ("Title\n\n" + CLEAN + "\n2024-02-01,A,x\n", "line 7: price 'x'"),
        ('date,symbol,price,note\n2024-01-02,A,1,"two\nlines"\n2024-01-03,A,-1,\n', "line 4: price '-1'"),
        (CLEAN + "2024-02-01,A,1,234.5\n", "line 4: a cell has no heading"),
        (CLEAN + "2024-02-01,A,1\n" * 70 + "2024-02-01,A,1,234,567.5\n", "line 74: a cell has no heading"),
        (CLEAN + '2024-02-01,"A,1\n2024-02-02,A,1\n', "line 4: a quote"),
        ('date,symbol,price,note\n2024-01-02,A,1,"\n2024-01-02,B,1,"\n', "line 2: a quote"),
        (CLEAN + "2024-02-01;A;1\n", "line 4: date"),
        (CLEAN + "2024-0", "line 4: date '2024-0'"),
        (CLEAN + ",A,1\n", "line 4: date is blank"),
        (CLEAN + "\ndate,symbol,price,volume\n2024-02-01,A,1,5\n", "line 5"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (zipped({"a.csv": CLEAN})[:-9], "cut short"),
        (zipped({"a.zip": zipped({"a.csv": CLEAN})}), "zip within a zip"),
        (parquet(date=["2024-01-02"], A=[1.0])[:-9], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_broken_file_is_refused_at_the_editors_line(content, message):
    assert message in refusal(content)


def test_files_past_a_limit_are_refused(monkeypatch):
    assert "line 4: a line may hold 1 MiB" in refusal(CLEAN + "x" * (2**20 + 1))
    assert "16,384 columns" in refusal("date" + ",A" * 16_384)
    assert "cells at most" in refusal("date" + ",A" * 10_000 + "\n" * 10_000)
    assert "1,000 files" in refusal(zipped({f"{number}.csv": "" for number in range(1001)}))
    corner = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    assert "10,000,000 cells" in refusal(workbook({"x": SHEET}, extra_row=corner))
    monkeypatch.setattr(grid, "MAX_CELLS", 5)
    assert "cells at most" in refusal(parquet(date=["2024-01-02"] * 3, A=[1.0] * 3))
    monkeypatch.setattr(unpack, "MAX_FILE_BYTES", 2**20)
    big = b"\n" * (2**20 + 1)
    for content in (big, gzip.compress(big), zipped({"prices.csv": big})):
        assert "1 MiB at most, unpacked" in refusal(content)
