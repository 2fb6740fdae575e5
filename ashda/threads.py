"""The one pool of threads. Kernels release the GIL, and BLAS is held to one thread inside it."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

_POOL: ContextVar[tuple[ThreadPoolExecutor | None, int]] = ContextVar("pool", default=(None, 0))


def available() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def using(count: int) -> Iterator[None]:
    """Run `each` on this many threads. Outside such a block it runs on the caller's."""
    pool = ThreadPoolExecutor(count, "ashda") if count > 1 else None
    token = _POOL.set((pool, count))
    try:
        with threadpool_limits(1):
            yield
    finally:
        _POOL.reset(token)
        if pool:
            pool.shutdown(cancel_futures=True)


def is_set() -> bool:
    return _POOL.get()[1] > 0


def count() -> int:
    return max(_POOL.get()[1], 1)


def each(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The results of independent pieces of work, in order."""
    pool, items = _POOL.get()[0], list(items)
    return list(pool.map(work, items) if pool and len(items) > 1 else map(work, items))
