"""Outlines in GeoJSON (RFC 7946)."""

import json
import re
from collections.abc import Iterator
from operator import length_hint
from pathlib import Path
from typing import Any

import numpy as np

from ashda.core.errors import InputError, located
from ashda.io.markup import check_count, parse_json
from ashda.io.tables.delimited import read_text
from ashda.io.tables.headings import key
from ashda.observations.options import ReadOptions
from ashda.observations.outlines.features import MapFeature, outlines_of
from ashda.observations.outlines.limits import MOST_FEATURES, check_amount
from ashda.observations.outlines.shapes import DrawnOutline

_GEOMETRIES = ("Point", "LineString", "Polygon")
_TYPES = {
    name.lower(): name
    for name in (
        "Feature",
        "FeatureCollection",
        "GeometryCollection",
        *_GEOMETRIES,
        *(f"Multi{x}" for x in _GEOMETRIES),
    )
}
# WGS 84, and the European and American datums that lie within metres of it.
_DEGREES = re.compile(r"(?i)CRS:?84|WGS ?84\W*$|EPSG\D.*\b(?:4326|4979|4258|4269)\b")
_OWN_PRODUCT = {"basis", "threshold_mg_m3", "contamination"}  # the properties in a run's hazards.geojson


def read(file: Path, name: str, options: ReadOptions) -> list[DrawnOutline]:
    text = read_text(file)
    with located(name):
        features = _features(parse_json(text))
    return outlines_of(features, name, options)


def _features(root: Any) -> list[MapFeature]:
    if isinstance(root, list):
        root = {"type": "FeatureCollection", "features": root}
    listed, shared = [root], {}
    if _kind(root) == "FeatureCollection":
        # The collection's name is the file's, and says nothing of whether any one feature is a forecast.
        listed, shared = _list(root.get("features"), "features"), _properties(root) | {"name": None}
    check_count(len(listed), MOST_FEATURES, "features")
    features, rings_so_far, vertices = [], 0, 0
    for n, feature in enumerate(listed, 1):
        with located(f"feature {n}"):
            parts = list(_parts(feature.get("geometry") if _kind(feature) == "Feature" else feature))
            drawn = [one for kind, part in parts if kind != "Point" for one in (part if kind == "Polygon" else [part])]
            rings_so_far, vertices = rings_so_far + len(drawn), vertices + sum(map(length_hint, drawn))
        check_amount(rings_so_far, vertices)
        with located(f"feature {n}"):
            own = _properties(feature)
            polygons = [[_positions(ring) for ring in rings] for kind, rings in parts if kind == "Polygon"]
            lines = [_positions(line) for kind, line in parts if kind == "LineString"]
        if own.keys() >= _OWN_PRODUCT:
            raise InputError("is the output of an ashda run, not an observation; take it out of `files:`")
        points = len(parts) - len(polygons) - len(lines)
        features.append(MapFeature(f"feature {n}", (own, shared), polygons, lines, points))
    return features


def _kind(item: Any) -> str:
    """The type of a GeoJSON object, any of which may name a reference system in the format's older version."""
    if not isinstance(item, dict) or not isinstance(item.get("type"), str):
        raise InputError("is JSON without the `type` of GeoJSON; export the outline as GeoJSON")
    if item.get("crs") and not _DEGREES.search(crs := json.dumps(item["crs"])[:2000]):
        raise InputError(f"its `crs` is {crs[:100]}; save the outline in longitude and latitude (WGS 84, EPSG:4326)")
    return _TYPES.get(key(item["type"][:40])) or item["type"]


def _properties(item: dict[str, Any]) -> dict[str, Any]:
    """Those under `properties`, and any that stand beside the `type`, as a bare geometry's must."""
    stated = item.get("properties")
    return item | (stated if isinstance(stated, dict) else {})


def _parts(geometry: Any) -> Iterator[tuple[str, list[Any]]]:
    """The type and coordinates of each single geometry that is not empty."""
    if not geometry:
        return
    kind = _kind(geometry)
    if kind == "GeometryCollection":
        for inner in _list(geometry.get("geometries"), "geometries"):
            yield from _parts(inner)
    elif (single := kind.removeprefix("Multi")) in _GEOMETRIES:
        coordinates = _list(geometry.get("coordinates") or [], "coordinates")
        for part in [coordinates] if single == kind else coordinates:
            if _list(part, "coordinates") not in ([], [[]]):
                yield single, part
    else:
        raise InputError(f"{kind[:40]!r} is no geometry of GeoJSON; export the outline as a Polygon or MultiPolygon")


def _list(value: Any, name: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"`{name}` is not a list as GeoJSON has it; export the file again")
    return value


def _positions(ring: Any) -> np.ndarray:
    try:
        if all(isinstance(position, list) and bool not in map(type, position) for position in ring):
            return np.array([(float(lon), float(lat)) for lon, lat, *_ in ring]).reshape(-1, 2)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError("the coordinates do not fit the type; write a Polygon's like [[[lon, lat], [lon, lat], ...]]")
