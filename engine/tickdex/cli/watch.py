"""`tickdex watch`."""

from pathlib import Path
from typing import Annotated

import typer

from tickdex.cli.operating import IndicesArgument
from tickdex.cli.options import JsonOption


def watch(
    indices: IndicesArgument = None,
    json: JsonOption = False,
    seconds: Annotated[float | None, typer.Option(min=0, metavar="N", help="Stop after this long.")] = None,
) -> None:
    """Show levels as they are published: a live table, or with --json a message per line."""
    import asyncio
    import signal

    from tickdex.cli.watching import follow
    from tickdex.workspace import Workspace

    workspace = Workspace(Path())
    chosen = [workspace.indices.known(index) for index in dict.fromkeys(indices or ())]
    # A script's background job starts with SIGINT ignored, which would swallow SIGTERM too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # So that the cursor is shown again, and an embedded Redis is let go of.
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    with workspace.redis() as url:
        asyncio.run(follow(workspace, url, chosen, json, seconds))
