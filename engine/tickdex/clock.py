"""The one source of the present. Everything below the services takes time as an argument."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """The wall clock, or with an offset a simulated one that runs at the same speed."""

    offset_ms: int = 0

    @property
    def simulated(self) -> bool:
        return self.offset_ms != 0

    def now_ns(self) -> int:
        return time.time_ns() + self.offset_ms * 1_000_000

    def now_ms(self) -> int:
        return self.now_ns() // 1_000_000
