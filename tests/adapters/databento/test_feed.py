import json

from tests.support import dbn
from tests.support.commands import tickdex

DEFINITION = """
id = "ONE"
name = "One contract"
currency = "USD"
decimals = 2
start = 2024-06-28
start_level = 5500
calendar = "weekdays"

[window]
zone = "UTC"
open = 00:00:00
close = 23:59:59
interval_ms = 0

[method]
kind = "divisor"
variant = "PR"
"""
FILES = {
    "ONE.toml": DEFINITION,
    "instruments.csv": "symbol,currency,country\nESU2024,USD,US\n",
    "composition.csv": "date,index,symbol,shares\n2024-06-28,ONE,ESU2024,1000\n",
    "prices.csv": "date,symbol,price\n2024-06-28,ESU2024,5500\n",
}


def test_real_trades_move_an_index_that_closes_on_the_final_settlement(shared, tmp_path):
    """The index starts at its one contract's price, so each level is that price. The settlements are invented."""
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    records = [dbn.metadata("GLBX.MDP3", ("ESU4", 118, "2024-07-01", "2024-07-03"))]
    for day, preliminary, final in [("2024-07-01", 5530, 5531.25), ("2024-07-02", 5560, 5561.5)]:
        sent_ns = dbn.ns(f"{day}T20:00:00")
        records += [
            dbn.settlement(118, preliminary, day, sent_ns, dbn.PRELIMINARY),
            dbn.settlement(118, final, day, sent_ns + 1),
        ]
    (tmp_path / "statistics.dbn").write_bytes(b"".join(records))
    trades = shared / "databento" / "ESU4-trades-2024-07-01.dbn.zst"
    run = tickdex("replay", trades, "--index", tmp_path / "ONE.toml", "--data", tmp_path)

    messages = [json.loads(line) for line in run.stdout.splitlines()]
    assert [each["level"] for each in messages if each["kind"] == "close"] == [5531.25, 5561.5]
    traded = [
        each["level"]
        for each in messages
        if each["kind"] == "intraday" and each["time"] > "2024-07-01T23:58:01"
    ]
    assert (traded[0], traded[-1]) == (5528.75, 5529.25)
