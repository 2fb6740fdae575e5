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
        inner = threads.each(lambda _: threading.get_ident(), range(4))
        return set(inner) == {threading.get_ident()}, {pool["num_threads"] for pool in threadpool_info()}

    with threads.using(2):
        assert threads.each(work, range(6)) == [(True, {1})] * 6


@pytest.mark.parametrize("on_the_caller", [True, False])
def test_a_failure_on_any_thread_is_raised(on_the_caller):
    caller, together = threading.get_ident(), threading.Barrier(2, timeout=30)

    def work(_):
        together.wait()
        if (threading.get_ident() == caller) == on_the_caller:
            raise ValueError("failed")

    with threads.using(2), pytest.raises(ValueError, match="failed"):
        threads.each(work, range(2))
