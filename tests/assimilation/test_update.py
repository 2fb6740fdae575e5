"""The analysis from a batch to new clouds, on arrays alone, against the Kalman filter's formulas."""

from dataclasses import replace

import numpy as np
import pytest
from batch_cases import LOADS as OPERATOR
from batch_cases import context
from numpy.testing import assert_allclose, assert_array_equal

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.innovations import Innovations
from ashda.assimilation.settings import AnalysisSettings
from ashda.assimilation.update import Update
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


def innovations(batch, predicted, radius=None):
    return Innovations.joined(OPERATOR.innovations(context(radius), None, batch, Dealt.alone(predicted)))


def analysed(batch, settings):
    """The concentrations, the deposit, and the kg that removing negatives added."""
    cloud, deposit = Cloud.from_dense(DENSE), Cloud.flat(np.arange(COLUMNS), LOADS / 10)
    found = innovations(batch, LOADS[batch.column], settings.radius)
    added = Update.local(found, GRID, 0, settings).amounts(settings, [cloud], deposit)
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
    found = innovations(batch, predicted)
    assert_array_equal(found.predicted.values, predicted[:1])
    assert found.observed.tolist() == [5e-3] and np.isinf(found.radius).all()


@pytest.mark.parametrize(("decay", "length"), [(None, 200e3), (80e3, 80e3)])
def test_the_exponential_taper_falls_by_e_in_its_decay_length(decay, length):
    settings = AnalysisSettings("letkf", radius=500e3, taper="exponential", decay=decay)
    after = GRID.dz * analysed(scene([0], [0.02]), settings)[0][8].sum(axis=0)  # one degree to the north
    covariance = np.cov(LOADS[[0, 8]])
    gain = covariance[0, 1] / (covariance[0, 0] + 1e-6 * np.exp(GRID.dy / length))
    assert after.mean() - LOADS[8].mean() == pytest.approx(gain * (0.02 - LOADS[0].mean()), rel=1e-3)
