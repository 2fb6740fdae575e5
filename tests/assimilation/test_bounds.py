"""Observations that only bound, against Bayes' rule and against sampling."""

import numpy as np
import pytest
from batch_cases import GRID, LIMIT, batch, cloud, members
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ashda.assimilation import amplitude, bounds, operator
from ashda.assimilation.dealt import Dealt
from ashda.assimilation.innovations import innovations_of
from ashda.core.cloud import Cloud

ONE = np.array([500])


def answers(value, **changes):
    value = np.array(value) * LIMIT
    return batch(value, cap=LIMIT, error=np.full(len(value), LIMIT), **changes)


@given(st.booleans(), st.sampled_from(["column", "concentration"]), st.integers(0, 99))
def test_the_kalman_mean_after_a_yes_or_a_no_is_that_of_bayes(yes, kind, seed):
    random = np.random.default_rng(seed)
    loads = LIMIT * np.exp(1.5 * random.standard_normal(30))
    other = np.log(loads) + random.standard_normal(30)  # anything else that the members hold
    (chance,), (observed,), (error,) = bounds.as_compared(answers([yes], column=ONE, kind=kind), loads[None])
    gain = np.cov(other, chance, ddof=0)[0, 1] / (chance.var() + error**2)
    bayes = np.average(other, weights=chance if yes else 1 - chance)
    assert other.mean() + gain * (observed - chance.mean()) == pytest.approx(bayes)


def test_members_well_on_the_right_side_are_not_told_apart():
    chance = bounds.chance_of_yes(answers([1], column=ONE), LIMIT * np.array([[0, 0.05, 1, 20, 2000]]))[0]
    assert_allclose(chance, [0.02, 0.02, 0.485, 0.95, 0.95], atol=0.003)


def test_the_weight_of_an_outline_does_not_grow_with_its_cells():
    inside = cloud(width=1.2) > LIMIT
    (found,) = innovations_of(answers(inside), Dealt.alone(members()), None, None)
    facts = np.sum(1 / found.alike[inside])
    assert facts == pytest.approx(GRID.area(np.flatnonzero(inside)).sum() / (np.pi * bounds.SHARED**2), rel=0.25)
    assert facts < inside.sum() / 7


@pytest.mark.parametrize("load", [0.3, 0.8, 1.0, 1.3, 3.0, 100.0])
def test_a_member_predicts_the_mean_of_what_a_capped_sensor_reports(load):
    sampled = np.minimum(load * (1 + 0.3 * np.random.default_rng(0).standard_normal(20_000)), 1).mean()
    predicted = bounds.as_reported(batch([0.002], ONE, cap=0.002), np.array([[0.002 * load]]))
    assert predicted.item() / 0.002 == pytest.approx(sampled, abs=0.025)


def test_the_size_under_a_cap_is_found_from_the_rest():
    true, area, limit = cloud(peak=0.03), GRID.area(np.arange(len(cloud()))), np.full(len(cloud()), LIMIT)
    total = area @ (np.minimum(true, 0.002) * (true >= LIMIT))
    found = amplitude.capped_factors(np.outer(true, [1e-4, 1, 50, 0]), limit, 10 * limit, area, total)
    assert_allclose(found, [1e4, 1, 0.02, amplitude.LARGEST_CHANGE], rtol=0.01)


def test_an_advised_top_is_that_of_the_highest_part_that_can_be_seen():
    tops, share = np.array([[9e3, 5e3], [4e3, 12e3], [3e3, 2e3]]), np.array([[1, 1], [1, 0.1], [1, 1]])
    found = bounds.highest_tops(np.array([10e3, 10.05e3, 4e3]), Dealt.alone(tops), share).values
    assert found.tolist() == [[9e3, 5e3], [9e3, 5e3], [3e3, 2e3]]


def test_a_range_of_levels_has_ash_if_any_level_has():
    dense = np.zeros((GRID.nx * GRID.ny, GRID.nz, 1))
    dense[500, 3] = 1e-6  # from 6 to 8 km
    seen = answers([1, 1], column=np.repeat(ONE, 2), kind="concentration", height=np.full(2, 4e3))
    seen.thickness[1] = 6e3
    predicted = operator.predict(seen, GRID, [Cloud.from_dense(dense)], [1e-5], Cloud.empty(1))
    assert_allclose(predicted[:, 0], [0, 1e-6])
