"""Keeps the threads that close and load from holding up the event loop, which carries ticks and levels.

They hold it up in two ways. The loop gives up the interpreter at every read and write, and by default then
waits 5 ms to have it back from a busy thread: a dozen times for one level. And a thread that makes many objects
sets off full collections of garbage, which stop everything while they go through all that was ever imported.
"""

import gc
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

SWITCH_S = 0.0002
# Objects made and not yet freed, between two collections of the youngest.
COLLECT_EVERY = 20_000
_OLDEST_GENERATION = 2


@contextmanager
def responsive() -> Iterator[None]:
    modules, usual_s, usual_thresholds = 0, sys.getswitchinterval(), gc.get_threshold()

    def set_imports_aside(phase: str, collection: Mapping[str, int]) -> None:
        """What is set aside is never collected, so this is done only after new imports, which come to an end."""
        nonlocal modules
        if phase == "stop" and collection["generation"] == _OLDEST_GENERATION and len(sys.modules) > modules:
            modules = len(sys.modules)
            gc.freeze()

    sys.setswitchinterval(SWITCH_S)
    gc.set_threshold(COLLECT_EVERY)
    gc.freeze()
    gc.callbacks.append(set_imports_aside)
    try:
        yield
    finally:
        gc.callbacks.remove(set_imports_aside)
        gc.unfreeze()
        gc.set_threshold(*usual_thresholds)
        sys.setswitchinterval(usual_s)
