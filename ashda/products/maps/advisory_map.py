"""The draft advisory's polygons over the ash that they hold, so that a forecaster can judge them."""

from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist

from ashda.products import wording
from ashda.products.aviation.envelopes import MINUTE
from ashda.products.aviation.levels import VARIABLES
from ashda.products.aviation.outlook import NO_OUTPUT, Prospect, is_due, outlook
from ashda.products.aviation.unknowns import AT_EDGE, AT_TOP, LEFT, UNDRAWN
from ashda.products.maps.page import BLUE, GREEN, INK, PURPLE, Job
from ashda.products.maps.panels import fitted, map_sheet
from ashda.products.maps.scales import CONTAMINATION
from ashda.products.maps.sheet import MapLayer
from ashda.products.maps.view import Footprint
from ashda.products.pictures import Picture

OUTLINES = ((INK, "-"), (BLUE, "--"), (GREEN, "-."), (PURPLE, ":"))


def advisory(job: Job) -> list[Picture]:
    stored = job.stored
    if not (job.stands_for_ash and is_due(stored)):
        return []
    clouds = [cloud for cloud in outlook(stored) if NO_OUTPUT not in cloud.notes]
    corners = [MINUTE * prism.vertices for cloud in clouds for prism in cloud.prisms]
    if not corners:
        return []
    grid, footprint, (lon, lat) = stored.grid, Footprint(stored.grid), np.vstack(corners).T
    lon = lon if grid.periodic else lon.clip(grid.lon[0], grid.lon[-1])
    footprint.add_points(lon.tolist(), lat.clip(grid.lat[0], grid.lat[-1]).tolist())
    view = fitted(job, footprint)

    def polygons(n: int, axes: Any) -> list[Artist]:
        lines = []
        for prism, (colour, dashes) in zip(clouds[n].prisms, cycle(OUTLINES)):
            x, y = MINUTE * np.vstack([prism.vertices, prism.vertices[:1]]).T
            x = x - x.mean() + view.x(x.mean())
            lines += axes.plot(x, y, color=colour, ls=dashes, lw=1.4, label=wording.level_name(*prism.levels), zorder=3)
        key = {"loc": "upper right", "fontsize": 8, "frameon": True, "edgecolor": "none"}
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8}
        verdict = axes.text(0.03, 0.04, _verdict(clouds[n]), transform=axes.transAxes, size=9, bbox=box, zorder=6)
        return [*lines, verdict, axes.legend(**key)] if lines else [verdict]

    layers = []
    for cloud in clouds:
        at, names = (stored.times.index(cloud.time),), filter(stored.has, (*VARIABLES.values(), "ash_level_above"))
        fields = [stored.read(name, at, view.window(grid)) for name in names]
        highest = np.concatenate([field if field.ndim == 3 else field[None] for field in fields]).max(axis=0)
        caption = f"{wording.utc(cloud.time)} (+{(cloud.time - clouds[0].time) / 3600:g} h)"
        layers.append(MapLayer(caption, highest, CONTAMINATION))
    scale = replace(CONTAMINATION, label="Highest concentration at any flight level, mg/m³")
    sheet = map_sheet(replace(job, prefix="ash"), "draft advisory", view, len(layers), [scale], drawn_on=polygons)
    return [sheet.still("advisory", "advisory", "TEST", layers)]


def _verdict(cloud: Prospect) -> str:
    """What a panel cannot show. It has room for a few words, and the advisory's remarks have the rest."""
    if {LEFT, AT_EDGE, AT_TOP} & set(cloud.notes):
        return "Ash beyond the grid too" if cloud.prisms else "Not clear: ash beyond the grid"
    if UNDRAWN in cloud.notes:
        return "Ash above FL600 too" if cloud.prisms else "Not clear: ash above FL600"
    return "" if cloud.prisms else "No ash expected" if cloud.is_clear else "Unknown: see the remarks"
