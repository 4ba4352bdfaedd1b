"""Lets Databento's files of statistics stand among the data files, as prices."""

import tempfile
from pathlib import Path

import polars as pl

from tickdex.errors import TickdexError
from tickdex.files.grid import LINE
from tickdex.files.tick_blocks import byte_blocks
from tickdex.files.tick_dbn import is_dbn, read_settlements

# The header's number for the statistics schema, and for a recording that mixes schemas.
_WITH_SETTLEMENTS = (10, 0xFFFF)


def is_dbn_name(name: str) -> bool:
    return name.lower().endswith((".dbn", ".dbn.zst"))


def may_hold_settlements(path: Path) -> bool:
    """From the header alone, since a folder's recording of trades can be huge. Damage shows when it is read."""
    start, _ = next(byte_blocks(path), (b"", 0))
    return not is_dbn(start) or int.from_bytes(start[24:26], "little") in _WITH_SETTLEMENTS


def settlements(path: Path) -> pl.DataFrame:
    if not may_hold_settlements(path):
        raise TickdexError(f"{path}: settlements are in Databento's statistics schema; ask for that one")
    prices = read_settlements(path)
    return prices.with_row_index(LINE, 1).select(*prices.columns, LINE)


def uploaded_settlements(name: str, content: bytes) -> pl.DataFrame:
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(content)
        try:
            return settlements(Path(file.name))
        except TickdexError as error:
            raise TickdexError(str(error).replace(file.name, name)) from None
