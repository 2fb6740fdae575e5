"""Each member's own wind."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ashda.core.atmosphere import Weather
from ashda.core.grid import Extent, Grid

OFFSET_SPACING = 3000.0  # m between the heights at which a wind offset is drawn


@dataclass(frozen=True)
class Winds:
    """How members depart from the shared wind: arrays of (members,), or (members, layers) for offsets."""

    speed: np.ndarray  # factor on all three components
    u_factor: np.ndarray
    v_factor: np.ndarray
    turn: np.ndarray  # radians clockwise, of each layer's mean wind
    u_offset: np.ndarray  # m s-1
    v_offset: np.ndarray  # m s-1

    @classmethod
    def unperturbed(cls, members: int, layers: int) -> Self:
        ones, offsets = np.ones(members), np.zeros((members, layers))
        return cls(ones, ones, ones, 0 * ones, offsets, offsets)

    def of(self, members: slice | np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[members] for field in fields(self)))

    @property
    def factors(self) -> np.ndarray:
        """(2, members) on u and v."""
        return self.speed * np.stack([self.u_factor, self.v_factor])

    def offsets(self, mean: np.ndarray) -> np.ndarray:
        """(2, layers, members) added to u and v, given each layer's (2, layers) mean wind.

        Turning the local wind would change a cyclone's vorticity into divergence; turning the mean does not.
        """
        u, v = mean[:, :, None] * self.factors[:, None, :]
        cos, sin = np.cos(self.turn) - 1, np.sin(self.turn)
        return np.stack([u * cos + v * sin + self.u_offset.T, v * cos - u * sin + self.v_offset.T])


def offset_heights(grid: Grid) -> np.ndarray:
    return OFFSET_SPACING * np.arange(np.ceil(grid.top / OFFSET_SPACING) + 1)


def mean_wind(grid: Grid, weather: Weather, time: float, vent: int) -> np.ndarray:
    """(2, layers) mean u and v over the grid, as far as 15° of latitude and 30° of longitude from the vent."""
    j, i = divmod(vent, grid.nx)
    rows, columns = round(15 / grid.dlat), round(30 / grid.dlon)
    around = lattice(grid, Extent(j - rows, j + rows + 1, i - columns, i + columns + 1, grid.nz), 12)
    row, column = (index.ravel() for index in np.meshgrid(*around, indexing="ij"))
    air = weather.sample(time, grid.lon[column], grid.lat[row], grid.heights)
    return np.stack([np.average(wind, axis=0, weights=grid.dx[row]) for wind in (air.u, air.v)])


def lattice(grid: Grid, region: Extent, points: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Up to `points` grid rows and as many columns, spread across a region; or with None, all."""
    rows, columns = region.cells(grid)
    if points:
        rows, columns = (np.unique(np.linspace(one[0], one[-1], points).round().astype(int)) for one in (rows, columns))
    return rows, columns % grid.nx
