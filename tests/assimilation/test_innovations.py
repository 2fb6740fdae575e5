import numpy as np
import pytest

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.filters.methods import weights
from ashda.assimilation.filters.problem import Problem
from ashda.assimilation.inflation import size_factor
from ashda.assimilation.innovations import BOX, Innovations
from ashda.assimilation.update import Update
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid, cartesian

NODES, RANDOM = Grid(0, 40, 30, 50, 40, 20, 1.0, 1), np.random.default_rng(1)


def pixels(predicted, observed, count, lon=10.5):
    """Copies of one observation, all in one place."""
    at, ones = np.tile(cartesian(np.array(lon), np.array(40.5)), (count, 1)), np.ones(count)
    return Innovations(Dealt.alone(np.tile(predicted, (count, 1))), observed * ones, ones, at, at, ones, ones, ones)


@pytest.mark.parametrize("count", [1, 50])
def test_a_box_moves_the_field_by_the_kalman_gain_however_many_pixels_it_has(count):
    members = RANDOM.standard_normal(40)
    field, boxes = Cloud.flat(np.arange(800), np.tile(members, (800, 1))), pixels(members, 3.0, count).boxed()
    Update.wide(*boxes, NODES, 10, 300e3).fields([field])
    gain = members.var(ddof=1) / (members.var(ddof=1) + 1 / BOX[1])
    assert field.values[10 * 40 + 10].mean() == pytest.approx(members.mean() + gain * (3 - members.mean()))
    changed = np.flatnonzero(np.abs(field.values - members).max(axis=1) > 1e-12)
    assert 10 < len(changed) < 50


@pytest.mark.parametrize("true_size", [0.2, 1.0, 3.0])
def test_the_size_follows_the_true_error(true_size):
    """Well observed: the members end on the truth, and have lost all their variance."""
    random = RANDOM.standard_normal((4000, 30))
    random -= random.mean(axis=1, keepdims=True)
    learned = true_size * RANDOM.standard_normal((4000, 1)) - random
    many, hardly = (np.pad(scale * random[:200], ((0, 0), (0, 1))) for scale in (100, 1e-3))
    assert size_factor(many, random, learned) == pytest.approx(true_size * np.sqrt(3), rel=0.12)
    assert size_factor(hardly, random, learned) == pytest.approx(1, abs=0.01)
    assert size_factor(many, random, 0 * learned) == 1


PRIOR = np.random.default_rng(1).normal(10, 2, 50)


def pooled(predicted, observed, error):
    found = Innovations(Dealt.alone(predicted), observed, error, *np.ones((5, len(error))))
    return weights("etkf", Problem.of(found.pooled()))(None)


def test_one_observation_gives_the_kalman_update_with_a_widened_error():
    after = PRIOR @ pooled(PRIOR[None], np.array([12.0]), np.array([1.0]))
    variance = PRIOR.var(ddof=1)
    gain = variance / (variance + 1 + PRIOR.var())
    assert after.mean() == pytest.approx(PRIOR.mean() + gain * (12 - PRIOR.mean()))
    assert after.var(ddof=1) == pytest.approx((1 - gain) * variance)


def test_very_many_observations_find_the_value_without_collapsing_the_members():
    slope = np.random.default_rng(2).uniform(1, 2, 20_000)
    after = PRIOR @ pooled(np.outer(slope, PRIOR), 12 * slope, np.full(20_000, 1e-3))
    assert after.mean() == pytest.approx(12, abs=0.1) and 0.05 < after.std() / PRIOR.std() < 0.3
