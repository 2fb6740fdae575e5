import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ashda.model.corrections.learning import KEPT_SPREAD, kept_up

PRIOR = np.random.default_rng(1).normal(10, 2, 50)


def test_a_collapsed_spread_is_restored_about_the_mean_and_a_wide_one_is_left():
    values = np.column_stack([10 + 1e-4 * PRIOR, PRIOR])
    kept = kept_up(values, 2.0, -np.inf, np.inf)
    np.testing.assert_allclose(kept.mean(axis=0), values.mean(axis=0))
    np.testing.assert_allclose(kept.std(axis=0), [2 * KEPT_SPREAD, PRIOR.std()])


@given(st.floats(-100, 100), st.floats(1e-3, 10))
def test_values_end_within_their_bounds_and_still_differ(shift, scale):
    kept = kept_up((shift + scale * PRIOR)[:, None], 2.0, 5, 15)
    assert kept.min() >= 5 and kept.max() <= 15 and kept.std() > 0.1
