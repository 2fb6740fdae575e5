import numpy as np
import pytest

from ashda.assimilation import wind
from ashda.assimilation.dealt import Dealt
from ashda.assimilation.filters.problem import Problem
from ashda.assimilation.innovations import Innovations
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid, cartesian

NODES, RANDOM = Grid(0, 40, 30, 50, 40, 20, 1.0, 1), np.random.default_rng(1)


def pixels(predicted, observed, count, lon=10.5):
    """Copies of one observation, all in one place."""
    at, ones = np.tile(cartesian(np.array(lon), np.array(40.5)), (count, 1)), np.ones(count)
    return Innovations(Dealt.alone(np.tile(predicted, (count, 1))), observed * ones, ones, at, at, ones, ones < 0, ones)


@pytest.mark.parametrize("count", [1, 50])
def test_a_box_moves_the_field_by_the_kalman_gain_however_many_pixels_it_has(count):
    members = RANDOM.standard_normal(40)
    field, problem = Cloud.flat(np.arange(800), np.tile(members, (800, 1))), wind.averaged(pixels(members, 3.0, count))
    wind.update(problem, NODES, 10, 300e3, [field])
    gain = members.var(ddof=1) / (members.var(ddof=1) + 1 / wind.PER_BOX)
    assert field.values[10 * 40 + 10].mean() == pytest.approx(members.mean() + gain * (3 - members.mean()))
    changed = np.flatnonzero(np.abs(field.values - members).max(axis=1) > 1e-12)
    assert set(changed) <= set(wind.nodes_near(problem, NODES, 300e3)) and 10 < len(changed) < 50


@pytest.mark.parametrize("true_size", [0.2, 1.0, 3.0])
def test_the_size_follows_the_true_error(true_size):
    """Well observed: the members end on the truth, and have lost all their variance."""
    random = RANDOM.standard_normal((4000, 30))
    random -= random.mean(axis=1, keepdims=True)
    learned = true_size * RANDOM.standard_normal((4000, 1)) - random
    many, hardly = (Problem(scale * random[:200], np.zeros(200)) for scale in (100, 1e-3))
    assert wind.size_factor(many, random, learned) == pytest.approx(true_size / np.sqrt(wind.CALIBRATED), rel=0.12)
    assert wind.size_factor(hardly, random, learned) == pytest.approx(1, abs=0.01)
    assert wind.size_factor(many, random, 0 * learned) == 1
