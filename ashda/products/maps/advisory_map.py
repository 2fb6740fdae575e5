"""The draft advisory's polygons over the ash that they hold, so that a forecaster can judge them."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist

from ashda.products import wording
from ashda.products.aviation.draft_advisory import is_due, levels_of, outlook
from ashda.products.aviation.envelopes import MINUTE
from ashda.products.aviation.levels import VARIABLES
from ashda.products.maps.chart import fitted, map_sheet
from ashda.products.maps.page import BLUE, GREEN, INK, PURPLE, Job
from ashda.products.maps.scales import CONTAMINATION
from ashda.products.maps.sheet import MapLayer
from ashda.products.maps.view import Footprint
from ashda.products.pictures import Picture

OUTLINES = ((INK, "-"), (BLUE, "--"), (GREEN, "-."), (PURPLE, ":"))


def advisory(job: Job) -> list[Picture]:
    stored = job.stored
    if not (job.stands_for_ash and is_due(stored)):
        return []
    clouds = [(time, prisms) for time, prisms in outlook(stored).items() if prisms is not None]
    corners = [MINUTE * prism.vertices for _, prisms in clouds for prism in prisms]
    if not corners:
        return []
    grid, footprint, (lon, lat) = stored.grid, Footprint(stored.grid), np.vstack(corners).T
    lon = lon if grid.periodic else lon.clip(grid.lon[0], grid.lon[-1])
    footprint.add_points(lon.tolist(), lat.clip(grid.lat[0], grid.lat[-1]).tolist())
    view = fitted(job, footprint)

    def polygons(n: int, axes: Any) -> list[Artist]:
        lines = []
        for prism, (colour, dashes) in zip(clouds[n][1], OUTLINES, strict=False):
            x, y = MINUTE * np.vstack([prism.vertices, prism.vertices[:1]]).T
            x = x - x.mean() + view.x(x.mean())
            lines += axes.plot(x, y, color=colour, ls=dashes, lw=1.4, label=levels_of(prism), zorder=3)
        key = {"loc": "upper right", "fontsize": 8, "frameon": True, "edgecolor": "none"}
        return [*lines, axes.legend(**key)] if lines else []

    layers = []
    for time, prisms in clouds:
        at, names = (stored.times.index(time),), filter(stored.has, VARIABLES.values())
        highest = np.max([stored.read(name, at, view.window(grid)).max(axis=0) for name in names], axis=0)
        caption = f"{wording.utc(time)} (+{(time - clouds[0][0]) / 3600:g} h)" + ": no ash" * (not prisms)
        layers.append(MapLayer(caption, highest, CONTAMINATION))
    scale = replace(CONTAMINATION, label="Highest concentration at any flight level, mg/m³")
    sheet = map_sheet(replace(job, prefix="ash"), "draft advisory", view, len(layers), [scale], drawn_on=polygons)
    return [sheet.still("advisory", "advisory", "TEST", layers)]
