"""Where the ash reaches each threshold, by time and flight level; and those areas as GeoJSON (RFC 7946)."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping
from shapely.geometry.polygon import orient

from ashda.core.grid import Grid
from ashda.core.hazards import LEVELS, NOTABLE_SHARE, THRESHOLDS
from ashda.io.times import iso
from ashda.products.aviation.coverage import Coverage, ceiling_of
from ashda.products.aviation.levels import CEILING, DEPTH, MEAN, read_levels
from ashda.products.files.reading import GridWindow, Stored

CONTAMINATION = ("low", "medium", "high", "very high")
DECIMALS = 5  # of a degree: about a metre
SOME = f"{100 * NOTABLE_SHARE:g} % of members"  # a basis, for the lowest threshold only
ALL = "any basis"  # and at any level
_WORLD = shapely.box(-180, -90, 180, 90)


@dataclass(frozen=True)
class Hazard:
    time: float
    basis: str
    rank: int  # of the threshold
    bottom: int  # flight levels
    top: int
    area: shapely.MultiPolygon

    @property
    def mg_m3(self) -> float:
        return round(1e6 * THRESHOLDS[self.rank], 6)

    @property
    def properties(self) -> dict[str, Any]:
        return {
            "time": iso(self.time),
            "basis": self.basis,
            "threshold_mg_m3": self.mg_m3,
            "contamination": CONTAMINATION[self.rank],
            "flight_level_bottom": self.bottom,
            "flight_level_top": self.top,
        }


def hazards_of(stored: Stored) -> list[Hazard]:
    return [hazard for t in range(len(stored.times)) for hazard in _hazards(stored, t)]


def as_geojson(stored: Stored, coverage: Coverage, hazards: list[Hazard]) -> str:
    grid, remarks = stored.grid, coverage.remarks(ceiling_of(stored))
    west, east = (-180, 180) if grid.periodic else ((grid.west + 180) % 360 - 180, 180 - (180 - grid.east) % 360)
    collection = {
        "type": "FeatureCollection",
        "name": stored.manifest["name"],
        "volcano": stored.manifest["volcano"]["name"],
        "status": "TEST",
        "remarks": remarks,
        "description": remarks,  # the member that GDAL passes on
        "coverage": {
            "bbox": [round(side, DECIMALS) for side in (west, grid.south, east, grid.north)],
            "top_m": grid.top,
            "times": [iso(time) for time in stored.times],
        },
        "features": [
            {"type": "Feature", "properties": hazard.properties, "geometry": mapping(hazard.area)}
            for hazard in hazards
            if hazard.basis != ALL
        ],
    }
    return json.dumps(collection, separators=(",", ":"))


def outline(grid: Grid, window: GridWindow, cells: np.ndarray) -> shapely.MultiPolygon:
    """The flagged (rows, columns) cells of a window, exactly: cut at 180°, with outer rings anticlockwise."""
    joined = _traced(cells)
    west, east = (grid.west + grid.dlon * side for side in (window.west, window.east))
    pieces = []
    for turn in range(math.floor((west + 180) / 360), math.ceil((east + 180) / 360)):
        corner = np.array([west - 360 * turn, grid.south + grid.dlat * window.south])
        placed = shapely.transform(joined, lambda xy, at=corner: np.round(at + xy * (grid.dlon, grid.dlat), DECIMALS))
        pieces += _polygons(shapely.intersection(placed, _WORLD))
    if east - west > 360 - grid.dlon / 2:  # a cloud that circles the globe meets itself at the window's edge
        pieces = _polygons(shapely.union_all(pieces))
    return shapely.MultiPolygon([orient(polygon) for polygon in pieces])


def _traced(cells: np.ndarray) -> np.ndarray:
    """Polygons around the flagged cells, in whole numbers of columns and rows."""

    def sides(flags: np.ndarray) -> np.ndarray:
        """(sides, 2, 2) the ends of each straight stretch of the boundary that runs along a row."""
        facing = np.diff(flags, axis=0)
        j, i = np.nonzero(np.diff(facing, axis=1))
        ends = np.column_stack([i, j])
        begins = np.flatnonzero(facing[j, i + 1])
        return np.stack([ends[begins], ends[begins + 1]], axis=1)

    flags = np.pad(cells, 1).view(np.int8)
    lines = shapely.linestrings(np.concatenate([sides(flags), sides(flags.T)[..., ::-1]]))
    faces = shapely.get_parts(shapely.polygonize(lines))  # the holes are among them
    i, j = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    return faces[cells[j, i]]


def _polygons(geometry: shapely.Geometry | np.ndarray) -> list[shapely.Polygon]:
    return [part for part in shapely.get_parts(geometry) if part.area > 0]


def _hazards(stored: Stored, t: int) -> Iterator[Hazard]:
    levels, reached = read_levels(stored, t), dict[tuple[str, int], np.ndarray]()
    for basis, values in levels.concentrations.items():
        values = np.concatenate([values, levels.above[None] * (basis == MEAN)])  # the last layer is all above FL600
        reached |= {(basis, rank): values >= np.float32(threshold) for rank, threshold in enumerate(THRESHOLDS)}
    if stored.manifest["members"] > 1:
        reached[SOME, 0] = np.concatenate([levels.share, levels.above_share[None]]) >= np.float32(NOTABLE_SHARE)
    outlines: dict[bytes, shapely.MultiPolygon] = {}  # many layers and bases have the same cells

    def hazard(basis: str, rank: int, lowest: int, highest: int, cells: np.ndarray) -> Hazard:
        top = DEPTH * (highest + 1) if highest < LEVELS else levels.above_top[cells].max(initial=CEILING)
        if (key := np.packbits(cells).tobytes()) not in outlines:
            outlines[key] = outline(stored.grid, levels.window, cells)
        return Hazard(stored.times[t], basis, rank, DEPTH * lowest, int(top), outlines[key])

    for (basis, rank), cells in reached.items():
        for level in np.flatnonzero(cells.any(axis=(1, 2))).tolist():
            yield hazard(basis, rank, level, level, cells[level])
    for rank in range(len(THRESHOLDS)):
        cells = np.any([own for (_, own_rank), own in reached.items() if own_rank == rank], axis=0)
        if held := np.flatnonzero(cells.any(axis=(1, 2))).tolist():
            yield hazard(ALL, rank, held[0], held[-1], cells.any(axis=0))
