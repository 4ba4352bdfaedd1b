import pytest

from tests.chaos.campaign import campaign

SHORT = {
    "single": [
        "dropped replies",
        "full disk",
        "SIGSTOP calculator",
        "Redis wiped",
        "broker restart",
        "kill -9 calculator",
    ],
    "sentinel": ["Sentinel primary lost"],
    "cluster": ["Cluster node lost"],
}


@pytest.mark.parametrize("topology", SHORT)
def test_subscribers_see_nothing_wrong_lost_or_repeated_in_a_short_campaign(tmp_path, topology):
    outcome = campaign(tmp_path, topology, SHORT[topology], seed=1)
    assert outcome.violations == []
    assert outcome.counts["levels checked against the log"] > 20
    assert outcome.counts["closes"] == 2 * (len(SHORT[topology]) + 1)


def test_the_checker_fails_when_fencing_is_switched_off(tmp_path):
    outcome = campaign(tmp_path, "single", ["SIGSTOP calculator"] * 2, seed=1, fenced=False)
    assert "repeated seq" in {kind for kind, _ in outcome.violations}
