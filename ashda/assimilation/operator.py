"""What each member would show in the place of an observation."""

from collections.abc import Sequence
from dataclasses import replace

import numba
import numpy as np

from ashda.core.batch import Batch
from ashda.core.cloud import Cloud, add
from ashda.core.grid import Grid

ABOVE_TOP = 0.1  # the share of a column's load that lies above the top that a sensor reports


def predict(
    batch: Batch, grid: Grid, clouds: Sequence[Cloud], diameters: Sequence[float], deposit: Cloud
) -> np.ndarray:
    """(observations, members), from the bins of the batch's species. Columns that they lack give zero."""
    if batch.kind == "deposit":
        return deposit.at(batch.column).astype(float)
    if batch.kind == "concentration" and (batch.thickness > 0).any():  # a range of levels: the most at any of them
        depth = np.nan_to_num(batch.thickness)
        gaps = depth // grid.dz + 1
        steps = [np.minimum(n / gaps, 1) - 0.5 for n in range(int(gaps.max()) + 1)]
        points = [replace(batch, height=batch.height + step * depth, thickness=0 * depth) for step in steps]
        return np.max([predict(one, grid, clouds, diameters, deposit) for one in points], axis=0)
    predicted = np.zeros((len(batch), deposit.members))
    for cloud, diameter in zip(clouds, diameters, strict=True):
        if (sees := diameter <= batch.cutoff * (1 + 1e-9)).any():
            if batch.kind == "column":
                values = cloud.column_sums().at(batch.column) * grid.dz
            else:
                position = np.clip(batch.height / grid.dz - 0.5, 0, grid.nz - 1)
                layer, share = position.astype(int), (position % 1)[:, None]
                values = (1 - share) * cloud.at(batch.column, layer) + share * cloud.at(batch.column, layer + 1)
            predicted += values if sees.all() else values * sees[:, None]
    return predicted


def visible(clouds: Sequence[Cloud], diameters: Sequence[float], cutoff: float) -> list[Cloud]:
    """The bins that a sensor sees, or one empty cloud."""
    seen = [cloud for cloud, diameter in zip(clouds, diameters, strict=True) if diameter <= cutoff * (1 + 1e-9)]
    return seen or [Cloud.empty(clouds[0].members)]


def as_one_layer(clouds: Sequence[Cloud]) -> Cloud:
    """A cloud of one layer that has the load of all these."""
    sums = add([cloud.column_sums() for cloud in clouds])
    return sums.holding(sums.values.astype(np.float32))


def tops(clouds: Sequence[Cloud], grid: Grid) -> Cloud:
    """The top in m of each column of these bins together, and zero where a member has no cloud."""
    cloud = add(clouds)
    found = _tops(np.ascontiguousarray(cloud.values), cloud.start, cloud.low) * grid.dz
    return Cloud.flat(cloud.column, found.astype(np.float32))


@numba.njit(cache=True, nogil=True)
def _tops(values: np.ndarray, start: np.ndarray, low: np.ndarray) -> np.ndarray:
    tops = np.zeros((len(low), values.shape[1]))
    for block in range(len(low)):
        for m in range(values.shape[1]):
            left = 0.0
            for row in range(start[block], start[block + 1]):
                left += ABOVE_TOP * values[row, m]
            for row in range(start[block + 1] - 1, start[block] - 1, -1):
                if values[row, m] >= left > 0:
                    tops[block, m] = low[block] + row - start[block] + 1 - left / values[row, m]
                    break
                left -= values[row, m]
    return tops
