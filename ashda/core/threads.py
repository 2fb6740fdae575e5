"""The one pool of threads. Kernels release the GIL, and BLAS is held to one thread inside it.

Work may hold work. A free thread takes the outermost piece that is left, so threads keep to large pieces of their
own, and share the inside of one only when nothing else remains.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from threading import Condition, Thread
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Job:
    """One call of `each`."""

    def __init__(self, work: Callable[[Any], Any], items: list, outer: "_Job | None") -> None:
        self.work, self.left, self.context = work, deque(enumerate(items)), copy_context()
        self.within: list[_Job] = [*outer.within, outer] if outer else []
        self.results: list = [None] * len(items)
        self.running, self.error = 0, None

    def fail(self, error: Any) -> None:
        self.error = self.error or error
        self.left.clear()


class _Pool:
    def __init__(self, count: int) -> None:
        self.count, self.idle, self.is_closed = count, 0, False
        self.jobs: list[_Job] = []  # outermost first
        self.changed = Condition()

    def serve(self, own: _Job | None) -> None:
        """Work until `own` is done, on its pieces and the work inside them alone, since the caller may hold a lock.
        With None, on any, until the pool closes."""
        while True:
            with self.changed:
                while not (job := next((j for j in self.jobs if j.left and own in (None, j, *j.within)), None)):
                    if not own.running if own else self.is_closed:
                        return
                    self.idle += 1
                    self.changed.wait()
                    self.idle -= 1
                (n, item), job.running = job.left.popleft(), job.running + 1
            failure = None
            try:
                job.results[n] = job.context.copy().run(_inside, job, item)
            except BaseException as error:
                failure = error
            with self.changed:
                job.running -= 1
                if failure:
                    job.fail(failure)
                if not (job.left or job.running):
                    self.changed.notify_all()
            del job, item, failure  # which may be large


_POOL: ContextVar[_Pool | None] = ContextVar("pool", default=None)
_JOB: ContextVar[_Job | None] = ContextVar("job", default=None)


def _inside(job: _Job, item: Any) -> Any:
    _JOB.set(job)
    return job.work(item)


def available() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def using(count: int) -> Iterator[None]:
    """Run `each` on this many threads. Outside such a block it runs on the caller's."""
    pool = _Pool(count)
    others = [Thread(target=pool.serve, args=[None], name="ashda", daemon=True) for _ in range(count - 1)]
    token = _POOL.set(pool)
    try:
        with threadpool_limits(1):
            for other in others:
                other.start()
            yield
    finally:
        _POOL.reset(token)
        with pool.changed:
            pool.is_closed = True
            pool.changed.notify_all()
        for other in filter(Thread.is_alive, others):
            other.join()


def is_set() -> bool:
    return _POOL.get() is not None


def count() -> int:
    return pool.count if (pool := _POOL.get()) else 1


def free() -> int:
    """The threads that could start on a piece of work now, the caller among them."""
    return pool.idle + 1 if (pool := _POOL.get()) else 1


def each(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The results of independent pieces of work, in order. Each thread takes the next piece as it comes free.

    After a failure no more is started, here or inside the other pieces, and the first error is raised.
    """
    pool, outer, pieces = _POOL.get(), _JOB.get(), list(items)
    if outer and any(job.error for job in (outer, *outer.within)):
        raise CancelledError
    if pool is None or pool.count < 2 or len(pieces) < 2:
        return [work(item) for item in pieces]
    job = _Job(work, pieces, outer)
    try:
        with pool.changed:
            pool.jobs = sorted([*pool.jobs, job], key=lambda one: len(one.within))
            pool.changed.notify_all()
        pool.serve(job)
    except BaseException as error:  # a signal, between two pieces
        with pool.changed:
            job.fail(error)
    finally:
        with pool.changed:
            pool.jobs = [one for one in pool.jobs if one is not job]
    if job.error:
        raise job.error
    return job.results


def in_ranges(work: Callable[[int, int], Result], length: int, least: int = 1) -> list[Result]:
    """The results of `work(first, last)` on a few ranges for each thread, none of them under `least` long."""
    parts = max(min(4 * count(), length // least), 1) if count() > 1 else 1
    return each(lambda n: work(length * n // parts, length * (n + 1) // parts), range(parts))
