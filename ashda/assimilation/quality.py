"""Patches of a scene; specks, which are rejected; and detections that no member reaches."""

import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.core.batch import Batch, neighbours
from ashda.core.grid import Grid

REACH = 0.01  # a detection is out of reach if no member has this share of it
SPECK = 4  # cells: a patch no larger is a speck
SURPRISE = 10.0  # a speck this many times the ensemble's mean is rejected


def out_of_reach(batch: Batch, predicted: Dealt) -> np.ndarray:
    return predicted.highest < REACH * batch.value


def patches(grid: Grid, column: np.ndarray, level: np.ndarray | None = None) -> np.ndarray:
    """For each of these ascending grid columns, the number of the connected patch that it is in.

    With a `level` for each, neighbours whose levels differ by more than one are not connected.
    """
    from scipy.sparse import coo_array, csgraph

    around = neighbours(grid, column, column)
    if level is not None:
        around[np.abs(level[around] - level) > 1] = -1
    _, own = np.nonzero(around >= 0)
    links = coo_array((np.ones(len(own)), (own, around[around >= 0])), shape=(len(column),) * 2)
    return csgraph.connected_components(links, directed=False)[1]


def patch_sizes(batch: Batch, grid: Grid) -> np.ndarray:
    """The number of cells in the connected patch of each detection, and zero for clear sky."""
    sizes = np.zeros(len(batch), int)
    if batch.detected.any():
        patch = patches(grid, batch.column[batch.detected])
        sizes[batch.detected] = np.bincount(patch)[patch]
    return sizes


def specks(batch: Batch, grid: Grid, predicted: Dealt) -> np.ndarray:
    """Tiny patches beside a larger cloud or in clear sky, that are ten times the ensemble's mean."""
    if not batch.has_loads:
        return np.zeros(len(batch), bool)
    sizes = patch_sizes(batch, grid)
    apart = (sizes.max(initial=0) > SPECK) | out_of_reach(batch, predicted)
    return batch.detected & (sizes <= SPECK) & apart & (batch.value > SURPRISE * predicted.mean)
