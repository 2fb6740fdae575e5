import numpy as np
import pytest

from ashda.assimilation.amplitude import LARGEST_CHANGE, matching_factors, scaling

MASS = np.exp(np.random.default_rng(1).normal(20, 1.5, 40))


def test_matching_factors_are_the_least_that_a_search_finds():
    random = np.random.default_rng(2)
    predicted, limit, weight = random.lognormal(size=(30, 5)), random.uniform(1, 3, 30), random.random(30)
    tried = np.geomspace(0.1, 10, 10_000)
    loads = tried[:, None, None] * predicted
    detected = weight @ np.where(loads >= limit[:, None], loads, 0)
    least = tried[(detected >= 12).argmax(axis=0)]
    np.testing.assert_allclose(matching_factors(predicted, limit, weight, 12), least, rtol=1e-3)


def test_an_exact_total_brings_every_member_to_it():
    np.testing.assert_allclose(MASS * scaling(MASS, 1e9 / MASS, 1e-9), 1e9, rtol=1e-6)


def test_the_logarithm_gets_the_scalar_kalman_update():
    prior, error = np.log(MASS), 0.8
    after, variance = np.log(MASS * scaling(MASS, 1e9 / MASS, error)), prior.var(ddof=1)
    assert 1 / after.var(ddof=1) == pytest.approx(1 / variance + 1 / error**2)
    widened = variance + np.log(2) ** 2
    assert after.mean() == pytest.approx(np.average([prior.mean(), np.log(1e9)], weights=[error**2, widened]))


def test_a_prior_that_is_absurdly_wrong_gives_way_even_to_a_vague_total():
    after = MASS * scaling(MASS, 1e14 / MASS, 1.0)
    assert 0.7 < np.exp(np.log(after).mean()) / 1e14 < 1


def test_empty_members_stay_finite():
    matching = matching_factors(np.array([[0.0, 1, 2]]), np.ones(1), np.ones(1), 4)
    np.testing.assert_allclose(matching, [LARGEST_CHANGE, 4, 2])
    assert np.isfinite(scaling(np.array([0.0, 1, 2]), matching, 0.1)).all()
    assert (scaling(np.zeros(3), matching, 0.1) == 1).all()
