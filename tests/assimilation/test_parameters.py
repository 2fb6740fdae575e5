import numpy as np
import pytest

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.parameters import parameter_weights

PRIOR = np.random.default_rng(1).normal(10, 2, 50)


def test_one_observation_gives_the_kalman_update_with_a_widened_error():
    after = PRIOR @ parameter_weights(Dealt.alone(PRIOR[None]), np.array([12.0]), np.array([1.0]))
    variance = PRIOR.var(ddof=1)
    gain = variance / (variance + 1 + PRIOR.var())
    assert after.mean() == pytest.approx(PRIOR.mean() + gain * (12 - PRIOR.mean()))
    assert after.var(ddof=1) == pytest.approx((1 - gain) * variance)


def test_very_many_observations_find_the_value_without_collapsing_the_members():
    slope = np.random.default_rng(2).uniform(1, 2, 20_000)
    after = PRIOR @ parameter_weights(Dealt.alone(np.outer(slope, PRIOR)), 12 * slope, np.full(20_000, 1e-3))
    assert after.mean() == pytest.approx(12, abs=0.1) and 0.05 < after.std() / PRIOR.std() < 0.3
