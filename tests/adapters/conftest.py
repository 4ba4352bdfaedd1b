import pytest

from tests.support.feeds import Rig
from tests.support.vendors import KEY, KEY_ENV


@pytest.fixture
def rig(client, monkeypatch):
    monkeypatch.setenv(KEY_ENV, KEY)
    return Rig(client)
