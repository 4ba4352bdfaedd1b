"""Makes a stop stick."""

import asyncio


def stop_if_cancelled() -> None:
    """Before Python 3.12 asyncio.wait_for, which redis-py uses, loses a cancellation that comes as it finishes."""
    task = asyncio.current_task()
    if task and task.cancelling():
        raise asyncio.CancelledError
