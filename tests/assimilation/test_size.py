import numpy as np
import pytest
from batch_cases import COLUMN, GRID, LIMIT, cloud
from hypothesis import given
from hypothesis import strategies as st

from ashda.assimilation.size import LARGEST_CHANGE, Size, matching_factors, scale_errors

MASS = np.exp(np.random.default_rng(1).normal(20, 1.5, 40))


def scaled_to(total, error):
    return MASS * Size(MASS, total / MASS, error, True).factors()


def test_matching_factors_are_the_least_that_a_search_finds():
    random = np.random.default_rng(2)
    predicted, limit, weight = random.lognormal(size=(30, 5)), random.uniform(1, 3, 30), random.random(30)
    tried = np.geomspace(0.1, 10, 10_000)
    loads = tried[:, None, None] * predicted
    detected = weight @ np.where(loads >= limit[:, None], loads, 0)
    least = tried[(detected >= 12).argmax(axis=0)]
    np.testing.assert_allclose(matching_factors(predicted, limit, np.inf * limit, weight, 12), least, rtol=2e-3)


def test_the_size_under_a_cap_is_found_from_the_rest():
    true, area, limit = cloud(peak=0.03), GRID.area(COLUMN), np.full(len(COLUMN), LIMIT)
    total = area @ (np.minimum(true, 0.002) * (true >= LIMIT))
    found = matching_factors(np.outer(true, [1e-4, 1, 50, 0]), limit, 10 * limit, area, total)
    np.testing.assert_allclose(found, [1e4, 1, 0.02, LARGEST_CHANGE], rtol=0.01)


def test_an_exact_total_brings_every_member_to_it():
    np.testing.assert_allclose(scaled_to(1e9, 1e-9), 1e9, rtol=1e-6)


def test_the_logarithm_gets_the_scalar_kalman_update():
    prior, error = np.log(MASS), 0.8
    after, variance = np.log(scaled_to(1e9, error)), prior.var(ddof=1)
    assert 1 / after.var(ddof=1) == pytest.approx(1 / variance + 1 / error**2)
    widened = variance + np.log(2) ** 2
    assert after.mean() == pytest.approx(np.average([prior.mean(), np.log(1e9)], weights=[error**2, widened]))


def test_a_prior_that_is_absurdly_wrong_gives_way_even_to_a_vague_total():
    assert 0.7 < np.exp(np.log(scaled_to(1e14, 1.0)).mean()) / 1e14 < 1


def test_empty_members_stay_finite():
    matching = np.array([LARGEST_CHANGE, 4, 2])
    assert np.isfinite(Size(np.array([0.0, 1, 2]), matching, 0.1, True).factors()).all()
    assert (Size(np.zeros(3), matching, 0.1, True).factors() == 1).all()
    assert (scale_errors(np.zeros(3), 0.5, 1) == 1).all()


@pytest.mark.parametrize(("under", "kept"), [(0.5, 0), (4, 10), (1e4, 0)])
def test_the_strongest_keep_their_ash_if_a_scene_may_be_too_low(under, kept):
    hedge = Size(MASS, MASS.min() / under / MASS, 0.1, True).hedge()
    assert np.sort(np.argsort(-MASS)[:kept]).tolist() == np.flatnonzero(hedge > 1).tolist() and hedge.max() <= 10


@given(st.floats(0.1, 1.2), st.floats(0, 0.05), st.integers(0, 99))
def test_a_shared_error_gives_its_spread_and_keeps_the_mean(error, spread, seed):
    mass = np.exp(spread * np.random.default_rng(seed).standard_normal(64))
    after = mass * scale_errors(mass, error, seed)
    assert np.log(after).std() == pytest.approx(error, rel=0.2) and after.sum() == pytest.approx(mass.sum())
    np.testing.assert_allclose(scale_errors(MASS**4, error, seed), 1, rtol=1e-3)  # which differ by more already
