"""Outlines as the readers deliver them, and the making of sound areas from the vertices that people give.

An area is a valid shapely geometry in degrees, cut at the 180° meridian so that its longitudes lie within ±180.
Its edges are straight in longitude and latitude, and each takes the shorter way round the globe.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from ashda.core.errors import InputError
from ashda.core.grid import EARTH_RADIUS
from ashda.io.advisories import Advisory

_NO_AREA = 1e-11  # square degrees, or 0.1 m2: what rounding leaves of vertices that lie on one line


@dataclass(frozen=True)
class VerticalSpan:
    """Heights in m above sea level, or NaN where they are not given."""

    top: float = math.nan
    base: float = math.nan
    barometric: bool = False  # they are pressure altitudes, as flight levels are


@dataclass(frozen=True)
class DrawnArea:
    shape: shapely.Geometry
    span: VerticalSpan = VerticalSpan()


@dataclass(frozen=True)
class DrawnOutline:
    """Areas that one file shows at one time."""

    file: str  # what messages call it
    time: float
    areas: tuple[DrawnArea, ...]  # none for an advisory that could not identify the ash
    whole: bool = True  # False if there may be more cloud than was drawn, so that the outside counts as unseen
    advisory: Advisory | None = None
    off_vent: float = 0.0  # m from the advisory's volcano to the run's


def on_the_minute(time: float) -> float:
    """Images are timed to the minute, and so polygons that were stamped seconds apart make one outline."""
    return 60.0 * math.floor(time / 60 + 0.5)


def polygon(rings: Sequence[np.ndarray]) -> shapely.Geometry:
    """The area within the first of some (n, 2) rings of longitude and latitude, and outside the others."""
    for ring in rings:
        _check_degrees(ring)
        if (count := len(np.unique(ring, axis=0))) < 3:
            raise InputError(f"a polygon has only {count} of the three different vertices that it needs; add the rest")
    outer, *holes = map(enclosed, rings)
    shape = joined([outer.difference(joined(holes))]) if holes else outer
    if shape.is_empty:
        raise InputError("a polygon encloses no area; give its vertices in their order round the cloud's edge")
    return shape


def enclosed(ring: np.ndarray) -> shapely.Geometry:
    """All that an (n, 2) ring goes round, in either direction. It may be open or cross itself, and may hold nothing."""
    path = _closed_path(ring)
    if len(path) < 4:
        return joined([])
    if np.ptp(path[:, 0]) > 720:
        raise InputError("a polygon goes round the globe more than twice; check its longitudes and their order")
    shape = shapely.Polygon(path)
    if not shape.is_valid:
        # The usual repairs lose one half of a bow tie, or make a hole where the ring goes round twice.
        faces = shapely.get_parts(shapely.polygonize([shapely.node(shapely.LineString(path))]))
        shape = joined(faces[_windings(path, shapely.get_coordinates(shapely.point_on_surface(faces))) != 0])
    return between(shape, -180.0, 180.0)


def crosses_itself(ring: np.ndarray) -> bool:
    return not shapely.LineString(_closed_path(ring)).is_simple


def corridor(line: np.ndarray, width: float) -> shapely.Geometry:
    """The strip of this whole width, in m, along an (n, 2) line and no further than its ends. A point gives a disc."""
    import pyproj

    line = np.column_stack([np.unwrap(line[:, 0], period=360.0), line[:, 1]])
    lon, lat = line.mean(axis=0)
    to_metres = pyproj.Proj(proj="aeqd", lon_0=(lon + 180) % 360 - 180, lat_0=lat, R=EARTH_RADIUS)
    if (line == line[0]).all():
        strip = shapely.Point(0, 0).buffer(width / 2)
    else:
        axis = shapely.get_coordinates(shapely.LineString(line).segmentize(0.5))
        strip = shapely.LineString(np.column_stack(to_metres(*axis.T))).buffer(width / 2, cap_style="flat")
    parts = (
        map(shapely.get_coordinates, shapely.get_rings(part)) for part in shapely.get_parts(strip.segmentize(50e3))
    )
    return joined(
        polygon([np.column_stack(to_metres(ring[:, 0], ring[:, 1], inverse=True)) for ring in rings]) for rings in parts
    )


def between(shape: shapely.Geometry, west: float, east: float) -> shapely.Geometry:
    """What lies between two meridians, with each part moved there by whole turns of the globe."""
    if shape.is_empty:
        return shape
    first, _, last, _ = shape.bounds
    if west <= first and last <= east and shape.area > _NO_AREA and shape.is_valid:
        return shape
    turns = range(math.ceil((west - last) / 360), math.floor((east - first) / 360) + 1)
    moved = [shapely.transform(shape, lambda xy, turn=turn: xy + (360.0 * turn, 0.0)) for turn in turns]
    # Rounding in the move can make two edges cross that only came close before.
    return joined(joined([shapely.make_valid(one)]).intersection(shapely.box(west, -90, east, 90)) for one in moved)


def joined(shapes: Iterable[shapely.Geometry]) -> shapely.Geometry:
    """The union of the shapes, without the lines and points that cutting leaves behind."""
    parts = shapely.get_parts(shapely.get_parts(np.array(list(shapes), dtype=object)))
    parts = parts[shapely.area(parts) > _NO_AREA]
    return shapely.union_all(parts) if len(parts) else shapely.Polygon()


def _check_degrees(ring: np.ndarray) -> None:
    for lon, lat in ring[~(np.abs(ring) <= (360, 90)).all(axis=1)][:1]:
        swapped = abs(lon) <= 90 and abs(lat) <= 360
        remedy = "give the longitude first" if swapped else "save the outline in longitude and latitude (WGS 84)"
        raise InputError(f"longitude {lon:g} and latitude {lat:g} are no position in degrees; {remedy}")


def _closed_path(ring: np.ndarray) -> np.ndarray:
    """The ring with its first vertex again at the end, and longitudes that run on past 180° without a jump."""
    written = np.vstack([ring, ring[:1]]).astype(float)
    steps = np.diff(written[:, 0])
    turns = np.append(0.0, np.cumsum(np.rint(steps / 360)))
    path = np.column_stack([written[:, 0] - 360 * turns, written[:, 1]])
    if (np.abs(steps) == 360).any() and (turns[-1] or np.ptp(path[:, 0]) == 0):
        return written  # a belt round the globe, with an edge from one side of the map to the other
    if turns[-1]:  # it goes round a pole, and so holds all between itself and that pole
        pole = math.copysign(90.0, path[:, 1].mean())
        return np.vstack([path, (path[-1, 0], pole), (path[0, 0], pole), path[0]])
    return path


def _windings(path: np.ndarray, points: np.ndarray) -> np.ndarray:
    """How many times a closed path goes anticlockwise round each of (n, 2) points, from the edges to its east."""
    (x0, y0), (x1, y1) = path[:-1].T.copy(), path[1:].T.copy()
    turns = np.zeros(len(points))
    for n, (x, y) in enumerate(points):
        at = np.flatnonzero((y0 <= y) != (y1 <= y))
        rise = y1[at] - y0[at]
        turns[n] = np.sign(rise)[x0[at] + (x1[at] - x0[at]) * (y - y0[at]) / rise > x].sum()
    return turns
