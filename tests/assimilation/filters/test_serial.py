"""The patch-parallel serial filter of Wang et al. (2013)."""

from itertools import combinations

import numpy as np
import pytest
from filter_cases import make_case, one_by_one
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from ashda.assimilation.filters import serial
from ashda.core import threads


def stages_of(at, radius):
    return [stage.patches for stage in serial.patches(at, radius)]


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("radii", [[1.2], [1.2, 1.2, 0.7, 1.2, 5.0], [0.8, 3.0]])
def test_patches_equal_a_plain_serial_filter_on_any_number_of_threads(monkeypatch, dimensions, radii):
    monkeypatch.setattr(serial, "BLOCK", 7)
    case, radius = make_case(80, 301, dimensions=dimensions), np.resize(radii, 301)
    case.state_at[:] = case.observed_at[:80] + 0.1  # every point is in reach, and so is inflated
    order = np.concatenate([patch for stage in stages_of(case.observed_at, radius) for patch in stage])
    results = []
    for count in (1, 2, 5):
        with threads.using(count):
            results.append(case.analyse("ensrf", radius, covariance_inflation=1.1))
        assert_array_equal(results[-1], results[0])
    assert_allclose(results[0], one_by_one(case, radius, order, 1.1), rtol=0, atol=1e-10)


def test_without_a_radius_the_order_is_the_given_one():
    case = make_case()
    assert_allclose(case.analyse("ensrf"), one_by_one(case, np.full(25, np.inf), range(25)), atol=1e-10)


@given(st.integers(1, 60), st.integers(1, 3), st.lists(st.floats(0.3, 6), min_size=1, max_size=3))
def test_patches_of_one_stage_lie_two_radii_apart(count, dimensions, radii):
    at, radius = np.random.default_rng(count).uniform(-9, 9, (count, dimensions)), np.resize(radii, count)
    stages = stages_of(at, radius)
    assert len(stages) <= 5
    assert sorted(j for stage in stages for patch in stage for j in patch) == list(range(count))
    for stage in stages:
        for a, b in combinations(stage, 2):
            assert (cdist(at[a], at[b]) >= radius[a, None] + radius[b]).all()
