"""Where the ash reaches each threshold, by time and flight level, as GeoJSON (RFC 7946)."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping
from shapely.geometry.polygon import orient

from ashda.core.grid import Grid
from ashda.io.atomic import write_text
from ashda.io.times import iso
from ashda.products import wording
from ashda.products.aviation.levels import read_levels
from ashda.products.files.metadata import LEVEL_EDGES, THRESHOLDS
from ashda.products.files.reading import GridWindow, Stored

CONTAMINATION = ("low", "medium", "high", "very high")
DECIMALS = 5  # of a degree: about a metre


def write_hazards(stored: Stored, path: Path) -> None:
    manifest = stored.manifest
    collection = {
        "type": "FeatureCollection",
        "name": manifest["name"],
        "volcano": manifest["volcano"]["name"],
        "status": "TEST",
        "remarks": ". ".join(
            filter(None, ["Not an official product", wording.issue(manifest), wording.caveat(manifest)])
        ),
        "features": [feature for t in range(len(stored.times)) for feature in _features(stored, t)],
    }
    write_text(path, json.dumps(collection, separators=(",", ":")))


def outline(grid: Grid, window: GridWindow, cells: np.ndarray) -> shapely.MultiPolygon:
    """The flagged (rows, columns) cells of a window, exactly: cut at 180°, with outer rings anticlockwise."""
    j, i = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    # Runs of cells are joined in whole numbers, where neighbours share their edges exactly.
    joined = shapely.simplify(shapely.union_all(shapely.box(i[::2], j[::2], i[1::2], j[::2] + 1)), 0)
    west, east = (grid.west + grid.dlon * side for side in (window.west, window.east))
    pieces = []
    for turn in range(math.floor((west + 180) / 360), math.ceil((east + 180) / 360)):
        corner = np.array([west - 360 * turn, grid.south + grid.dlat * window.south])
        placed = shapely.transform(joined, lambda xy, at=corner: np.round(at + xy * (grid.dlon, grid.dlat), DECIMALS))
        pieces += _polygons(placed.intersection(shapely.box(-180, -90, 180, 90)))
    # A cloud that circles the globe meets itself at the window's edge.
    return shapely.MultiPolygon([orient(polygon) for polygon in _polygons(shapely.union_all(pieces))])


def _polygons(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    return [part for part in shapely.get_parts(geometry) if part.area > 0]


def _features(stored: Stored, t: int) -> Iterator[dict[str, Any]]:
    levels = read_levels(stored, t)
    for basis, concentration in levels.concentrations.items():
        for threshold, word in zip(THRESHOLDS, CONTAMINATION, strict=True):
            reached = concentration >= np.float32(threshold)
            for level in np.flatnonzero(reached.any(axis=(1, 2))):
                yield {
                    "type": "Feature",
                    "properties": {
                        "time": iso(stored.times[t]),
                        "basis": basis,
                        "threshold_mg_m3": round(1e6 * threshold, 6),
                        "contamination": word,
                        "flight_level_bottom": int(LEVEL_EDGES[level]),
                        "flight_level_top": int(LEVEL_EDGES[level + 1]),
                    },
                    "geometry": mapping(outline(stored.grid, levels.window, reached[level])),
                }
