"""Where the values of a GRIB field lie: on regular, reduced, rotated or projected grids."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from ashda.core.grid import EARTH_RADIUS
from ashda.io.grib import library
from ashda.weather.gridded.limits import check_nodes
from ashda.weather.gridded.mesh import LonLatMesh, ProjectedMesh, lon_lat_mesh, projection
from ashda.weather.readers.grib_values import GribGrid, ParsedMessage

_SPACINGS = {  # the keys of the distances between nodes
    "lambert": ("DxInMetres", "DyInMetres"),
    "polar_stereographic": ("DxInMetres", "DyInMetres"),
    "mercator": ("DiInMetres", "DjInMetres"),
}
_FINEST_GAUSSIAN = 4000  # latitudes from pole to equator; the time to find them grows with the square of this


@dataclass(frozen=True)
class _Corners:
    """The first and the last node, in degrees. `width` runs from one to the other, and is negative westwards."""

    lon: float
    width: float
    lat: float
    last_lat: float


def grid_of(message: ParsedMessage, name: str) -> GribGrid:
    """ValueError says why the grid is of no use."""
    kind = message.get("gridType")
    if kind not in ("regular_ll", "regular_gg", "reduced_ll", "reduced_gg", "rotated_ll", *_SPACINGS):
        raise ValueError(f"its grid is of type {kind}")
    if message.get("alternativeRowScanning"):
        raise ValueError("its rows run in alternate directions")
    if kind.startswith("reduced"):
        return _reduced(message, name)
    shape = message.get("Nj", int), message.get("Ni", int)
    check_nodes(*shape, name)
    if min(shape) < 2:
        raise ValueError("it has a single row or column")
    mesh: LonLatMesh | ProjectedMesh
    if kind in _SPACINGS:
        mesh = _projected(message, shape)
    elif kind == "rotated_ll":
        mesh = _rotated(message, shape)
    else:
        corners = _corners(message)
        mesh = lon_lat_mesh(corners.lon + np.linspace(0.0, corners.width, shape[1]), _latitudes(message, shape[0]))
    return GribGrid(mesh, by_rows=not message.get("jPointsAreConsecutive"))


def _corners(message: ParsedMessage) -> _Corners:
    lon, last_lon, lat, last_lat = (
        message.get(f"{axis}Of{end}GridPointInDegrees", float)
        for axis in ("longitude", "latitude")
        for end in ("First", "Last")
    )
    sign = -1.0 if message.get("iScansNegatively") else 1.0
    return _Corners(lon, sign * ((sign * (last_lon - lon)) % 360.0 or 360.0), lat, last_lat)


def _latitudes(message: ParsedMessage, rows: int) -> np.ndarray:
    corners = _corners(message)
    if not message.get("gridType").endswith("_gg"):
        return np.linspace(corners.lat, corners.last_lat, rows)
    if not 0 < (order := message.get("N", int)) <= _FINEST_GAUSSIAN:
        raise ValueError(f"its Gaussian grid has N = {order}, and the limit is {_FINEST_GAUSSIAN}")
    gaussian = _gaussian_latitudes(order)
    first, last = (np.abs(gaussian - value).argmin() for value in (corners.lat, corners.last_lat))
    return gaussian[np.linspace(first, last, rows).round().astype(int)]


@cache
def _gaussian_latitudes(order: int) -> np.ndarray:
    return np.array(list(library().codes_get_gaussian_latitudes(order)))


def _reduced(message: ParsedMessage, name: str) -> GribGrid:
    """Rows with their own numbers of nodes, to be interpolated to the spacing of the fullest."""
    listed, corners = message.array("pl"), _corners(message)
    check_nodes(len(listed), 1, name)
    if corners.width < 0 or message.get("jPointsAreConsecutive") or listed.max() < 2:
        raise ValueError("its reduced grid does not run eastwards in rows")
    slack = 1.1e-3 if message.get("edition") == 1 else 1.1e-6  # degrees: the precision of the corners
    width, steps = corners.width, 360.0 / np.maximum(listed, 1)
    counts, firsts, columns = listed, np.full(len(listed), corners.lon), int(listed.max())
    if listed.sum() != (points := message.get("numberOfDataPoints", int)):
        # ECMWF's areas list the nodes of each whole circle of latitude, and hold those between the corners.
        first = np.ceil((corners.lon - slack) / steps)
        counts = np.minimum(np.floor((corners.lon + width + slack) / steps) - first + 1, listed).astype(int)
        firsts, columns = first * steps, round(width / steps.min()) + 1
        if counts.sum() != points:
            raise ValueError(f"the rows of its reduced grid hold {counts.sum()} nodes, but it has {points} values")
    elif width + 2 * steps.min() > 360.0:
        width = 360.0 - steps.min()
    else:  # every row reaches from corner to corner
        steps = width / np.maximum(listed - 1, 1)
    check_nodes(len(listed), columns, name)
    mesh = lon_lat_mesh(corners.lon + np.linspace(0.0, width, columns), _latitudes(message, len(listed)))
    return GribGrid(mesh, reduced=tuple(zip(firsts.tolist(), steps.tolist(), counts.tolist(), strict=True)))


def _projected(message: ParsedMessage, shape: tuple[int, int]) -> ProjectedMesh:
    kind, definition = message.get("gridType"), message.get("projString")
    lon, lat = (message.get(f"{axis}OfFirstGridPointInDegrees", float) for axis in ("longitude", "latitude"))
    dx, dy = (message.get(key, float) for key in _SPACINGS[kind])
    step = -dx if message.get("iScansNegatively") else dx, dy if message.get("jScansPositively") else -dy
    if kind == "mercator":
        if message.get("orientationOfTheGridInDegrees", float):
            raise ValueError("its Mercator grid is turned against the equator")
        middle = lon + _corners(message).width / 2  # any meridian serves; this keeps the map's cut far away
        definition = re.sub(r"\+lon_0=\S+", f"+lon_0={middle:.6f}", definition)
    try:
        origin = projection(definition)(lon, lat)
    except RuntimeError:
        raise ValueError(f"its projection ({definition}) is impossible") from None
    if not (np.isfinite(origin).all() and min(dx, dy) > 0):
        raise ValueError("its first node and its spacing make no grid")
    return ProjectedMesh(definition, origin, step, shape)


def _rotated(message: ParsedMessage, shape: tuple[int, int]) -> ProjectedMesh:
    """A plate carrée about the moved pole, with x = 0 in the middle of the grid."""
    if message.get("angleOfRotationInDegrees", float):
        raise ValueError("its rotated grid is also turned about its own pole")
    corners, metres = _corners(message), float(np.radians(EARTH_RADIUS))
    if corners.lat == corners.last_lat:
        raise ValueError("its rows have one latitude")
    lon, lat = (message.get(f"{axis}OfSouthernPoleInDegrees", float) for axis in ("longitude", "latitude"))
    pole = f"+o_lat_p={-lat} +o_lon_p={-(corners.lon + corners.width / 2)} +lon_0={lon}"
    origin = -metres * corners.width / 2, metres * corners.lat
    step = metres * corners.width / (shape[1] - 1), metres * (corners.last_lat - corners.lat) / (shape[0] - 1)
    return ProjectedMesh(f"+proj=ob_tran +o_proj=eqc {pole} +R={EARTH_RADIUS}", origin, step, shape)
