"""The observed clouds of volcanic ash advisories, and which of several advisories count."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ashda.core.errors import located, log
from ashda.io.notices.records import AdvisedLayer, Advisory, Report, distance
from ashda.io.tables.headings import key
from ashda.observations import notices
from ashda.observations.notices import SAME_VENT
from ashda.observations.options import ReadOptions
from ashda.observations.outlines import shapes
from ashda.observations.outlines.limits import check_rings
from ashda.observations.outlines.shapes import DrawnArea, DrawnOutline, VerticalSpan

THINNEST = 1852.0  # m, or a minute of arc, which is the precision of an advisory's positions
_HIDDEN = re.compile(r"OBSCURED|HIDDEN|DUE TO (?:\w+ ){0,2}(?:CLDS?|CLOUDS?|WX)\b")  # by the weather's own clouds


def read(file: Path, name: str, options: ReadOptions) -> list[DrawnOutline | Report]:
    """The reports about this volcano, and an outline for each advisory among them. One that shows no cloud is kept,
    as it may correct another."""
    reports = notices.taken(file, name, options)
    outlines, advisories = list[DrawnOutline](), [one for one in reports if isinstance(one, Advisory)]
    with located(name):
        clouds = [advisory.observed for advisory in advisories]
        check_rings([(cloud.time, np.array(layer.vertices)) for cloud in clouds for layer in cloud.layers])
    for advisory in advisories:
        cloud, off_vent = advisory.observed, distance(advisory, *options.vent[:2]) if options.vent else 0.0
        with located(notices.title(name, advisory)):
            areas = tuple(area_of(layer) for layer in cloud.layers if layer.vertices)
        if areas and off_vent > SAME_VENT:
            log.warning(
                "%s: the position of %s is %.0f km from this run's vent. If that is another volcano, remove the file.",
                *(name, advisory.volcano, off_vent / 1e3),
            )
        # A layer with levels but no whole polygon is ash somewhere else, so the sky outside is not known to be clear.
        whole = not cloud.estimated and all(len(one.vertices) > (0 if one.width else 2) for one in cloud.layers)
        whole &= not _HIDDEN.search(advisory.remarks)
        time = shapes.on_the_minute(cloud.time if options.time is None else options.time)
        outlines.append(DrawnOutline(name, time, areas, whole, advisory, off_vent))
    return [*outlines, *reports]


def reasons_against(outlines: Sequence[DrawnOutline]) -> list[str | None]:
    """For each outline, why it does not count beside the others; None if it does.

    An advisory alone cannot be told from that of a close neighbour, because the run's volcano is known here only by
    its place. Beside an advisory that lies nearer to the vent under another name, it can.
    """
    advised = [(n, one, one.advisory) for n, one in enumerate(outlines) if one.advisory]
    reasons: list[str | None] = [None] * len(outlines)
    if not advised:
        return reasons
    _, nearest, volcano = min(advised, key=lambda entry: entry[1].off_vent)
    newest: dict[float, list[Advisory]] = {}
    # Of two with one time of issue, the later in the files is taken for the correction.
    for n, outline, advisory in sorted(advised, key=lambda entry: (entry[2].issued, entry[0]), reverse=True):
        rivals = newest.setdefault(outline.time, [])
        if outline.off_vent > nearest.off_vent and not _same_volcano(advisory, volcano):
            reasons[n] = "another volcano"
            log.warning(
                "%s: %s is not used, since %s is nearer the vent.", outline.file, advisory.volcano, volcano.volcano
            )
        elif any(_same_volcano(advisory, rival) for rival in rivals):
            reasons[n] = "superseded"
        else:
            rivals.append(advisory)
    return reasons


def area_of(layer: AdvisedLayer) -> DrawnArea:
    vertices = np.array(layer.vertices, dtype=float)
    shape = shapes.corridor(vertices, layer.width) if layer.width else shapes.enclosed(vertices)
    if shape.is_empty:  # rounding to whole minutes can flatten a small plume into a line or a point
        shape = shapes.joined(shapes.corridor(vertices[n : n + 2], THINNEST) for n in range(len(vertices)))
    return DrawnArea(shape, VerticalSpan(layer.top, layer.bottom if layer.bottom < layer.top else np.nan, True))


def _same_volcano(one: Advisory, other: Advisory) -> bool:
    """Centres spell a name in different ways, and not all give the number."""
    if one.number and other.number:
        return one.number == other.number
    return key(one.volcano) == key(other.volcano) or distance(one, other.lon, other.lat) < SAME_VENT
