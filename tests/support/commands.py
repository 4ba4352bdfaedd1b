"""Runs tickdex as a user does: as a process, in a folder."""

import asyncio
import inspect
import itertools
import os
import random
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support.forked import run_forked

TICKDEX = [sys.executable, "-m", "tickdex"]

# Each worker has a share of its own, below the range of outgoing connections.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_SHARE = range(15000 + _WORKER, 32000, int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1")))
_PORTS = itertools.cycle(random.SystemRandom().sample(_SHARE, len(_SHARE)))


def tickdex(*arguments, cwd=None, env=None, check=True):
    arguments, environment = list(map(str, arguments)), os.environ | (env or {})
    if all(name.startswith("TICKDEX_") for name in env or ()):
        done = run_forked(arguments, cwd, environment)
    else:  # The variable may be one that is read at start-up.
        done = subprocess.run(
            [*TICKDEX, *arguments], cwd=cwd, env=environment, capture_output=True, text=True
        )
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stderr
    return done


@contextmanager
def running(*arguments, cwd, env=None, command=TICKDEX):
    """A command in the background. What it prints goes to the file `process.log`."""
    log = Path(cwd) / f"process-{time.time_ns()}.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            [*command, *map(str, arguments)],
            cwd=cwd,
            env=os.environ | (env or {}),
            stdout=output,
            stderr=output,
        )
    process.log = log
    try:
        yield process
    finally:
        process.send_signal(signal.SIGCONT)
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()
            print(log.read_text()[-4000:])


def free_port():
    """A new one each time, since an earlier one's server may not have bound it yet, or may be restarting."""
    while True:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port := next(_PORTS)))
            return port


def eventually(condition, timeout_s=60, ignoring=()):
    """The first true value of `condition`."""
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            if value := condition():
                return value
        except ignoring:
            if time.monotonic() > deadline:
                raise
        assert time.monotonic() < deadline, f"still not so after {timeout_s} s"
        time.sleep(0.05)


async def until(condition, timeout_s=30):
    """The first true value of `condition`, which may be a coroutine function."""
    deadline = time.monotonic() + timeout_s
    while True:
        value = condition()
        if value := await value if inspect.isawaitable(value) else value:
            return value
        assert time.monotonic() < deadline, f"still not so after {timeout_s} s"
        await asyncio.sleep(0.01)
