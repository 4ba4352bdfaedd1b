"""The record that the first release wrote, on both databases."""

import signal
import subprocess
import sys

import pytest
import sqlalchemy as sa
from alembic import command, config

from tests.compatibility.stored import unpack
from tickdex.operations.verifying import verify
from tickdex.record.schema import VERSION
from tickdex.workspace import Workspace

# Opens the record, and is killed once the migration has done most of its work.
KILLED = """
import os, signal, sys
import sqlalchemy as sa
from tickdex.record.database import Record

@sa.event.listens_for(sa.Engine, "after_cursor_execute")
def die(connection, cursor, statement, *_):
    if "ix_actions_type" in statement:
        os.kill(os.getpid(), signal.SIGKILL)

Record(sys.argv[1])
"""


def contents(engine, like=None):
    """Every row of every table, or of the tables and columns in `like`."""
    like = like or reflected(engine)
    with engine.connect() as connection:
        return {name: sorted(connection.execute(table.select()), key=repr) for name, table in like.items()}


def reflected(engine):
    (metadata := sa.MetaData()).reflect(engine)
    return {table.name: table for table in metadata.sorted_tables}


@pytest.fixture
def released(tmp_path, database):
    """Its engine. On PostgreSQL the first migration makes the tables, and the stored rows are copied in."""
    unpack("format-1", tmp_path)
    engine = stored = sa.create_engine(f"sqlite:///{tmp_path}/record.db", poolclass=sa.NullPool)
    if database.startswith("postgresql"):
        engine = sa.create_engine(database.replace("postgresql", "postgresql+psycopg"), poolclass=sa.NullPool)
        with engine.begin() as connection:
            settings = config.Config(attributes={"connection": connection})
            settings.set_main_option("script_location", "tickdex.record:migrations")
            command.upgrade(settings, "0001")
            tables = reflected(stored)
            for name, rows in contents(stored).items():
                if rows and name != "alembic_version":
                    connection.execute(tables[name].insert(), [row._asdict() for row in rows])
    return engine


def test_it_opens_whole_and_verifies_even_if_a_migration_was_killed(released, tmp_path, monkeypatch):
    tables, url = reflected(released), released.url.render_as_string()
    before = contents(released)
    assert before["alembic_version"] == [("0001",)] and len(before["closes"]) > 10

    assert subprocess.run([sys.executable, "-c", KILLED, url]).returncode == -signal.SIGKILL
    assert contents(released) == before

    monkeypatch.setenv("TICKDEX_DATABASE", url)
    workspace = Workspace(tmp_path)
    report = verify(workspace.recorded())
    workspace.record.close()
    assert report["problems"] == []
    assert sum(each["checked"] for each in report["indices"]) == len(before["closes"])
    assert contents(released, tables) == before | {"alembic_version": [(VERSION,)]}
