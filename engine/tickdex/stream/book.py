"""A book's keys, as its calculator writes them: the lease, the atomic commit and the snapshots.

All share one hash tag, so that a script may touch them together on Redis Cluster.
"""

import asyncio
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import orjson

from tickdex.stream import scripts
from tickdex.stream.client import START, Client, order, reaching, read_hash, read_stream
from tickdex.stream.entries import FORMAT, MESSAGE_FORMAT, Level, check_format
from tickdex.stream.history import History

LEASE_MS = 1500
MAX_LEVEL_ENTRIES = 100_000
MAX_LEVEL_BYTES = 128 * 2**20
SLOTS = (":a", ":b")

_Hash = Mapping[str, bytes | str | int]


def key(book: str, name: str) -> str:
    return f"tickdex:{{{book}}}:{name}"


@dataclass(frozen=True)
class Snapshot:
    """The kernel's state after the entry at `position`. When written, `openings` holds only the changed ones."""

    position: str
    state: bytes
    openings: Mapping[str, bytes]
    recent: bytes = b""


@dataclass
class Output:
    """What a run of log entries leads to.

    `latest` is each index's current level. `receipts` tell the closer which of its orders have taken effect.
    `holds` is set when the held ticks have changed.
    """

    levels: list[Level] = field(default_factory=list)
    latest: dict[str, Level] = field(default_factory=dict)
    receipts: dict[str, Any] = field(default_factory=dict)
    holds: list[dict[str, Any]] | None = None

    def __bool__(self) -> bool:
        return bool(self.levels or self.receipts or self.holds is not None)


@dataclass(frozen=True)
class Claim:
    """The book as one process found it. Levels are published up to `position`, with no `seq` above `ceiling`.

    `edition` changes when the kernel was amended by something other than the log. `history` names the run of
    the server that took the last commit, and `server` the present one: if they differ, commits may be lost.
    """

    token: str
    owned: bool = False
    position: str = START
    edition: str = ""
    history: str = ""
    server: str = ""
    ceiling: int = 0


@dataclass(frozen=True)
class View:
    """The book as the closer sees it: the receipts are as of `position`, and change only with `version`."""

    position: str = START
    owned: bool = False
    version: str = ""
    receipts: Mapping[str, Any] = field(default_factory=dict)


class Checkpoint(NamedTuple):
    """A kept snapshot. `written` is how many bytes the log had taken by then."""

    slot: str
    position: str
    written: int


class Commit(NamedTuple):
    """An entry of the level stream, and the part of the log that led to it."""

    position: str
    edition: str
    after: str
    through: str
    json: bytes


class Book:
    def __init__(self, client: Client, name: str, max_level_bytes: int = MAX_LEVEL_BYTES) -> None:
        self.name = name
        self._client, self._max_level_bytes = client, max_level_bytes
        self._state, self._lease, self._levels = (key(name, each) for each in ("state", "lease", "levels"))
        self._receipts = key(name, "receipts")
        # No commit may come between taking the lease and learning which server gave it.
        self._history, self._server, self._turn = History(client, self._state), "", asyncio.Lock()

    async def claim(self, token: str, lease_ms: int = LEASE_MS, *, renewing: bool = False) -> Claim:
        """Takes the lease if it can."""
        async with self._turn:
            self._server = ""
            keys, arguments = [self._state, self._lease], [token, lease_ms, int(renewing)]
            owned, *names, ceiling = await scripts.CLAIM(self._client, keys, arguments)
            position, edition, history = (each.decode() for each in names)
            self._server = await self._history.name(history)
            return Claim(token, bool(owned), position, edition, history, self._server, int(ceiling))

    async def renew(self, claim: Claim, lease_ms: int = LEASE_MS) -> bool:
        """False if another has taken the book since `claim`, or the server may have lost writes."""
        found = await self.claim(claim.token, lease_ms, renewing=True)
        return found.owned and found.server == claim.server

    async def release(self, token: str) -> None:
        await scripts.RELEASE(self._client, [self._lease], [token])

    async def commit(
        self, claim: Claim, position: str, output: Output, snapshot: Snapshot | None = None, edition: str = ""
    ) -> bool:
        """All or nothing. False, with nothing changed, unless the book and the server are as `claim` has them.

        A new `edition` needs a snapshot, and its receipts replace all others.
        """
        keys = [self._state, self._levels, key(self.name, "marks"), self._receipts, self._lease]
        levels = orjson.dumps(output.levels) if output.levels else b""
        arguments: list[Any] = [claim.token, claim.position, claim.server, position, levels]
        arguments += [MAX_LEVEL_ENTRIES, self._max_level_bytes, MESSAGE_FORMAT, int(bool(edition))]
        for name, fields in _changed_hashes(claim, output, snapshot, edition).items():
            if fields:
                keys.append(key(self.name, name))
                kept = [part for item in fields.items() if item[1] != b"" for part in item]
                deleted = [name for name, value in fields.items() if value == b""]
                arguments += [len(kept), *kept, len(deleted), *deleted]

        async def attempt() -> bool:
            async with self._turn:
                return claim.server == self._server and bool(
                    await scripts.COMMIT(self._client, keys, arguments)
                )

        return await attempt() or (await self.renew(claim) and await attempt())

    async def snapshot(self, slot: str = "", *, with_openings: bool = True) -> Snapshot | None:
        """The newest, or the one that is kept in `slot`. The openings are its bulk, and prices need none."""
        keys = self._snapshot_keys(slot)
        if with_openings:
            stored, openings = map(_named, await scripts.TWO_HASHES(self._client, keys))
        else:
            stored, openings = await read_hash(self._client, keys[0]), {}
        if not stored:
            return None
        check_format(f"the snapshot of book {self.name}", stored.get("v"))
        return Snapshot(stored["position"].decode(), stored["state"], openings, stored.get("recent", b""))

    async def keep_snapshot(self, slot: str, written: int) -> None:
        await scripts.CHECKPOINT(self._client, self._snapshot_keys("") + self._snapshot_keys(slot), [written])

    async def checkpoints(self) -> list[Checkpoint]:
        """The kept snapshots of the present edition, oldest first."""
        kept, present = [], await self.edition()
        with reaching():
            for slot in SLOTS:
                found: Any = await self._client.hmget(
                    self._snapshot_keys(slot)[0], ["position", "written", "edition"]
                )
                if found[0] and (found[2] or b"").decode() == present:
                    kept.append(Checkpoint(slot, found[0].decode(), int(found[1])))
        return sorted(kept, key=lambda each: order(each.position))

    async def view(self, earlier: View | None = None) -> View:
        earlier = earlier or View()
        keys = [self._state, self._lease, self._receipts]
        position, owned, version, found = await scripts.LOOK(self._client, keys, [earlier.version])
        receipts = earlier.receipts
        if version.decode() != earlier.version:
            receipts = {name: orjson.loads(receipt) for name, receipt in _named(found).items()}
        return View(position.decode(), bool(owned), version.decode(), receipts)

    async def commits(self, after: str) -> list[Commit]:
        commits = []
        for position, fields in await read_stream(self._client, self._levels, after, 64, None):
            edition, first, last = (
                fields.get(name, b"").decode() for name in (b"edition", b"after", b"through")
            )
            commits.append(Commit(position, edition, first or START, last or START, fields[b"json"]))
        return commits

    async def edition(self) -> str:
        return (await read_hash(self._client, self._state)).get("edition", b"").decode()

    async def halve_levels(self) -> None:
        with reaching():
            length = await self._client.xlen(self._levels)
            await self._client.xtrim(self._levels, maxlen=max(length // 2, 10), approximate=False)

    async def holds(self) -> list[dict[str, Any]]:
        with reaching():
            return list(orjson.loads(await self._client.hget(self._state, "holds") or b"[]"))

    async def has_owner(self) -> bool:
        with reaching():
            return bool(await self._client.exists(self._lease))

    def _snapshot_keys(self, slot: str) -> list[str]:
        return [key(self.name, f"snapshot{slot}"), key(self.name, f"openings{slot}")]


def _changed_hashes(
    claim: Claim, output: Output, snapshot: Snapshot | None, edition: str
) -> dict[str, _Hash]:
    """The fields that a commit writes, by the name of their hash. An empty value deletes its field."""
    state: dict[str, bytes | str | int] = {}
    hashes: dict[str, _Hash] = {
        "latest": {index: orjson.dumps(level) for index, level in output.latest.items()},
        "receipts": {name: orjson.dumps(receipt) for name, receipt in output.receipts.items()},
        "state": state,
    }
    if output.holds is not None:
        state["holds"] = orjson.dumps(output.holds)
    if output.receipts:
        state["receipts"] = secrets.token_hex(8)
    if snapshot:
        state |= {"edition": edition or claim.edition, "ceiling": claim.ceiling}
        hashes["openings"] = snapshot.openings
        hashes["snapshot"] = {
            "v": FORMAT,
            "position": snapshot.position,
            "state": snapshot.state,
            "recent": snapshot.recent,
            "edition": state["edition"],
        }
    return hashes


def _named(flat: list[bytes]) -> dict[str, bytes]:
    return dict(zip((name.decode() for name in flat[::2]), flat[1::2], strict=True))
