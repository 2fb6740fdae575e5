"""Flight paths in GeoJSON (RFC 7946), which has no standard for times: lines in the usual ways, or timed points."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ashda.core.errors import InputError, located, log
from ashda.io.flights.paths import (
    GROUND,
    MOST_FLIGHTS,
    FlightPath,
    check_positions,
    checked,
    epoch_seconds,
    leg_lengths,
)
from ashda.io.markup import check_count, parse_json
from ashda.io.numerals import plain, split_number
from ashda.io.tables.headings import key
from ashda.io.tables.levels import read_levels
from ashda.io.times import instant
from ashda.io.units import quantity

# Properties, as `key` spells them. Where there are units, they are those of a bare number.
_FLIGHT = ("flight", "flightid", "flightnumber", "callsign")
_TIMES = ("times", "coordtimes", "timestamps")
_TIME = ("time", "timestamp", "datetime", "utc", "eto")
_DEPARTURE = ("departure", "departuretime", "etd", "start", "starttime")
_ARRIVAL = ("arrival", "arrivaltime", "eta", "end", "endtime")
_HEIGHTS = {"flightlevel": "FL", "flightlevels": "FL", "fl": "FL", "level": "FL"}
_HEIGHTS |= {
    name + suffix: unit
    for suffix, unit in {"fl": "FL", "ft": "ft", "feet": "ft", "m": "m", "km": "km", "": ""}.items()
    for name in ("altitude", "altitudes", "alt", "height")
}
_SPEEDS = {
    name + suffix: unit
    for name in ("groundspeed", "speed")
    for suffix, unit in {"": "", "kt": "kt", "kts": "kt", "kn": "kt", "knots": "kt", "kmh": "km/h", "ms": "m/s"}.items()
}
HEIGHTS_AGREE = 1000.0  # m: a satellite's height and the pressure altitude may differ by this
SPEEDS_AGREE = 0.1
LONGEST_TEXT = 200  # characters that are read of a name or a value

Properties = dict[str, Any]


def read(file: Path, text: str) -> list[FlightPath]:
    with located(file):
        root = parse_json(text)
        features = root.get("features", [root]) if isinstance(root, dict) else root
        features = features if isinstance(features, list) else [features]
        kinds = [_geometry(feature).get("type") for feature in features]
        check_count(len(kinds) - kinds.count("Point"), MOST_FLIGHTS, "flights")
    lines: dict[str, FlightPath] = {}
    points: list[tuple[str, Properties, Any]] = []
    for n, feature in enumerate(features, 1):
        where = f"{file}, feature {n}"
        with located(where):
            kind, coordinates, properties = _parts(feature)
        if kind == "Point":
            points.append((where, properties, coordinates))
        else:
            name = _name(properties, (*_FLIGHT, "name", "route", "title", "id")) or f"{file.stem} {n}"
            while name in lines:
                name += f" (feature {n})"
            lines[name] = _line(where, name, [coordinates] if kind == "LineString" else coordinates, properties)
    if not (lines or points):
        raise InputError(f"{file}: it has no features; give each flight as a LineString")
    if lines and points:
        log.warning("%s: its %d points are taken to mark its lines, and are not flown.", file, len(points))
    return list(lines.values()) or _joined(file, points)


def _geometry(feature: Any) -> dict[str, Any]:
    geometry = feature.get("geometry", feature) if isinstance(feature, dict) else None
    return geometry if isinstance(geometry, dict) else {}


def _parts(feature: Any) -> tuple[str, list[Any], Properties]:
    geometry = _geometry(feature)
    if (kind := geometry.get("type")) not in ("Point", "LineString", "MultiLineString"):
        found = f"is a {kind:.40}" if isinstance(kind, str) else "has no geometry of GeoJSON"
        raise InputError(f"{found}; give a flight as a LineString, or as Points with times")
    if not isinstance(geometry.get("coordinates"), list):
        raise InputError("has no list of `coordinates`; export the file again")
    properties: Properties = {}
    for holder in (feature, feature.get("properties")):
        properties |= _keyed(holder)
    return kind, geometry["coordinates"], properties | _keyed(properties.get("coordinateproperties"))


def _keyed(holder: Any) -> Properties:
    items = holder.items() if isinstance(holder, dict) else ()
    return {key(name[:LONGEST_TEXT]): value for name, value in items if value is not None and value != ""}


def _name(properties: Properties, names: Sequence[str]) -> str:
    return next((_text(properties[name]) for name in names if isinstance(properties.get(name), str | int)), "")


def _text(value: Any) -> str:
    """JSON can spell control characters, and halves of characters, which no terminal or file should be sent."""
    return "".join(filter(str.isprintable, plain(str(value)[:LONGEST_TEXT])))


def _line(where: str, name: str, parts: list[Any], properties: Properties) -> FlightPath:
    """The parts of a MultiLineString are flown one after the other, as when a line is cut at 180°."""
    with located(where):
        vertices = _vertices(_flat(parts))
    places = [f"{where}, point {n}" for n in range(1, len(vertices) + 1)]
    lon, lat = vertices[:, 0], vertices[:, 1]
    check_positions(lon, lat, places)
    with located(where):
        stated = next((properties[name] for name in (*_TIMES, *_TIME) if isinstance(properties.get(name), list)), None)
        if stated is None and vertices.shape[1] > 3:
            stated = vertices[:, 3].tolist()
        time = _planned(properties, lon, lat) if stated is None else _each(stated, len(lon), "times", _instant)
        path = FlightPath(name, time, lon, lat, _altitudes(vertices, properties))
    return checked(path, places)


def _joined(file: Path, points: list[tuple[str, Properties, Any]]) -> list[FlightPath]:
    """Points are of one flight unless a property names several. Their `name` counts if it repeats throughout."""
    names = [_name(properties, _FLIGHT) for _, properties, _ in points]
    if not any(names):
        names = [_name(properties, ("name",)) for _, properties, _ in points]
        names = names if all(names) and 2 * len(set(names)) <= len(names) else [file.stem] * len(names)
    with located(file):
        check_count(len(set(names)), MOST_FLIGHTS, "flights")
    flights: dict[str, list[tuple[str, list[float]]]] = {}
    for name, (where, properties, coordinates) in zip(names, points, strict=True):
        with located(where):
            if not name:
                raise InputError("it names no flight, as other points do; give it the property `flight`")
            vertex = _vertices([coordinates])
            time = next((properties[name] for name in _TIME if name in properties), next(iter(vertex[0, 3:]), None))
            if time is None:
                raise InputError('it has no time; give it a property like "time": "2019-06-22T12:00Z"')
            values = [_instant(time), *vertex[0, :2], _altitudes(vertex, properties)[0]]
        flights.setdefault(name, []).append((where, values))
    return [
        checked(FlightPath(name, *np.array([values for _, values in own]).T), [where for where, _ in own])
        for name, own in flights.items()
    ]


def _flat(parts: list[Any]) -> list[Any]:
    return [item for part in parts for item in (part if isinstance(part, list) else [part])]


def _vertices(positions: list[Any]) -> np.ndarray:
    """(points, 2 to 4), with any text in the fourth place read as a time."""
    if all(isinstance(position, list) and bool not in map(type, position) for position in positions):
        rows = [
            [*one[:3], *(_instant(time) if isinstance(time, str) else time for time in one[3:4])] for one in positions
        ]
        try:
            if (vertices := np.array(rows, float)).ndim == 2 and vertices.shape[1] > 1 and np.isfinite(vertices).all():
                return vertices
        except (TypeError, ValueError, OverflowError):
            pass
    raise InputError("its coordinates cannot be read; write every point alike, as [lon, lat] or [lon, lat, metres]")


def _each(values: list[Any], count: int, what: str, read_one: Any) -> np.ndarray:
    if len(values := _flat(values)) != count:
        raise InputError(f"it has {len(values)} {what} for {count} points; give one for each")
    return np.array([read_one(value) for value in values], float)


def _instant(value: Any) -> float:
    return epoch_seconds(str(value)) or instant(value)


def _planned(properties: Properties, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The times of a flight at one speed over the ground."""
    along = np.concatenate([[0], leg_lengths(lon, lat).cumsum()])
    speed = next((name for name in _SPEEDS if name in properties), None)
    departure, arrival = (_stated_time(properties, names) for names in ((*_DEPARTURE, "time"), _ARRIVAL))
    if departure is None or (arrival is None and speed is None):
        raise InputError(
            "it has no times; give `times`, with one for each point, "
            'or a `departure` like "2019-06-22T12:00Z" with an `arrival` or a `speed` like "450 kt"'
        )
    if not along[-1]:
        raise InputError("the line has no length; give two different points, or `times`")
    seconds = None if arrival is None else arrival - departure
    if speed is not None:
        value = _text(properties[speed])
        with located(f"`{speed}`"):
            pace = quantity(f"{value} {_SPEEDS[speed]}" if split_number(value) == (value, "") else value, "m/s")
        if pace < 1:
            raise InputError(f'its speed is {pace:g} m/s; write it like "450 kt"')
        if seconds is not None and abs(along[-1] / pace - seconds) > SPEEDS_AGREE * seconds:
            raise InputError(
                f"its speed gives {along[-1] / pace / 60:.0f} min, and its arrival {seconds / 60:.0f}; keep one of them"
            )
        seconds = along[-1] / pace if seconds is None else seconds
    if seconds is None or seconds <= 0:
        raise InputError("it arrives before it departs; check the dates")
    return departure + along / along[-1] * seconds


def _stated_time(properties: Properties, names: Sequence[str]) -> float | None:
    """A value with no digit is an airport, as `departure` often is."""
    for name in names:
        if any(character.isdigit() for character in _text(properties.get(name, ""))):
            with located(f"`{name}`"):
                return _instant(properties[name])
    return None


def _altitudes(vertices: np.ndarray, properties: Properties) -> np.ndarray:
    """m of pressure altitude. A third coordinate that is always zero is a drawing program's, and says nothing."""
    third = vertices[:, 2] if vertices.shape[1] > 2 else None
    name = next((name for name in _HEIGHTS if name in properties), None)
    if name is None:
        if third is None or (len(third) > 1 and not third.any()):
            raise InputError('it has no height; give a property like "flight_level": 350, or a third coordinate in m')
        return third

    @cache
    def metres(value: str) -> float:
        with located(f"`{name}`"):
            levels = read_levels(["0 m" if GROUND.fullmatch(value) else value], _HEIGHTS[name] or None, set())
            if levels.lower[0] != levels.upper[0]:
                raise InputError(f"{value!r} is not one height; write it like FL350 or 12000 ft")
        return float(levels.lower[0])

    value = properties[name]
    is_listed = isinstance(value, list)
    if is_listed:
        stated = _each(value, len(vertices), "heights", lambda one: metres(_text(one)))
    else:
        stated = np.full(len(vertices), metres(_text(value)))
    if third is None or not third.any():
        return stated
    if abs(third.max() - stated.max()) > HEIGHTS_AGREE:
        raise InputError(
            f"its third coordinate reaches {third.max():.0f} m, and `{name}` {stated.max():.0f} m; "
            "remove one of them, or give the coordinate in metres"
        )
    return stated if is_listed or np.ptp(third) < HEIGHTS_AGREE else third  # which has the climb and the descent
