"""A private PostgreSQL server from Debian's binaries, on a free loopback port."""

import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg
import pytest

from tests.support.commands import eventually, free_port

_SERVER = pytest.StashKey[str]()


@contextmanager
def postgres_server():
    """Gives its URL, without a database."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    initdb = found[-1] if found else shutil.which("initdb")
    if not initdb:
        pytest.skip("PostgreSQL is not installed")
    # It refuses to run as root, and its own user could not enter pytest's folders.
    user = {"user": "postgres", "group": "postgres", "extra_groups": []} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="tickdex-postgres-") as folder:
        if user:
            shutil.chown(folder, "postgres", "postgres")
        quietly = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **user}
        options = ["--username=tickdex", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync"]
        subprocess.run([initdb, *options, "data"], check=True, **quietly)
        port = free_port()
        settings = {
            "port": port,
            "listen_addresses": "127.0.0.1",
            "unix_socket_directories": "",
            "fsync": "off",
            # Nothing may depend on how a server likes to print dates.
            "datestyle": "SQL, DMY",
        }
        arguments = [f"--{name}={value}" for name, value in settings.items()]
        server = subprocess.Popen([Path(initdb).with_name("postgres"), "-D", "data", *arguments], **quietly)
        try:
            url = f"postgresql://tickdex@127.0.0.1:{port}"
            eventually(lambda: psycopg.connect(f"{url}/postgres"), ignoring=psycopg.OperationalError).close()
            yield url
        finally:
            server.send_signal(signal.SIGINT)
            server.wait(30)


def new_database(server):
    name = f"record_{uuid.uuid4().hex}"
    with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} STRATEGY file_copy")
    return f"{server}/{name}"


@pytest.fixture
def postgres(pytestconfig):
    """One server for the run. A session fixture would start one for each conftest that imports it."""
    if _SERVER not in pytestconfig.stash:
        stack = ExitStack()
        pytestconfig.add_cleanup(stack.close)
        pytestconfig.stash[_SERVER] = stack.enter_context(postgres_server())
    return pytestconfig.stash[_SERVER]


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    """The URL of an empty record of each kind."""
    if request.param == "sqlite":
        return "sqlite:///record.db"
    return new_database(request.getfixturevalue("postgres"))
