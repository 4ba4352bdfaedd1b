"""An operator's workspace, driven through the functions behind the commands.

PAIR is 10 * AAA + 20 * BBB. TENTH is its total return at a rate of 0 from 100, and so a tenth of it.
Each day ends at 23:00 UTC, and its deadline is two hours later. Days are those of March 2024.
"""

from collections import defaultdict
from datetime import UTC, date, datetime

import pytest
import sqlalchemy as sa

from tests.support.workspaces import pair_workspace
from tickdex.closer.closing import Request
from tickdex.files.data_files import read_bytes, read_data
from tickdex.market.ticks import LastTrades
from tickdex.market.times import epoch_ms
from tickdex.operations import corrections, reports, restating
from tickdex.operations.verifying import verify
from tickdex.record import inputs, outbox
from tickdex.workspace import Workspace

TENTH = """
id = "TENTH"
name = "A tenth of the pair"
currency = "USD"
decimals = 3
start = 2024-03-04
start_level = 100
calendar = "daily"
close = { at = 23:00:00 }
method = { kind = "total-return", underlying = { index = "PAIR" }, rate = "NIL", day_count = 360 }
"""

# AAA and BBB, which make PAIR 1010, 1040 and 1030.
WEEK = {5: (51, 25), 6: (52, 26), 7: (53, 25)}


def march(day):
    return date(2024, 3, day)


def at(day, hour=12, minute=0):
    return epoch_ms(datetime(2024, 3, day, hour, minute, tzinfo=UTC))


def prices_csv(days):
    rows = (
        f"{march(day)},{symbol},{price}\n"
        for day, pair in days.items()
        for symbol, price in zip(("AAA", "BBB"), pair, strict=True)
        if price
    )
    return "date,symbol,price\n" + "".join(rows)


def desk_folder(folder, database="sqlite:///record.db", **definition):
    """The present is noon on the 8th."""
    pair_workspace(folder, f'database = "{database}"\n', datetime(2024, 3, 8, 12, tzinfo=UTC), **definition)
    (folder / "TENTH.toml").write_text(TENTH)
    settings = folder / "tickdex.toml"
    settings.write_text(settings.read_text().replace('"PAIR.toml"', '"PAIR.toml", "TENTH.toml"'))
    rates = "".join(f"{march(day)},NIL,0\n" for day in range(1, 32))
    (folder / "data" / "rates.csv").write_text(f"date,name,percent\n{rates}")
    return folder


class Desk:
    def __init__(self, folder):
        self.folder, self.now_ms, self.workspace = folder, at(8), Workspace(folder)
        corrections.load_files(self.ledger, read_data([folder / "data"]), "ops", self.now_ms)

    @property
    def ledger(self):
        return self.workspace.ledger()

    @property
    def revision(self):
        return self.workspace.record.revision()

    def edit(self, name, old, new):
        """Changes a file, and opens the workspace again as the next command would."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        text = path.read_text() if path.exists() else ""
        assert old in text
        path.write_text(text.replace(old, new, 1))
        self.workspace.record.close()
        self.workspace = Workspace(self.folder)
        return self.ledger

    def load(self, name, text, reason=""):
        return corrections.load_files(
            self.ledger, read_bytes(name, text.encode()), "ops", self.now_ms, reason
        )

    def prices(self, days):
        return self.load("prices.csv", prices_csv(days))

    def close(self, *indices, traded=LastTrades, latest=None, **options):
        return reports.close(self.ledger, Request("ops", self.now_ms, indices, **options), traded, latest)

    def closed(self, days=WEEK):
        self.prices(days)
        assert (report := self.close())["ok"], report
        return self

    def restate(self, day, index="PAIR", **options):
        return restating.restate(
            self.ledger, index, march(day), "a wrong price", "fixer", self.now_ms, **options
        )

    def disrupt(self, day, index="PAIR", **options):
        return restating.disrupt(self.ledger, index, march(day), "an outage", "fixer", self.now_ms, **options)

    def levels(self, index="PAIR"):
        return {int(each["date"][-2:]): each["level"] for each in reports.closes(self.ledger, index)}

    def messages(self, kind, index="PAIR"):
        queued = outbox.after(self.workspace.record, index, 0, self.revision.id)
        return [each.message for each in queued if each.message["kind"] == kind]

    def problems(self):
        found = verify(self.workspace.recorded())["problems"]
        return [(each["index"], each["date"], each["problem"]) for each in found]

    def sql(self, statement):
        with self.workspace.record.locked() as connection:
            connection.execute(sa.text(statement))


@pytest.fixture
def rows_read(monkeypatch):
    """The size of each read of the record's inputs, by table."""
    sizes, real = defaultdict(list), inputs.history

    def history(connection, name, *more):
        sizes[name].append(len(rows := real(connection, name, *more)))
        return rows

    monkeypatch.setattr(inputs, "history", history)
    return sizes


@pytest.fixture
def desk(tmp_path):
    made = Desk(desk_folder(tmp_path))
    yield made
    made.workspace.record.close()


@pytest.fixture
def each_desk(tmp_path, database):
    """On SQLite, and then on PostgreSQL."""
    made = Desk(desk_folder(tmp_path, database))
    yield made
    made.workspace.record.close()
