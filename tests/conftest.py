import gc
import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.browsers import page
from tests.support.desks import desk, each_desk, rows_read
from tests.support.postgres import database, postgres
from tickdex.stream.client import connect
from tickdex.stream.embedded import embedded_server

__all__ = ["database", "desk", "each_desk", "page", "postgres", "rows_read"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# As the command does. At Python's default, the collector takes a tenth of the suite's time.
gc.set_threshold(200_000)

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    """Third parties' market data, which is kept outside the project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("../shared/data is absent (third parties' market data, not distributed)")
    return SHARED_DATA


def pytest_collection_modifyitems(items):
    """A test that asks for more time goes first, so that the other workers do not wait for it at the end."""
    items.sort(key=lambda item: item.get_closest_marker("timeout") is None)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


def pytest_unconfigure(config):
    """The run's last line says what was skipped, and how to get it."""
    terminal = config.pluginmanager.get_plugin("terminalreporter")
    if terminal and (skipped := terminal.stats.get("skipped")):
        reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
        listed = "; ".join(f"{count} because {reason}" for reason, count in reasons.most_common())
        remedy = " On Debian or Ubuntu, .ci/run installs the programs." if "not installed" in listed else ""
        terminal.write_line(f"Skipped: {listed}.{remedy}")


@pytest.fixture
def redis_url(tmp_path_factory):
    """A real, empty server."""
    with embedded_server(tmp_path_factory.mktemp("redis"), durable=False) as url:
        yield url


@pytest.fixture
async def client(redis_url):
    async with connect(redis_url) as connected:
        yield connected
