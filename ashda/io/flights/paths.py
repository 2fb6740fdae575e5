"""A flight's path, and the checks that keep a misread one from passing for a flight through clear air."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ashda.core.errors import InputError, log
from ashda.core.grid import EARTH_RADIUS, cartesian
from ashda.io.times import iso
from ashda.io.units import KNOT

FASTEST = 700.0  # m/s over the ground: Concorde in a jet stream
ROUNDED = 60.0  # s: times may be given to the minute
LONGEST_LEG = 20 * 3600.0  # s: the longest scheduled flights
MOST_FLIGHTS = 50_000  # in one file: more than a day's over Europe
LOWEST, HIGHEST = -1000.0, 50e3  # m
JET, LOW_FLYING = 130.0, 650.0  # m/s, and the m under which no whole flight is that fast: FL650 read as metres

GROUND = re.compile(r"(?i)sfc|surface|gnd|ground|-\d{1,3}(?:[.,]\d\d?)? ?(?:ft|m)?")  # high pressure gives under zero


@dataclass(frozen=True)
class FlightPath:
    """Two points or more, in the order flown. Between them it follows the great circle, and climbs steadily."""

    name: str
    time: np.ndarray  # s since 1970
    lon: np.ndarray
    lat: np.ndarray
    altitude: np.ndarray  # m of pressure altitude


def leg_lengths(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """m along the great circles between successive points."""
    point = cartesian(lon, lat) / EARTH_RADIUS
    a, b = point[:-1], point[1:]
    return EARTH_RADIUS * np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), np.sum(a * b, axis=1))


def epoch_seconds(text: str) -> float | None:
    """A tracker's count of seconds or milliseconds since 1970, if the text is one from 2001 to 2033."""
    found = re.fullmatch(r"1\d{9}(\d{3})?(?:[.,]\d*)?", text)
    return float(text.replace(",", ".")) / (1e3 if found[1] else 1) if found else None


def check_positions(lon: np.ndarray, lat: np.ndarray, where: Sequence[str]) -> None:
    for at in np.flatnonzero(~((abs(lat) <= 90) & (lon >= -180) & (lon <= 360)))[:1]:
        raise InputError(
            f"{where[at]}: longitude {lon[at]:g}, latitude {lat[at]:g} is not on the globe; "
            "give degrees (WGS 84), and check that the two are not swapped"
        )


def checked(path: FlightPath, where: Sequence[str]) -> FlightPath:
    """The path, reversed if it lists its newest point first. `where` names each point's place in its file."""
    if len(path.time) < 2:
        raise InputError(f"{where[0]}: the flight {path.name!r} has one point; give it two or more, under one name")
    check_positions(path.lon, path.lat, where)
    for at in np.flatnonzero(~((path.altitude >= LOWEST) & (path.altitude <= HIGHEST)))[:1]:
        raise InputError(f"{where[at]}: no aircraft flies at {path.altitude[at]:.0f} m; check the height and its unit")
    seconds = np.diff(path.time)
    if (seconds <= 0).all() and (seconds < 0).sum() > 1:  # one step back alone may be midnight with a wrong date
        path = FlightPath(path.name, path.time[::-1], path.lon[::-1], path.lat[::-1], path.altitude[::-1])
        where = where[::-1]
    _check_legs(path, where)
    speed = leg_lengths(path.lon, path.lat).sum() / (np.ptp(path.time) + ROUNDED)
    if speed > JET and path.altitude.max() <= LOW_FLYING:
        raise InputError(
            f"{where[0]}: the flight {path.name!r} makes {speed / KNOT:.0f} kt, yet never climbs above "
            f"{path.altitude.max():.0f} m; if its heights are flight levels, write them like FL350, or check their unit"
        )
    return path


def _check_legs(path: FlightPath, where: Sequence[str]) -> None:
    seconds, metres, apart = np.diff(path.time), leg_lengths(path.lon, path.lat), "give each flight its own name"
    for at in np.flatnonzero(seconds < 0)[:1]:
        raise InputError(
            f"{where[at + 1]}: {iso(path.time[at + 1])} is before the previous point's {iso(path.time[at])}; "
            f"list the points in the order flown, check the date after midnight, and {apart}"
        )
    if not seconds.any():
        raise InputError(f"{where[0]}: all points of {path.name!r} have one time; give each its date and time of day")
    for at in np.flatnonzero(seconds > LONGEST_LEG)[:1]:
        raise InputError(
            f"{where[at + 1]}: it is {seconds[at] / 3600:.0f} h after the previous point; check the date, and {apart}"
        )
    for at in np.flatnonzero(metres > FASTEST * (seconds + ROUNDED))[:1]:
        raise InputError(
            f"{where[at + 1]}: it is {metres[at] / 1e3:.0f} km from the previous point, in {seconds[at] / 60:.3g} min, "
            f"which no aircraft flies; check the position and the time, and {apart}"
        )
    for at in np.flatnonzero(metres > 0.99 * np.pi * EARTH_RADIUS)[:1]:
        raise InputError(f"{where[at + 1]}: it is opposite the previous point on the globe; add a point between them")
    for at in np.flatnonzero((seconds > 3 * 3600) & (metres < 20 * seconds))[:1]:
        log.warning(
            "%s: the %.1f h and %.0f km since the previous point count as flown. If these are two flights, %s.",
            *(where[at + 1], seconds[at] / 3600, metres[at] / 1e3, apart),
        )
