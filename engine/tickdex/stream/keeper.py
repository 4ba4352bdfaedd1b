"""Runs the embedded server until its last user is gone. A script, on the standard library alone.

Usage: keeper.py FOLDER LOCK_DESCRIPTOR SERVER [OPTION...]
"""

import ctypes
import fcntl
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

_PR_SET_PDEATHSIG = 1
_QUICK_FAILURES = 3


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def keep(folder: Path, kept: int, command: list[str]) -> None:
    unused = threading.Event()
    lock = os.open(folder / "users.lock", os.O_RDWR)

    def wait_for_last_user() -> None:
        # Held until this process ends, so a newcomer waits and then starts a server of its own.
        fcntl.flock(lock, fcntl.LOCK_EX)
        unused.set()

    threading.Thread(target=wait_for_last_user, daemon=True).start()
    failures = 0
    while failures < _QUICK_FAILURES and not unused.is_set():
        started = time.monotonic()
        # It shares the lock, so if this process is killed no second server starts until the first has stopped.
        server = subprocess.Popen(command, preexec_fn=_end_with_parent, pass_fds=[kept])
        while server.poll() is None and not unused.wait(0.2):
            pass
        server.terminate()
        try:
            server.wait(20)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()
        failures = failures + 1 if time.monotonic() - started < 1 else 0
        if unused.is_set() and server.returncode == 0:
            (folder / "boot").unlink(missing_ok=True)


if __name__ == "__main__":
    keep(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
