"""`tickdex run` as its users meet it: mosquitto_pub in, curl out. PAIR is 10 * AAA + 20 * BBB."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import httpx
import pytest

from tests.support.commands import eventually, free_port, running, tickdex
from tests.support.mosquitto import Mosquitto
from tests.support.programs import program
from tests.support.workspaces import pair_workspace


@dataclass
class Live:
    folder: Path
    broker: Mosquitto
    stream: Path
    url: str

    def send(self, message):
        self.broker.publish("ticks/test", json.dumps(message))

    def messages(self):
        return [json.loads(data) for data in re.findall(r"(?m)^data: ?(.*)\n", self.stream.read_text())]

    def sees(self, **fields):
        return eventually(lambda: [each for each in self.messages() if fields.items() <= each.items()])[0]

    def command(self, *arguments, **options):
        return tickdex(*arguments, cwd=self.folder, **options)


@pytest.fixture
def live(tmp_path, request):
    """A parameter replaces PAIR's method."""
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with Mosquitto(tmp_path) as broker:
        feed = f'[[feeds]]\nkind = "mqtt"\nurl = "mqtt://127.0.0.1:{broker.port}"\ntopics = ["ticks/#"]\n'
        folder = pair_workspace(tmp_path / "workspace", f"[http]\nport = {port}\n{feed}")
        if method := getattr(request, "param", None):
            definition = folder / "PAIR.toml"
            definition.write_text(definition.read_text().partition("[method]")[0] + f"[method]\n{method}")
        tickdex("load", "data", cwd=folder)
        with running("run", cwd=folder):
            eventually(lambda: "ticks/#" in broker.log)
            eventually(lambda: httpx.get(f"{url}/healthz").is_success, ignoring=httpx.TransportError)
            with running(
                "--silent", "--no-buffer", f"{url}/api/stream", cwd=tmp_path, command=[program("curl")]
            ) as curl:
                session = Live(folder, broker, curl.log, url)
                session.sees(kind="close" if method else "intraday", level=1000)
                yield session


def test_a_tick_becomes_a_level_and_the_close_follows(live):
    live.send(
        [{"symbol": "AAA", "price": 51}, {"symbol": "BBB", "price": "junk"}, {"symbol": "OTHER", "price": 1}]
    )
    assert live.sees(level=1010)["date"] == "2024-03-05"

    live.send({"symbol": "AAA", "price": 52, "kind": "close", "date": "2024-03-05"})
    (live.folder / "prices.csv").write_text("date,symbol,price\n2024-03-05,BBB,26\n")
    live.command("load", "prices.csv")
    eventually(lambda: live.command("close", "--date", "2024-03-05", check=False).returncode == 0)
    close = live.sees(kind="close", date="2024-03-05")

    assert close["level"] == 1040
    assert live.command("levels", "PAIR").stdout.splitlines()[-1].startswith("2024-03-05,1040.00")
    numbers = [each["seq"] for each in live.messages()]
    assert numbers == list(range(numbers[0], close["seq"] + 1))
    assert re.search(r"(?m)^tickdex_ticks_rejected_total\{.*\} 1\.0$", httpx.get(f"{live.url}/metrics").text)


def test_a_missing_close_takes_the_last_trade_from_the_log(live):
    live.send({"symbol": "AAA", "price": 53})
    live.sees(level=1030)
    live.command("close", "--date", "2024-03-05", "--early", "--use-fallbacks")
    assert live.sees(kind="close", date="2024-03-05")["level"] == 1030
    assert "last trade" in live.command("explain", "PAIR", "2024-03-05").stdout


def test_a_held_tick_is_shown_released_and_held_again_in_a_replay(live):
    live.send({"symbol": "AAA", "price": 35})
    live.send({"symbol": "BBB", "price": 26})
    assert live.sees(level=1020)["held"] == 0.5
    assert "AAA" in live.command("status").stdout
    assert 'tickdex_held_symbols{book="main"} 1.0' in httpx.get(f"{live.url}/metrics").text

    assert "saved 2 ticks" in live.command("record", "saved.csv.gz").stderr
    replayed = live.command("replay", "saved.csv.gz", "--index", "PAIR.toml", "--data", "data").stdout
    again = next(each for each in map(json.loads, replayed.splitlines()) if each["level"] == 1020)
    assert again | {"seq": 0} == live.sees(level=1020) | {"seq": 0}

    assert "no tick of BBB is held" in live.command("release", "BBB", check=False).stderr
    live.command("release", "AAA")
    assert live.sees(level=870)["held"] == 0


WEIGHTED = """
kind = "weighted-basket"
components = [{ name = "A", series = "AAA" }, { name = "B", series = "BBB" }]
"""


@pytest.mark.parametrize("live", [WEIGHTED], ids=["weighted"], indirect=True)
def test_weights_from_a_message_open_the_day_and_can_change_it(live):
    def weigh(**weights):
        live.send({"kind": "weights", "index": "PAIR", "date": "2024-03-05", "weights": weights})

    live.send({"symbol": "AAA", "price": 55})
    eventually(lambda: "weights" in (httpx.get(f"{live.url}/api/indices").json()[0]["reason"] or ""))
    weigh(A=0.5, B=0.5)
    live.sees(kind="intraday", level=1050)
    weigh(A=-0.2, B=0.5)
    live.sees(kind="intraday", level=980)
    assert {each["level"] for each in live.messages() if each["kind"] == "intraday"} == {1050, 980}
