import subprocess
import sys
from pathlib import Path

from tests.support.served import served

SETTINGS = """
[[operations]]
include-path-regex = "^/api/indices/"
parameters = { index = "PAIR" }

[[operations]]
include-path = "/api/indices/{index}/closes/{date}"
parameters = { index = "PAIR", date = "2024-03-04" }
"""


def test_schemathesis_finds_no_server_error_and_no_response_off_the_schema(tmp_path):
    with served(tmp_path) as running:
        (tmp_path / "schemathesis.toml").write_text(SETTINGS)
        checks = (
            "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
        )
        options = f"--checks {checks} --phases fuzzing --max-examples 12 --seed 6 --exclude-path /api/stream"
        options += " --suppress-health-check all --generation-database none --no-color"
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{running.url}/openapi.json"]
        header = ["--header", f"Authorization: Bearer {running.token}"]
        done = subprocess.run(
            [*command, *header, *options.split()], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert "Traceback" not in running.process.log.read_text()
