"""The eruption that a run has: the recipe's, as the advisories and notices in its feeds have changed it since."""

from itertools import zip_longest
from typing import Any

import numpy as np

from ashda.core.grid import Grid
from ashda.cycle.feeds import Feed, Notices
from ashda.io.notices.records import Report, distance
from ashda.io.tables.headings import key
from ashda.io.times import iso
from ashda.observations.notices import SAME_VENT
from ashda.observations.scenes import drawn_outlines
from ashda.recipe.conversion.phases import phases_of
from ashda.recipe.keys.forecast import Volcano
from ashda.recipe.reports.activity import activity_of
from ashda.recipe.reports.following import Vent, followed
from ashda.recipe.schema import Recipe


def notices_of(recipe: Recipe, grid: Grid, feeds: list[Feed], until: float) -> Notices:
    """Reports of a time after `until` are not yet known. They tell of ash, so they change no run of a gas alone."""
    keys, stated = recipe.keys, phases_of(recipe, grid, "eruption", recipe.keys.eruption)
    used = [feed for feed in feeds if feed.keys.use == "assimilate" and keys.species[feed.options.species].bins]
    if not (keys.assimilation and used):
        return Notices(stated, stated)
    vent, until = keys.volcano, min(until, keys.time.last, keys.assimilation.end or np.inf)
    own = sorted(
        {one for feed in used for one in feed.reports if _is_of(vent, one)}, key=lambda one: (one.issued, repr(one))
    )
    known = {one: activity for one in own if (activity := activity_of(one, vent.elevation)).time <= until}
    later = [one for one in known.values() if keys.notices.follow and one.issued > (keys.notices.after or -np.inf)]
    limits = vent.elevation, grid.top, keys.time.start, keys.time.last + keys.operations.forecast
    species = max(used, key=lambda feed: bool(feed.reports)).options.species
    seen = max((one.time for one in known.values() if one not in later), default=-np.inf)
    phases, changes = followed(stated, later, Vent(species, *limits, seen))
    times = sorted({one.time for one in known.values() if one.time >= keys.time.start})
    return Notices(stated, tuple(phases), tuple(changes), tuple(times), _newest_cloud(used, until))


def _newest_cloud(feeds: list[Feed], until: float) -> dict[str, Any] | None:
    """Each layer has a ring of longitudes and latitudes, its heights in m as they were given, and its movement."""
    own = (
        one
        for feed in feeds
        if feed.keys.kind == "outline" and feed.paths
        for one in drawn_outlines(feed.paths, feed.options)
    )
    if not (outlines := [one for one in own if one.areas and one.time <= until]):
        return None
    time, layers = max(one.time for one in outlines), []
    for outline in (outlines := [one for one in outlines if one.time == time]):
        advised = [layer for layer in outline.advisory.observed.layers if layer.vertices] if outline.advisory else []
        for area, layer in zip_longest(outline.areas, advised):
            is_ring = layer and not layer.width and len(set(layer.vertices)) >= 3
            hulls = (part.convex_hull.exterior.coords[:-1] for part in getattr(area.shape, "geoms", [area.shape]))
            told = {name: None if value != value else value for name, value in vars(area.span).items()}
            told |= {"speed": layer and layer.speed, "towards": layer and layer.towards, "is_advised": bool(is_ring)}
            layers += [told | {"ring": ring} for ring in ([layer.vertices] if is_ring else hulls)]
    estimated = any(one.advisory and one.advisory.observed.estimated for one in outlines)
    return {"time": iso(time), "estimated": estimated, "layers": layers}


def _is_of(volcano: Volcano, report: Report) -> bool:
    """A neighbour's outline may hold this volcano's ash, but its end is not this eruption's."""
    is_named = key(report.volcano) == key(volcano.name) or (report.number or "600000") == volcano.number != "600000"
    return is_named or distance(report, volcano.lon, volcano.lat) <= SAME_VENT
