"""Every filter, through `ashda.analyse`."""

import copy
from dataclasses import astuple, replace

import numpy as np
import pytest
from filter_cases import kalman, make_case, taper
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ashda
from ashda.core import threads

GLOBAL = [(method, None) for method in ("etkf", "estkf", "ensrf", "krylov")]
LOCAL = [(method, 4.0) for method in ("letkf", "lestkf", "ensrf", "krylov", "enkf")]
ALL = [*GLOBAL, ("enkf", None), *LOCAL]
WIDE = [(method, 1e8) for method in ("letkf", "lestkf", "ensrf", "krylov")]


def assert_is_kalman(case, posterior, inflation):
    mean, covariance = kalman(case.X, case.HX, case.y, case.error, inflation)
    assert_allclose(posterior.mean(axis=1), mean, rtol=0, atol=1e-8)
    assert_allclose(np.cov(posterior), covariance, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("method", "radius"), GLOBAL + WIDE)
@pytest.mark.parametrize(("observations", "members", "inflation"), [(25, 12, 1), (6, 30, 1.3), (1, 2, 1.1)])
def test_square_root_filters_give_the_kalman_moments(method, radius, observations, members, inflation):
    case = make_case(observations=observations, members=members)
    assert_is_kalman(case, case.analyse(method, radius, covariance_inflation=inflation), inflation)


@given(st.sampled_from(GLOBAL), st.integers(1, 40), st.integers(2, 20), st.floats(-2, 2), st.integers(0, 99))
def test_the_kalman_moments_at_any_size_and_precision(choice, observations, members, power, seed):
    case = make_case(8, observations, members, seed=seed)
    case = replace(case, error=case.error * 10**power)
    assert_is_kalman(case, case.analyse(*choice), 1.0)


@pytest.mark.parametrize("method", ["letkf", "lestkf", "enkf"])
def test_a_local_analysis_is_the_kalman_filter_with_tapered_errors(method):
    case, radius = make_case(), np.linspace(4, 7, 25)
    posterior = case.analyse(method, radius, covariance_inflation=1.2)
    for row, point in enumerate(case.state_at):
        rho = taper(np.linalg.norm(case.observed_at - point, axis=1), radius)
        near = case.observing(rho > 1e-14)
        mean, variance = kalman(case.X[[row]], near.HX, near.y, near.error / rho[rho > 1e-14] ** 0.5, 1.2)
        assert posterior[row].mean() == pytest.approx(mean[0], abs=1e-8)
        assert method == "enkf" or posterior[row].var(ddof=1) == pytest.approx(variance[0, 0], abs=1e-8)


@pytest.mark.parametrize("inflation", [1.0, 1.5])
def test_enkf_converges_as_members_grow(inflation):
    def miss(members, seed):
        case = make_case(10, 5, members)
        mean, covariance = kalman(case.X, case.HX, case.y, case.error, inflation)
        posterior = case.analyse("enkf", seed=seed, covariance_inflation=inflation)
        assert_allclose(posterior.mean(axis=1), mean, atol=1e-8)
        return np.linalg.norm(np.cov(posterior) - covariance) / np.linalg.norm(covariance)

    few, some, many = (np.mean([miss(members, seed) for seed in range(4)]) for members in (25, 100, 400))
    assert few > some > many and many < min(0.4 * few, 0.06)


def test_enkf_follows_its_seed():
    first, again, other = (make_case().analyse("enkf", 4.0, seed=seed) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert np.abs(first - other).max() > 0.1


@pytest.mark.parametrize(("method", "radius"), ALL)
def test_threads_change_no_bit_and_no_input(method, radius):
    case = make_case(state=100)
    before, results = copy.deepcopy(case), []
    for count in (1, 3):
        with threads.using(count):
            results.append(case.analyse(method, radius, covariance_inflation=1.2))
    assert_array_equal(*results)
    for now, then in zip(astuple(case), astuple(before), strict=True):
        assert_array_equal(now, then)


@pytest.mark.parametrize(("method", "radius"), ALL)
def test_units_and_single_precision_do_not_matter(method, radius):
    case = make_case()
    small = replace(case, **{key: np.float32(1e-9 * getattr(case, key)) for key in ("X", "HX", "y", "error")})
    posterior = small.analyse(method, radius)
    assert posterior.dtype == np.float32
    assert_allclose(1e9 * posterior, case.analyse(method, radius), atol=2e-5)


@pytest.mark.parametrize(("method", "radius"), ALL)
def test_without_observations_nothing_changes_not_even_by_inflation(method, radius):
    case = make_case().observing(slice(0))
    posterior = case.analyse(method, radius, covariance_inflation=2.0)
    assert_array_equal(posterior, case.X)
    assert not np.shares_memory(posterior, case.X)


@pytest.mark.parametrize(("method", "radius"), LOCAL)
def test_one_observation_reaches_as_far_as_its_radius(method, radius):
    case = make_case(observations=1)
    changed = (case.analyse(method, radius, covariance_inflation=1.2) != case.X).any(axis=1)
    assert_array_equal(changed, np.linalg.norm(case.state_at - case.observed_at, axis=1) < radius)


@pytest.mark.parametrize(("method", "radius"), ALL)
def test_members_without_any_ash_learn_nothing(method, radius):
    case = make_case()
    assert_allclose(replace(case, HX=0 * case.HX).analyse(method, radius), case.X, atol=1e-12)
    assert not replace(case, X=0 * case.X, HX=0 * case.HX).analyse(method, radius).any()
    assert replace(case, X=case.X[:0], state_at=case.state_at[:0]).analyse(method, radius).shape == (0, 12)


def test_lists_of_integers_on_a_line():
    """Variance 4 against 4: the mean goes halfway, and the anomalies shrink by √2."""
    posterior = ashda.analyse([[0, 2, 4]] * 2, [[0, 2, 4]], [6], 2, state_at=[0, 9], observed_at=[0], radius=5)
    assert_allclose(posterior, [[4 - 2**0.5, 4, 4 + 2**0.5], [0, 2, 4]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ensemble": np.ones(4)}, "must be .state, members."),
        ({"ensemble": np.ones((3, 1)), "predicted": np.ones((2, 1))}, "two members"),
        ({"ensemble": [[1, 2, 3, 4], [1, 2]]}, "ensemble must"),
        ({"predicted": np.ones((4, 2))}, r"predicted \(4, 2\)"),
        ({"observed": [1, np.nan]}, "observed must hold finite"),
        ({"observed": ["1", "2"]}, "observed must hold finite"),
        ({"observed": np.ma.masked_equal([1, 2], 2)}, "masked"),
        ({"error": [1, 0]}, "error must be above zero"),
        ({"error": [1, 1, 1]}, "one number or 2"),
        ({"method": "kalman"}, "The methods are"),
        ({"taper": "cosine"}, "the tapers"),
        ({"method": "etkf"}, "takes no radius"),
        ({"method": "gnc"}, "takes no radius"),
        ({"radius": None}, "needs state_at"),
        ({"method": "ensrf", "state_at": None}, "needs state_at"),
        ({"radius": -1}, "radius must be above zero"),
        ({"state_at": [0, 1]}, "3 rows"),
        ({"observed_at": np.ones((2, 2))}, "same number of coordinates"),
        ({"covariance_inflation": 0}, "covariance_inflation"),
        ({"method": "krylov", "taper": "uniform"}, "positive definite"),
        ({"method": "krylov", "radius": [1, 2]}, "one radius"),
        ({"method": "krylov", "tolerance": -1e-9}, "tolerance"),
        ({"method": "krylov", "tolerance": 1}, "tolerance"),
        ({"method": "enkf", "seed": -1}, "seed"),
    ],
)
def test_bad_arguments(change, message):
    good = {"ensemble": np.eye(3, 4), "predicted": np.eye(2, 4), "observed": [1, 2], "error": 1}
    good |= {"state_at": [0, 1, 2], "observed_at": [0, 1], "radius": 2}
    with pytest.raises(ashda.InputError, match=message):
        ashda.analyse(**good | change)
