"""Map panels side by side, with coasts, a graticule, the volcano, places and the colour keys."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.patheffects import withStroke

from ashda.products.impacts import most_affected
from ashda.products.maps.basemap import basemap
from ashda.products.maps.page import FAINT, HEAD, INK, KEY, WIDTH, Job, Page, short
from ashda.products.maps.scales import Scale
from ashda.products.maps.sheet import DOUBTED, LAND, OUTLINE, SEA, STRIPE, UNREACHED, UNSEEN, Panel, Sheet
from ashda.products.maps.view import Footprint, View, chosen

COAST = "#55606a"
LEFT, RIGHT, GAP, CAPTION, FOOT = 0.65, 0.2, 0.14, 0.3, 0.28  # inches around panels
MOST_LISTED = 8  # of the airports and towns from a list, those that are drawn
APART = 0.6  # inches between them, so that they hide neither each other nor the cloud at the vent
TALLEST = 6.0  # inches
MARKS: dict[str, list[tuple[str, dict[str, Any]]]] = {  # by the field that they show
    "seen": [
        ("Clear sky, or under the scale", {"edgecolor": FAINT}),
        ("Not seen", {"edgecolor": STRIPE, "facecolor": UNSEEN, "hatch": "////"}),
    ],
    "load_observed": [("Detected, but no member reached it", {"edgecolor": UNREACHED, "linewidth": 1.5})],
    "outline": [("Observed outline", {"edgecolor": OUTLINE, "linewidth": 1.5})],
    "doubted": [("Doubted", {"edgecolor": DOUBTED, "hatch": "xxxx", "linewidth": 1.5})],
}


def fitted(job: Job, footprint: Footprint) -> View:
    """The user's extent, or else one that holds the footprint and the volcano."""
    volcano = job.stored.manifest["volcano"]
    footprint.add_points([volcano["lon"]], [volcano["lat"]])
    return chosen(job.stored.grid, job.appearance.extent) if job.appearance.extent else footprint.view()


def map_sheet(
    job: Job,
    title: str,
    view: View,
    count: int,
    scales: Sequence[Scale],
    observed: Sequence[str] = (),
    drawn_on: Callable[[int, Any], list[Artist]] = lambda *_: [],
    further_key: Callable[[Page], None] = lambda _: None,
) -> Sheet:
    """`count` maps of one view. The key explains the marks of the `observed` fields as well.

    `drawn_on` is given each map's number and axes, and returns what it has drawn to lie over the values.
    `further_key` draws on the page what the colour keys do not explain.
    """
    columns, width, height = _arrangement(count, view.aspect)
    foot = HEAD + math.ceil(count / columns) * (CAPTION + height) + FOOT
    across = min(len(scales), 3)
    page = Page(job, title, foot + KEY * math.ceil(len(scales) / across) + 0.3 * bool(observed))
    left = LEFT + (WIDTH - LEFT - RIGHT - columns * (width + GAP) + GAP) / 2
    panels, over = [], []
    for n in range(count):
        x, y = left + n % columns * (width + GAP), HEAD + CAPTION + n // columns * (CAPTION + height)
        labelled = n % columns == 0, n + columns >= count
        panel, artists = map_panel(page, view, (x, y, width, height), *labelled, named=n == 0 or width > 3.4)
        panels.append(panel)
        over += artists + drawn_on(n, panel.axes)
    room = (WIDTH - LEFT - RIGHT + 0.45) / across
    for n, scale in enumerate(scales):
        page.key(LEFT + n % across * room, foot + n // across * KEY, min(room - 0.45, 6), scale)
    x = LEFT
    for meaning, style in (mark for name in ("seen", *observed) if observed for mark in MARKS.get(name, [])):
        page.swatch(x, page.height - 0.27, 0.3, **({"linewidth": 0.6, "facecolor": SEA} | style))
        page.text(x + 0.38, page.height - 0.15, meaning, size=8.5)
        x += 0.75 + 0.062 * len(meaning)
    further_key(page)
    return Sheet(page, panels, over)


def map_panel(
    page: Page,
    view: View,
    box: tuple[float, float, float, float],
    latitudes: bool = True,
    longitudes: bool = True,
    named: bool = True,
) -> tuple[Panel, list[Artist]]:
    """A map in a box of inches, and the artists that lie over its values."""
    x, y, width, height = box
    grid, half = page.job.stored.grid, view.east - view.centre
    # Longitudes count from the view's centre, so nothing is cut at 180°.
    axes: Any = page.figure.add_axes(page.box(*box), xlim=(-half, half), ylim=(view.south, view.north))
    axes.set_axis_off()
    world = basemap(view)
    for outline, colour in ((world.land, LAND), (world.lakes, SEA)):
        axes.add_artist(PathPatch(outline, facecolor=colour, linewidth=0))
    meridians, parallels = (_round(view.west, view.east, width / 0.6), _round(view.south, view.north, height / 0.5))
    graticule = [[(lon - view.centre, -90.0), (lon - view.centre, 90.0)] for lon in meridians]
    graticule += [[(-half, lat), (half, lat)] for lat in parallels]
    west, east = (-200, 200) if grid.periodic else (grid.west - view.centre, grid.east - view.centre)
    over: list[Artist] = [
        LineCollection(graticule, colors="#00000022", linewidths=0.5),
        PathPatch(world.borders, fill=False, edgecolor="#8a8a8a", linewidth=0.4),
        PathPatch(world.coasts, fill=False, edgecolor=COAST, linewidth=0.55),
        Rectangle((west, grid.south), east - west, grid.north - grid.south, fill=False, ls="--", ec=FAINT, lw=0.7),
        Rectangle((0, 0), 1, 1, transform=axes.transAxes, fill=False, ec=FAINT, lw=0.8, clip_on=False),
    ]
    for artist in over:
        axes.add_artist(artist)
    for lon in meridians if longitudes else []:
        along = (lon - view.west) / (2 * half) * width
        if 0.15 < along < width - 0.15:
            page.text(x + along, y + height + 0.16, longitude(lon), ha="center", size=8, color=FAINT)
    for lat in parallels if latitudes else []:
        down = (view.north - lat) / (view.north - view.south) * height
        page.text(x - 0.05, y + down + 0.04, _degrees(lat, "S", "N"), ha="right", size=8, color=FAINT)
    window = view.window(grid)

    def column_at(x: np.ndarray) -> np.ndarray:
        i = np.floor((x + view.centre - grid.west) / grid.dlon).astype(int) - window.west
        i = i % grid.nx if grid.periodic else i
        return np.where((i >= 0) & (i < window.shape[1]), i, -1)

    def row_at(lat: np.ndarray) -> np.ndarray:
        j = np.floor((lat - grid.south) / grid.dlat).astype(int) - window.south
        return np.where((j >= 0) & (j < window.shape[0]), j, -1)

    panel = Panel(axes, page.text(x, y - 0.07, "", size=10), column_at, row_at)
    return panel, over + _landmarks(page, axes, view, width, named)


def site_label(site: dict[str, Any]) -> str:
    """A listed airport goes by its first code."""
    code = re.search(r"\((\w+)(?:, \w+)?\)$", site["name"]) if site.get("kind") == "airport" else None
    return code[1] if code else short(site["name"], 24)


def longitude(lon: float) -> str:
    return _degrees((lon + 180) % 360 - 180, "W", "E")


def _landmarks(page: Page, axes: Any, view: View, width: float, named: bool) -> list[Artist]:
    """The volcano and the places. A name is left out where it would lie on another."""
    manifest, inches = page.job.stored.manifest, width / (view.east - view.west)
    artists: list[Artist] = []
    taken: list[tuple[float, float, float]] = []
    places = [one for one in manifest["places"] if one.get("kind", "named") == "named"]
    places += _listed(page, view, inches, [manifest["volcano"], *places])
    for n, site in enumerate([manifest["volcano"], *places]):
        if not view.shows(site["lon"], site["lat"]):
            continue
        x, y, name = float(view.x(site["lon"])), site["lat"], site_label(site)
        style = {"marker": "s", "ms": 4.5} if n else {"marker": "^", "ms": 9, "zorder": 5}
        artists += axes.plot(x, y, mfc=INK, mec="white", mew=0.7, **({"zorder": 4} | style))
        length = 0.062 * len(name)
        left = float(np.clip(x * inches - length / 2, 0.03 - width / 2, width / 2 - length - 0.03))
        for rise in (-0.17, 0.08) if n else (0.09, -0.19):
            base = (y - view.south) * inches * view.stretch + rise
            fits = 0 < base < width / view.aspect - 0.12
            if named and fits and all(abs(base - b) > 0.13 or left > r or left + length < s for s, r, b in taken):
                taken.append((left, left + length, base))
                at = (left + length / 2) / inches, y + rise / inches / view.stretch
                halo = [withStroke(linewidth=2, foreground="#ffffffcc")]
                artists.append(axes.text(*at, name, size=8, ha="center", zorder=6, path_effects=halo))
                break
    return artists


def _listed(page: Page, view: View, inches: float, drawn: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The most affected airports and towns that stand apart from each other, and from the sites that are drawn."""

    def position(site: dict[str, Any]) -> complex:
        return inches * complex(view.x(site["lon"]), view.stretch * site["lat"])

    stored = page.job.stored
    by_name = {one["name"]: one for one in stored.manifest["places"]}
    found, taken = list[dict[str, Any]](), [position(site) for site in drawn]
    for site in map(by_name.__getitem__, most_affected(stored)):
        if len(found) < MOST_LISTED and np.abs(np.subtract(taken, position(site))).min() >= APART:
            found.append(site)
            taken.append(position(site))
    return found


def _arrangement(count: int, aspect: float) -> tuple[int, float, float]:
    """The columns, and a panel's width and height, that fill a screen best."""

    def size(columns: int) -> tuple[float, float]:
        width = min((WIDTH - LEFT - RIGHT + GAP) / columns - GAP, TALLEST * aspect)
        return width, width / aspect

    def misfit(columns: int) -> float:
        rows = math.ceil(count / columns)
        return abs(math.log(rows * (size(columns)[1] + CAPTION) / 5.5)) + 2.5 * (1 - count / (rows * columns))

    columns = min(range(1, min(count, 4) + 1), key=misfit)
    return columns, *size(columns)


def _round(low: float, high: float, most: float) -> list[float]:
    steps = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 90)
    step = next((step for step in steps if (high - low) / step <= max(most, 3)), 90)
    return [round(step * n, 2) for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _degrees(value: float, negative: str, positive: str) -> str:
    return f"{abs(round(value, 2)):g}°" + ("" if round(value, 2) % 180 == 0 else negative if value < 0 else positive)
