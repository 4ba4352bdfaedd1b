"""Runs what docs/subscribing.md shows, with its addresses and its index changed to a test's own."""

import os
import re
import select
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from tests.support.mosquitto import Mosquitto
from tests.support.programs import program
from tests.support.served import served

PAGE = (Path(__file__).parents[2] / "docs" / "subscribing.md").read_text()


def blocks(language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGE)


def prints(process, text):
    printed = b""
    while text.encode() not in printed:
        assert select.select([process.stdout], [], [], 60)[0], f"{process.args} printed only {printed}"
        more = os.read(process.stdout.fileno(), 65536)
        assert more, f"{process.args} ended after {printed}"
        printed += more
    return printed.decode()


def test_each_example_and_the_live_table_show_the_level(tmp_path):
    for each in ("curl", "mosquitto_sub"):
        program(each)
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path))
        (outlet,) = blocks("toml")
        running = stack.enter_context(
            served(tmp_path / "workspace", settings=outlet.replace("1883", str(broker.port)))
        )
        ours = {
            "SOLSTAE": "PAIR",
            "8000": str(running.port),
            "1883": str(broker.port),
            "redis://127.0.0.1:6379": running.redis_url,
        }
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"

        def start(*command):
            command = [re.sub("|".join(ours), lambda found: ours[found[0]], each) for each in command]
            process = subprocess.Popen(
                command, cwd=running.folder, env=os.environ | {"PATH": path}, stdout=subprocess.PIPE
            )
            stack.enter_context(process)
            stack.callback(process.send_signal, signal.SIGTERM)
            return process

        examples = [start(sys.executable, "-u", "-c", code) for code in blocks("python")]
        examples += [start("sh", "-c", f"exec {line}") for line in blocks("sh")]
        table = start("tickdex", "watch")
        assert len(examples) == 6
        running.tick(AAA=51.25, BBB=25)
        for process in examples:
            prints(process, "1012.5")
        assert re.search(
            r"PAIR +Two stocks +1,012\.50 +\+12\.50 +\+1\.25 +12:00:\d\d +live", prints(table, "+12.50")
        )
