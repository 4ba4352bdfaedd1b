"""Finds methodologies, feeds, outlets and vendors' file formats through their entry points."""

import sys
from functools import cache
from importlib.metadata import EntryPoints, distributions
from typing import Any


def is_ours(module: str) -> bool:
    return module.partition(".")[0] in ("tickdex", "tickdex_adapters")


@cache
def _registered(*_path: str) -> EntryPoints:
    """Finding them reads every installed package, so it is done once for as long as the path stays the same."""
    found = (each for package in distributions() for each in package.entry_points)
    return EntryPoints(each for each in found if each.group.startswith("tickdex."))


@cache
def plugin(group: str, kind: str) -> Any:
    """The class registered as `kind` under the entry point group `tickdex.<group>`.

    Another package's comes before our own, so that a user's kind stays theirs when we ship one of its name.
    Raises ValueError, so that pydantic reports it under the key that named the kind.
    """
    known = _registered(*sys.path).select(group=f"tickdex.{group}")
    if kind not in known.names:
        raise ValueError(f"unknown kind {kind!r}; choose from {', '.join(sorted(known.names))}")
    named = known.select(name=kind)
    theirs = {each.value: each for each in named if not is_ours(each.module)}
    if len(theirs) > 1:
        raise ValueError(f"kind {kind!r} is registered as both {' and '.join(sorted(theirs))}; uninstall one")
    try:
        return next(iter(theirs.values() or named)).load()
    except ImportError as error:
        raise ValueError(f"kind {kind!r} cannot be loaded: {error}") from error


@cache
def installed(group: str) -> list[Any]:
    """All that is registered under the entry point group `tickdex.<group>`."""
    return [each.load() for each in dict.fromkeys(_registered(*sys.path).select(group=f"tickdex.{group}"))]


def configure(group: str, table: object) -> object:
    """Turns a TOML table with a `kind` into that plug-in's model. Anything else passes through."""
    if not isinstance(table, dict):
        return table
    if not isinstance(table.get("kind"), str):
        raise ValueError("needs a `kind`")
    return plugin(group, table["kind"]).model_validate(table)
