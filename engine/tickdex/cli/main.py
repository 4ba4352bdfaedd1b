"""The `tickdex` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import gc
import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from tickdex.cli.output import Stderr, say
from tickdex.errors import TickdexError

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# In the order of the help. Each is a function, in the module of its own name unless one is given.
COMMANDS = """
    demo calc replay select candidates definitions.list_ definitions.show needs definitions.schema
    init read load fetch run close restate disrupt withdraw halts.suspend halts.resume halts.terminate release
    levels explain holdings upcoming status watch verify record backups.backup backups.restore token
"""

for path in (each.split(".") for each in COMMANDS.split()):
    command = getattr(import_module(f"tickdex.cli.{path[0]}"), path[-1])
    app.command(path[-1].removesuffix("_"), short_help=command.__doc__.partition("\n")[0])(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tickdex {version('tickdex')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A real-time financial index engine. Start with `tickdex demo`."""


def main() -> None:
    # Imports and histories make objects that stay. At the default of 700, a fifth of a command goes on checking them.
    gc.set_threshold(200_000)
    logging.basicConfig(level=logging.WARNING, handlers=[Stderr()])
    try:
        code = app(args=sys.argv[1:] or ["--help"], prog_name="tickdex", standalone_mode=False)
        sys.stdout.flush()
    except TickdexError as error:
        say(f"error: {error}")
        code = 1
    except typer.TyperException as error:
        say(f"error: {error.format_message()} See --help.")
        code = 2
    except (KeyboardInterrupt, typer.Abort):
        code = 130
    except BrokenPipeError:
        # The reader, `head` for one, has had enough. Python would otherwise complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 141
    sys.exit(code)
