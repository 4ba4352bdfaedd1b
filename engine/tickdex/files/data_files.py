"""Reads data files and folders into tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from tickdex.errors import TickdexError
from tickdex.files.catalog import Catalog
from tickdex.files.file_names import contract_in, symbol_in, ticker_in
from tickdex.files.folders import members, vendor_format
from tickdex.files.formats.parts import parts_of
from tickdex.files.gathering import DataFiles, Gathering
from tickdex.files.grid import Grid, frame_grid, text_grid
from tickdex.files.headings import KINDS
from tickdex.files.kinds import kind_named
from tickdex.files.options import ReadOptions, in_keywords
from tickdex.files.quoting import shown
from tickdex.files.unpack import check_size, read_within_limit

__all__ = ["DataFiles", "for_python", "read_bytes", "read_data", "read_frames", "read_secondary"]


def read_data(
    paths: Sequence[Path], options: ReadOptions | None = None, catalog: Catalog | None = None
) -> DataFiles:
    """A file that is named may be called anything. The `catalog` has the futures products; by default ours."""
    options = options or ReadOptions()
    if options.symbol and len(paths) > 1:
        raise TickdexError("--symbol names the series in one file; load that file alone")
    load = Gathering(options, catalog or Catalog())
    for path in paths:
        try:
            if path.is_dir():
                _add_folder(load, path)
            else:
                stem = ticker_in(path.name) if len(paths) > 1 else contract_in(path.name)
                _add_file(load, path, options.kind or kind_named(path.name), options, stem)
        except OSError as error:
            raise TickdexError(f"{error.filename or path}: {error.strerror}") from None
    return load.result()


def read_bytes(
    name: str, content: bytes, options: ReadOptions | None = None, catalog: Catalog | None = None
) -> DataFiles:
    """An upload, read as a file of that name would be."""
    options = options or ReadOptions()
    load = Gathering(options, catalog or Catalog())
    name = name if name.isprintable() else shown(name)
    if vendor := vendor_format(name):
        load.add_settlements(name, vendor.read_uploaded_prices(name, content))
    else:
        _add(load, name, content, options.kind or kind_named(name), options, contract_in(name))
    return load.result()


def read_frames(
    frames: Mapping[str, Any], options: ReadOptions | None = None, catalog: Catalog | None = None
) -> DataFiles:
    """Frames of polars or pandas, by table name, read as files of those names would be."""
    load = Gathering(options or ReadOptions(), catalog or Catalog())
    if strangers := [str(name) for name in frames if name not in KINDS]:
        raise TickdexError(f"no table is called {shown(strangers[0])}; the tables are {', '.join(KINDS)}")

    def read() -> DataFiles:
        for name, frame in frames.items():
            load.add(_grid_of(name, frame), name, load.options, name, among_others=len(frames) > 1)
        return load.result()

    return for_python(read)


def read_secondary(
    path: Path, own: ReadOptions, main: ReadOptions, catalog: Catalog | None = None
) -> DataFiles:
    """A command's second input may be spelt unlike its `main` one, whose options serve only where it needs them."""
    try:
        return read_data([path], own, catalog)
    except TickdexError:
        spelt = replace(own, date_order=main.date_order, decimal=main.decimal, encoding=main.encoding)
        if spelt == own:
            raise
        return read_data([path], spelt, catalog)


def for_python(read: Callable[[], DataFiles]) -> DataFiles:
    """What `read` gives, with the remedies in its errors and warnings worded as keyword arguments."""
    try:
        files = read()
    except TickdexError as error:
        raise TickdexError(in_keywords(str(error))) from None
    files = replace(files, warnings=tuple(map(in_keywords, files.warnings)))
    if regather := files.regather:
        return replace(files, regather=lambda names: for_python(lambda: regather(names)))
    return files


def _add_folder(load: Gathering, folder: Path) -> None:
    """Names give the kinds, so --kind concerns only files of one symbol, and --symbol and --column only prices."""
    found = members(folder)
    names = [member.path.name for member in found]
    by_symbol = {name for name in names if not kind_named(name) and not vendor_format(name)}
    if load.options.symbol and len(by_symbol) > 1:
        raise TickdexError(f"{folder}: --symbol names the series in one file, and here each has its own name")
    for member in found:
        options, stem = load.options, symbol_in(member.path.name) if member.path.name in by_symbol else None
        if member.kind:
            options = replace(options, kind=None)
        if member.kind not in (None, "prices"):
            options = replace(options, symbol=None, column=None)
        _add_file(load, member.path, member.kind or options.kind, options, stem, among_others=len(found) > 1)


def _add_file(
    load: Gathering,
    path: Path,
    kind: str | None,
    options: ReadOptions,
    stem: str | None,
    *,
    among_others: bool = False,
) -> None:
    if vendor := vendor_format(path.name):
        load.add_settlements(str(path), vendor.read_prices(path))
        return
    check_size(str(path), path.stat().st_size)
    with path.open("rb") as stream:
        # A pipe has no size.
        content = stream.read() if path.is_file() else read_within_limit(str(path), stream)
    _add(load, str(path), content, kind, options, stem, among_others=among_others)


def _add(
    load: Gathering,
    name: str,
    content: bytes,
    kind: str | None,
    options: ReadOptions,
    stem: str | None,
    *,
    among_others: bool = False,
) -> None:
    for part in parts_of(name, content, kind, options):
        # A workbook or a zip whose parts are named like tables is like a folder.
        is_one_of_several = among_others or part.kind != kind
        load.add(part.grid, part.kind, options, name, part.symbol or stem, among_others=is_one_of_several)


def _grid_of(name: str, frame: Any) -> Grid:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame_grid(name, frame.lazy())
    if not hasattr(frame, "to_csv"):
        raise TickdexError(f"{name}: expected a frame of polars or pandas, not {type(frame).__name__}")
    if frame.ndim == 2:
        # The name of a level would stand above the dates, and pass for their heading.
        frame = frame.rename_axis(
            columns=[each if each == "Ticker" else None for each in frame.columns.names]
        )
    # Text keeps every digit and every level of heading, and needs no pyarrow.
    counts_rows = frame.index.dtype.kind == "i" and frame.index.name is None
    return text_grid(name, frame.to_csv(index=not counts_rows).encode(), None)
