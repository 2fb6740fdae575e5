"""Ash by flight level: layers of pressure altitude, with the mass kept."""

import numba
import numpy as np

from ashda.core.atmosphere import FLIGHT_LEVEL, pressure_altitude
from ashda.core.cloud import Cloud, add
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.products.files.fields import Sparse
from ashda.products.files.metadata import LEVEL_EDGES, THRESHOLDS

COLUMNS_AT_ONCE = 4096


def by_flight_level(model: Model, ensemble: Ensemble, time: float) -> dict[str, Sparse]:
    """For all species of grains together, in each column: the (levels,) mean concentration in kg m-3, the
    (thresholds, levels) share of members at or over each threshold, and the (levels,) thickness in m."""
    grid, levels, ensemble = model.grid, len(LEVEL_EDGES) - 1, ensemble.as_analysed()
    cloud = add([c for species in model.species.values() if species.grains for c in ensemble.clouds[species.bins]])
    heights = grid.dz * np.arange(np.ceil(max(grid.top, 21e3) / grid.dz) + 1)
    parts = [(cloud.column[:0], np.zeros((0, levels)), np.zeros((0, len(THRESHOLDS), levels)), np.zeros((0, levels)))]
    for first in range(0, len(cloud.column), COLUMNS_AT_ONCE):
        column = cloud.column[first : first + COLUMNS_AT_ONCE]
        part: Cloud = cloud.between(column[0], column[-1] + 1)
        altitude = pressure_altitude(model.transport.weather.sample(time, *grid.centres(column), heights).pressure)
        edges = np.array([np.interp(LEVEL_EDGES * FLIGHT_LEVEL, one, heights) for one in altitude])
        edges[:, 0] = 0  # under high pressure there is air, and ash, below FL000
        thickness = np.diff(edges, axis=1)
        held = _shared_out(np.ascontiguousarray(part.values), part.start, part.low, edges / grid.dz)
        concentration = held * (grid.dz / thickness)[..., None].astype(np.float32)
        shares = np.stack([(concentration >= np.float32(t)).mean(axis=2) for t in THRESHOLDS], axis=1)
        parts.append((column, concentration.mean(axis=2), shares, thickness))
    parts = [part for parts in ensemble.team.gather(parts) for part in parts]
    column, *found = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    names = "level_concentration", "level_probability", "level_thickness"
    return {name: (column, values) for name, values in zip(names, found, strict=True)}


@numba.njit(cache=True, nogil=True)
def _shared_out(values: np.ndarray, start: np.ndarray, low: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(columns, levels, members) sums of the layers, by their overlap with levels whose `edges` are in layers."""
    held = np.zeros((len(low), edges.shape[1] - 1, values.shape[1]), np.float32)
    for block in range(len(low)):
        for row in range(start[block], start[block + 1]):
            k = low[block] + row - start[block]
            for level in range(held.shape[1]):
                overlap = np.float32(min(k + 1.0, edges[block, level + 1]) - max(k + 0.0, edges[block, level]))
                if overlap > 0:
                    for m in range(values.shape[1]):
                        held[block, level, m] += overlap * values[row, m]
    return held
