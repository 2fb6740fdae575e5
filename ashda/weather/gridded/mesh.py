"""The horizontal grids of weather files, and the part of one that a run needs."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np

from ashda.core.grid import Grid


class Mesh(Protocol):
    """Rows and columns of nodes, in the file's own order. Equal meshes compare equal."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def periodic(self) -> bool: ...

    def position(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fractional row and column of points; beyond the mesh they run on past its ends."""

    def describe(self) -> str: ...


@dataclass(frozen=True)
class LonLatMesh:
    """Nodes at monotonic longitudes and latitudes, evenly spaced or not. Build one with `lon_lat_mesh`."""

    lon: tuple[float, ...]
    lat: tuple[float, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lat), len(self.lon)

    @cached_property
    def periodic(self) -> bool:
        """Whether the last column is followed by the first. One that repeats the first needs no wrap."""
        span = abs(self.lon[-1] - self.lon[0])
        step = span / (len(self.lon) - 1)
        return abs(span + step - 360.0) < 0.1 * step

    @cached_property
    def _axes(self) -> tuple[np.ndarray, np.ndarray]:
        closing = [self.lon[0] + np.copysign(360.0, self.lon[1] - self.lon[0])] if self.periodic else []
        return np.array([*self.lon, *closing]), np.array(self.lat)

    def position(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lons, lats = self._axes
        cut = 0.5 * (lons[0] + lons[-1]) - 180.0
        return _fractional_index(lats, lat), _fractional_index(lons, cut + np.mod(lon - cut, 360.0))

    def describe(self) -> str:
        step = abs(self.lon[1] - self.lon[0])
        west, east = min(self.lon), max(self.lon)
        if east > 360.0:
            west, east = west - 360.0, east - 360.0
        across = "all longitudes" if self.periodic else f"longitude {west:g} to {east:g}"
        return f"{across}, latitude {min(self.lat):g} to {max(self.lat):g}, every {step:.3g}°"


def lon_lat_mesh(lon: np.ndarray, lat: np.ndarray) -> LonLatMesh:
    """A mesh from coordinates as files hold them. ValueError says why they make none."""
    if min(len(lon), len(lat)) < 2:
        raise ValueError("it has a single longitude or latitude")
    if not (np.isfinite(lon).all() and (np.abs(lat) <= 90.001).all()):
        raise ValueError("its coordinates are not degrees of longitude and latitude")
    lon, lat = np.unwrap(np.asarray(lon, float), period=360.0), np.asarray(lat, float)
    for name, steps in (("longitudes", np.diff(lon)), ("latitudes", np.diff(lat))):
        if not ((steps > 0).all() or (steps < 0).all()):
            raise ValueError(f"its {name} are not in order")
        if np.abs(steps).max() > 20 * np.median(np.abs(steps)):
            raise ValueError(f"its {name} jump by {np.abs(steps).max():g}°")
    # Rounding makes float32 and float64 copies of one grid equal.
    return _shared_mesh(tuple(np.round(lon, 4).tolist()), tuple(np.round(lat, 4).tolist()))


_shared_mesh = lru_cache(maxsize=32)(LonLatMesh)


def western_edge(lon: np.ndarray) -> int:
    """The column at which an area begins. It is not the first where sorting has split it at 0° or 180°."""
    steps = np.diff(lon)
    if len(lon) > 2 and steps.min() > 0 and 0 < lon[0] + 360.0 - lon[-1] < 1.5 * steps.min() < 0.5 * steps.max():
        return int(steps.argmax()) + 1
    return 0


def _fractional_index(axis: np.ndarray, values: np.ndarray) -> np.ndarray:
    if axis[0] > axis[-1]:
        axis, values = -axis, -values
    below = np.clip(np.searchsorted(axis, values, side="right") - 1, 0, len(axis) - 2)
    return below + (values - axis[below]) / (axis[below + 1] - axis[below])


@dataclass(frozen=True)
class ProjectedMesh:
    """Evenly spaced nodes on a map projection."""

    projection: str  # a PROJ string
    origin: tuple[float, float]  # x and y of the first node, m
    step: tuple[float, float]  # m
    shape: tuple[int, int]
    periodic: bool = False

    def position(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = projection(self.projection)(lon.tolist(), lat.tolist())
        x, y = np.clip(x, -1e9, 1e9), np.clip(y, -1e9, 1e9)  # infinite where the projection ends
        return (y - self.origin[1]) / self.step[1], (x - self.origin[0]) / self.step[0]

    def describe(self) -> str:
        x = self.origin[0] + self.step[0] * (self.shape[1] - 1) * np.array([0, 1, 1, 0])
        y = self.origin[1] + self.step[1] * (self.shape[0] - 1) * np.array([0, 0, 1, 1])
        lon, lat = projection(self.projection)(x, y, inverse=True)
        corners = ", ".join(f"({a:.2f}, {b:.2f})" for a, b in zip(lon, lat, strict=True))
        return f"a projected grid with corners at {corners}, every {abs(self.step[0]) / 1e3:.3g} km"

    def bearing(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(rows, columns) angles from true north clockwise to the y axis, in radians."""
        x, y = np.meshgrid(self.origin[0] + self.step[0] * columns, self.origin[1] + self.step[1] * rows)
        (lon, lat), (lon_on, lat_on) = (
            np.radians(projection(self.projection)(x, y + ahead, inverse=True)) for ahead in (0.0, 10.0)
        )
        north = np.cos(lat) * np.sin(lat_on) - np.sin(lat) * np.cos(lat_on) * np.cos(lon_on - lon)
        return np.arctan2(np.sin(lon_on - lon) * np.cos(lat_on), north)


@lru_cache(maxsize=8)
def projection(definition: str) -> Any:
    import pyproj

    return pyproj.Proj(definition)


def outline(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points round the edge of the lattice with these axes."""
    return (
        np.concatenate([lon, lon, np.full(len(lat), lon[0]), np.full(len(lat), lon[-1])]),
        np.concatenate([np.full(len(lon), lat[0]), np.full(len(lon), lat[-1]), lat, lat]),
    )


def covers(mesh: Mesh, grid: Grid) -> bool:
    """Whether every cell centre lies within half a node spacing of the mesh."""
    row, column = mesh.position(*outline(grid.lon, grid.lat))
    rows, columns = mesh.shape
    within = (row >= -0.501) & (row <= rows - 0.499)
    if not mesh.periodic:
        within &= (column >= -0.501) & (column <= columns - 0.499)
    return bool(within.all())


class OutsideWindowError(LookupError):
    """A point needs nodes that were not read."""


@dataclass(frozen=True)
class Stencil:
    """Bilinear interpolation to some points."""

    node: np.ndarray  # (points, 4), into a window's flattened nodes
    weight: np.ndarray  # (points, 4), float32

    def apply(self, values: np.ndarray) -> np.ndarray:
        terms = values[self.node] * self.weight
        return (terms[:, 0] + terms[:, 1]) + (terms[:, 2] + terms[:, 3])


class MeshWindow:
    """The nodes of a mesh that surround a model grid, or all of them."""

    def __init__(self, mesh: Mesh, grid: Grid | None) -> None:
        self.mesh = mesh
        rows, columns = mesh.shape
        self.rows, self.columns = slice(0, rows), np.arange(columns)
        if grid is not None:
            lon = np.linspace(grid.west - grid.dlon, grid.east + grid.dlon, grid.nx + 3)
            lat = np.clip(np.linspace(grid.south - grid.dlat, grid.north + grid.dlat, grid.ny + 3), -90, 90)
            row, column = mesh.position(*outline(lon, lat))
            self.rows = _span(row, rows)
            if mesh.periodic:
                column = np.unwrap(column[: len(lon)], period=columns)
                wanted = np.arange(int(np.floor(column.min())) - 1, int(column.max()) + 3)
                self.columns = np.unique(wanted % columns)
            else:
                self.columns = self.columns[_span(column, columns)]
        self._place = np.full(columns, -1)
        self._place[self.columns] = np.arange(len(self.columns))

    @property
    def size(self) -> int:
        return (self.rows.stop - self.rows.start) * len(self.columns)

    def cut(self, band: np.ndarray) -> np.ndarray:
        """(levels, nodes) from (levels, the window's rows, all columns)."""
        if len(self.columns) < band.shape[-1]:
            band = band[..., self.columns]
        return band.reshape(len(band), -1)

    def stencil(self, lon: np.ndarray, lat: np.ndarray) -> Stencil:
        """Points beyond the mesh take the values at its edge."""
        rows, columns = self.mesh.shape
        last = columns if self.mesh.periodic else columns - 1
        row, column = self.mesh.position(lon, lat)
        row, column = np.clip(row, 0, rows - 1), np.clip(column, 0, last)
        j, i = np.minimum(row.astype(np.int64), rows - 2), np.minimum(column.astype(np.int64), last - 1)
        left, right = self._place[i], self._place[(i + 1) % columns]
        if ((left < 0) | (right < 0) | (j < self.rows.start) | (j + 1 >= self.rows.stop)).any():
            raise OutsideWindowError
        lower = (j - self.rows.start) * len(self.columns)
        upper = lower + len(self.columns)
        b, a = row - j, column - i
        return Stencil(
            np.stack([lower + left, lower + right, upper + left, upper + right], axis=1),
            np.stack([(1 - a) * (1 - b), a * (1 - b), (1 - a) * b, a * b], axis=1).astype(np.float32),
        )


def _span(index: np.ndarray, count: int) -> slice:
    first = int(np.clip(np.floor(index.min()) - 1, 0, count - 2))
    return slice(first, int(np.clip(np.floor(index.max()) + 3, first + 2, count)))
