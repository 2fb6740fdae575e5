"""The analysis from a batch to new clouds, on arrays alone, against the Kalman filter's formulas."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ashda.assimilation import analysis, operator
from ashda.assimilation.dealt import Dealt
from ashda.assimilation.innovations import Innovations, innovations_of, screened
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.batch import Batch
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid

GRID, MEMBERS, COLUMNS = Grid(0, 8, 0, 4, 8, 4, 3000, 3), 10, 32
DENSE = np.random.default_rng(1).uniform(4e-6, 6e-6, (COLUMNS, GRID.nz, MEMBERS))
LOADS = GRID.dz * DENSE.sum(axis=1)


def scene(column, value, **changes):
    column, value = np.array(column), np.array(value, float)
    unknown, never = np.full(len(column), np.nan), np.zeros(len(column), bool)
    given = (
        column,
        *GRID.centres(column),
        0 * value,
        unknown,
        np.full(len(column), np.inf),
        value,
        np.full(len(column), 1e-3),
    )
    return replace(Batch("feed", "ash", "column", 1e-4, *given, unknown, unknown, never, never), **changes)


def analysed(batch, settings):
    """The concentrations, the deposit, and the kg that removing negatives added."""
    cloud, deposit = Cloud.from_dense(DENSE), Cloud.flat(np.arange(COLUMNS), LOADS / 10)
    predicted = operator.predict(batch, GRID, [cloud], [1e-5], deposit)
    found = Innovations.joined(innovations_of(batch, Dealt.alone(predicted), None, settings.radius))
    added = analysis.apply(*analysis.solve(found, GRID, 0, settings), GRID, settings, [cloud], deposit)
    return cloud.dense(COLUMNS, GRID.nz), deposit.values, added


@pytest.mark.parametrize("method", ["etkf", "estkf", "ensrf", "krylov"])
@pytest.mark.parametrize("inflation", [1.0, 1.3])
def test_clouds_and_deposit_get_the_kalman_mean_and_covariance(method, inflation):
    batch = scene([3, 20], [0.016, 0.014])
    cloud, deposit, added = analysed(batch, AnalysisSettings(method, covariance_inflation=inflation))
    X, after = np.vstack([DENSE.reshape(-1, MEMBERS), LOADS / 10]), np.vstack([cloud.reshape(-1, MEMBERS), deposit])
    P = inflation * np.cov(np.vstack([LOADS[batch.column], X]))
    K = P[2:, :2] @ np.linalg.inv(P[:2, :2] + 1e-6 * np.eye(2))
    assert_allclose(after.mean(axis=1), X.mean(axis=1) + K @ (batch.value - LOADS[batch.column].mean(axis=1)))
    assert_allclose(after.var(axis=1, ddof=1), np.diag(P[2:, 2:] - K @ P[:2, 2:]), rtol=1e-6)
    assert added == 0


@pytest.mark.parametrize(("own", "reached"), [(None, [0, 1, 8]), (50e3, [0])])
def test_only_columns_within_the_radius_change_and_a_feed_may_have_its_own(own, reached):
    cloud = analysed(scene([0], [0.016], radius=own), AnalysisSettings(radius=150e3))[0]
    assert np.flatnonzero((cloud != DENSE).any(axis=(1, 2))).tolist() == reached


def test_the_mass_added_by_truncation_is_what_the_linear_update_lacks():
    batch, area = scene([3], [0.2]), GRID.area(np.arange(COLUMNS))
    cloud, deposit, added = analysed(batch, AnalysisSettings("etkf"))
    mass, load = 1.1 * area @ LOADS, LOADS[3]
    linear = mass.mean() + np.cov(mass, load)[0, 1] / (load.var(ddof=1) + 1e-6) * (0.2 - load.mean())
    assert cloud.min() == 0 and added > 0
    assert (area @ (GRID.dz * cloud.sum(axis=1) + deposit)).sum() - added == pytest.approx(MEMBERS * linear)


def test_the_fringe_and_what_the_members_agree_on_are_left_out():
    batch = scene([0, 1, 2], [5e-3, 0, 4e-3], fringe=np.array([False, True, False]))
    predicted = np.array([[1e-3, 3e-3], [0, 9e-3], [2e-3, 2e-3]])
    found = Innovations.joined(innovations_of(batch, Dealt.alone(predicted), None, None))
    assert_array_equal(found.predicted.values, predicted[:1])
    assert found.observed.tolist() == [5e-3] and np.isinf(found.radius).all()


def test_a_cloud_top_is_an_observation_with_its_own_error():
    batch = scene([0, 1], [2e-3, 2e-3], top=np.array([2000.0, np.nan]), top_error=300.0)
    tops = np.array([[2500.0, 1000.0], [700.0, 800.0]])
    _, of_tops = innovations_of(batch, Dealt.alone(np.full((2, 2), 3e-3)), Dealt.alone(tops), 1e5)
    assert (of_tops.predicted.values - of_tops.observed[:, None]).tolist() == [[500, -1000]] and of_tops.error == [300]
    assert not replace(batch, top_error=None).has_top.any()


@given(st.booleans(), st.booleans())
def test_screening_obeys_its_two_switches(clear_sky, quality_control):
    value = np.zeros(COLUMNS)
    value[[0, 1, 2, 8, 9, 10]], value[31] = 2e-3, 5e-3  # a cloud, and a speck that no member has
    predicted = np.zeros((COLUMNS, 2))
    predicted[[0, 1, 2, 8, 9]] = 1e-3
    settings = AnalysisSettings(clear_sky=clear_sky, quality_control=quality_control)
    seen = screened(scene(range(COLUMNS), value), Dealt.alone(predicted), GRID, settings)
    assert len(seen.rejected) == quality_control and seen.unreached.column.tolist() == [10] + [31] * (
        not quality_control
    )
    assert len(seen.batch) == (COLUMNS if clear_sky else 7) - quality_control
    assert_array_equal(seen.predicted.values, predicted[seen.batch.column])


def test_a_member_with_no_cloud_fits_a_top_no_better_than_the_others():
    batch = scene([3], [0.01], top=np.array([12e3]), top_error=500.0)
    loads, tops = np.array([[0.0, 0.01, 0.01, 0.02]]), np.array([[0.0, 8e3, 9e3, 10e3]])
    found = innovations_of(batch, Dealt.alone(loads), Dealt.alone(tops), None)[1]
    assert found.predicted.values.tolist() == [[9e3, 8e3, 9e3, 10e3]] and found.observed.tolist() == [12e3]


@pytest.mark.parametrize(("decay", "length"), [(None, 200e3), (80e3, 80e3)])
def test_the_exponential_taper_falls_by_e_in_its_decay_length(decay, length):
    settings = AnalysisSettings("letkf", radius=500e3, taper="exponential", decay=decay)
    after = GRID.dz * analysed(scene([0], [0.02]), settings)[0][8].sum(axis=0)  # one degree to the north
    covariance = np.cov(LOADS[[0, 8]])
    gain = covariance[0, 1] / (covariance[0, 0] + 1e-6 * np.exp(GRID.dy / length))
    assert after.mean() - LOADS[8].mean() == pytest.approx(gain * (0.02 - LOADS[0].mean()), rel=1e-3)
