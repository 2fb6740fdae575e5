"""Quality control. A detection is rejected only if both its neighbours and the ensemble speak against it."""

import numpy as np

from ashda.core.batch import Batch, neighbours
from ashda.core.grid import Grid

REACH = 0.01  # a detection is out of reach if no member has this share of it
SPECK = 4  # cells: a patch no larger is a speck
SURPRISE = 10.0  # a value this many times its neighbours', or the ensemble's mean, is doubted


def out_of_reach(batch: Batch, predicted: np.ndarray) -> np.ndarray:
    return predicted.max(axis=1, initial=0) < REACH * batch.value


def patches(grid: Grid, column: np.ndarray) -> np.ndarray:
    """For each of these ascending grid columns, the number of the connected patch that it is in."""
    from scipy.sparse import coo_array, csgraph

    around = neighbours(grid, column, column)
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


def doubtful(batch: Batch, grid: Grid, predicted: np.ndarray) -> np.ndarray:
    """Specks beside a larger cloud or in clear sky, and spikes, that are ten times the ensemble's mean."""
    rejected = np.zeros(len(batch), bool)
    if batch.kind != "column":
        return rejected
    sizes, hits = patch_sizes(batch, grid), np.flatnonzero(batch.detected)
    around = neighbours(grid, batch.column, batch.column[hits])
    seen, value = (around >= 0).sum(axis=0), batch.value[hits]
    speck = (sizes[hits] <= SPECK) & (sizes.max(initial=0) > SPECK)
    spike = (seen >= 3) & (value > SURPRISE * np.where(around >= 0, batch.value[around], 0).max(axis=0))
    spike &= sizes[hits] > SPECK
    unsupported = value > SURPRISE * predicted[hits].mean(axis=1)
    alone = (sizes[hits] <= SPECK) & out_of_reach(batch, predicted)[hits]
    rejected[hits] = unsupported & (speck | spike | alone)
    return rejected
