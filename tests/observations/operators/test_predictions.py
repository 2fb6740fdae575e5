"""Predicted observations against sums and interpolation on the dense grid."""

from dataclasses import replace

import numpy as np
import pytest
from batch_cases import model
from numpy.testing import assert_allclose

from ashda.core.batch import neighbours
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid
from ashda.observations.cells import Cells
from ashda.observations.operators import OPERATORS
from ashda.observations.operators.tops import TOPS

GRID = Grid(0, 4, 0, 3, 4, 3, 3000.0, 6)
DIAMETERS, EVERYWHERE = [2e-6, 10 * 1e-6, 30e-6], np.arange(12)
RANDOM = np.random.default_rng(0)
DENSE = (RANDOM.random((3, 12, 6, 2)) * (RANDOM.random((3, 12, 6, 1)) < 0.4)).astype(np.float32)
DENSE[:, [0, 7]] = 0
CLOUDS, NO_DEPOSIT = [Cloud.from_dense(values) for values in DENSE], Cloud.empty(2)


def batch(kind, column=EVERYWHERE, largest=None, **given):
    arrays = dict.fromkeys(("error", "top", "thickness", "height"), np.nan) | {
        "time": 0.0,
        "value": 1.0,
        "cutoff": np.inf,
    }
    arrays = {name: np.full(len(column), value) for name, value in (arrays | given).items()}
    return OPERATORS[kind].batch(
        Cells(column, *GRID.centres(column), **arrays, counts={}), "a", "ash", 0.5, largest, 0.0
    )


def predict(batch, deposit=NO_DEPOSIT, operator=None):
    operator, own = operator or OPERATORS[batch.kind], model(GRID, DIAMETERS)
    return operator.sample(own, operator.keep(own, None, CLOUDS, deposit, batch.cutoff.max(), batch.column), batch)


@pytest.mark.parametrize(("cutoff", "bins"), [(None, 3), (1e-5, 2), (9e-6, 1), (1e-6, 0)])
def test_a_load_sums_the_layers_of_the_bins_that_are_seen(cutoff, bins):
    found = predict(batch("column", largest=cutoff))
    assert_allclose(found, 500 * DENSE[:bins].sum(axis=(0, 2)), rtol=1e-6)


def test_a_concentration_is_linear_between_layer_centres():
    column, height = np.repeat(EVERYWHERE, 5), np.tile([0, 250, 1111, 2600, 3000], 12)
    cutoff = np.resize([2.5e-6, 1e-5], 60)
    found = predict(batch("concentration", column, height=height, cutoff=cutoff))
    for n, (c, z) in enumerate(zip(column, height, strict=True)):
        profiles = DENSE[: 1 + n % 2, c].sum(axis=0).T
        assert_allclose(found[n], [np.interp(z, GRID.heights, profile) for profile in profiles], atol=1e-6)


def test_a_deposit_is_its_cells():
    deposit = Cloud.flat(np.array([2, 5]), np.float32([[1, 2], [3, 4]]))
    found = predict(batch("deposit", np.array([4, 5, 5])), deposit)
    assert found.tolist() == [[0, 0], [3, 4], [3, 4]]


@pytest.mark.parametrize(("cutoff", "bins"), [(None, 3), (1e-5, 2), (1e-6, 0)])
def test_a_tenth_of_the_load_lies_above_the_top(cutoff, bins):
    found = np.nan_to_num(predict(batch("column", largest=cutoff), operator=TOPS))
    for (column, member), top in np.ndenumerate(found):
        below = np.cumsum([0, *DENSE[:bins, column, :, member].sum(axis=0)])
        assert np.interp(top, GRID.height_faces, below) == pytest.approx(0.9 * below[-1], rel=1e-5)
        assert (top > 0) == below.any()


def test_a_batch_is_sorted_and_keeps_only_the_clear_sky_that_matters():
    whole = batch("column", np.array([9, 3, 5, 1]), value=[0.4, 2.0, 0.1, 0.5])
    assert (whole.column.tolist(), whole.value.tolist()) == ([1, 3, 5, 9], [0.5, 2, 0, 0])
    near = whole.near(np.array([5]))
    assert (near.column.tolist(), near.idle) == ([1, 3, 5], 1)
    assert replace(whole, peak=np.ones(4)).near(np.array([5])).idle == 0  # as on the rim of an outline
    parts = replace(whole, withheld=whole.column == 3).split()
    assert {part.against: part.column.tolist() for part in parts} == {"assimilated": [1, 5, 9], "withheld": [3]}


@pytest.mark.parametrize(("east", "expected"), [(4, [2, 6, 7]), (360, [0, 2, 4, 6, 7])])
def test_neighbours_cross_the_edge_of_a_global_grid_only(east, expected):
    found = neighbours(replace(GRID, east=east), EVERYWHERE, np.array([3]))
    assert sorted(found[found >= 0]) == expected
