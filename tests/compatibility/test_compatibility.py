import json
from datetime import UTC, datetime

import pytest

from tests.compatibility.interface import offered, released
from tests.compatibility.stored import unpack
from tests.support.commands import tickdex
from tests.support.workspaces import offset_to


def test_everything_that_was_released_is_still_offered():
    assert released() - offered() == set()


def test_the_snapshot_is_complete():
    assert offered() - released() == set(), "run python -m tests.compatibility.interface"


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_a_stored_workspace_opens_verifies_and_goes_on(name, tmp_path):
    """PAIR is 10 * AAA + 20 * BBB. The other indices carry the stored state of each shipped methodology."""
    unpack(name, tmp_path)
    evening = {"TICKDEX_CLOCK_OFFSET_MS": str(offset_to(datetime(2024, 3, 6, 23, 30, tzinfo=UTC)))}

    def command(*arguments):
        return tickdex(*arguments, cwd=tmp_path, env=evening).stdout

    intraday = json.loads(command("verify", "--json"))["intraday"]["main"]
    assert (intraday["checked"] > 0, intraday["mismatches"]) == (True, 0)
    assert "digits swapped" in command("explain", "PAIR", "2024-03-05")

    closed = json.loads(command("close", "--json"))["days"]
    assert [(day["date"], day["level"] > 0) for day in closed] == [("2024-03-06", True)] * 7
    assert command("levels", "PAIR").split()[1:] == [
        "2024-03-04,1000.00",
        "2024-03-05,1010.00",
        "2024-03-06,1060.00",
    ]
