"""The map's ground: coasts, borders, towns, airports and the run's own places."""

from dataclasses import asdict
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np
import shapely
from matplotlib.path import Path as Outline

from ashda.core.grid import Grid
from ashda.io import gazetteer
from ashda.products.files.reading import Stored
from ashda.products.impacts import most_affected
from ashda.products.maps.basemap import basemap
from ashda.products.maps.page import short
from ashda.products.maps.panels import site_label
from ashda.products.maps.view import View

MARGIN = 0.3  # of the larger side of the grid: how far beyond it the map goes
FINE_UP_TO = 130.0  # degrees across: the finer coasts are read up to here
MOST_POINTS = 90_000
MOST_TOWNS, SMALLEST_TOWN = 500, 15000
MOST_AIRPORTS = 1500
POLE = 85.0  # where the Mercator map ends


def ground(stored: Stored, view: View) -> dict[str, Any]:
    """`view` is what the map opens with. Lines are steps of 0.001° east and north, from 0, 0."""
    area = _area(stored.grid, view)
    world = basemap(area, "i" if area.east - area.west <= FINE_UP_TO else "l")
    lines = {name: _lines(outline, area.centre) for name, outline in vars(world).items()}
    tolerance = 0.002
    while sum(shapely.get_num_coordinates(own).sum() for own in lines.values()) > MOST_POINTS:
        tolerance *= 1.5
        lines = {name: _simplified(own, tolerance) for name, own in lines.items()}
    found: dict[str, Any] = {name: _steps(own) for name, own in lines.items()}
    return found | {"bounds": [area.west, area.east, area.south, area.north], "sites": _sites(stored, area)}


def _area(grid: Grid, view: View) -> View:
    west, east = (view.centre - 180, view.centre + 180) if grid.periodic else (grid.west, grid.east)
    west, east, south, north = (
        min(west, view.west),
        max(east, view.east),
        min(grid.south, view.south),
        max(grid.north, view.north),
    )
    margin = MARGIN * max(east - west, north - south)
    across = min(margin, max(360 - (east - west), 0) / 2)
    return View(west - across, east + across, max(south - margin, -POLE), min(north + margin, POLE))


def _lines(outline: Outline, centre: float) -> np.ndarray:
    if outline.codes is None:
        return np.zeros(0, object)
    piece = np.cumsum(outline.codes == Outline.MOVETO)
    is_line = np.bincount(piece)[piece] > 1
    points, numbers = (
        np.asarray(outline.vertices)[is_line] + (centre, 0),
        np.unique(piece[is_line], return_inverse=True)[1],
    )
    return shapely.linestrings(points, indices=numbers) if len(points) else np.zeros(0, object)


def _simplified(lines: np.ndarray, tolerance: float) -> np.ndarray:
    return shapely.simplify(lines[shapely.length(lines) > 4 * tolerance], tolerance, preserve_topology=False)


def _steps(lines: np.ndarray) -> list[list[int]]:
    points, ends = (
        np.round(1e3 * shapely.get_coordinates(lines)).astype(int),
        [0, *shapely.get_num_coordinates(lines).cumsum()],
    )
    steps = np.diff(points, axis=0, prepend=0)
    steps[ends[:-1]] = points[ends[:-1]]
    return [steps[first:last].ravel().tolist() for first, last in pairwise(ends)]


def _sites(stored: Stored, area: View) -> list[dict[str, Any]]:
    """In the order in which they get room for a name: the volcano, the user's own places, and then in turn the
    affected places, the towns and the airports."""
    volcano, within = stored.manifest["volcano"], Grid(area.west, area.east, area.south, area.north, 1, 1, 1.0, 1)
    own = {place["name"]: {"kind": "named"} | place for place in stored.manifest["places"]}
    affected = [own[name] for name in most_affected(stored)]
    towns = gazetteer.towns(within, volcano["lon"], volcano["lat"], SMALLEST_TOWN, MOST_TOWNS, power=1.0)
    airports = [asdict(site) for site in gazetteer.airports(within)]
    airports.sort(
        key=lambda one: np.hypot((one["lon"] - volcano["lon"] + 180) % 360 - 180, one["lat"] - volcano["lat"])
    )
    turns = [
        *enumerate(affected),
        *enumerate(map(asdict, towns)),
        *enumerate(airports[:MOST_AIRPORTS], MOST_TOWNS // 5),
    ]
    named = [one for one in own.values() if one["kind"] == "named"]
    marked, sites = {one["name"] for one in named + affected}, dict[tuple[float, float], dict[str, Any]]()
    for one in [
        volcano | {"kind": "volcano"},
        *named,
        *(one for _, one in sorted(turns, key=itemgetter(0))),
        *own.values(),
    ]:
        lon = round(area.centre + float(area.x(one["lon"])), 4)
        site = {"name": short(one["name"], 80), "label": site_label(one), "kind": one["kind"]}
        sites.setdefault((lon, one["lat"]), site | {"lon": lon, "lat": one["lat"], "marked": one["name"] in marked})
    return list(sites.values())
