"""Streams a file of recorded ticks, in bounded memory."""

import gzip
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from tickdex.errors import TickdexError
from tickdex.files import tick_csv
from tickdex.files.tick_order import TickChunk, in_order

__all__ = ["TickChunk", "read_ticks"]

BLOCK_BYTES = 1 << 21


def read_ticks(path: Path, zone: str | None = None) -> Iterator[TickChunk]:
    """Chunks in file order; one may hold no ticks. `zone` is that of times written without an offset."""
    try:
        yield from in_order(_chunks(Path(path), zone), path)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise TickdexError(f"{path}: the compressed file is cut short or damaged; copy it again") from None
    except OSError as error:
        raise TickdexError(f"{path}: {error.strerror or error}") from None


def _chunks(path: Path, zone: str | None) -> Iterator[TickChunk]:
    blocks = _blocks(path)
    first, progress = next(blocks, (b"", 1.0))
    layout, first = tick_csv.find_header(first, path)
    for block, done in chain([(first, progress)], blocks):
        yield tick_csv.read_block(block, layout, zone, done)


def _blocks(path: Path) -> Iterator[tuple[bytes, float]]:
    size = path.stat().st_size or 1
    with path.open("rb") as raw:
        stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        while block := stream.read(BLOCK_BYTES):
            yield block + stream.readline(BLOCK_BYTES), raw.tell() / size
