"""The all-at-once filter of Steward et al. (2018)."""

from dataclasses import replace

import numpy as np
import pytest
from filter_cases import all_at_once, make_case
from numpy.testing import assert_allclose

from ashda.assimilation.filters import krylov
from ashda.core import threads
from ashda.core.errors import NumericalError


@pytest.fixture(params=["stored basis", "two passes", "a basis that outgrows its room"])
def each_path(request, monkeypatch):
    room = {"stored basis": 1 << 30, "two passes": 0}.get(request.param, 100_000)
    monkeypatch.setattr(krylov, "BASIS_BYTES", room)
    monkeypatch.setattr(krylov, "BLOCK", 64)
    with threads.using(1):
        yield


@pytest.mark.parametrize(("dimensions", "precision", "inflation"), [(2, 1, 1.0), (3, 1, 1.3), (1, 20, 1.0)])
def test_it_matches_a_dense_eigen_solution(each_path, dimensions, precision, inflation):
    case = make_case(60, 300, dimensions=dimensions)
    case = replace(case, error=case.error / precision)
    posterior = case.analyse("krylov", 4.0, covariance_inflation=inflation)
    assert_allclose(posterior, all_at_once(case, 4.0, inflation), rtol=0, atol=1e-7)


def test_order_matters_to_the_serial_filter_only(each_path):
    case = make_case(60, 300)
    shuffled = case.observing(np.random.default_rng(1).permutation(300))
    assert_allclose(shuffled.analyse("krylov", 4.0), case.analyse("krylov", 4.0), rtol=0, atol=1e-7)
    assert np.abs(shuffled.analyse("ensrf", 4.0) - case.analyse("ensrf", 4.0)).max() > 0.01


def test_repeated_observations_and_ones_that_no_member_sees(each_path):
    case = make_case().observing(np.arange(50) % 25)
    case.HX[::3] = 0
    assert_allclose(case.analyse("krylov", 4.0), all_at_once(case, 4.0), rtol=0, atol=1e-7)


def test_an_observation_at_the_mean_leaves_the_mean():
    case = make_case()
    posterior = replace(case, y=case.HX.mean(axis=1)).analyse("krylov", 4.0)
    assert_allclose(posterior.mean(axis=1), case.X.mean(axis=1), atol=1e-8)


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(krylov, "MOST_ITERATIONS", 5)
    with pytest.raises(NumericalError, match="in 5 iterations"):
        make_case().analyse("krylov", 4.0)
