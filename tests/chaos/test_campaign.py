from tests.chaos.campaign import campaign

SHORT = [
    "dropped replies",
    "full disk",
    "SIGSTOP calculator",
    "Redis wiped",
    "broker restart",
    "kill -9 calculator",
]


def test_subscribers_see_nothing_wrong_lost_or_repeated_in_a_short_campaign(tmp_path):
    outcome = campaign(tmp_path, "single", SHORT, seed=1)
    assert outcome.violations == []
    assert outcome.counts["levels checked against the log"] > 100
    assert outcome.counts["closes"] == 2 * (len(SHORT) + 1)


def test_the_checker_fails_when_fencing_is_switched_off(tmp_path):
    outcome = campaign(tmp_path, "single", ["SIGSTOP calculator"] * 2, seed=1, fenced=False)
    assert "repeated seq" in {kind for kind, _ in outcome.violations}
