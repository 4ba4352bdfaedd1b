"""The message that announces a close."""

from typing import Any

from tickdex.market.rounding import round_half_up
from tickdex.market.times import iso
from tickdex.rulebooks.close import Close
from tickdex.rulebooks.definition import Definition
from tickdex.stream.entries import Level


def close_message(definition: Definition, close: Close[Any], time_ms: int, kind: str = "close") -> Level:
    return {
        "index": definition.id,
        "kind": kind,
        "date": close.date.isoformat(),
        "time": iso(time_ms),
        "level": round_half_up(float(close.level), definition.decimals),
        "fallbacks": sum(len(each.names) for each in close.fallbacks if each.missing),
        "back_tested": definition.back_tested(close.date),
    }
