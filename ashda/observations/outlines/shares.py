"""The share of each grid cell that lies inside an area."""

import numpy as np
import shapely

from ashda.core.grid import Grid
from ashda.observations.outlines.shapes import between, joined

_SLIVER = 1e-9  # of a cell, or of a smaller area: what rounding gives a cell that the area only touches


def shares(shape: shapely.Geometry, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The columns that an area overlaps, ascending, and the share of each that it covers.

    Only the cells on its edge are cut by it. Any other is wholly inside or outside, as its centre is.
    """
    frame = shapely.box(grid.west, grid.south, grid.east, grid.north)
    shape = joined([between(shape, grid.west, grid.east).intersection(frame)])
    if shape.is_empty:
        return np.empty(0, np.int64), np.empty(0)
    shapely.prepare(shape)
    on_edge = _edge_columns(shape.boundary, grid)
    inner = np.setdiff1d(_centred_inside(shape, grid), on_edge, assume_unique=True)
    cut = _cut_shares(shape, on_edge, grid)
    met = cut > _SLIVER * min(1.0, shape.area / (grid.dlon * grid.dlat))
    column, share = np.append(inner, on_edge[met]), np.append(np.ones(len(inner)), cut[met])
    order = np.argsort(column)
    return column[order], share[order]


def cells_as_area(column: np.ndarray, grid: Grid) -> shapely.Geometry:
    """The area of some columns, within ±180°."""
    return between(joined(_boxes(column, grid)), -180.0, 180.0)


def _indices(xy: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The cells of (n, 2) points on the grid or on its rim, counted eastwards and northwards."""
    i, j = np.floor((xy - (grid.west, grid.south)) / (grid.dlon, grid.dlat)).astype(np.int64).T
    return np.clip(i, 0, grid.nx - 1), np.clip(j, 0, grid.ny - 1)


def _boxes(column: np.ndarray, grid: Grid) -> np.ndarray:
    j, i = np.divmod(column, grid.nx)
    return shapely.box(
        grid.west + grid.dlon * i, grid.lat_faces[j], grid.west + grid.dlon * (i + 1), grid.lat_faces[j + 1]
    )


def _edge_columns(edge: shapely.Geometry, grid: Grid) -> np.ndarray:
    """The cells that a line meets. Each is, or lies beside, the cell of one of its points half a cell apart."""
    i, j = _indices(shapely.get_coordinates(edge.segmentize(min(grid.dlon, grid.dlat) / 2)), grid)
    east, north = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)
    near = np.unique(np.clip(j + north, 0, grid.ny - 1) * grid.nx + np.clip(i + east, 0, grid.nx - 1))
    shapely.prepare(edge)
    return near[shapely.intersects(edge, _boxes(near, grid))]


def _centred_inside(shape: shapely.Geometry, grid: Grid) -> np.ndarray:
    """Each part is searched within its own bounds, since two parts may lie at opposite ends of a global grid."""
    found = []
    for bounds in shapely.bounds(shapely.get_parts(shape)):
        (west, east), (south, north) = _indices(bounds.reshape(2, 2), grid)
        j, i = np.nonzero(shapely.contains_xy(shape, grid.lon[west : east + 1], grid.lat[south : north + 1, None]))
        found.append((j + south) * grid.nx + i + west)
    return np.unique(np.concatenate(found))


def _cut_shares(shape: shapely.Geometry, column: np.ndarray, grid: Grid) -> np.ndarray:
    """Shares of area on the sphere, where a square degree shrinks with the cosine of its latitude."""
    pieces = shapely.intersection(shape, _boxes(column, grid))
    share = shapely.area(pieces) / (grid.dlon * grid.dlat)
    some = share > 0
    middle = shapely.get_y(shapely.centroid(pieces[some]))
    share[some] *= np.cos(np.radians(middle)) / np.cos(np.radians(grid.centres(column[some])[1]))
    return np.where(share > 1 - _SLIVER, 1.0, share)
