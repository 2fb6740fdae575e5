"""The analysis of the masked matrix (Fu et al. 2017) against that of the whole grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ashda
from ashda.assimilation import packed
from ashda.assimilation.filters.methods import weights
from ashda.assimilation.filters.problem import Problem
from ashda.core import threads
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid, cartesian

GRID = Grid(176, 184, 48, 53, 24, 18, 5000.0, 5)
COLUMNS, MEMBERS, RADIUS = GRID.nx * GRID.ny, 8, 250e3
POINTS = cartesian(*GRID.centres(np.arange(COLUMNS)))


def ensemble():
    """(bins, columns, layers, members) puffs, zero in most cells; and observations of their load."""
    random = np.random.default_rng(0)
    j, i, k = (index.reshape(COLUMNS, GRID.nz, 1) for index in np.indices((GRID.ny, GRID.nx, GRID.nz)))
    x, y, z = random.normal([[12], [9], [2]], [[2], [1.5], [0.5]], (3, MEMBERS))
    puff = np.exp(-(((i - x) / 4) ** 2) - ((j - y) / 3) ** 2 - (k - z) ** 2)
    dense = np.maximum(np.stack([puff, 0.5 * puff**2]) - 0.05, 0)
    seen = np.flatnonzero(random.random(COLUMNS) < 0.3)
    predicted = dense.sum(axis=(0, 2))[seen]
    return dense, seen, (predicted, 0.7 * predicted[:, 0] + 0.5 * predicted[:, 1], np.full(len(seen), 0.3))


def analysed(method, stride, root=False, dtype=float):
    dense, seen, observations = ensemble()
    where = {"at": POINTS[seen], "radius": np.full(len(seen), RADIUS)} if stride else {}
    clouds = [Cloud.from_dense(values.astype(dtype)) for values in dense] + [Cloud.empty(MEMBERS)]
    problem = Problem.whitened(*observations, inflation=1.1, tolerance=1e-10, **where)
    packed.update(clouds, GRID, weights(method, problem), stride, root)
    return np.array([cloud.dense(COLUMNS, GRID.nz) for cloud in clouds[:2]])


@pytest.mark.parametrize("root", [False, True])
@pytest.mark.parametrize("method", ["etkf", "estkf", "letkf", "lestkf", "enkf", "ensrf", "krylov"])
def test_the_packed_analysis_equals_a_dense_one(monkeypatch, method, root):
    monkeypatch.setattr(packed, "ROWS_AT_ONCE", 100)
    (dense, seen, observations), local = ensemble(), method not in ("etkf", "estkf")
    state_at = np.tile(np.repeat(POINTS, GRID.nz, axis=0), (2, 1))
    where = {"state_at": state_at, "observed_at": POINTS[seen], "radius": RADIUS} if local else {}
    state = (np.sqrt(dense) if root else dense).reshape(-1, MEMBERS)
    expected = ashda.analyse(state, *observations, method, covariance_inflation=1.1, **where)
    expected = (expected * np.abs(expected) if root else expected).reshape(dense.shape)
    assert np.abs(expected - dense).max() > 0.1
    assert_allclose(analysed(method, (1, 1) if local else None, root), expected, rtol=0, atol=1e-10)


def test_interpolated_weights_approach_exact_ones():
    exact, prior = analysed("letkf", (1, 1)), ensemble()[0]

    def miss(stride):
        found = analysed("letkf", stride)
        on_nodes = (slice(None), slice(None, None, stride[0]), slice(None, None, stride[1]))
        assert_allclose(*(a.reshape(2, GRID.ny, GRID.nx, -1)[on_nodes] for a in (found, exact)), atol=1e-10)
        return np.linalg.norm(found - exact) / np.linalg.norm(exact - prior)

    coarse, medium, fine = miss((8, 8)), miss((4, 4)), miss((2, 2))
    usual = miss(packed.mesh_stride(GRID, RADIUS, GRID.ny // 2))
    assert coarse > 2 * medium > 4 * fine > 4 * max(miss((1, 2)), miss((2, 1)))
    assert usual < 0.05


@pytest.mark.parametrize("stride", [None, (1, 1), (3, 2)])
def test_single_precision_on_any_number_of_threads(monkeypatch, stride):
    monkeypatch.setattr(packed, "ROWS_AT_ONCE", 100)
    with threads.using(1):
        alone = analysed("letkf", stride, dtype=np.float32)
    with threads.using(3):
        assert_array_equal(analysed("letkf", stride, dtype=np.float32), alone)
    assert_allclose(alone, analysed("letkf", stride), atol=1e-6)


@pytest.mark.parametrize("stride", [None, (1, 1), (3, 2)])
def test_without_observations_no_bit_changes(stride):
    dense = ensemble()[0][0]
    cloud, nothing = Cloud.from_dense(dense), Problem(np.zeros((0, MEMBERS)), np.zeros(0), inflation=2.0)
    packed.update([cloud], GRID, weights("letkf", nothing), stride, root=True)
    assert_array_equal(cloud.dense(COLUMNS, GRID.nz), dense)


@given(st.integers(0, 999), st.integers(1, 3), st.booleans())
def test_truncation_reports_the_mass_that_it_adds(seed, count, keep_load):
    dense = np.random.default_rng(seed).normal(0.3, 1, (7, 3, 4)).astype(np.float32)
    dense[0], dense[1] = np.abs(dense[0]), -np.abs(dense[1])
    cloud = Cloud.from_dense(dense)
    with threads.using(count):
        added = packed.truncate(cloud, keep_load)
    after = cloud.dense(7, 3)
    assert after.min() == 0 and not after[dense < 0].any()
    assert_array_equal(after[0], dense[0])
    assert_allclose(added, (after - dense).sum(axis=(1, 2)), atol=1e-5)
    if keep_load:
        assert_allclose(after.sum(axis=(1, 2)), dense.sum(axis=(1, 2)).clip(0), atol=1e-5)
    else:
        assert_array_equal(after, dense.clip(0))


def test_keeping_the_load_by_hand():
    """Loads of 3, 1 and -1 become 3, 1 and 0, and then three quarters of that."""
    cloud = Cloud.from_dense(np.array([[[3, 1, 1], [1, 0, -2], [-1, 0, 0]]], np.float32))
    assert packed.truncate(cloud, keep_load=True) == [0]
    assert_allclose(cloud.values, 0.75 * np.array([[2.25, 1, 0], [0.75, 0, 0], [0, 0, 0]]))


@pytest.mark.parametrize(("west", "turns"), [(1.0, 0), (1.0, 1), (177.0, 0), (177.0, -1)])
def test_the_nodes_stay_in_their_places_when_the_grid_grows(west, turns):
    small = Grid(west, west + 5, 40, 44, 10, 8, 2e3, 2)
    large = Grid(west + 360 * turns - 3.5, west + 360 * turns + 12, 38.5, 45, 31, 13, 2e3, 2)
    random, column = np.random.default_rng(1), np.arange(80)
    values, at = random.random((80, MEMBERS)), cartesian(*small.centres(column[::7]))
    problem = Problem.whitened(values[::7], random.random(12), np.full(12, 0.3), at=at, radius=np.full(12, 400e3))
    found = []
    for grid in (small, large):
        found.append(cloud := Cloud.flat(small.columns_in(grid, column), values.copy()))
        packed.update([cloud], grid, weights("letkf", problem), (4, 7), anchor=packed.mesh_anchor(grid, at))
    assert np.abs(found[0].values - values).max() > 0.05
    assert_allclose(found[0].values, found[1].values, atol=1e-10)
