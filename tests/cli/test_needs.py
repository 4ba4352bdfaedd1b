import pytest
import typer
from typer.testing import CliRunner

from tests.support.desks import Desk, desk_folder
from tickdex.cli.needs import needs


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    app.command()(needs)
    return lambda *arguments: CliRunner().invoke(app, list(arguments))


def test_it_works_with_no_data_and_with_a_folder(run, tmp_path):
    days = ("--from", "2020-12-31", "--to", "2021-01-05")
    assert run("SOLCCAER", *days).stdout.splitlines() == [
        "index,table,name,first,last,missing,first_missing,note",
        "SOLCCAER,prices,CCAZ2021,2020-12-31,2021-01-05,3,2020-12-31,",
    ]
    assert run("SOLCCAER", *days, "--data", ".").stdout == run("SOLCCAER", *days).stdout
    (tmp_path / "prices.csv").write_text(
        "date,symbol,price\n2020-12-31,CCAZ2021,17\n2021-01-05,CCAZ2021,18\n"
    )
    assert "2020-12-31,2021-01-05,1,2021-01-04," in run("SOLCCAER", "--data", ".").stdout


def test_it_says_why_it_lists_nothing(run):
    assert "the next is 2020-12-31" in run("SOLCCAER", "--to", "2019-01-02").stderr
    assert "swap them" in str(run("SOLCCAER", "--from", "2022-01-03", "--to", "2021-01-04").exception)


def test_in_a_workspace_it_reads_the_record_for_its_own_indices_and_for_others(run, tmp_path):
    desk = Desk(desk_folder(tmp_path))
    desk.load("prices.csv", "date,symbol,price\n2024-03-05,AAA,51\n2024-03-05,CCAZ2024,40\n")
    desk.workspace.record.close()
    lines = run("TENTH", "SOLCCAER", "--from", "2024-03-04").stdout.splitlines()
    assert "TENTH,rates,NIL,2024-03-04,2024-03-07,0,," in lines
    assert "PAIR,prices,AAA,2024-03-04,2024-03-08,3,2024-03-06," in lines
    assert "SOLCCAER,prices,CCAZ2024,2024-03-04,2024-03-08,4,2024-03-04," in lines


def test_a_short_name_in_a_definition_is_kept_as_calc_keeps_it(run, tmp_path):
    (tmp_path / "I.toml").write_text(
        'id = "I"\nname = "I"\ncurrency = "USD"\ndecimals = 2\nstart = 2024-01-16\nstart_level = 100\n'
        'calendar = "XNYS"\nmethod = { kind = "decrement", underlying = { series = "ESH24" }, points = 5 }\n'
    )
    (tmp_path / "prices.csv").write_text("date,symbol,settle\n2024-01-16,ESH24,4800\n2024-01-17,ESH24,4810\n")
    done = run("I.toml", "--data", ".")
    assert done.stdout.splitlines()[1:] == ["I,prices,ESH24,2024-01-16,2024-01-17,0,,"]
    assert "price from 'settle'" in done.stderr
