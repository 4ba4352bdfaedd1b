"""Runs a command, and writes its seconds and peak megabytes to a file descriptor.

On Linux a process's peak memory starts at that of its parent, so the parent has to be a small one.
"""

import os
import sys
import time

if __name__ == "__main__":
    descriptor, *command = sys.argv[1:]
    began = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    os.write(int(descriptor), f"{time.perf_counter() - began} {peak_mb}".encode())
    sys.exit(os.waitstatus_to_exitcode(status))
