from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis.extra.numpy import arrays
from scipy import ndimage

from ashda.core.batch import patches
from ashda.core.grid import Grid

GRID = Grid(0, 20, 0, 12, 20, 12, 10e3, 5)


@given(arrays(bool, (12, 20)).filter(np.any))
def test_patches_are_those_that_scipy_labels(cloudy):
    label, patch = ndimage.label(cloudy, np.ones((3, 3)))[0][cloudy], patches(GRID, np.flatnonzero(cloudy))
    np.testing.assert_array_equal(patch[:, None] == patch, label[:, None] == label)


def test_a_patch_crosses_the_seam_of_a_global_grid_only():
    assert [patches(grid, np.array([100, 119])).tolist() for grid in (GRID, replace(GRID, east=360))] == [
        [0, 1],
        [0, 0],
    ]
