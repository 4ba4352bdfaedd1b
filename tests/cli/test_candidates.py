import pytest
import typer
from typer.testing import CliRunner

from tests.support.markets import days
from tickdex.cli.candidates import candidates


@pytest.fixture
def report(tmp_path):
    dates = days("2023-01-03", "2023-06-30")
    prices = [
        f"{day},EUAZ2023,80,300,5000\n{day},CCAZ2023,50,{200 if day.day != 2 else ''},\n" for day in dates
    ]
    (tmp_path / "prices.csv").write_text("date,symbol,price,volume,open_interest\n" + "".join(prices))
    (tmp_path / "fx.csv").write_text("date,pair,rate\n" + "".join(f"{day},EURUSD,1.25\n" for day in dates))
    app = typer.Typer()
    app.command()(candidates)
    return lambda *arguments: CliRunner().invoke(app, [*arguments, "--data", str(tmp_path)])


def test_the_report_gives_value_traded_and_open_interest_value_in_euros(report):
    result = report("EUA", "CCA", "--months", "1", "--cap", "0.7")
    assert result.stdout.splitlines() == [
        "root,date,days,currency,value_traded,open_interest_value,weight",
        "EUA,2023-06-30,22,EUR,24000000.00,400000000.00,0.700000",
        "CCA,2023-06-30,21,EUR,8000000.00,,0.300000",
    ]
    assert "CCA has a settlement and a volume on 21 of the 22 days" in result.stderr


def test_an_unknown_product_or_a_date_without_data_is_named(report):
    assert "unknown futures product 'UKA'" in str(report("UKA").exception)
    assert "no volume for EUAZ2022" in str(report("EUA", "--date", "2022-06-01").exception)


def test_it_takes_the_option_that_an_ambiguous_file_asks_for(report, tmp_path):
    clean = report("EUA", "CCA").stdout
    (tmp_path / "rates.csv").write_text("date,name,percent\n02/01/2023,SOFR,5\n")
    assert "--date-order dmy" in str(report("EUA", "CCA").exception)
    assert report("EUA", "CCA", "--date-order", "dmy").stdout == clean != ""
