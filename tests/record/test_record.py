from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date

import polars as pl
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from tests.support.commands import free_port
from tests.support.postgres import new_database
from tickdex.errors import TickdexError, UnavailableError
from tickdex.ledger.loading import load
from tickdex.market.tables import TABLES
from tickdex.record import inputs, schema
from tickdex.record.database import Record

DAY = date(2024, 3, 4)


@pytest.fixture
def record(tmp_path, database):
    with closing(Record(database, tmp_path)) as opened:
        yield opened


def table(name, *rows):
    return {name: TABLES[name].frame(list(rows)).with_columns(source=pl.lit("a file"))}


def in_force(record, name, through=None):
    with record.reading() as connection:
        rows = inputs.history(connection, name, date.min, date.max, through or record.revision().id)
    return sorted(inputs.in_force(name, rows).select(list(TABLES[name].columns)).rows(), key=str)


def test_the_migrations_make_the_schema(record):
    with record.reading() as connection:
        context = MigrationContext.configure(connection, opts={"compare_type": True})
        assert compare_metadata(context, schema.metadata) == []
        assert context.get_current_revision() == schema.VERSION
        for name, declared in schema.metadata.tables.items():
            keys = sa.inspect(connection).get_pk_constraint(name)["constrained_columns"]
            assert keys == [column.name for column in declared.primary_key]


def test_a_record_from_a_newer_version_is_refused(record, database, tmp_path):
    with record.locked() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))

    with pytest.raises(TickdexError, match="written by a newer tickdex"):
        Record(database, tmp_path)


def test_values_come_back_exactly(record):
    rows = [
        (DAY, "NA", 0.1 + 0.2, None, 1e-300),
        (date(1999, 12, 31), 'a,"b"\n\'; DROP TABLE prices; %s \\N é', 1.7976931348623157e308, 0.0, None),
        (DAY, "", 5e-324, 2.0**53 + 2, None),
    ]
    # Names that could upset a page's JSON, with the figures in another order on each day.
    figures = [0.1 + 0.2, 5e-324, 1.7976931348623157e308, -2 / 3, None]
    symbols = ['say "x"', "back\\slash", "a,b]", "Société\t日本", "null"]
    rows += [
        (day, symbol, 1.0, figure, None)
        for day, step in ((DAY, 1), (date(2024, 3, 5), -1))
        for symbol, figure in zip(symbols, figures[::step], strict=True)
    ]
    company = (DAY, "X", "US", None, *[1.0] * 7, True, None)

    load(record, table("prices", *rows) | table("universe", company), "ops")

    assert in_force(record, "prices") == sorted(rows, key=str)
    assert in_force(record, "universe") == [company]
    for place, figure in enumerate(("price", "volume", "open_interest"), 2):
        with record.reading() as connection:
            page = inputs.history(connection, "prices", date.min, date.max, 1, columns=[figure])
        assert set(page.select("date", "symbol", figure).rows()) == {(*row[:2], row[place]) for row in rows}


def test_postgresql_compiles_no_lookup_however_costly_it_seems(postgres):
    with closing(Record(new_database(postgres))) as record:
        for _ in range(2):  # A connection is rolled back between uses.
            with record.reading() as connection:
                assert connection.exec_driver_sql("SHOW jit").scalar() == "off"


def test_a_changed_value_is_a_new_version_and_a_blank_volume_erases_nothing(record):
    load(record, table("prices", (DAY, "A", 1.0, 100.0, None)), "ops")
    load(record, table("prices", (DAY, "A", 2.0, None, None)), "ops")

    assert in_force(record, "prices") == [(DAY, "A", 2.0, 100.0, None)]
    assert in_force(record, "prices", through=1) == [(DAY, "A", 1.0, 100.0, None)]


def test_a_basket_is_replaced_whole(record):
    load(record, table("composition", (DAY, "I", "A", 1.0), (DAY, "I", "B", 1.0)), "ops")
    load(record, table("composition", (DAY, "I", "A", 1.0)), "ops")

    assert in_force(record, "composition") == [(DAY, "I", "A", 1.0)]


def test_a_load_that_is_interrupted_stores_nothing(record):
    tables, counts = table("prices", (DAY, "A", 1.0, None, None)) | table("fx", (DAY, "EURUSD", 1.1)), []

    def interrupt(rows):
        counts.append(rows)
        if sum(counts) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        load(record, tables, "ops", progress=interrupt)

    with record.reading() as connection:
        assert (record.revision().id, inputs.changed_tables(connection, 0, 10)) == (0, [])


def test_writers_that_open_a_new_record_at_once_take_turns(database, tmp_path):
    def write(number):
        with closing(Record(database, tmp_path)) as own:
            for each in range(5):
                load(own, table("rates", (DAY, f"R{number}.{each}", 1.0)), "ops")
            return own.changes()

    with ThreadPoolExecutor(4) as pool:
        changes = max(pool.map(write, range(4)), key=len)

    assert list(changes) == list(range(1, 21))
    assert sorted({each.at_us for each in changes.values()}) == [each.at_us for each in changes.values()]


def test_a_file_that_is_no_database_gets_one_line(tmp_path):
    (tmp_path / "record.db").write_text("date,level\n" * 100)

    with pytest.raises(TickdexError, match="not a database"):
        Record("sqlite:///record.db", tmp_path)


def test_a_server_that_is_down_is_unavailable_and_its_password_unsaid():
    with pytest.raises(UnavailableError) as raised:
        Record(f"postgresql://ops:hunter2@127.0.0.1:{free_port()}/tickdex")

    assert "hunter2" not in str(raised.value)
