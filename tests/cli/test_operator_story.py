"""The operator's commands, on a future and its total return index."""

import csv
import json
import sys
from datetime import UTC, datetime

import pytest
import sqlalchemy as sa

from tests.support.commands import tickdex
from tests.support.desks import WEEK, prices_csv
from tickdex import calc
from tickdex.cli.main import main
from tickdex.workspace import Workspace

DEFINITIONS = """
currency = "USD"
decimals = 4
start = 2024-03-04
start_level = 100
calendar = "weekdays"
"""
EXCESS = f"""{DEFINITIONS}
id = "ER"
name = "Excess return"
method = {{ kind = "calendar-roll", root = "CCA", weighting = "price", days = 15 }}
"""
TOTAL = f"""{DEFINITIONS}
id = "TR"
name = "Total return"
method = {{ kind = "total-return", underlying = {{ index = "ER" }}, rate = "R", day_count = 360 }}
"""


def settlements(*prices):
    rows = (f"2024-03-0{day},CCAZ2024,{price}\n" for day, price in enumerate(prices, 4))
    return "date,symbol,price\n" + "".join(rows)


def test_a_bad_settlement_is_corrected_explained_and_proved(tmp_path, database):
    def run(*arguments, check=True):
        return tickdex(*arguments, cwd=tmp_path, env={"TICKDEX_OPERATOR": "night shift"}, check=check)

    def levels(*arguments):
        return dict(list(csv.reader(run("levels", *arguments).stdout.splitlines()))[1:])

    (tmp_path / "data").mkdir()
    for name, text in {
        "tickdex.toml": f'indices = ["TR.toml"]\ndatabase = "{database}"\n',
        "ER.toml": EXCESS,
        "TR.toml": TOTAL,
        "data/prices.csv": settlements(40, 42, 48, 40),
        "data/rates.csv": "date,name,percent\n" + "".join(f"2024-03-0{day},R,36\n" for day in range(1, 8)),
    }.items():
        (tmp_path / name).write_text(text)
    run("load", "data")
    assert "ER 2024-03-06 120.0000 +14.29%" in run("close").stdout
    before = datetime.now(UTC).isoformat()

    (tmp_path / "data/prices.csv").write_text(settlements(40, 42, 44, 40))
    loaded = run("load", "data", "--reason", "the exchange's correction").stdout
    assert "2024-03-06 CCAZ2024: price 48.0 -> 44.0" in loaded
    assert "tickdex restate TR --from 2024-03-06" in loaded
    restated = run("restate", "ER", "--from", "2024-03-06", "--reason", "a wrong settlement").stdout
    assert "ER     2024-03-06  120.0000  110.0000  -8.33%" in restated

    # 100 * (42/40 + 0.001) * (44/42 + 0.001), and the same with 48.
    now, then = levels("TR"), levels("TR", "--as-of", before)
    assert (now["2024-03-06"], then["2024-03-06"]) == ("110.2099", "120.2194")
    clean = calc(tmp_path / "TR.toml", tmp_path / "data")
    assert {day: float(level) for day, level in now.items()} == {
        str(day): level for day, level in clean.items()
    }
    explained = run("explain", "ER", "2024-03-06").stdout
    for expected in (
        "105 * (1 * 44) / (1 * 42)",
        "price 44.0  prices.csv  2",
        "night shift  a wrong settlement",
    ):
        assert expected in explained
    assert "TR: 6 closes recalculated, all agree" in run("verify").stdout

    record = Workspace(tmp_path).record
    with record.locked() as connection:
        connection.execute(sa.text("UPDATE closes SET level = 106, published = '106.0000' WHERE level = 105"))
    record.close()
    caught = run("verify", check=False)
    assert caught.returncode == 1
    assert "ER 2024-03-05: it is stored as 106.0000, but its inputs give 105.0000" in caught.stdout


@pytest.fixture
def command(desk, monkeypatch, capsys):
    """Runs a command in this process. Gives its exit code, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["tickdex", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code or 0, *capsys.readouterr()

    monkeypatch.chdir(desk.folder)
    return run


def test_a_bare_close_says_why_it_closed_nothing_and_a_named_day_that_waits_fails(desk, command):
    desk.closed()

    code, out, errors = command("close")
    assert (code, out, "PAIR has nothing to close: 2024-03-08 has not ended" in errors) == (0, "", True)

    code, _, errors = command("close", "--date", "2024-03-08")
    assert (code, "error: PAIR 2024-03-08 waits for the close of AAA, BBB" in errors) == (1, True)

    code, out, errors = command("close", "PAIR", "--dry-run")
    assert (code, out, "nothing was stored" in errors) == (0, "PAIR 2024-03-08 1030.00 +0.00%\n", True)


def test_a_backfill_prints_a_summary(desk, command, monkeypatch):
    desk.prices(dict.fromkeys(range(5, 29), (51, 25)) | {10: (51, None)})
    monkeypatch.setenv("TICKDEX_CLOCK_OFFSET_MS", "0")

    code, out, errors = command("close", "PAIR")

    assert (code, len(out.splitlines())) == (0, 2)
    assert "1 with a fallback (2024-03-10)" in errors


def test_looking_does_not_start_the_embedded_server(desk, command):
    desk.closed().prices({6: (50, 26)})

    _, out, _ = command("status")

    assert "the engine is not running" in out
    assert "PAIR, TENTH: corrected inputs await `tickdex restate INDEX --from 2024-03-06`" in out
    assert command("verify")[0] == 0
    assert not (desk.folder / ".tickdex").exists()


def test_the_record_can_be_read_while_a_definition_file_is_broken(desk, command):
    (desk.closed().folder / "PAIR.toml").write_text("id = ")

    for arguments in (["status"], ["verify"], ["levels", "PAIR"], ["explain", "PAIR", "2024-03-05"]):
        assert command(*arguments)[0] == 0
    assert command("close")[0] == 1


def test_a_wrong_definition_is_corrected_by_a_restatement_that_covers_all_its_days(desk, command):
    path = desk.closed().folder / "PAIR.toml"
    path.write_text(path.read_text().replace("decimals = 2", "decimals = 1\neffective = 2024-03-06"))
    restate = ["restate", "PAIR", "--reason", "the guideline says 1 decimal", "--from"]
    assert "restate --redefine" in command(*restate, "2024-03-06")[2]
    assert "also bears on the closes before 2024-03-07" in command(*restate, "2024-03-07", "--redefine")[2]

    assert command(*restate, "2024-03-06", "--redefine")[0] == 0

    assert command("levels", "PAIR")[1].split()[2:] == [
        "2024-03-05,1010.00",
        "2024-03-06,1040.0",
        "2024-03-07,1030.0",
    ]
    assert (command("close")[0], desk.problems()) == (0, [])


def test_every_command_gives_json(desk, command):
    (desk.folder / "week.csv").write_text(prices_csv(WEEK))
    why = ["--reason", "=why"]
    for arguments in (
        ["load", "week.csv"],
        ["close"],
        ["withdraw", "prices", "2024-03-05", "AAA", *why],
        ["restate", "PAIR", "TENTH", "--from", "2024-03-05", *why],
        ["disrupt", "PAIR", "2024-03-06", *why],
        ["suspend", "PAIR", *why],
        ["resume", "PAIR", *why],
        ["terminate", "TENTH", *why],
        ["levels", "PAIR"],
        ["explain", "TENTH", "2024-03-07"],
        ["holdings", "PAIR"],
        ["status"],
        ["status", "--notices"],
        ["verify"],
    ):
        code, out, errors = command(*arguments, "--json")
        assert (code, bool(json.loads(out))) == (0, True), (arguments, errors)
    assert command("levels", "PAIR", "--versions")[1].splitlines()[2].endswith(",'=why")
    assert command("holdings", "PAIR")[1].splitlines()[1].startswith("AAA,10.0,USD,53.0,1.0,530.0,0.514")


def test_as_of_covers_the_whole_of_the_second_or_day_that_it_names(desk, command):
    desk.closed()
    closed_at = json.loads(command("levels", "PAIR", "--json")[1])[-1]["closed_at"]

    for moment in (closed_at, closed_at[:19], closed_at[:10]):
        assert command("levels", "PAIR", "--as-of", moment)[1].endswith("2024-03-07,1030.00\n")
    assert command("levels", "PAIR", "--as-of", "2020-01-01T09:00+09:00")[1] == "date,level\n"


def test_a_publishers_file_is_reconciled(desk, command):
    (desk.closed().folder / "theirs.csv").write_text("Date;Close\n04.03.2024;1000,00\n05.03.2024;1010,25\n")

    code, out, _ = command("verify", "PAIR", "--against", "theirs.csv")

    assert (code, "the first day that differs is 2024-03-05" in out) == (1, True)
    assert "cannot tell which index" in command("verify", "--against", "theirs.csv")[2]


def test_backup_and_restore_bring_the_levels_back(desk, command, monkeypatch):
    desk.closed()
    assert command("backup", "night.db")[0] == 0
    monkeypatch.setenv("TICKDEX_DATABASE", "sqlite:///new.db")
    assert command("levels", "PAIR")[1] == "date,level\n"

    assert command("restore", "night.db")[0] == 0

    assert command("levels", "PAIR", "--from", "2024-03-07")[1] == "date,level\n2024-03-07,1030.00\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["levels", "PEAR"], "unknown index 'PEAR'"),
        (["levels", "PAIR", "--as-of", "yesterday"], "is not a time"),
        (["holdings", "PAIR"], "has no closes yet"),
        (["restore", "absent.db"], "absent.db: No such file"),
        (["backup", "absent/night.db"], "absent: No such file"),
    ],
)
def test_a_mistake_gets_one_line(command, arguments, message):
    code, out, errors = command(*arguments)

    assert (code, out, errors.count("\n"), message in errors) == (1, "", 1, True), errors


def test_levels_loads_nothing_heavy(desk):
    done = tickdex("levels", "PAIR", cwd=desk.closed().folder, env={"PYTHONPROFILEIMPORTTIME": "1"})

    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "sqlalchemy" in imported
    assert imported.isdisjoint({"numpy", "polars", "alembic", "redis", "tickdex.rulebooks"})
