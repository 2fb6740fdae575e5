import threading

import pytest
from threadpoolctl import threadpool_info

from ashda.core import threads


def test_each_thread_works_at_once_and_results_keep_their_order():
    together = threading.Barrier(3, timeout=30)

    def work(n):
        together.wait()
        return n, threading.get_ident()

    with threads.using(3):
        numbers, workers = zip(*threads.each(work, range(12)), strict=True)
    assert numbers == tuple(range(12))
    assert len(set(workers)) == 3


def test_work_within_work_and_blas_take_no_more_threads():
    import scipy.linalg  # noqa: F401

    def work(_):
        return threads.each(lambda _: threading.get_ident(), range(4)), {p["num_threads"] for p in threadpool_info()}

    with threads.using(2):
        inner, blas = zip(*threads.each(work, range(6)), strict=True)
    assert len(set(sum(inner, []))) <= 2 and set.union(*blas) == {1}


def test_a_thread_with_nothing_left_joins_the_work_inside_another_piece():
    together = threading.Barrier(2, timeout=30)
    with threads.using(2):
        found = threads.each(lambda n: threads.each(lambda _: together.wait(), range(n)), [2, 0])
    assert sorted(found[0]) == [0, 1]


def test_after_a_failure_long_work_elsewhere_stops():
    together, turns = threading.Barrier(2, timeout=30), []

    def work(n):
        together.wait()
        while n and len(turns) < 1e7:
            threads.each(turns.append, [0])
        raise ValueError(n)

    with threads.using(2), pytest.raises(ValueError, match="0"):
        threads.each(work, range(2))
    assert len(turns) < 1e7


@pytest.mark.parametrize("on_the_caller", [True, False])
def test_a_failure_on_any_thread_is_raised(on_the_caller):
    caller, together = threading.get_ident(), threading.Barrier(2, timeout=30)

    def work(_):
        together.wait()
        if (threading.get_ident() == caller) == on_the_caller:
            raise ValueError("failed")

    with threads.using(2), pytest.raises(ValueError, match="failed"):
        threads.each(work, range(2))
