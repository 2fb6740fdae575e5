"""Outlines in KML, as Google Earth and GIS programs save it."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ashda.core.errors import InputError, located, log
from ashda.io.markup import check_count, outermost, parse_xml
from ashda.io.tables.delimited import read_text
from ashda.observations.options import ReadOptions
from ashda.observations.outlines.features import MapFeature, Rings, outlines_of
from ashda.observations.outlines.limits import MOST_FEATURES, check_amount
from ashda.observations.outlines.properties import Properties
from ashda.observations.outlines.shapes import DrawnOutline

_POSITION = re.compile(r"\S++(?:(?:(?<=,)\s++|\s++(?=,))\S++)*+")  # spaces beside a comma part nothing


def read(file: Path, name: str, options: ReadOptions) -> list[DrawnOutline]:
    text, features = read_text(file), []
    with located(name):
        root = parse_xml(text)
        _check_size(root)
    for n, (placemark, properties) in enumerate(_placemarks(root), 1):
        title = f"placemark {properties[0]['name']!r:.80}" if properties[0].get("name") else f"placemark {n}"
        with located(f"{name}, {title}"):
            drawn = list(outermost(placemark, "Polygon"))
            polygons = [rings for polygon in drawn if (rings := _rings(polygon))]
            bounding = {ring for polygon in drawn for ring in polygon.iter("LinearRing")}
            loose = [_positions(ring) for ring in placemark.iter("LinearRing") if ring not in bounding]
            polygons += [[ring] for ring in loose if len(ring)]
            lines = [line for line in map(_positions, placemark.iter("LineString")) if len(line)]
        features.append(MapFeature(title, properties, polygons, lines, len(placemark.findall(".//Point"))))
    if not features and any(element.tag in ("NetworkLink", "GroundOverlay") for element in root.iter()):
        raise InputError(f"{name}: holds only pictures or links to other files; save the cloud's polygons as KML")
    if root.find(".//NetworkLink") is not None:
        log.warning("%s: its links to other files are not followed. Save any cloud that they hold as KML.", name)
    return outlines_of(features, name, options)


def _check_size(root: Element) -> None:
    counts = Counter(element.tag for element in root.iter())
    check_count(counts["Placemark"] + counts["Folder"] + counts["Document"], MOST_FEATURES, "features")
    texts = [element.text or "" for element in root.iter("coordinates")]
    # A vertex has two commas if it has an altitude. That bounds the work here, and the true count is checked later.
    check_amount(counts["LinearRing"] + counts["LineString"], sum(text.count(",") for text in texts) // 2)


def _placemarks(root: Element) -> Iterator[tuple[Element, tuple[Properties, ...]]]:
    """Each placemark in the file's order, with its own properties and then those of the folders round it."""
    waiting: list[tuple[Element, tuple[Properties, ...]]] = [(root, ())]
    while waiting:
        element, outer = waiting.pop()
        if element.tag == "Placemark":
            yield element, (_properties(element), *outer)
        elif element.tag in ("kml", "Document", "Folder"):
            enclosing = (_properties(element), *outer)
            waiting += [(child, enclosing) for child in reversed(element)]


def _properties(element: Element) -> Properties:
    found = {data.get("name", ""): data.findtext("value") for data in element.findall("ExtendedData/Data")}
    found |= {data.get("name", ""): data.text for data in element.findall("ExtendedData/SchemaData/SimpleData")}
    if element.tag != "Document":  # a document's name is the file's, and does not mark each placemark as a forecast
        found["name"] = element.findtext("name")
    # A span keeps an outline on the screen until the next one, so it is the beginning that was observed.
    span = element.findtext("TimeSpan/begin") or element.findtext("TimeSpan/end")
    times = {"observation time": element.findtext("TimeStamp/when"), "begin": span}
    return {name: text.strip() for name, text in [*found.items(), *times.items()] if text and text.strip()}


def _rings(polygon: Element) -> Rings:
    outer = [ring for ring in map(_positions, polygon.findall("outerBoundaryIs/LinearRing")) if len(ring)]
    holes = [ring for ring in map(_positions, polygon.findall("innerBoundaryIs/LinearRing")) if len(ring)]
    if len(outer) != 1 and any((ring.text or "").strip() for ring in polygon.iter("coordinates")):
        raise InputError("a Polygon needs one LinearRing in its outerBoundaryIs; export the file again")
    return outer + holes


def _positions(element: Element) -> np.ndarray:
    """The altitudes are left out: they place the drawing on the screen, and are seldom the cloud's."""
    positions = []
    for position in (found[0] for found in _POSITION.finditer(element.findtext("coordinates") or "")):
        try:
            lon, lat, *rest = map(float, position.split(","))
            if len(rest) > 1:
                raise ValueError
        except ValueError:
            raise InputError(
                f"{position[:40]!r} is no position; write each like 153.25,48.29 with spaces between"
            ) from None
        positions.append((lon, lat))
    return np.array(positions).reshape(-1, 2)
