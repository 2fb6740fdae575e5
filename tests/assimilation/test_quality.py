from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis.extra.numpy import arrays
from scipy import ndimage

from ashda.assimilation import gross_errors, quality
from ashda.assimilation.dealt import Dealt
from ashda.core.grid import Grid
from ashda.observations import synthetic
from ashda.observations.cells import batch_of

GRID = Grid(0, 20, 0, 12, 20, 12, 10e3, 5)


def scene(load, grid=GRID):
    return batch_of(replace(synthetic.everywhere(grid, 0.0), value=load.ravel()), "s", "ash", "column", 0.1, None, 0.0)


def rejected(load, model):
    predicted = Dealt.alone(model.reshape(-1, 1) * [0.5, 1.5])
    wild = [one.cells for one in gross_errors.wild(scene(load), GRID, predicted)]
    return np.argwhere(np.any([quality.specks(scene(load), GRID, predicted), *wild], axis=0).reshape(12, 20)).tolist()


def cloud():
    load = np.zeros((12, 20))
    load[2:7, 2:8] = 2.0
    return load


@given(arrays(bool, (12, 20)))
def test_patches_are_those_that_scipy_labels(cloudy):
    label = ndimage.label(cloudy, np.ones((3, 3)))[0].ravel()
    np.testing.assert_array_equal(
        quality.patch_sizes(scene(1.0 * cloudy), GRID), np.bincount(label)[label] * (label > 0)
    )


def test_a_patch_crosses_the_seam_of_a_global_grid_only():
    load, world = np.zeros((12, 20)), replace(GRID, east=360)
    load[5, [0, -1]] = 1
    assert [quality.patch_sizes(scene(load, grid), grid).max() for grid in (GRID, world)] == [1, 2]


def test_specks_and_spikes_go_unless_the_ensemble_has_them_too():
    load = cloud()
    load[10, 15:17], load[4, 4] = 3, 50
    assert rejected(load, cloud()) == [[4, 4], [10, 15], [10, 16]]
    assert rejected(load, load / 5) == []


def test_a_real_cloud_stays_even_where_no_member_has_any():
    noisy = cloud() * np.random.default_rng(1).uniform(0.3, 1.7, (12, 20))
    assert rejected(noisy, 0 * noisy) == []
    assert quality.out_of_reach(scene(noisy), Dealt.alone(np.zeros((240, 2)))).sum() == 30


def test_a_young_cloud_of_one_cell_stays_if_members_reach_it():
    load = np.zeros((12, 20))
    load[5, 5] = 10
    assert rejected(load, load / 50) == [] and rejected(load, 0 * load) == [[5, 5]]
