"""`tickdex watch` as a script runs it."""

import signal

import pytest

from tests.support.commands import TICKDEX, eventually, running, tickdex


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_though_a_shell_starts_a_background_job_with_sigint_ignored(tmp_path, how):
    tickdex("init", cwd=tmp_path)
    as_a_job = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", *TICKDEX]
    with running("watch", "--json", cwd=tmp_path, command=as_a_job) as process:
        eventually(lambda: "no calculator is running" in process.log.read_text())
        process.send_signal(how)
        assert process.wait(20) == 130
