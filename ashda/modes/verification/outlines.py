"""Draft advisories against the outlines that were seen later. The centre's forecasts are scored in the same way."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from ashda.core.grid import Grid
from ashda.cycle.feeds import Feed
from ashda.io.advisories import read_advisories
from ashda.io.notices.records import AdvisedCloud, Advisory
from ashda.modes.verification.forecasts import StoredForecast, as_rows
from ashda.observations.operators.outlines import INSIDE
from ashda.observations.outlines.advised import area_of
from ashda.observations.outlines.shapes import joined
from ashda.observations.outlines.shares import cells_as_area
from ashda.observations.scenes import collect, drawn_outlines
from ashda.products.files.reading import Row, Stored, found_once
from ashda.verification.areas import overlap

NEAR = 3 * 3600.0  # s: half the time between an advisory's clouds


@dataclass(frozen=True)
class _Seen:
    area: shapely.Geometry  # empty if an advisory could identify no ash
    advisory: Advisory | None = None
    view: shapely.Geometry | None = None  # of a mask, beyond which nothing was seen


def scored(feed: Feed, known: Sequence[Feed], forecasts: Sequence[StoredForecast], kept: Mapping) -> Iterator[Row]:
    """Areas are those of the polygons, with all layers joined, whatever the grid.

    That no ash could be identified does not make the sky clear. It is only counted who had drawn some: `unconfirmed`.
    """
    if not forecasts:
        return
    grid = forecasts[-1].stored.grid
    later = _seen(feed, grid)
    earlier = {time: seen for one in known[:0:-1] if one is not feed for time, seen in _seen(one, grid).items()} | later
    for time, seen in later.items():
        for forecast in forecasts:
            if old := kept.get((feed.name, time, forecast.issued)):
                yield from old
            elif found := _forecast(forecast, feed, time):
                issued, areas = found[0], {"ashda": found[1]}
                slack = issued if seen.advisory else forecast.known_until(issued)
                if before := [one for one in earlier if one <= slack and one < time]:
                    areas |= _references(earlier[max(before)], time)
                labels = {"issued": issued, "time": time, "source": feed.name, "species": feed.options.species}
                for name, area in (areas | {"none": shapely.Polygon()}).items():
                    area = area if seen.view is None else area.intersection(seen.view)
                    scores = (
                        {"unconfirmed": float(not area.is_empty)} if seen.area.is_empty else overlap(area, seen.area)
                    )
                    yield from as_rows(labels | {"variable": "outline"}, name, scores, feed.keys.limit)


def _seen(feed: Feed, grid: Grid) -> dict[float, _Seen]:
    found: dict[float, _Seen] = {}
    for outline in drawn_outlines(feed.paths, feed.options):
        others = found.get(outline.time, _Seen(shapely.Polygon()))
        area = joined([others.area, *(one.shape for one in outline.areas)])
        found[outline.time] = _Seen(area, outline.advisory or others.advisory)
    for scene in feed.scenes:
        for time in (time for time in scene.times if time not in found):  # of masks
            cells = collect([scene.path], feed.options, grid, time - 60, time + 60)
            inside, view = (cells_as_area(own, grid) for own in (cells.column[cells.value >= INSIDE], cells.column))
            found[time] = _Seen(inside, view=view)
    return dict(sorted(found.items()))


def _forecast(forecast: StoredForecast, feed: Feed, time: float) -> tuple[float, shapely.Geometry] | None:
    """When it was issued, and its area: that of the draft, or without one where the mean load reaches the limit.

    A draft that has no polygon holds none of the ash, whatever its reason.
    """
    stored = forecast.stored
    if forecast.spans(time, NEAR) and (draft := _draft(stored)) and time > draft.time:
        cloud = _nearest(draft, time)
        return (draft.time, shape_of(cloud)) if cloud and cloud.time <= stored.times[-1] else None
    if (nearest := forecast.nearest(time)) and stored.has(name := f"{feed.options.species}_load_prior"):
        return nearest[1], cells_as_area(np.flatnonzero(stored.read(name, nearest[:1]) >= feed.keys.limit), stored.grid)
    return None


def _references(last: _Seen, time: float) -> dict[str, shapely.Geometry]:
    """The outline left where it was, and the centre's forecast if it gave one for that time."""
    cloud = last.advisory and _nearest(last.advisory, time)
    return {"persistence": last.area} | (
        {"centre": shape_of(cloud)} if cloud and (cloud.layers or cloud.is_clear) else {}
    )


@found_once
def _draft(stored: Stored) -> Advisory | None:
    path = stored.folder / "aviation" / "advisory.txt"
    return read_advisories(path)[0] if path.is_file() else None


def _nearest(advisory: Advisory, time: float) -> AdvisedCloud | None:
    cloud = min(advisory.forecasts, key=lambda cloud: abs(cloud.time - time), default=None)
    return cloud if cloud and abs(cloud.time - time) <= NEAR else None


def shape_of(cloud: AdvisedCloud) -> shapely.Geometry:
    return joined(area_of(layer).shape for layer in cloud.layers if layer.vertices)
