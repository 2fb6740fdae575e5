"""Each member's own wind, and the time step that all of them allow."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ashda.core.atmosphere import Weather
from ashda.core.grid import Grid

COURANT = 0.9
LONGEST_STEP = 600.0  # s: in a calm, the source and the vertical still need resolving
HEADROOM = 3000.0  # m that a cloud may rise in one interval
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

    def of(self, members: slice) -> Self:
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


@dataclass(frozen=True)
class Extent:
    """Grid rows `south` to `north` - 1, columns `west` to `east` - 1, and the layers below `top`.

    On a global grid, `west` and `east` may lie beyond the seam.
    """

    south: int
    north: int
    west: int
    east: int
    top: int

    @classmethod
    def around(cls, grid: Grid, column: np.ndarray, top: int) -> Self:
        j, i = np.divmod(column, grid.nx)
        i = np.unique(i)
        west, east = int(i[0]), int(i[-1]) + 1
        if grid.periodic and len(i) > 1 and np.diff(i).max() > grid.nx - (east - west):
            gap = int(np.diff(i).argmax())
            west, east = int(i[gap + 1]), int(i[gap]) + 1 + grid.nx
        return cls(int(j.min()), int(j.max()) + 1, west, east, top)


def offset_heights(grid: Grid) -> np.ndarray:
    return OFFSET_SPACING * np.arange(np.ceil(grid.top / OFFSET_SPACING) + 1)


def mean_wind(grid: Grid, weather: Weather, time: float, vent: int) -> np.ndarray:
    """(2, layers) mean u and v over the grid, as far as 15° of latitude and 30° of longitude from the vent."""
    j, i = divmod(vent, grid.nx)
    rows, columns = round(15 / grid.dlat), round(30 / grid.dlon)
    lon, lat, row = _lattice(grid, Extent(j - rows, j + rows + 1, i - columns, i + columns + 1, grid.nz), 12)
    air = weather.sample(time, lon, lat, grid.heights)
    return np.stack([np.average(wind, axis=0, weights=grid.dx[row]) for wind in (air.u, air.v)])


def count_steps(
    grid: Grid, weather: Weather, winds: Winds, extent: Extent, vent: int, diffusivity: float, start: float, end: float
) -> int:
    """An even number of steps from `start` to `end`, safe wherever any member can carry the cloud."""
    knots = weather.knots(start, end)
    times = np.unique([start, *knots[(knots > start) & (knots < end)], end]) if len(knots) > 1 else knots
    layers = slice(0, min(grid.nz, extent.top + int(HEADROOM / grid.dz) + 1))
    offsets = [winds.offsets(mean_wind(grid, weather, time, vent))[:, layers] for time in times]
    vent_width, factors = grid.dx[vent // grid.nx], winds.factors

    def fastest(region: Extent, points: int) -> np.ndarray:
        """Cells per second towards the east, west, north and south."""
        lon, lat, row = _lattice(grid, region, points)
        rates, dx = np.zeros(4), grid.dx[row]
        spacing, offset_scale = (dx, np.full(len(dx), grid.dy)), (1 + 0 * dx, np.minimum(vent_width / dx, 2))
        for time, offset in zip(times, offsets, strict=True):
            air = weather.sample(time, lon, lat, grid.heights[layers])
            for axis, wind in enumerate((air.u, air.v)):
                for way, sign in enumerate((1, -1)):
                    most = (sign * wind / spacing[axis][:, None]).max(axis=0)[:, None] * factors[axis]
                    added = np.maximum(sign * offset[axis], 0) * (offset_scale[axis] / spacing[axis]).max()
                    rates[2 * axis + way] = max(rates[2 * axis + way], (most + added).max())
        return rates

    region = extent
    for _ in range(2 if end - start <= 6 * 3600 else 4):
        east, west, north, south = (int(cells) + 4 for cells in fastest(region, 12) * (end - start))
        region = Extent(extent.south - south, extent.north + north, extent.west - west, extent.east + east, 0)
    narrowest = min(grid.dy, grid.dx[max(region.south, 0) : region.north].min())
    rate = (fastest(region, 48).max() + 2 * diffusivity / narrowest**2) / COURANT
    return 2 * int(np.ceil((end - start) * max(rate, 1 / LONGEST_STEP) / 2))


def _lattice(grid: Grid, region: Extent, points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Longitude, latitude and grid row of up to `points` by `points` cell centres across a region."""

    def spread(first: int, last: int) -> np.ndarray:
        return np.unique(np.round(np.linspace(first, last - 1, points)).astype(int))

    rows = spread(max(region.south, 0), min(region.north, grid.ny))
    if grid.periodic:
        columns = spread(region.west, min(region.east, region.west + grid.nx)) % grid.nx
    else:
        columns = spread(max(region.west, 0), min(region.east, grid.nx))
    j, i = (index.ravel() for index in np.meshgrid(rows, columns, indexing="ij"))
    return grid.lon[i], grid.lat[j], j
