"""Runs the commands of docs/going-live.md as they are written, but for its servers' addresses and the date."""

import os
import re
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import httpx

from tests.support.commands import eventually, free_port, running
from tests.support.file_servers import web_service
from tests.support.mosquitto import Mosquitto
from tests.support.programs import program
from tests.support.services import NyFed
from tests.support.workspaces import offset_to
from tickdex.files.catalog import Catalog

PAGE = (Path(__file__).parents[1] / "docs" / "going-live.md").read_text()


def test_the_guide_leads_to_an_index_that_is_live_and_fed(tmp_path):
    fed, port, desk = NyFed({"2025-09-15": 3.6, "2025-09-16": 7.2}), free_port(), tmp_path / "desk"
    env = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "TICKDEX_CLOCK_OFFSET_MS": str(offset_to(datetime(2025, 9, 17, 15, tzinfo=UTC))),
        "TICKDEX_HTTP_PORT": str(port),
    }

    def shell(script, cwd):
        done = subprocess.run(
            [program("bash"), "-ec", script], cwd=cwd, env=os.environ | env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    with web_service(fed) as url, Mosquitto(tmp_path) as broker:
        page = PAGE.replace("https://markets.newyorkfed.org", url).replace("1883", str(broker.port))
        make, ask, take_over, run, look = re.findall(r"(?ms)^```sh\n(.*?)^```", page)
        assert re.findall(r'url = "(\w+:[^"]*)"', make) == [url, broker.url]
        assert "SOLCCATR" in shell(make, tmp_path)
        assert {line.split(",")[2] for line in shell(ask, desk).splitlines()[1:]} == {
            "CCAZ2025",
            "SOFR",
            "level",
        }
        # 160 * (32.40 / 32 + 3.6% / 360)
        assert shell(take_over, desk).splitlines()[-1].startswith("2025-09-16,162.0160")

        with running("-c", f"exec {run}", cwd=desk, env=env, command=[program("bash")]):
            eventually(
                lambda: "ticks/#" in broker.log and (desk / "out/SOLCCATR/2025-09-16/level.csv").exists()
            )

            def level():
                return httpx.get(f"http://127.0.0.1:{port}/api/indices").json()[-1]

            eventually(lambda: level()["status"] == "indicative", ignoring=httpx.TransportError)
            printed = shell(look, desk)
    # 162.016 * (32.80 / 32.40 + 7.2% / 360)
    assert re.search(r'"level": ?164.0486\b', printed)
    assert "2025-09-16,SOLCCATR,162.0160,USD,1," in printed
    assert re.findall(r"(?m)^(files|nyfed) +ok", printed) == ["files", "nyfed"]


def test_the_guide_covers_every_shipped_index():
    table = PAGE.partition("## The data of each shipped index")[2]
    others = [index for index in Catalog().known if f"`{index}`" not in table]
    assert (len(others), {index[:5] for index in others}) == (18, {"SOLCT"})
