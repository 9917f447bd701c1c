"""Runs a few calls at once, on as many cores as this process may use."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

_MOST_THREADS = 8
_IN_USE = threading.Lock()


def usable_cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, _MOST_THREADS)


def side_by_side(
    calls: Sequence[Callable[[], T]], on_error: Callable[[], None] = lambda: None
) -> list[T]:
    """Their results, in order. Calls that are made from one of these run in turn.

    `on_error` should make the other calls end soon, since they are waited for.
    """
    threads = min(usable_cores(), len(calls))
    if threads < 2 or not _IN_USE.acquire(blocking=False):
        return [call() for call in calls]
    pool = ThreadPoolExecutor(threads)
    try:
        return [started.result() for started in [*map(pool.submit, calls)]]
    except BaseException:
        on_error()
        raise
    finally:
        try:
            pool.shutdown(cancel_futures=True)
        finally:
            _IN_USE.release()
