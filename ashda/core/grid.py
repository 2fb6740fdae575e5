"""The longitude-latitude grid with height layers, on a sphere."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

EARTH_RADIUS = 6_371_000.0  # m
MOST_LATITUDE, HIGHEST_TOP, MOST_LAYERS = 85, 60e3, 500  # of any grid: degrees, m, and a count


@dataclass(frozen=True)
class Grid:
    """Outer edges in degrees, with `east > west` even across 180°, and equal layers from sea level to `top`.

    A column's index is `j * nx + i`, with `i` counted eastwards and `j` northwards.
    """

    west: float
    east: float
    south: float
    north: float
    nx: int
    ny: int
    top: float  # m
    nz: int

    @property
    def dlon(self) -> float:
        return (self.east - self.west) / self.nx

    @property
    def dlat(self) -> float:
        return (self.north - self.south) / self.ny

    @property
    def dz(self) -> float:
        return self.top / self.nz

    @property
    def dy(self) -> float:
        return EARTH_RADIUS * float(np.radians(self.dlat))

    @property
    def periodic(self) -> bool:
        return abs(self.east - self.west - 360.0) < 1e-6

    @cached_property
    def lon(self) -> np.ndarray:
        return np.round(self.west + self.dlon * (np.arange(self.nx) + 0.5), 10)

    @cached_property
    def lat(self) -> np.ndarray:
        return np.round(self.south + self.dlat * (np.arange(self.ny) + 0.5), 10)

    @cached_property
    def lat_faces(self) -> np.ndarray:
        return np.linspace(self.south, self.north, self.ny + 1)

    @cached_property
    def heights(self) -> np.ndarray:
        """Layer centres, m above sea level."""
        return self.dz * (np.arange(self.nz) + 0.5)

    @cached_property
    def height_faces(self) -> np.ndarray:
        return self.dz * np.arange(self.nz + 1)

    @cached_property
    def row_area(self) -> np.ndarray:
        """(ny,) area of one cell in each row, m²."""
        return EARTH_RADIUS**2 * np.radians(self.dlon) * np.diff(np.sin(np.radians(self.lat_faces)))

    @cached_property
    def dx(self) -> np.ndarray:
        """(ny,) mean width of a cell in each row, m."""
        return self.row_area / self.dy

    def area(self, column: np.ndarray) -> np.ndarray:
        return self.row_area[column // self.nx]

    def centres(self, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitudes and latitudes of columns."""
        return self.lon[column % self.nx], self.lat[column // self.nx]

    def unwrap(self, lon: np.ndarray | float) -> np.ndarray:
        """Longitudes in the grid's own convention: from `west` to `west + 360`."""
        return self.west + np.mod(np.asarray(lon, dtype=float) - self.west, 360.0)

    def locate(self, lon: np.ndarray | float, lat: np.ndarray | float) -> np.ndarray:
        """The column that holds each point, or -1 outside the grid."""
        i = np.floor((self.unwrap(lon) - self.west) / self.dlon + 1e-9)
        j = np.floor((np.asarray(lat, dtype=float) - self.south) / self.dlat + 1e-9)
        if self.periodic:
            i = np.mod(i, self.nx)
        inside = (i >= 0) & (i < self.nx) & (j >= 0) & (j < self.ny)
        return np.where(inside, j * self.nx + i, -1).astype(np.int64)

    def widened(self, west: int, east: int, south: int, north: int, up: int) -> Self:
        """With so many more cells at each side and layers on top, or as many of them as a grid can have."""
        spare = int(360 / self.dlon + 1e-6) - self.nx
        if west + east > spare:
            west, east = (share := round(spare * west / (west + east))), spare - share
        south = min(south, int((self.south + MOST_LATITUDE) / self.dlat + 1e-6))
        north = min(north, int((MOST_LATITUDE - self.north) / self.dlat + 1e-6))
        nz = min(self.nz + up, int(HIGHEST_TOP / self.dz + 1e-6), MOST_LAYERS)
        lon = self.west - west * self.dlon, self.east + east * self.dlon
        lat = self.south - south * self.dlat, self.north + north * self.dlat
        return type(self)(*lon, *lat, self.nx + west + east, self.ny + south + north, nz * self.dz, nz)

    def corner_in(self, outer: "Grid") -> tuple[int, int]:
        """The row and column of this grid's first cell in one that has all its cells."""
        return divmod(int(outer.locate(self.lon[0], self.lat[0])), outer.nx)

    def columns_in(self, outer: "Grid", column: np.ndarray) -> np.ndarray:
        """This grid's columns by their numbers in one that has them all. Its seam may change their order."""
        (j, i), (row, first) = np.divmod(column, self.nx), self.corner_in(outer)
        return (j + row) * outer.nx + (i + first) % outer.nx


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

    def widened(self, grid: Grid, metres: float) -> Self:
        """With so much more on every side, or as much as the grid has."""
        rows = min(int(np.ceil(metres / grid.dy)), grid.ny)
        south, north = max(self.south - rows, 0), min(self.north + rows, grid.ny)
        columns = min(int(np.ceil(metres / grid.dx[south:north].min())), grid.nx)
        return type(self)(south, north, self.west - columns, self.east + columns, self.top)

    def cells(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Its rows and columns that are on the grid. On a global one, the columns count on past the seam."""
        rows = np.arange(max(self.south, 0), min(self.north, grid.ny))
        if grid.periodic:
            return rows, np.arange(self.west, min(self.east, self.west + grid.nx))
        return rows, np.arange(max(self.west, 0), min(self.east, grid.nx))


def cartesian(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """(..., 3) points on the sphere, m. Their straight distance is within 0.1 % of the arc up to 1000 km."""
    lon, lat = np.radians(lon), np.radians(lat)
    return EARTH_RADIUS * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)
