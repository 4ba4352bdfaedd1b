"""The first commands that someone runs, and their first mistakes."""

import pytest

from tests.support.commands import tickdex


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("newcomer") / "desk"
    tickdex("init", folder)
    return folder


def test_the_example_calculates_from_files_and_from_the_record(desk):
    """10 ACME and 20 BOLT, which both gain 1%."""
    offline = tickdex("calc", "example/EXAMPLE.toml", "--data", "example", cwd=desk).stdout
    assert [line.split(",")[1] for line in offline.splitlines()] == ["level", "1000.00", "1010.00"]

    listed = {"TICKDEX_INDICES": "example/EXAMPLE.toml"}
    for command in (["load", "example"], ["close"]):
        tickdex(*command, cwd=desk, env=listed)
    assert tickdex("levels", "EXAMPLE", cwd=desk, env=listed).stdout == offline


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        (["init"], {}, "tickdex.toml exists already"),
        (["run"], {}, "list some `indices`"),
        (["run", "--role", "calculater"], {}, "unknown role 'calculater'"),
        (["levels", "X"], {"TICKDEX_HTTP_PORT": "eighty"}, "http.port"),
        (["close", "--date", "5 March"], {}, "'5 March' is not a date"),
        (["calc", "EXAMPLE"], {}, "--data"),
        (["clac"], {}, "'clac'"),
    ],
)
def test_a_mistake_gets_one_line(desk, arguments, settings, message):
    done = tickdex(*arguments, cwd=desk, env=settings, check=False)
    assert (done.returncode != 0, done.stdout, done.stderr.count("\n")) == (True, "", 1)
    assert message in done.stderr


def test_outside_a_workspace_the_remedy_is_named(tmp_path):
    assert "run `tickdex init`" in tickdex("close", cwd=tmp_path, check=False).stderr
