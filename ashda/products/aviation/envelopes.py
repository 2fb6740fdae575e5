"""A few simple prisms that hold every ashy cell, as an advisory needs them.

The cloud starts as one convex prism. The cut that takes out most empty air is made, and then the next: across the
map, or between the columns with high and with low tops. Each outline then loses edges, only ever by growing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ashda.core.grid import Grid
from ashda.products.files.reading import GridWindow

MOST_PRISMS, MOST_VERTICES = 4, 7
WORTHWHILE = 0.15  # the share of the whole volume that a cut has to save
MINUTE = 1 / 60
WIDEST = 120.0  # degrees of longitude: an edge of 180° or more could be read either way round the globe


@dataclass(frozen=True)
class Prism:
    levels: tuple[int, int]  # the flight levels of its bottom and its top
    vertices: np.ndarray  # (n, 2) longitudes in the grid's convention, and latitudes, in whole minutes; clockwise
    movement: tuple[float, float] | None = None  # m s-1 eastwards and northwards, if it was reported


@dataclass(frozen=True)
class _Part:
    """Columns in the order of their rows, with the flight levels of their ash."""

    i: np.ndarray
    j: np.ndarray
    base: np.ndarray
    top: np.ndarray

    @cached_property
    def levels(self) -> tuple[int, int]:
        return int(self.base.min()), int(self.top.max())

    @cached_property
    def hull(self) -> shapely.Polygon:
        """Around the cells' corners. Only the two ends of each row matter."""
        first = np.flatnonzero(np.diff(self.j, prepend=-1))
        ends = (self.i[first], self.i[np.append(first[1:], len(self.j)) - 1] + 1)
        corners = np.vstack([np.column_stack([i, self.j[first] + up]) for i in ends for up in (0, 1)])
        return shapely.linestrings(corners).convex_hull

    def where(self, keep: np.ndarray) -> "_Part":
        return _Part(self.i[keep], self.j[keep], self.base[keep], self.top[keep])

    def cuts(self) -> Iterator[tuple["_Part", "_Part"]]:
        for along in (self.top, self.base, self.i, self.j, self.i + self.j, self.i - self.j):
            if len(steps := np.unique(along)) > 1:
                widest_gap = np.diff(steps).argmax()
                for at in steps[np.unique([widest_gap, *np.linspace(0, len(steps) - 2, 9)[1:-1].astype(int)])]:
                    yield self.where(along <= at), self.where(along > at)


def enclose(grid: Grid, window: GridWindow, bases: np.ndarray, tops: np.ndarray) -> list[Prism]:
    """Prisms around a window's (rows, columns) flight levels, the highest first. A top of zero is no ash."""
    j, i = np.nonzero(tops)
    if not len(i):
        return []

    def volume(part: _Part) -> float:
        overreach = max(1.0, (np.ptp(part.i) + 1) * grid.dlon / WIDEST)
        return part.hull.area * (part.levels[1] - part.levels[0]) * overreach**8

    parts = [_Part(i, j, np.minimum(bases, tops - 1)[j, i] // 10 * 10, tops[j, i])]
    while len(parts) < MOST_PRISMS:
        options = [
            (volume(part) - sum(map(volume, cut)), n, cut) for n, part in enumerate(parts) for cut in part.cuts()
        ]
        best = max(options, key=lambda option: option[0], default=None)
        if best is None or best[0] < WORTHWHILE * sum(map(volume, parts)):
            break
        parts[best[1] : best[1] + 1] = best[2]
    origin = (grid.west + grid.dlon * window.west, grid.south + grid.dlat * window.south)
    hulls = (shapely.transform(part.hull, lambda xy: origin + xy * (grid.dlon, grid.dlat)) for part in parts)
    prisms = [Prism(part.levels, around(hull)) for part, hull in zip(parts, hulls, strict=True)]
    return sorted(prisms, key=lambda prism: prism.levels[::-1], reverse=True)


def around(shape: shapely.Geometry) -> np.ndarray:
    """The vertices of a prism that holds a shape in degrees."""
    # Rounding to whole minutes moves an edge by 0.71 minutes at most, so grow the hull by one first.
    ring = shape.convex_hull.buffer(MINUTE, join_style="mitre").convex_hull.exterior
    corners = _fewer(np.array(ring.coords)[:-1][:: -1 if ring.is_ccw else 1])
    if np.abs(corners[:, 1]).max() > 90:
        west, south, east, north = ring.bounds
        corners = np.array([(west, south), (west, north), (east, north), (east, south)]).clip((-1e3, -90), (1e3, 90))
    return in_minutes(corners)


def in_minutes(corners: np.ndarray) -> np.ndarray:
    minutes = np.round(corners / MINUTE).astype(int)
    return minutes[(minutes != np.roll(minutes, 1, axis=0)).any(axis=1)]


def _fewer(corners: np.ndarray) -> np.ndarray:
    """Take edges off a convex ring by extending their neighbours to meet, where that adds least area."""

    def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]

    while len(corners) > MOST_VERTICES:
        edge = np.roll(corners, -1, axis=0) - corners
        before, after = np.roll(edge, 1, axis=0), np.roll(edge, -1, axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = cross(edge, after) / cross(before, after)
            added = np.where(reach >= 0, reach * np.abs(cross(before, edge)), np.inf)
        n = int(np.nanargmin(added))
        corners[n] += reach[n] * before[n]
        corners = np.delete(corners, (n + 1) % len(corners), axis=0)
    return corners
