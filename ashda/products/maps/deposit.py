"""The deposit on the ground, and how it compares with measured sites."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from ashda.core.hazards import ASHFALL
from ashda.products import wording
from ashda.products.eruption import ashfall_caveat
from ashda.products.files.reading import Row, grouped
from ashda.products.maps import scales
from ashda.products.maps.clouds import hours_after_start
from ashda.products.maps.page import BLUE, CAVEAT, FAINT, HEAD, INK, KEY, ORANGE, WIDTH, Job, Page
from ashda.products.maps.panels import CAPTION, FOOT, LEFT, RIGHT, TALLEST, fitted, map_panel, map_sheet
from ashda.products.maps.scales import PROBABILITY, Scale
from ashda.products.maps.sheet import MapLayer, Sheet
from ashda.products.maps.view import Footprint
from ashda.products.pictures import Picture

NEGLIGIBLE = 1e-6  # kg m-2: a deposit that nowhere reaches this gets no map
PLOT = 3.3  # inches: the side of the comparison
MARKERS = {"assimilated": ("o", BLUE), "withheld": ("D", ORANGE)}


def deposit(job: Job) -> list[Picture]:
    stored = job.stored
    if not job.has("deposit"):
        return []
    sites = stored.rows("points", species=job.species, kind="deposit")
    fallen = stored.read(job.name("deposit"), (-1,))
    measured = [site["observed"] for site in sites if site["observed"] > 0]
    peak = max([float(fallen.max()), *measured])
    if peak < NEGLIGIBLE:
        return []
    factor, unit = (1.0, "kg/m²") if peak >= 1 else (1e3, "g/m²")
    low = scales.round_down(factor * np.clip(min(measured, default=np.inf), peak / 1e5, peak / 2e3))
    scale = Scale(f"Deposit, {unit}", scales.logarithmic(low, factor * peak), factor)
    footprint = Footprint(stored.grid)
    footprint.add([fallen >= scale.lowest])
    footprint.add_points([site["lon"] for site in sites], [site["lat"] for site in sites])
    view = fitted(job, footprint)

    width = min(WIDTH - LEFT - RIGHT - (PLOT + 1.0) * bool(sites), TALLEST * view.aspect)
    height, top = width / view.aspect, HEAD + CAPTION
    foot = top + max(height + FOOT, PLOT * bool(sites))
    page = Page(job, f"{job.substance} deposit", foot + KEY + 0.1)
    left = LEFT if sites else (WIDTH - width) / 2
    panel, over = map_panel(page, view, (left, top, width, height))
    page.key(left, foot, 6, scale)
    colours = np.vstack([[255] * 4, scale.colours]) / 255
    for (against,), rows in grouped(sites, "against").items():
        lon, lat, observed = (np.array([row[key] for row in rows]) for key in ("lon", "lat", "observed"))
        rims = np.where(scale.steps(observed) > len(scale.edges) / 2, "white", INK).tolist()
        style = {"marker": MARKERS[against][0], "edgecolors": rims, "linewidths": 0.5, "zorder": 3}
        over.append(panel.axes.scatter(view.x(lon), lat, 20, colours[scale.steps(observed)], **style))
    if sites:
        box = WIDTH - RIGHT - PLOT, top, PLOT, PLOT
        _compare(page.axes(*box, "At the sites; dashed: a factor of 3", f"Modelled, {unit}"), sites, factor, unit)
    caption = "Ensemble mean" + ", and measured sites in the same colours" * bool(sites)
    if caveat := ashfall_caveat(stored.manifest, job.species):
        page.text(WIDTH - RIGHT, foot + KEY + 0.02, f"Not a forecast of ashfall. {caveat}.", color=CAVEAT, ha="right")
    layer = MapLayer(caption, stored.read(job.name("deposit"), (-1,), view.window(stored.grid)), scale)
    return [Sheet(page, [panel], over).still("deposit", "deposit", wording.utc(stored.times[-1]), [layer])]


def ashfall(job: Job) -> list[Picture]:
    """The chance of each thickness that some member reaches, and when the fall begins."""
    stored, name = job.stored, job.name("ashfall_probability")
    if not (stored.has(name) and (shares := stored.read(name, (slice(None), -1))).any()):
        return []
    footprint = Footprint(stored.grid)
    footprint.add([shares[1] > 0 if shares[1].any() else shares[0] > 0])
    view = fitted(job, footprint)
    window, hours = view.window(stored.grid), hours_after_start(stored)
    layers = [
        MapLayer(f"{wording.number(1e3 * thickness)} mm or more", stored.read(name, (n, -1), window), PROBABILITY)
        for n, thickness in enumerate(ASHFALL)
        if shares[n].any() and (n or not shares[2].any())
    ]
    begins = {"earliest": "the first member", "median": "half the members"}
    for field, who in list(begins.items())[: 2 - len(layers) % 2]:
        caption = f"{wording.number(1e3 * ASHFALL[0])} mm has fallen in {who}"
        layers.append(MapLayer(caption, stored.read(job.name(f"ashfall_{field}"), (), window), hours))
    sheet = map_sheet(job, "chance of ashfall, and when it begins", view, len(layers), [PROBABILITY, hours])
    return [sheet.still("deposit", "ashfall", f"by {wording.utc(stored.times[-1])}", layers)]


def _compare(axes: Axes, sites: list[Row], factor: float, unit: str) -> None:
    """Values under the axes, such as zero, are drawn at their edge."""

    def pairs(rows: list[Row]) -> np.ndarray:
        best = [next((row[s] for s in ("analysis", "prior", "free") if row[s] is not None), 0) for row in rows]
        return factor * np.array([[row["observed"] for row in rows], best])

    both = pairs(sites)
    high = 3 * max(both.max(), 1e-3)
    low = max(min(both[both > 0], default=0) / 3, min(both[0][both[0] > 0], default=high) / 30, high / 1e8)
    for ratio in (1, 3, 1 / 3):
        axes.plot([low, high], [low * ratio, high * ratio], "-" if ratio == 1 else "--", color=FAINT, lw=0.8)
    for (against,), rows in grouped(sites, "against").items():
        observed, modelled = pairs(rows)
        close = ((modelled <= 3 * observed) & (3 * modelled >= observed))[observed > 0]
        label = f"{against}: {close.sum()} of {len(close)} within"
        marker, colour = MARKERS[against]
        shown = np.maximum([observed, modelled], low)
        axes.plot(*shown, marker, color=colour, mec="white", mew=0.4, label=label, clip_on=False)
    axes.set(xscale="log", yscale="log", xlim=(low, high), ylim=(low, high), xlabel=f"Measured, {unit}")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: wording.number(value)))
        axis.set_minor_locator(NullLocator())
    axes.legend(loc="upper left", fontsize=8.5, handletextpad=0, borderaxespad=0)
