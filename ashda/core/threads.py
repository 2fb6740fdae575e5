"""The one pool of threads. Kernels release the GIL, and BLAS is held to one thread inside it."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import Context, ContextVar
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
    pool = ThreadPoolExecutor(count - 1, "ashda") if count > 1 else None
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
    """The results of independent pieces of work, in order. Each thread takes the next piece as it comes free."""
    (pool, count), left = _POOL.get(), deque(enumerate(items))
    if pool is None or len(left) < 2:
        return [work(item) for _, item in left]
    results: dict[int, Result] = {}

    def take() -> None:
        try:
            while True:
                try:
                    n, item = left.popleft()
                except IndexError:
                    return
                results[n] = work(item)
        finally:
            left.clear()  # after a failure, start nothing more

    others = [pool.submit(take) for _ in range(min(count, len(left)) - 1)]
    try:
        Context().run(take)  # the caller works too, and like the others sees no pool
    finally:
        wait(others)
    for other in others:
        other.result()
    return [results[n] for n in range(len(results))]
