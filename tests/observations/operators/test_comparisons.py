"""Observations that only bound, against Bayes' rule and against sampling."""

import numpy as np
import pytest
from batch_cases import GRID, LIMIT, LOADS, OUTLINES, batch, cloud, context, members, model
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ashda.assimilation.dealt import Dealt
from ashda.core.cloud import Cloud
from ashda.observations.operators import OPERATORS
from ashda.observations.operators.base import SHARED

ONE = np.array([500])


def answers(value, **changes):
    value = np.array(value) * LIMIT
    return batch(value, cap=LIMIT, error=np.full(len(value), LIMIT), **changes)


@given(st.booleans(), st.sampled_from(["outline", "sighting"]), st.integers(0, 99))
def test_the_kalman_mean_after_a_yes_or_a_no_is_that_of_bayes(yes, kind, seed):
    random = np.random.default_rng(seed)
    loads = LIMIT * np.exp(1.5 * random.standard_normal(30))
    other = np.log(loads) + random.standard_normal(30)  # anything else that the members hold
    (chance,), (observed,), (error,) = OPERATORS[kind].compared(answers([yes], column=ONE, kind=kind), loads[None])
    gain = np.cov(other, chance, ddof=0)[0, 1] / (chance.var() + error**2)
    bayes = np.average(other, weights=chance if yes else 1 - chance)
    assert other.mean() + gain * (observed - chance.mean()) == pytest.approx(bayes)


def test_members_well_on_the_right_side_are_not_told_apart():
    chance = OUTLINES.compared(answers([1], column=ONE), LIMIT * np.array([[0, 0.05, 1, 20, 2000]]))[0][0]
    assert_allclose(chance, [0.02, 0.02, 0.485, 0.95, 0.95], atol=0.003)


def test_the_weight_of_an_outline_does_not_grow_with_its_cells():
    inside = cloud(width=1.2) > LIMIT
    (found,) = OUTLINES.innovations(context(), None, answers(inside), Dealt.alone(members()))
    facts = np.sum(1 / found.sharing[inside])
    assert facts == pytest.approx(GRID.area(np.flatnonzero(inside)).sum() / (np.pi * SHARED[0] ** 2), rel=0.25)
    assert facts < inside.sum() / 7


@pytest.mark.parametrize("load", [0.3, 0.8, 1.0, 1.3, 3.0, 100.0])
def test_a_member_predicts_the_mean_of_what_a_capped_sensor_reports(load):
    sampled = np.minimum(load * (1 + 0.3 * np.random.default_rng(0).standard_normal(20_000)), 1).mean()
    predicted = LOADS.compared(batch([0.002], ONE, cap=0.002), np.array([[0.002 * load]]))[0]
    assert predicted.item() / 0.002 == pytest.approx(sampled, abs=0.025)


def test_an_advised_top_is_that_of_the_highest_part_that_can_be_seen():
    tops, share = np.array([[9e3, 5e3], [4e3, 12e3], [3e3, 2e3]]), np.array([[1, 1], [1, 0.1], [1, 1]])
    advised = answers([1, 1, 1], column=np.arange(3), top=np.array([10e3, 10.05e3, 4e3]))
    found = OUTLINES.compared_tops(advised, Dealt.alone(tops), share)[0].values
    assert found.tolist() == [[9e3, 5e3], [9e3, 5e3], [3e3, 2e3]]


def test_a_member_with_no_cloud_fits_a_top_no_better_than_the_others():
    tops, share = np.array([[0.0, 8e3, 9e3, 10e3]]), np.array([[0.0, 1, 1, 1]])
    found = LOADS.compared_tops(batch([0.01], ONE), Dealt.alone(tops), share)[0]
    assert found.values.tolist() == [[9e3, 8e3, 9e3, 10e3]]


def test_a_range_of_levels_has_ash_if_any_level_has():
    dense = np.zeros((GRID.nx * GRID.ny, GRID.nz, 1))
    dense[500, 3] = 1e-6  # from 6 to 8 km
    seen = answers([1, 1], column=np.repeat(ONE, 2), kind="sighting", height=np.full(2, 4e3))
    seen.thickness[1] = 6e3
    predicted = OPERATORS["sighting"].sample(model(), [Cloud.from_dense(dense)], seen)
    assert_allclose(predicted[:, 0], [0, 1e-6])
