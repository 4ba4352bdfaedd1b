"""Reads data files and folders into tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from tickdex.files.options import ReadOptions
from tickdex.market.tables import TABLES, Tables

__all__ = ["DataFiles", "ReadOptions", "read_data"]


@dataclass(frozen=True)
class DataFiles:
    """Each table has its own columns and `source`, the name of the row's file."""

    tables: Tables
    warnings: tuple[str, ...] = ()


def read_data(paths: Sequence[Path], options: ReadOptions | None = None) -> DataFiles:
    tables = {}
    for path in (file for each in paths for file in (each.iterdir() if each.is_dir() else [each])):
        if table := TABLES.get(path.stem):
            frame = pl.read_csv(path, schema_overrides=table.frame().schema)
            frame = pl.concat([table.frame(), frame], how="diagonal")
            tables[table.name] = frame.with_columns(source=pl.lit(path.name))
    return DataFiles(tables)
