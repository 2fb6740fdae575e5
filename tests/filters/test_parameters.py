import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ashda.filters.parameters import KEPT_SPREAD, kept_up, parameter_weights

PRIOR = np.random.default_rng(1).normal(10, 2, 50)


def test_one_observation_gives_the_kalman_update_with_a_widened_error():
    after = PRIOR @ parameter_weights(PRIOR[None], np.array([12.0]), np.array([1.0]))
    variance = PRIOR.var(ddof=1)
    gain = variance / (variance + 1 + PRIOR.var())
    assert after.mean() == pytest.approx(PRIOR.mean() + gain * (12 - PRIOR.mean()))
    assert after.var(ddof=1) == pytest.approx((1 - gain) * variance)


def test_very_many_observations_find_the_value_without_collapsing_the_members():
    slope = np.random.default_rng(2).uniform(1, 2, 20_000)
    after = PRIOR @ parameter_weights(np.outer(slope, PRIOR), 12 * slope, np.full(20_000, 1e-3))
    assert after.mean() == pytest.approx(12, abs=0.1) and 0.05 < after.std() / PRIOR.std() < 0.3


def test_a_collapsed_spread_is_restored_about_the_mean_and_a_wide_one_is_left():
    values = np.column_stack([10 + 1e-4 * PRIOR, PRIOR])
    kept = kept_up(values, 2.0, -np.inf, np.inf)
    np.testing.assert_allclose(kept.mean(axis=0), values.mean(axis=0))
    np.testing.assert_allclose(kept.std(axis=0), [2 * KEPT_SPREAD, PRIOR.std()])


@given(st.floats(-100, 100), st.floats(1e-3, 10))
def test_values_end_within_their_bounds_and_still_differ(shift, scale):
    kept = kept_up((shift + scale * PRIOR)[:, None], 2.0, 5, 15)
    assert kept.min() >= 5 and kept.max() <= 15 and kept.std() > 0.1
