"""Follows a guide as its reader would, one fenced block after another.

A `toml` block whose first line is `# PATH` is saved there, and `python` and `sh` blocks are run. An engine's
port is the only thing that is changed.
"""

import io
import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

import httpx
import pytest

from tests.support.commands import eventually, free_port, running
from tests.support.programs import program
from tickdex.cli.main import main

ROOT = Path(__file__).parents[2]


def fences_of(page):
    """The language and the text of each."""
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```", (ROOT / page).read_text())


class Reader(ExitStack):
    """Commands run in this process, but for `run` and `demo`, which go on until the reader is closed."""

    def __init__(self, folder):
        super().__init__()
        self.port, self.names = free_port(), {}
        self.patch = self.enter_context(pytest.MonkeyPatch.context())
        self.patch.chdir(folder)
        self.patch.setenv("TICKDEX_HTTP_PORT", str(self.port))
        self.patch.setenv("NO_PROXY", "127.0.0.1")

    def follow(self, blocks):
        for language, written in blocks:
            text = written.replace(":8000", f":{self.port}")
            if language == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
                Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
                Path(named[1]).write_text(text)
            elif language == "python":
                exec(text, self.names)
            elif language == "sh":
                for line in re.split(r"\n| && ", text.replace("\\\n", "").strip()):
                    self.run(line)

    def run(self, line):
        if assigned := re.fullmatch(r"(\w+)=\$\((.*)\)", line):
            self.patch.setenv(assigned[1], self.run(assigned[2]).strip())
            return ""
        match shlex.split(os.path.expandvars(line), comments=True):
            case ["cd", folder]:
                os.chdir(folder)
            case ["tickdex", "run", *arguments]:
                self._serve("run", *arguments)
            case ["tickdex", "demo", *arguments]:
                self._serve("demo", *arguments, "--port", self.port)
            case ["tickdex", *arguments, ">", file]:
                Path(file).write_text(self._tickdex(arguments))
            case ["tickdex", *arguments]:
                return self._tickdex(arguments)
            case [name, *_]:
                program(name)
                return subprocess.run(line, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout
        return ""

    def _tickdex(self, arguments):
        self.patch.setattr(sys, "argv", ["tickdex", *arguments])
        with redirect_stdout(io.StringIO()) as output, pytest.raises(SystemExit) as ended:
            main()
        assert not ended.value.code, f"tickdex {shlex.join(arguments)}\n{output.getvalue()}"
        return output.getvalue()

    def _serve(self, *arguments):
        process = self.enter_context(running(*arguments, cwd=Path.cwd()))

        def ticking():
            assert process.poll() is None, process.log.read_text()
            rows = httpx.get(f"http://127.0.0.1:{self.port}/api/indices").json()
            return all(row["kind"] in ("intraday", "indicative") for row in rows)

        eventually(ticking, 150, ignoring=httpx.TransportError)
