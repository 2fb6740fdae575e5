"""The part of the world that a map shows, fitted to what there is to see."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ashda.core.grid import Grid
from ashda.products.files.reading import GridWindow, window_around

NARROWEST, WIDEST = 0.8, 2.4  # a map's width over its height


@dataclass(frozen=True)
class View:
    """Degrees, in the grid's own longitudes, with `east > west`."""

    west: float
    east: float
    south: float
    north: float

    @property
    def centre(self) -> float:
        return (self.west + self.east) / 2

    @property
    def stretch(self) -> float:
        """A degree of latitude over one of longitude on the page, so that shapes are true in the middle."""
        return 1 / max(math.cos(math.radians((self.south + self.north) / 2)), 0.2)

    @property
    def aspect(self) -> float:
        return (self.east - self.west) / ((self.north - self.south) * self.stretch)

    def x(self, lon: np.ndarray | float) -> np.ndarray:
        """Degrees east of the view's centre."""
        return (np.asarray(lon, float) - self.centre + 180) % 360 - 180

    def shows(self, lon: float, lat: float) -> bool:
        return bool(abs(self.x(lon)) <= self.east - self.centre and self.south <= lat <= self.north)

    def window(self, grid: Grid) -> GridWindow:
        """The cells in view. It is empty if the view misses the grid."""
        west, east = (np.array([self.west, self.east]) - grid.west) / grid.dlon
        south, north = np.clip((np.array([self.south, self.north]) - grid.south) / grid.dlat, 0, grid.ny)
        if not grid.periodic:
            west, east = np.clip([west, east], 0, grid.nx)
        first = math.floor(west)
        return GridWindow(first, min(math.ceil(east), first + grid.nx), math.floor(south), math.ceil(north))


def chosen(grid: Grid, extent: tuple[float, float, float, float]) -> View:
    """A user's extent, in whichever longitudes."""
    west, east, south, north = extent
    width = (east - west) % 360 or 360
    west += 360 * round((grid.west + grid.east - 2 * west - width) / 720)
    return View(west, west + width, south, north)


class Footprint:
    """Gathers the rows and columns in which something is to be seen."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.rows, self.columns = grid, np.zeros(grid.ny, bool), np.zeros(grid.nx, bool)

    def add(self, masks: Iterable[np.ndarray], spare: float = 0.0) -> None:
        """Take in (ny, nx) masks, but for a share `spare` of their cells in the emptiest rows or columns."""
        rows, columns = np.zeros(self.grid.ny, int), np.zeros(self.grid.nx, int)
        for mask in masks:
            rows += mask.sum(axis=1)
            columns += mask.sum(axis=0)
        for flags, counts in ((self.rows, rows), (self.columns, columns)):
            order = np.argsort(counts, kind="stable")
            flags[order[np.cumsum(counts[order]) > spare * counts.sum()]] = True

    def add_points(self, lon: Sequence[float], lat: Sequence[float]) -> None:
        cell = self.grid.locate(np.array(lon), np.array(lat))
        j, i = np.divmod(cell[cell >= 0], self.grid.nx)
        self.rows[j], self.columns[i] = True, True

    def view(self) -> View:
        grid = self.grid
        box = window_around(grid, self.rows, self.columns) or GridWindow(0, grid.nx, 0, grid.ny)
        west, east = grid.west + grid.dlon * box.west, grid.west + grid.dlon * box.east
        south, north = grid.south + grid.dlat * box.south, grid.south + grid.dlat * box.north
        stretch = View(west, east, south, north).stretch
        width, height = (east - west) / stretch, north - south
        margin = max(0.06 * max(width, height), 3 * grid.dlat)
        width, height = width + 2 * margin, height + 2 * margin
        width, height = max(width, 1.2 * height), max(height, width / 2)
        sides = (-math.inf, math.inf) if grid.periodic else (grid.west, grid.east)
        west, east = _resized(west, east, min(width * stretch, 360), *sides)
        south, north = _resized(south, north, height, grid.south, grid.north)
        aspect = View(west, east, south, north).aspect  # a thin grid gets surroundings
        west, east = _resized(west, east, min((east - west) * max(NARROWEST / aspect, 1), 360), -1e3, 1e3)
        return View(west, east, *_resized(south, north, (north - south) * max(aspect / WIDEST, 1), -90, 90))


def _resized(low: float, high: float, size: float, least: float, most: float) -> tuple[float, float]:
    """An interval of this size about the same centre, moved and then cut to stay within limits."""
    first = max(min((low + high - size) / 2, most - size), least)
    return first, min(first + size, most)
