"""From the features of a map file, whether GeoJSON or KML, to outlines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ashda.core.errors import InputError, located, log
from ashda.observations.options import ReadOptions
from ashda.observations.outlines import shapes
from ashda.observations.outlines.limits import check_rings
from ashda.observations.outlines.properties import Properties, is_forecast, span_in, time_in
from ashda.observations.outlines.shapes import DrawnArea, DrawnOutline

Answer = TypeVar("Answer")
Rings = list[np.ndarray]  # each (n, 2), of longitude and latitude: a polygon's outer ring, and then its holes


@dataclass(frozen=True)
class MapFeature:
    title: str  # what messages call it
    properties: tuple[Properties, ...]  # its own, and then those of what encloses it, from the inside out
    polygons: list[Rings]
    lines: list[np.ndarray]
    points: int


def outlines_of(features: Sequence[MapFeature], name: str, options: ReadOptions) -> list[DrawnOutline]:
    """An outline for each feature that was observed and has an area. Points, such as the vent, are passed over."""
    observed, forecasts, open_lines = [], 0, 0
    is_called_forecast, time_of = _once_each(is_forecast), _once_each(time_in)
    for feature in features:
        closed = [[line] for line in feature.lines if len(line) > 3 and (line[0] == line[-1]).all()]
        open_lines += len(feature.lines) - len(closed)
        if not (polygons := feature.polygons + closed):
            continue
        with located(f"{name}, {feature.title}"):
            if is_called_forecast(feature):
                forecasts += 1
            elif (time := time_of(feature) if options.time is None else options.time) is not None:
                observed.append((feature, shapes.on_the_minute(time), polygons))
            else:
                raise InputError(
                    "it has no time; give it a `time` like 2019-06-22T12:00Z, or state one for the files with `time:`"
                )
    with located(name):
        check_rings([(time, ring) for _, time, polygons in observed for rings in polygons for ring in rings])
    outlines = []
    for feature, time, polygons in observed:
        with located(f"{name}, {feature.title}"):
            span = span_in(feature.properties[0])
            outlines.append(DrawnOutline(name, time, tuple(DrawnArea(shapes.polygon(one), span) for one in polygons)))
    if not outlines and not forecasts and (open_lines or any(feature.points for feature in features)):
        raise InputError(f"{name}: holds only points or open lines; draw the cloud as a polygon, or close its line")
    if forecasts:
        log.warning("%s: %d of its features are forecasts, and are not used as observations.", name, forecasts)
    if open_lines:
        log.warning("%s: %d of its lines are open, and are not used. Close any that outline a cloud.", name, open_lines)
    return outlines


def _once_each(ask: Callable[[Properties], Answer | None]) -> Callable[[MapFeature], Answer | None]:
    """A feature's own answer, or else that of what encloses it. A folder is asked once for all its features."""
    answers: dict[int, Answer | None] = {}

    def innermost(feature: MapFeature) -> Answer | None:
        for properties in feature.properties:
            if id(properties) not in answers:
                answers[id(properties)] = ask(properties)
            if answers[id(properties)] is not None:
                return answers[id(properties)]
        return None

    return innermost
