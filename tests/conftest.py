import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tickdex.stream.client import connect
from tickdex.stream.embedded import embedded_server

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    """Third parties' market data, which is kept outside the project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("../shared/data is absent: it holds third parties' market data, which is not distributed")
    return SHARED_DATA


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture
def redis_url(tmp_path_factory):
    """A real, empty server."""
    with embedded_server(tmp_path_factory.mktemp("redis"), durable=False) as url:
        yield url


@pytest.fixture
async def client(redis_url):
    async with connect(redis_url) as connected:
        yield connected
