"""Caches that go away with their owner."""

import weakref
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def memoised(method: F, size: int) -> F:
    """A bound method behind a cache, for its own object to keep and call.

    A plain `lru_cache` would tie the object in a cycle. Every load replaces the closer's market data, and each
    old copy would then wait for the cycle collector, which does not know how large its arrays are.
    """
    bound: Any = method
    return cast(F, lru_cache(size)(partial(bound.__func__, weakref.proxy(bound.__self__))))
