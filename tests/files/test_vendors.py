"""Invented rows under the headings that vendors use."""

import pytest

from tests.support.data_files import read, refusal, rows, tables
from tickdex.errors import TickdexError
from tickdex.files.data_files import read_frames
from tickdex.files.options import in_keywords

DAY = "2024-01-16"


@pytest.mark.parametrize(
    "content",
    [
        f",X,\nDates,PX_LAST,PX_VOLUME\n{DAY},12.5,300\n",
        "Exchange Date,Close,Net,Volume\n16-Jan-2024,12.5,-1,300\n",
        f"Date,TRDPRC_1,HIGH_1,ACVOL_UNS\n{DAY},12.5,13,300\n",
        "Datum;Zuletzt;Hoch;Vol.\n16.01.2024;12,5;13,0;300\n",
        f"Date,Last,Sett. Price,Est. Volume\n{DAY},12.25,12.5,300\n",
        f"Date,Last,Daily Settlement Price,Volume\n{DAY},12.25,12.5,300\n",
    ],
)
def test_a_series_and_its_volume(content):
    assert rows(content, "download.csv", width=4, symbol="X") == [(DAY, "X", 12.5, 300)]


def test_one_months_settlements_of_a_named_product_are_its_contracts():
    content = f"Trade Date,Futures,Close,Settle\n{DAY},G (Feb 2024),15.3,15.2\n"
    assert rows(content, "download.csv", symbol="VX") == [(DAY, "VXG2024", 15.2)]


def test_a_split_in_a_history_of_dividends_is_no_dividend():
    content = (
        "Ex-Date,Dividend Amount,Dividend Type\n"
        "2024-02-09,0.24,Regular Cash\n2020-08-31,4,Stock Split\n2020-11-30,10,Special Cash\n"
    )
    assert rows(content, "dvd.csv", width=6, symbol="X") == [
        ("2024-02-09", "X", "dividend", 0.24, None, None),
        ("2020-08-31", "X", "split", None, None, 4),
        ("2020-11-30", "X", "special_dividend", 10, None, None),
    ]


def test_dividends_with_their_currency_are_no_instruments():
    content = f"ticker,ex_dividend_date,cash_amount,currency,dividend_type\nX,{DAY},15,USD,SC\n"
    assert tables(content, "download.csv", 5) == {"actions": [(DAY, "X", "special_dividend", 15, "USD")]}


@pytest.mark.parametrize(
    ("content", "pair"),
    [
        (f"BASE_CUR;QUOTE_CUR;UNIT_MULT;TIME_PERIOD;OBS_VALUE\nJPY;NOK;2;{DAY};7.1\n", "JPYNOK"),
        (f"CURRENCY,CURRENCY_DENOM,TIME_PERIOD,OBS_VALUE,UNIT_MULT\nKWD,EUR,{DAY},0.071,0\n", "EURKWD"),
        (f"Date,Pair,Units,Rate\n{DAY},JPYSEK,100,7.1\n", "JPYSEK"),
        (f"Date,Pair,Amount,Rate\n{DAY},JPYSEK,1000,0.071\n", "JPYSEK"),
    ],
)
def test_a_fixing_is_for_one_unit(content, pair):
    assert tables(content, "download.csv") == {"fx": [(DAY, pair, 0.071)]}


@pytest.mark.parametrize("headings", ["1 EUR,100 JPY", "USD,YEN", "EUR Curncy,JPY Curncy"])
def test_currencies_are_not_taken_for_prices_without_a_word(headings):
    assert "for an exchange rate" in read(f"Date,{headings}\n{DAY},1.5,2.5\n", "bank.csv").warnings[0]


def test_a_futures_contract_and_a_money_fund_are_left_out_of_holdings_without_a_class():
    content = (
        f"As-Of-Date,Symbol,Quantity,Percent of Assets,Name\n{DAY},A,20,99,A INC\n"
        f"{DAY},DMH4,1,0,DJIA MINI Mar24\n{DAY},GOVXX,5,1,GOVERNMENT MM\n"
    )
    assert rows(content, "fund.csv", width=4, set=["index=I"]) == [(DAY, "I", "A", 20)]


@pytest.mark.parametrize(
    "content",
    [
        "As of Date: 01/16/2024\nTicker,Shares/Par,Effective Date,% of Net Assets\nA,20,,100%\n",
        "Holdings as of 1/16/2024\nIdentifier,Class,Shares / Quantity,Value\nA,Retail,20,9\n$USD,Other,1,1\n",
    ],
)
def test_holdings_are_dated_by_their_title(content):
    assert rows(content, "fund.csv", width=4, set=["index=I"]) == [(DAY, "I", "A", 20)]


def test_a_refusal_names_the_column_that_is_lacking():
    assert "give price with --map" in refusal(f"date,TICKER,PRC\n{DAY},A,5\n", "download.csv")


@pytest.mark.parametrize("names", [["Price", "Ticker"], ["Attributes", "Symbols"], ["what", "whose"], None])
@pytest.mark.parametrize("tickers_first", [False, True])
def test_a_frame_with_two_levels_of_columns(names, tickers_first):
    pandas = pytest.importorskip("pandas")
    columns = pandas.MultiIndex.from_product([["Adj Close", "Close", "Volume"], ["A", "B"]], names=names)
    frame = pandas.DataFrame([[1, 2, 1.5, 2.5, 10, 20]], pandas.DatetimeIndex([DAY], name="Date"), columns)
    prices = read_frames({"prices": frame.swaplevel(axis=1) if tickers_first else frame}).tables["prices"]
    assert prices.select("symbol", "price", "volume").rows() == [("A", 1.5, 10), ("B", 2.5, 20)]


def test_a_frames_refusal_speaks_of_keywords():
    pandas = pytest.importorskip("pandas")
    with pytest.raises(TickdexError, match='date_order="dmy"'):
        read_frames({"prices": pandas.DataFrame({"date": ["01/02/2024"], "symbol": "A", "price": 5})})
    assert in_keywords("--map price=HEADING or --where, --fraction 32, --strict") == (
        'map={"price": "HEADING"} or `where`, fraction=32, --strict'
    )


@pytest.mark.parametrize("headings", ["A Date,A,B Date,B", "Date,A,Dates,B", "Date,A,When,B"])
def test_each_series_takes_the_dates_to_its_left_however_they_are_headed(headings):
    assert rows(f"{headings}\n{DAY},1.5,2024-01-17,2.5\n") == [(DAY, "A", 1.5), ("2024-01-17", "B", 2.5)]


@pytest.mark.parametrize(
    "content",
    [
        f"Date,Product,Month,Strike Px,Settle\n{DAY},ES,202403,,4800\n{DAY},ES,202404,4700,48\n",
        f"Date,Product,Month,Type,Settle\n{DAY},ES,202403,Future,4800\n{DAY},ES,202404,Call Option,48\n",
        f"Date,Symbol,Put/Call,Settle\n{DAY},ESH24,,4800\n{DAY},ESJ24,C,48\n",
        "Daily settlements for 16 January 2024\nProduct,Month,Settle\nES,202403,4800\n",
    ],
)
def test_only_the_future_is_read_from_a_days_settlements(content):
    assert rows(content, "download.csv") == [(DAY, "ESH2024", 4800)]


def test_a_list_of_dividends_may_show_the_close():
    content = f"Ex-Dividend Date,Cash Amount,Close Price\n{DAY},0.24,188\n"
    assert tables(content, "download.csv", 4, symbol="X") == {"actions": [(DAY, "X", "dividend", 0.24)]}


def test_what_is_said_to_be_no_price_is_refused():
    assert "--where" in refusal(f"ticker,date,field,value\nA,{DAY},PX_VOLUME,6000\n", "download.csv")
    assert "--map amount=" in refusal(f"Date,Value\n{DAY},0.24\n", "X Dividend History.csv", symbol="X")


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (f"Date,1M,3M\n{DAY},3.8,3.9\n", "read as prices"),
        (f"date,symbol,price\n{DAY},TYH2024,111165\n", "32nds"),
        (f"Date,Fund,Ticker,Quantity\n{DAY},F,A,5\n{DAY},F,A,5\n", "counts once"),
    ],
)
def test_a_doubtful_reading_is_warned_of(content, warning):
    assert warning in read(content, "download.csv").warnings[0]


@pytest.mark.parametrize("payout", ["0.24 Dividend", "0.24,Dividend", "4:1 Stock Splits,,,"])
def test_a_payout_in_words_among_prices_is_named_as_left_out(payout):
    content = f"Date,Open,High,Close,Adj Close\n2024-02-12,1,3,2,2\n2024-02-09,{payout}\n2024-02-08,,,,\n"
    files = read(content, "A.csv", symbol="A")
    assert files.tables["prices"]["price"].to_list() == [2]
    assert files.warnings == (
        "A.csv, line 3: dividends and splits in words are left out, 1 row in all: "
        f"'2024-02-09 {payout.replace(',', ' ').strip()}'; load them as actions",
    )
