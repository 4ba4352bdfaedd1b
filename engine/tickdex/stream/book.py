"""A book's keys, as its calculator writes them: the lease, the atomic commit and the snapshot.

All share one hash tag, so that a script may touch them together on Redis Cluster.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import orjson

from tickdex.stream.client import START, Client, reaching, read_hash
from tickdex.stream.entries import FORMAT, Level, check_format

LEASE_MS = 1500
MAX_LEVEL_ENTRIES = 100_000

# The lease only decides who may take over. The fence is `owner`, so an owner that was merely slow
# carries on, and one that was replaced can change nothing.
_CLAIM = """
local state, lease, token = KEYS[1], KEYS[2], ARGV[1]
local holder = redis.call('GET', lease)
local owned = not holder or holder == token
if owned then
  redis.call('SET', lease, token, 'PX', ARGV[2])
  if redis.call('HGET', state, 'owner') ~= token then redis.call('HSET', state, 'owner', token) end
end
return {owned and 1 or 0, redis.call('HGET', state, 'position') or '0-0'}
"""

_RELEASE = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end"

# A script does not roll back, so every check comes before the first write. After the fixed arguments come
# runs of hash fields, each led by its length, for KEYS[3] onward. An empty value deletes its field.
_COMMIT = """
local state = redis.call('HMGET', KEYS[1], 'owner', 'position')
if state[1] ~= ARGV[1] or (state[2] or '0-0') ~= ARGV[2] then return 0 end
if ARGV[4] ~= '' then redis.call('XADD', KEYS[2], 'MAXLEN', '~', ARGV[5], '*', 'v', ARGV[6], 'json', ARGV[4]) end
redis.call('HSET', KEYS[1], 'position', ARGV[3])
local at = 7
for key = 3, #KEYS do
  local last = at + tonumber(ARGV[at])
  for i = at + 1, last, 2 do
    if ARGV[i + 1] == '' then redis.call('HDEL', KEYS[key], ARGV[i])
    else redis.call('HSET', KEYS[key], ARGV[i], ARGV[i + 1]) end
  end
  at = last + 1
end
return 1
"""


def key(book: str, name: str) -> str:
    return f"tickdex:{{{book}}}:{name}"


@dataclass(frozen=True)
class Snapshot:
    """The kernel's state after the entry at `position`. When written, `openings` holds only the changed ones."""

    position: str
    state: bytes
    openings: Mapping[str, bytes]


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


class Book:
    def __init__(self, client: Client, name: str) -> None:
        self.name = name
        self._client = client
        self._claim, self._release, self._commit = map(client.register_script, (_CLAIM, _RELEASE, _COMMIT))
        self._state, self._lease = key(name, "state"), key(name, "lease")

    async def claim(self, token: str) -> tuple[bool, str]:
        """Takes or renews the lease if it can. Also gives the position up to which levels are published."""
        with reaching():
            owned, position = await self._claim([self._state, self._lease], [token, LEASE_MS])
        return bool(owned), position.decode()

    async def release(self, token: str) -> None:
        with reaching():
            await self._release([self._lease], [token])

    async def commit(
        self, token: str, previous: str, position: str, output: Output, snapshot: Snapshot | None = None
    ) -> bool:
        """All or nothing. False, with nothing changed, unless `token` owns the book and it stands at `previous`."""
        hashes: dict[str, Mapping[str, bytes | str | int]] = {
            "latest": {index: orjson.dumps(level) for index, level in output.latest.items()},
            "receipts": {name: orjson.dumps(receipt) for name, receipt in output.receipts.items()},
            "state": {} if output.holds is None else {"holds": orjson.dumps(output.holds)},
        }
        if snapshot:
            hashes["snapshot"] = {"v": FORMAT, "position": snapshot.position, "state": snapshot.state}
            hashes["openings"] = snapshot.openings
        keys = [self._state, key(self.name, "levels")]
        levels = orjson.dumps(output.levels) if output.levels else b""
        arguments: list[Any] = [token, previous, position, levels, MAX_LEVEL_ENTRIES, FORMAT]
        for name, fields in hashes.items():
            if fields:
                keys.append(key(self.name, name))
                arguments.append(2 * len(fields))
                for item in fields.items():
                    arguments += item
        with reaching():
            return bool(await self._commit(keys, arguments))

    async def snapshot(self) -> Snapshot | None:
        stored, openings = await self._together(["snapshot", "openings"])
        if not stored:
            return None
        check_format(f"the snapshot of book {self.name}", stored.get("v"))
        return Snapshot(stored["position"].decode(), stored["state"], openings)

    async def receipts(self) -> tuple[str, dict[str, Any]]:
        """The book's position, and the receipts as of that position."""
        state, receipts = await self._together(["state", "receipts"])
        position = state.get("position", START.encode()).decode()
        return position, {name: orjson.loads(receipt) for name, receipt in receipts.items()}

    async def holds(self) -> list[dict[str, Any]]:
        return list(orjson.loads((await read_hash(self._client, self._state)).get("holds", b"[]")))

    async def has_owner(self) -> bool:
        with reaching():
            return bool(await self._client.exists(self._lease))

    async def _together(self, names: Sequence[str]) -> list[dict[str, bytes]]:
        with reaching():
            async with self._client.pipeline(transaction=True) as together:
                for name in names:
                    together.hgetall(key(self.name, name))
                hashes = await together.execute()
        return [{name.decode(): value for name, value in fields.items()} for fields in hashes]
