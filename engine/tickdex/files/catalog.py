"""Finds definitions, calendars and products: the shipped ones, and the user's in config folders."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from tickdex.config import M, parse
from tickdex.errors import TickdexError
from tickdex.files.toml import merged, read_toml
from tickdex.market.contracts import Product
from tickdex.market.conventions import CalendarRules, Conventions
from tickdex.rulebooks.definition import Definition
from tickdex.rulebooks.indices import Indices

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries config/ inside the package. A checkout keeps it at the top.
SHIPPED = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parents[1] / "config"


class Catalog:
    """Each of `folders` is laid out like config/. A calendar or product there amends the shipped one."""

    def __init__(self, folders: Sequence[Path] = ()) -> None:
        self._folders = [SHIPPED, *folders]

    @classmethod
    def given(cls, folders: Sequence[Path]) -> Self:
        """From folders that the user has named. A wrong path would silently drop their amendments."""
        for folder in folders:
            if not any((folder / kind).is_dir() for kind in ("indices", "calendars", "products")):
                raise TickdexError(
                    f"{folder} is no config folder; name one that holds indices/, calendars/ or products/"
                )
        return cls(folders)

    @cached_property
    def conventions(self) -> Conventions:
        return Conventions(self._each("calendars", CalendarRules), self._each("products", Product))

    @cached_property
    def known(self) -> dict[str, tuple[Path, dict[str, Any]]]:
        """The file and table of every index that can be named by its id."""
        paths = [path for folder in self._folders for path in sorted(folder.glob("indices/*.toml"))]
        return {str(table.get("id")): (path, table) for path in paths for table in _tables(path)}

    def named(self, name: str, base: Path = Path()) -> list[Definition]:
        """The index with this id, or all those in the file at this path."""
        return [parse(Definition, table, path) for path, table in self._find(name, base)]

    def indices(self, names: Iterable[str], base: Path = Path()) -> Indices:
        """The named indices and all that they depend on. An underlying is looked for beside its user first."""
        found: dict[str, tuple[Path, Definition]] = {}
        for name in names:
            for path, table in self._find(name, base):
                definition = parse(Definition, table, path)
                other, first = found.setdefault(definition.id, (path, definition))
                if first != definition:
                    raise TickdexError(f"{definition.id} is defined twice, in {other} and {path}; drop one")
        pending = list(found.values())
        while pending:
            path, definition = pending.pop()
            try:
                self.conventions.calendar(definition.calendar)
            except TickdexError as error:
                raise TickdexError(f"{path}: {error}") from None
            for underlying in definition.method.underlyings():
                if underlying not in found and (source := self._beside(path, underlying)):
                    found[underlying] = source[0], parse(Definition, source[1], source[0])
                    pending.append(found[underlying])
        return Indices(definition for _, definition in found.values())

    def _find(self, name: str, base: Path) -> list[tuple[Path, dict[str, Any]]]:
        if name in self.known:
            return [self.known[name]]
        path = base / name
        if not path.is_file():
            raise TickdexError(
                f"{name!r} is neither a definition file nor a known index; "
                f"the known ones are {', '.join(sorted(self.known))}"
            )
        return [(path, table) for table in _tables(path)]

    def _beside(self, user: Path, index: str) -> tuple[Path, dict[str, Any]] | None:
        for path in (user, *sorted(user.parent.glob("*.toml"))):
            if path == user or index.encode() in path.read_bytes():
                for table in _tables(path):
                    if table.get("id") == index:
                        return path, table
        return self.known.get(index)

    def _each(self, kind: str, model: type[M]) -> dict[str, M]:
        tables: dict[str, dict[str, Any]] = {}
        sources = {}
        for path in (path for folder in self._folders for path in sorted(folder.glob(f"{kind}/*.toml"))):
            earlier, table = tables.get(path.stem, {}), read_toml(path)
            for days in ("add", "remove"):
                if isinstance(table.get(days), list):
                    table[days] = [*earlier.get(days, ()), *table[days]]
            tables[path.stem], sources[path.stem] = merged(earlier, table), path
        return {name: parse(model, table, sources[name]) for name, table in tables.items()}


def _tables(path: Path) -> Iterator[dict[str, Any]]:
    return _family(read_toml(path), path)


def _family(table: dict[str, Any], path: Path) -> Iterator[dict[str, Any]]:
    """Each `[[indices]]` entry inherits the keys around it, and may hold entries of its own."""
    members = table.pop("indices", None)
    if members is None:
        yield table
        return
    if not isinstance(members, list) or not all(isinstance(member, dict) for member in members):
        raise TickdexError(f"{path}: `indices` in a definition must be [[indices]] tables")
    for member in members:
        yield from _family(merged(table, member), path)
