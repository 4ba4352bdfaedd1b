"""`tickdex replay`."""

import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from tickdex.cli.options import ConfigOption, DataOption, day_option
from tickdex.cli.output import progress_bar, say
from tickdex.cli.read_options import reads_files, say_readings
from tickdex.errors import TickdexError
from tickdex.files.options import ReadOptions


@reads_files(without=("symbol", "kind", "column", "sheet"))
def replay(
    ticks: Annotated[
        Path, typer.Argument(metavar="TICKS", help="CSV or JSON Lines, plain or gzipped, or DBN.")
    ],
    index: Annotated[
        str, typer.Option("--index", metavar="INDEX", help="A shipped id, or the path of a definition.")
    ],
    data: DataOption,
    options: ReadOptions,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Times real time. Default: full speed.")
    ] = None,
    start: Annotated[date | None, day_option(help="Rebase here, at the start level.")] = None,
    zone: Annotated[str | None, typer.Option(help="The zone of tick times that have no offset.")] = None,
    jump_limit: Annotated[
        float, typer.Option(min=0, help="Hold jumps beyond this fraction; 0 holds none.")
    ] = 0.2,
    max_spread: Annotated[
        float, typer.Option(help="Reject quotes that are wider than this fraction of their midpoint.")
    ] = 0.5,
    session_only: Annotated[
        list[str] | None,
        typer.Option(metavar="SYMBOL", help="Ignore its ticks outside its exchange's session."),
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Run recorded ticks through the engine, and print each level message as a JSON line."""
    from tempfile import TemporaryDirectory

    import orjson
    import uvloop

    from tickdex.config import parse
    from tickdex.files.catalog import Catalog
    from tickdex.offline.calc import prepare
    from tickdex.offline.replay import Replay
    from tickdex.settings.workspace import GuardSettings
    from tickdex.stream.client import connect
    from tickdex.stream.embedded import embedded_server
    from tickdex.stream.entries import Level
    from tickdex.ticks.order import TickChunk
    from tickdex.ticks.recordings import read_ticks

    if speed is not None and not speed > 0:
        raise TickdexError(f"--speed must be above zero, not {speed}; leave it out for full speed")
    if not max_spread > 0:
        raise TickdexError(f"--max-spread must be above zero, not {max_spread}; 2 accepts every quote")
    # --map, --set and --where describe the tick file alone.
    data_options = replace(options, map=(), set=(), where=())
    wanted, calculation = prepare(index, data, start, config or (), data_options, say_readings)
    guards = parse(
        GuardSettings, {"jump_limit": jump_limit, "session_only": session_only or ()}, "--jump-limit"
    )
    rejected: Counter[str] = Counter()
    samples: dict[str, str] = {}

    def chunks() -> Iterator[TickChunk]:
        # Levels scrolling by on the same terminal are progress enough.
        with progress_bar("Replaying", shown=not sys.stdout.isatty()) as progress:
            for chunk in read_ticks(
                ticks, zone, options, max_spread=max_spread, catalog=Catalog.given(config or ())
            ):
                for each in chunk.rejected:
                    rejected[each.reason] += each.count
                    samples.setdefault(each.reason, each.sample)
                yield chunk
                progress(chunk.progress)

    def emit(levels: list[Level]) -> None:
        sys.stdout.buffer.write(b"\n".join(map(orjson.dumps, levels)) + b"\n")
        sys.stdout.buffer.flush()

    async def play(url: str) -> Counter[str]:
        async with connect(url) as client:
            return await Replay(client, wanted, calculation, emit, speed, guards).run(chunks())

    try:
        with (
            TemporaryDirectory(prefix="tickdex-") as folder,
            embedded_server(Path(folder), durable=False) as url,
        ):
            set_aside = uvloop.run(play(url))
    finally:
        for reason, count in sorted(rejected.items()):
            say(f"warning: {count:,} ticks rejected as {reason}, such as {samples[reason][:120]}")
    for reason, count in sorted(set_aside.items()):
        say(f"warning: {count:,} ticks not applied: {reason.replace('_', ' ')}")
