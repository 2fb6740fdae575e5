"""The correction that the filter has learned to the weather's wind, as arrows over the cloud."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.quiver import Quiver

from ashda.products import wording
from ashda.products.maps.clouds import stage_at, view_and_scale
from ashda.products.maps.page import FAINT, KEY, Job, Page
from ashda.products.maps.panels import map_sheet
from ashda.products.maps.scales import round_down
from ashda.products.maps.sheet import MapLayer
from ashda.products.maps.view import View
from ashda.products.pictures import Picture

COMPONENTS = ("wind_correction_u", "wind_correction_v")
SPACING = 0.48  # inches between arrows, and the length of the strongest of all times
LEAST_PEAK = 1.0  # m s-1: a run's weaker corrections are not magnified to fill that length
SHORTEST = 0.08  # of that length: a shorter arrow shows no direction, and is left out
COLOUR = "#00507f"
MEANING = (
    "The arrows show what the filter has learned from the observations to add to the weather's wind, averaged over "
    "the members and over the heights of the cloud. They are not the wind itself: they point the way that the cloud "
    "is pushed off the course that the weather alone would give it, and they fade as a forecast goes on."
)


def wind_correction(job: Job) -> list[Picture]:
    """In the view and the colours of the species' loads."""
    stored = job.stored
    if not all(map(stored.has, COMPONENTS)):
        return []
    view, scale = view_and_scale(job)
    window = view.window(stored.grid)

    def correction(t: int) -> np.ndarray:
        return np.nan_to_num([stored.read(name, (t,), window) for name in COMPONENTS])

    peaks = [float(np.hypot(*correction(t)).max(initial=0)) for t in range(len(stored.times))]
    if not any(peaks):
        return []
    longest = max(*peaks, LEAST_PEAK)
    title = f"wind correction and {job.substance} load"
    sheet = map_sheet(job, title, view, 1, [scale], further_key=lambda page: _key(page, longest))
    (panel,) = sheet.panels
    x, lat = _lattice(view, *np.divide(panel.axes.bbox.size, job.appearance.dpi))
    j, i = panel.row_at(lat), panel.column_at(x)
    arrows = _arrows(panel.axes, x, lat, np.zeros_like(x), longest, animated=True)

    def layers(t: int) -> list[MapLayer]:
        u, v = np.pad(correction(t), ((0, 0), (0, 1), (0, 1)))[:, j, i]  # index -1, off the grid, finds the padding
        hidden = np.hypot(u, v) < SHORTEST * longest
        for coat in arrows:
            coat.set_UVC(*(np.ma.masked_where(hidden, part) for part in on_page(u, v, lat, view)))
        stage = "Ensemble mean" if stored.manifest["kind"] == "forecast" else stage_at(job, t)
        size = f"correction up to {wording.number(float(f'{peaks[t]:.2g}'))} m/s" if peaks[t] else "no correction"
        return [MapLayer(f"{stage}: {size}", stored.read(job.name("load"), (t,), window), scale, marks=arrows)]

    return [replace(sheet.series("wind_correction", layers), note=MEANING)]


def on_page(u: np.ndarray, v: np.ndarray, lat: np.ndarray, view: View) -> tuple[np.ndarray, np.ndarray]:
    """The rightward and upward parts of arrows that keep their speed, and point where the air goes on the map.

    The map is true to shape at its middle latitude only. Nearer the pole, a kilometre to the east takes more room.
    """
    angle = np.arctan2(v * view.stretch * np.cos(np.radians(lat)), u)
    return np.hypot(u, v) * np.cos(angle), np.hypot(u, v) * np.sin(angle)


def _lattice(view: View, width: float, height: float) -> tuple[np.ndarray, np.ndarray]:
    """Points evenly spread over a map of this many inches: degrees east of its centre, and latitudes."""
    columns, rows = (max(int(inches / SPACING), 1) for inches in (width, height))
    across, up = np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows)
    return (across.ravel() - 0.5) * (view.east - view.west), view.south + up.ravel() * (view.north - view.south)


def _arrows(
    axes: Any, x: np.ndarray, y: np.ndarray, eastward: np.ndarray, longest: float, **style: Any
) -> list[Quiver]:
    """Centred on their points, in two coats: a white edge keeps them clear over the darkest load."""
    size: dict[str, Any] = {"scale": longest / SPACING, "scale_units": "inches", "units": "inches", "width": 0.022}
    head: dict[str, Any] = {"headwidth": 4, "headlength": 4.5, "headaxislength": 4}
    coats: list[dict[str, Any]] = [{"color": "white", "edgecolor": "white", "linewidth": 1.8}, {"color": COLOUR}]
    style |= size | head | {"pivot": "middle"}
    return [
        axes.add_collection(Quiver(axes, x, y, eastward, 0 * eastward, **style, **coat), autolim=False)
        for coat in coats
    ]


def _key(page: Page, longest: float) -> None:
    """Beside the key of the load."""
    left, top, speed = 7.3, page.height - KEY, round_down(longest)
    page.text(left, top + 0.17, "Learned correction, added to the weather's wind")
    axes = page.figure.add_axes(page.box(left, top + 0.22, SPACING, 0.2))
    axes.set_axis_off()
    middle = np.array([0.5])
    _arrows(axes, middle, middle, np.array([speed]), longest, transform=axes.transAxes, clip_on=False)
    page.text(left + SPACING + 0.08, top + 0.37, f"{speed:g} m/s")
    page.text(left, top + 0.56, "Not the wind itself. Averaged over the heights of the cloud.", size=8.5, color=FAINT)
