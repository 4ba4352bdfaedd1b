"""Reads TOML as editors save it."""

import tomllib
from pathlib import Path
from typing import Any

from tickdex.errors import TickdexError
from tickdex.files.text import encoding_of

MAX_TOML_BYTES = 16 * 2**20


def read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_TOML_BYTES:
            raise TickdexError(f"{path}: a TOML file may hold {MAX_TOML_BYTES >> 20} MiB at most")
        raw = path.read_bytes()
        return tomllib.loads(
            raw.decode(encoding_of(raw) or "utf-8").replace("\r\n", "\n").replace("\r", "\n")
        )
    except OSError as error:
        raise TickdexError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise TickdexError(f"{path}, line {line}: this is not UTF-8 text; save it as UTF-8") from None
    # Beside its own error, tomllib lets through Python's refusal of a number with thousands of digits.
    except (ValueError, RecursionError) as error:
        raise TickdexError(f"{path}: not valid TOML: {error}") from None


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table."""
    return base | {
        key: merged(base[key], value)
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in changes.items()
    }
