import numpy as np
import pytest
from filter_cases import make_case, split, taper
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ashda.assimilation.filters.methods import METHODS, weights
from ashda.assimilation.filters.problem import TAPERS, Problem, tapered
from ashda.assimilation.filters.transform import rotation


def test_the_taper_is_the_printed_polynomial():
    share = np.linspace(0, 1, 201)
    rho = tapered(share, TAPERS.index("gaspari-cohn"))
    assert_allclose(rho, taper(share, 1.0), atol=1e-14)
    assert rho.min() >= 0


@given(st.integers(2, 40), st.integers(0, 99))
def test_a_rotation_keeps_mean_and_covariance(members, seed):
    X = make_case(6, 1, members).X
    turned = X @ rotation(members, (seed,))
    assert_allclose(turned.mean(axis=1), X.mean(axis=1), atol=1e-12)
    assert_allclose(np.cov(turned), np.cov(X), atol=1e-12)


def test_rotations_follow_their_seed_and_favour_no_member():
    assert np.array_equal(rotation(5, (1, 2)), rotation(5, (1, 2)))
    assert_allclose(np.mean([rotation(5, (1, cycle)) for cycle in range(1000)], axis=0), 0.2, atol=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_relaxation_blends_the_anomalies_and_keeps_the_mean(method):
    case = make_case()
    problem = Problem.whitened(case.HX, case.y, case.error, inflation=1.2)
    (mean, full), (relaxed_mean, relaxed) = (split(case.X @ weights(method, problem, r)(None)) for r in (0, 0.3))
    assert_allclose(relaxed_mean, mean, atol=1e-10)
    assert_allclose(relaxed, 0.7 * full + 0.3 * split(case.X)[1], atol=1e-10)


@pytest.mark.parametrize("method", ["letkf", "lestkf", "enkf"])
@pytest.mark.parametrize("size", [1e-4, 1.0, 30.0, 1e6])
def test_what_is_left_out_is_negligible(method, size):
    """Forty members that differ in ever weaker ways, against the whole decomposition."""
    random = np.random.default_rng(3)
    predicted = size * (random.standard_normal((60, 40)) * 0.5 ** np.arange(40)) @ random.standard_normal((40, 40))
    observed = predicted[:, 0] + random.standard_normal(60)
    whole, part = (
        weights(method, Problem.whitened(predicted, observed, np.ones(60), inflation=1.2, negligible=share))(None)
        for share in (0.0, 1e-2)
    )
    miss = np.linalg.norm(part - whole, 2) / np.linalg.norm(whole, 2)
    assert miss < 1e-2
    assert (miss > 0) == (size < 1e6)  # beside such precise observations, nothing is left out
