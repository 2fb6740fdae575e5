"""The ground that each pixel covers, as four corners."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ashda.core.grid import EARTH_RADIUS
from ashda.observations.pixels import Corners

_EAST = np.array([-0.5, 0.5, 0.5, -0.5])
_NORTH = np.array([-0.5, -0.5, 0.5, 0.5])
_JUMP = 3.0  # a step this many times the one on the pixel's other side is a gap, not a pixel's size


def wrapped(degrees: np.ndarray) -> np.ndarray:
    """A difference of longitudes, between -180 and 180."""
    return degrees - 360.0 * np.rint(degrees / 360.0)


def from_centres(lon: np.ndarray, lat: np.ndarray) -> Corners:
    """Footprints that reach half way to each neighbour. The 2-D arrays may have length 1 along an axis."""
    if 1 in lon.shape and 1 in lat.shape and lon.shape != lat.shape:
        return _edges(lon, _EAST > 0), np.clip(_edges(lat, _NORTH > 0), -90.0, 90.0)
    return _around(*(np.array(axis, float, order="C") for axis in np.broadcast_arrays(lon, lat)))


def boxes(lon: np.ndarray, lat: np.ndarray, width: np.ndarray | float, height: np.ndarray | float) -> Corners:
    """Footprints of a given size in degrees."""
    return (
        lon[..., None] + np.asarray(width)[..., None] * _EAST,
        np.clip(lat[..., None] + np.asarray(height)[..., None] * _NORTH, -90.0, 90.0),
    )


def squares(lon: np.ndarray, lat: np.ndarray, area: np.ndarray | float) -> Corners:
    """Footprints of a given area, m2."""
    side = np.degrees(np.sqrt(np.where(np.asarray(area) > 0, area, np.nan)) / EARTH_RADIUS)
    return boxes(lon, lat, side / np.maximum(np.cos(np.radians(lat)), 1e-3), side)


def projected(column: np.ndarray, row: np.ndarray, project: Callable[[np.ndarray, np.ndarray], Corners]) -> Corners:
    """Footprints of pixels, from the way that leads from their numbers to degrees."""
    lon, lat = project(column[..., None] + _EAST, row[..., None] + _NORTH)
    return np.where(np.isfinite(lon), lon, np.nan), np.where(np.isfinite(lat), np.clip(lat, -90.0, 90.0), np.nan)


def in_order(lon: np.ndarray, lat: np.ndarray) -> Corners:
    """A product's own corners, put in order round each pixel."""
    x = wrapped(lon - lon[..., :1])
    angle = np.arctan2(lat - lat.mean(-1, keepdims=True), x - x.mean(-1, keepdims=True))
    order = np.argsort(angle, axis=-1)
    return np.take_along_axis(lon, order, -1), np.take_along_axis(lat, order, -1)


def lattice_steps(lon: np.ndarray, lat: np.ndarray) -> tuple[float, float] | None:
    """The steps, of at most 1°, of the regular grid that points lie on; None if they are scattered."""
    steps, places = [], []
    for axis in (wrapped(lon - lon[0]), lat):
        values, place = np.unique(axis.round(6), return_inverse=True)
        gaps = np.diff(values)
        if len(values) < 3:
            return None
        multiples = np.rint(gaps / gaps.min())
        step = gaps.sum() / multiples.sum()
        if step > 1.001 or np.abs(gaps / step - multiples).max() > 0.1 or np.median(multiples) > 1:
            return None
        steps.append(float(step))
        places.append(np.append(0, np.cumsum(multiples)).astype(np.int64)[place])
    # Rounded coordinates lie on a grid too, and so does a track; but only pixels have neighbours both ways.
    points = np.unique(places[0] << 32 | places[1])
    adjoining = min(np.isin(points + move, points).mean() for move in (1, 1 << 32))
    return (steps[0], steps[1]) if adjoining >= 0.5 else None


def _edges(centres: np.ndarray, upper: np.ndarray) -> np.ndarray:
    values = centres.ravel()
    steps = wrapped(np.diff(values))
    before, after = np.append(steps[:1], steps), np.append(steps, steps[-1:])
    below, above = (np.where(np.abs(a) <= _JUMP * np.abs(b), a, b) for a, b in ((before, after), (after, before)))
    edges = values[:, None] + np.where(upper, above[:, None], -below[:, None]) / 2
    return edges.reshape(*centres.shape, 4)


@numba.njit(cache=True, nogil=True)
def _around(lon: np.ndarray, lat: np.ndarray) -> Corners:
    rows, columns = lon.shape
    x, y = np.empty((rows, columns, 4)), np.empty((rows, columns, 4))
    for j in range(rows):
        for i in range(columns):
            x0, y0 = _step(lon[:, i], lat[:, i], j)
            x1, y1 = _step(lon[j], lat[j], i)
            for corner in range(4):
                x[j, i, corner] = lon[j, i] + x0 * _NORTH[corner] + x1 * _EAST[corner]
                north = lat[j, i] + y0 * _NORTH[corner] + y1 * _EAST[corner]
                y[j, i, corner] = 90.0 if north > 90 else -90.0 if north < -90 else north
    return x, y


@numba.njit(inline="always")
def _step(lon: np.ndarray, lat: np.ndarray, at: int) -> tuple[float, float]:
    """The change of longitude and latitude over one pixel of a line."""
    x0 = y0 = x1 = y1 = np.nan  # from the pixel before, and to the one after
    if at > 0:
        x0, y0 = _wrapped(lon[at] - lon[at - 1]), lat[at] - lat[at - 1]
    if at + 1 < len(lon):
        x1, y1 = _wrapped(lon[at + 1] - lon[at]), lat[at + 1] - lat[at]
    before, after = x0 * x0 + y0 * y0, x1 * x1 + y1 * y1
    if np.isnan(after) or after > _JUMP**2 * before:
        return x0, y0
    if np.isnan(before) or before > _JUMP**2 * after:
        return x1, y1
    return (x0 + x1) / 2, (y0 + y1) / 2


_wrapped: Callable[..., Any] = numba.njit(inline="always")(wrapped)
