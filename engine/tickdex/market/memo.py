"""Caches that go away with their owner."""

import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# Enough for all that a large family does on the day of a review.
_RESULTS = 256


def memoised(method: F, size: int | None) -> F:
    """A bound method behind a cache, for its own object to keep and call.

    A plain `lru_cache` would tie the object in a cycle. Every load replaces the closer's market data, and each
    old copy would then wait for the cycle collector, which does not know how large its arrays are.
    """
    bound: Any = method
    return cast(F, lru_cache(size)(partial(bound.__func__, weakref.proxy(bound.__self__))))


class Results(OrderedDict[Hashable, Any]):
    """The latest results of the work that indices share, on one version of the data."""

    def keep(self, key: Hashable, result: Any) -> None:
        self[key] = result
        if len(self) > _RESULTS:
            self.popitem(last=False)
