"""Where each hour's ash is now.

At every whole hour a marker leaves the vent in each layer, whether or not anything erupts. It moves in the members'
mean wind, and falls as one size of grain does. A *trail* is the (hours, layers, 3) longitudes, latitudes and heights
of these markers: NaN once one has left the grid or grown too old, and a height of LANDED once it lies on the ground.
What erupted in an hour lies between that hour's marker and the next.
"""

from itertools import pairwise

import numpy as np

from ashda.core.atmosphere import GAS_CONSTANT, standard_pressure, standard_temperature
from ashda.core.grid import EARTH_RADIUS, Grid, cartesian
from ashda.model.source.eruption import Eruption
from ashda.model.source.state import HOUR
from ashda.model.source.unfolding import hour_edges
from ashda.model.transport.physics import Bin, settling_speed
from ashda.model.wind.mean import MeanWind

OLDEST = 48  # hours for which a marker is followed through the air
LANDED = -1.0
BLUR = 15e3, 0.12  # how far ash may lie from its trail: in m, and as a share of the distance from the vent


def name_of(species: str, is_aloft: bool) -> str:
    """Of the trail of the grains that stay aloft, or of those that fall out."""
    return species if is_aloft else f"{species} deposit"


def at_vent(eruption: Eruption, vent: int) -> np.ndarray:
    """(layers, 3) markers as they leave the vent's column."""
    lon, lat = eruption.grid.centres(np.full(eruption.grid.nz, vent))
    heights = emission_heights(eruption)
    return np.where((heights > eruption.elevation)[:, None], np.column_stack([lon, lat, heights]), np.nan)


def emission_heights(eruption: Eruption) -> np.ndarray:
    """(layers,) the middle, in m above sea level, of the part of each layer that is above the vent."""
    faces = np.maximum(eruption.grid.height_faces, eruption.elevation)
    return (faces[1:] + faces[:-1]) / 2


def advanced(
    trail: np.ndarray | None, fresh: np.ndarray, grain: Bin, wind: MeanWind, origin: float, start: float, end: float
) -> np.ndarray:
    """The trail at `end`, from that at `start`. Hours that it lacks are unknown."""
    trail = np.zeros((0, *fresh.shape)) if trail is None else trail.copy()
    for first, last in pairwise(hour_edges(origin, start, end)):
        hour, into = divmod(first - origin, HOUR)
        if (lacking := int(hour) + 1 - len(trail)) > 0:
            trail = np.concatenate([trail, np.full((lacking, *fresh.shape), np.nan)])
            trail[-1] = np.nan if into else fresh
        old = trail[: max(len(trail) - OLDEST, 0)]
        old[old[..., 2] > LANDED] = np.nan
        if (aloft := trail[..., 2] > LANDED).any():
            trail[aloft] = _moved(trail[aloft], grain, wind, first, last)
    return trail


def _moved(points: np.ndarray, grain: Bin, wind: MeanWind, start: float, end: float) -> np.ndarray:
    """(points, 3) markers after one step of the midpoint rule."""
    grid, fall = wind.grid, np.zeros(len(points))
    if grain.diameter:
        temperature = standard_temperature(points[:, 2])
        density = standard_pressure(points[:, 2]) / (GAS_CONSTANT * temperature)
        fall = settling_speed(grain, density, temperature, slip=True)

    def cells(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return grid.locate(at[:, 0], at[:, 1]), (at[:, 2] // grid.dz).astype(int).clip(0, grid.nz - 1)

    def after(velocity: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        east, north = np.degrees((velocity[:2] + added) * seconds / EARTH_RADIUS)
        east = east / np.cos(np.radians(points[:, 1]))
        return points + np.column_stack([east, north, (velocity[2] - fall) * seconds])

    column, layer = cells(points)
    added, (velocity, ground) = wind.added(column, layer), wind.shared(start, column, layer)
    seconds = np.minimum(end - start, (points[:, 2] - ground).clip(0) / fall.clip(1e-9) + (end - start) * (fall == 0))
    halfway, layer = cells(after(velocity, seconds / 2))
    moved = after(wind.shared((start + end) / 2, np.where(halfway < 0, column, halfway), layer)[0], seconds)
    moved[:, 2] = np.where(seconds < end - start, LANDED, moved[:, 2].clip(ground, grid.top))
    return np.where((cells(moved)[0] >= 0)[:, None], moved, np.nan)


def stretches(trail: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """(2, hours, layers, 3) the two ends, as points on the sphere, of what erupted in each hour and layer.

    Where one end is unknown, both are the other.
    """
    points = np.concatenate([trail, fresh[None]])
    points = cartesian(points[..., 0], points[..., 1])
    ends = np.stack([points[:-1], points[1:]])
    return np.where(np.isnan(ends), ends[::-1], ends)


def column_of(grid: Grid, points: np.ndarray) -> np.ndarray:
    """The grid columns under (..., 3) points, or -1 for those that are unknown."""
    x, y, z = np.moveaxis(np.nan_to_num(points), -1, 0)
    column = grid.locate(np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y))))
    return np.where(np.isnan(points[..., 0]), -1, column)


def nearness(ends: np.ndarray, vent: np.ndarray, points: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray]:
    """(points, hours, layers) how near each point is to each of the `stretches`, from 1 on it to 0 far away; and the
    (hours, layers) m² over which each is spread. `cell` is the width of a grid cell."""
    known = np.isfinite(ends[0, ..., 0])
    first, along = ends[0][known] - vent, (ends[1] - ends[0])[known]
    length = np.linalg.norm(along, axis=1)
    blur = np.hypot(BLUR[0], cell / 2) + BLUR[1] * np.linalg.norm(first + along / 2, axis=1)
    apart = (points - vent)[:, None] - first
    share = (np.sum(apart * along, axis=2) / np.maximum(length, 1) ** 2).clip(0, 1)
    near, area = np.zeros((len(points), *known.shape)), np.ones(known.shape)
    near[:, known] = np.exp(-0.5 * np.sum((apart - share[..., None] * along) ** 2, axis=2) / blur**2)
    area[known] = np.sqrt(2 * np.pi) * blur * (length + np.sqrt(2 * np.pi) * blur)
    return near, area
