"""The grid as lines of cells, eastwards and northwards."""

from typing import NamedTuple

import numpy as np

from ashda.core.grid import EARTH_RADIUS, Grid
from ashda.model.transport.weather_cache import U, V

REACH = 2
"""The most cells that the wind may cross in one step."""

PAD = REACH + 2
"""Cells that a cell can feel on either side: one more for the scheme, and one for the bound on outflow."""


class Axis(NamedTuple):
    """The grid as lines of cells. Arrays along a line have PAD ghost cells at each end."""

    line_stride: int
    cell: np.ndarray  # column offset of each position; ghosts repeat the edge, or wrap round
    capacity: np.ndarray  # relative volume; zero in open ghosts, so that nothing comes back in
    inverse: np.ndarray  # (positions, 2) one over that, as the sum of two float32, so that its rounding loses no mass
    mixes: np.ndarray  # one if there is diffusion through the face after each position, else zero
    widening: np.ndarray  # the relative change of the capacity across that face
    offset_scale: np.ndarray  # on a member's wind offset, at that face
    spacing: np.ndarray  # per line, m
    volume: np.ndarray  # per line, m³ of a cell of capacity one
    component: int
    is_open: bool


def eastward(grid: Grid) -> Axis:
    position = np.arange(-PAD, grid.nx + PAD)
    cell = position % grid.nx if grid.periodic else np.clip(position, 0, grid.nx - 1)
    ones = np.ones(len(position))
    capacity = ones if grid.periodic else ones * (cell == position)
    return Axis(grid.nx, cell, *_faces(capacity), ones, grid.dx, grid.row_area * grid.dz, U, not grid.periodic)


def northward(grid: Grid, vent_lat: float) -> Axis:
    position = np.arange(-PAD, grid.ny + PAD)
    row = np.clip(position, 0, grid.ny - 1)
    equator = EARTH_RADIUS * np.radians(grid.dlon)
    face = np.cos(np.radians(grid.lat_faces[np.clip(position + 1, 0, grid.ny)]))
    # The same northward speed at every latitude would converge on the pole.
    offset_scale = np.minimum(np.cos(np.radians(vent_lat)) / face, 2.0)
    spacing, volume = np.full(grid.nx, grid.dy), np.full(grid.nx, equator * grid.dy * grid.dz)
    capacity = grid.dx[row] / equator * (row == position)
    return Axis(1, row * grid.nx, *_faces(capacity), offset_scale, spacing, volume, V, True)


def _faces(capacity: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The `capacity`, `inverse`, `mixes` and `widening` of an axis."""
    capacity = capacity.astype(np.float32).astype(float)
    inverse, following = np.divide(1, capacity, out=0 * capacity, where=capacity > 0), np.append(capacity[1:], 0)
    mixes, leading = capacity * following > 0, inverse.astype(np.float32)
    widening = mixes * 2 * (following - capacity) / (following + capacity).clip(1e-30)
    return capacity, np.stack([leading, inverse - leading], axis=1).astype(np.float32), mixes * 1.0, widening
