import re
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from tests.deploy.tools import DEPLOY, ROOT, passes
from tests.support.commands import tickdex
from tests.support.programs import program
from tickdex.api.outlet import outlets_of
from tickdex.roles import ROLES
from tickdex.workspace import Workspace
from tickdex_adapters.databento.feed import DatabentoFeed
from tickdex_adapters.finnhub import FinnhubFeed
from tickdex_adapters.massive import MassiveFeed

SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]


def test_the_compose_file_agrees_with_the_product_and_the_files_beside_it():
    assert [SERVICES[role]["command"] for role in ROLES] == [["run", "--role", role] for role in ROLES]
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert all(
            (DEPLOY / each.partition(":")[0]).exists()
            for each in service.get("volumes", ())
            if each[0] == "."
        )
    for copied in re.findall(r"(?m)^COPY (?!--)(.*) \S+$", (DEPLOY / "Dockerfile").read_text()):
        assert all((ROOT / name).exists() for name in copied.split())
    workspace = Workspace(DEPLOY / "workspace")
    assert list(outlets_of(workspace.settings.outlets, workspace.indices)) == ["mqtt"]


def test_systemd_accepts_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():
        (tmp_path / unit.name).write_text(
            unit.read_text().replace("/opt/tickdex/bin", str(Path(sys.executable).parent))
        )
        assert unit.name not in passes(program("systemd-analyze"), "verify", tmp_path / unit.name).stderr


@pytest.mark.parametrize("steps", ["deploy/Dockerfile", "docs/deployment.md"])
def test_every_extra_that_a_user_can_need_is_installed(steps):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    (installed,) = re.findall(r"pip install .*\.\[(.*)\]", (ROOT / steps).read_text())
    assert set(installed.split(",")) == extras.keys() - {"dev", "bench"}


def test_compose_passes_the_vendors_keys_to_ingest_and_not_to_the_api():
    keys = {feed.model_fields["key_env"].default for feed in (DatabentoFeed, FinnhubFeed, MassiveFeed)}
    assert keys <= SERVICES["ingest"]["environment"].keys()
    assert keys.isdisjoint(SERVICES["api"]["environment"])


def test_compose_passes_the_outlets_keys_to_the_api():
    keys = {"TICKDEX_WEBHOOK_SECRET", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"}
    assert keys <= SERVICES["api"]["environment"].keys()


def test_the_documented_backup_goes_to_a_volume_that_the_images_user_owns():
    (folder,) = re.findall(r"tickdex backup (/\w+)/", (ROOT / "docs" / "deployment.md").read_text())
    assert f"backups:{folder}" in SERVICES["tickdex"]["volumes"]
    assert folder in re.search(r"install -d -o tickdex (.*)", (DEPLOY / "Dockerfile").read_text())[1].split()


def test_systemd_does_not_restart_a_workspace_that_has_nothing_to_run(tmp_path):
    (tmp_path / "tickdex.toml").write_text("indices = []\n")
    done = tickdex("run", cwd=tmp_path, check=False)
    assert "nothing to run" in done.stderr
    for unit in (DEPLOY / "systemd").iterdir():
        assert f"\nRestartPreventExitStatus={done.returncode}\n" in unit.read_text()
