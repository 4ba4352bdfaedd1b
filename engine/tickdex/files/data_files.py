"""Reads data files and folders into tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from tickdex.errors import TickdexError
from tickdex.files.duplicates import PLACE, distinct
from tickdex.files.grid import LINE
from tickdex.files.header import find_header
from tickdex.files.headings import KINDS
from tickdex.files.jumps import jumps
from tickdex.files.kinds import kind_named
from tickdex.files.layouts import arrange
from tickdex.files.options import ReadOptions
from tickdex.files.rows import shown
from tickdex.files.sources import grids_in
from tickdex.files.unpack import check_size, read_within_limit
from tickdex.files.values import typed
from tickdex.market.tables import Tables

__all__ = ["DataFiles", "ReadOptions", "read_bytes", "read_data"]


@dataclass(frozen=True)
class DataFiles:
    """Each table has its own columns and `source`, the name of the row's file."""

    tables: Tables
    warnings: tuple[str, ...] = ()


def read_data(paths: Sequence[Path], options: ReadOptions | None = None) -> DataFiles:
    """A folder gives the files that are named like data files. A file that is named may be called anything."""
    options = options or ReadOptions()
    load = _Load()
    try:
        if options.symbol and len(paths) > 1:
            raise TickdexError("--symbol names the series in one file; load that file alone")
        for path in paths:
            if path.is_dir():
                for file in _data_files(path):
                    prices = kind_named(file.name) == "prices"
                    alone = replace(options, kind=None)
                    load.add_file(file, alone if prices else replace(alone, symbol=None, column=None))
            else:
                load.add_file(path, options)
    except OSError as error:
        raise TickdexError(f"{error.filename or path}: {error.strerror}") from None
    return load.result()


def read_bytes(name: str, content: bytes, options: ReadOptions | None = None) -> DataFiles:
    """An upload, read as a file of that name would be."""
    load = _Load()
    name = name if name.isprintable() else shown(name)
    load.add(name, Path(name).name, content, options or ReadOptions())
    return load.result()


def _is_dbn(name: str) -> bool:
    return name.lower().endswith((".dbn", ".dbn.zst"))


def _data_files(folder: Path) -> Iterator[Path]:
    files = [
        file
        for file in sorted(folder.iterdir())
        if (_is_dbn(file.name) or (kind_named(file.name) and file.suffix)) and not file.is_dir()
    ]
    if not files:
        raise TickdexError(
            f"{folder}: no data file is here; expected {', '.join(f'{kind}.csv' for kind in KINDS)}, "
            "or the same as Excel, Parquet, zip or gzip"
        )
    yield from files


@dataclass
class _Load:
    frames: dict[str, list[pl.DataFrame]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add_file(self, path: Path, options: ReadOptions) -> None:
        check_size(str(path), path.stat().st_size)
        with path.open("rb") as stream:
            content = stream.read() if path.is_file() else read_within_limit(str(path), stream)
        self.add(str(path), path.name, content, options)

    def add(self, name: str, source: str, content: bytes, options: ReadOptions) -> None:
        if options.kind not in (None, *KINDS):
            raise TickdexError(f"{shown(str(options.kind))} is no kind of data file; use {', '.join(KINDS)}")
        for grid, kind in grids_in(name, content, options.kind or kind_named(source), options):
            rows = arrange(find_header(grid), kind, options, self.warnings)
            self._keep(rows.kind, typed(rows, options, self.warnings), source, grid.place)

    def _keep(self, kind: str, frame: pl.DataFrame, source: str, place: str) -> None:
        # A name that is not UTF-8 reaches us with surrogates in it.
        source, place = (text.encode(errors="replace").decode() for text in (source, place))
        frame = frame.with_columns(pl.lit(source).alias("source"), pl.lit(place).alias(PLACE))
        self.frames.setdefault(kind, []).append(frame)

    def result(self) -> DataFiles:
        tables = {
            kind: distinct(kind, pl.concat(frames), self.warnings) for kind, frames in self.frames.items()
        }
        warnings = (*self.warnings, *jumps(tables))
        return DataFiles({kind: frame.drop(LINE, PLACE) for kind, frame in tables.items()}, warnings)
