"""What is known of an eruption, from an advisory or from typed options, and what had to be assumed."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError, located
from ashda.io.advisories import Advisory, Point, read_advisory
from ashda.io.times import instant, iso
from ashda.io.units import quantity
from ashda.recipe.new.vent import read_vent

HOUR = 3600.0
DEGREE = 111.2e3  # m of latitude
HIGHEST_TOP = 50e3  # m: the weather readers end at 48 km
LEAST_COLUMN = 300.0  # m, for an advisory whose ash lies no higher than the summit
CLOUD_AGES = (1 * HOUR, 6 * HOUR)
OLDEST_START = 24 * HOUR  # before the observation, so that the usual period still holds a forecast


@dataclass(frozen=True)
class Request:
    """The arguments of `ashda new`, as typed."""

    file: Path
    example: str | None = None
    advisory: Path | None = None
    vent: Sequence[str] | None = None
    top: str | None = None
    elevation: str | None = None
    name: str | None = None
    start: str | None = None
    duration: str | None = None
    period: str | None = None
    weather: Sequence[str] = ()
    scenes: Sequence[str] = ()


@dataclass(frozen=True)
class Facts:
    """In SI units, with heights above sea level."""

    name: str
    number: str | None
    lon: float
    lat: float
    elevation: float
    top: float
    start: float
    duration: float | None  # None while the eruption goes on
    period: float  # of the run
    outline: tuple[Point, ...]  # where an advisory has ash, or expects it
    origin: str
    assumed: tuple[str, ...]


def facts_of(request: Request) -> Facts:
    assumed: list[str] = []
    advisory = read_advisory(request.advisory) if request.advisory else None
    lon, lat, typed = (advisory.lon, advisory.lat, "") if advisory else read_vent(request.vent or [])
    if abs(lat) > 84.9:
        raise InputError(
            f"{request.advisory or '--vent'}: latitude {lat:g} is beyond the model, which ends at 85°. "
            "Check the position: with --vent, the longitude comes first."
        )
    elevation = _elevation(request, typed, advisory, assumed)
    top = _top(request, elevation, advisory, assumed)
    start = _start(request, advisory, assumed)
    duration = _duration(request, start, advisory, assumed)
    if advisory and advisory.status:
        assumed.append(f"The advisory's status is {advisory.status}: it may report no real eruption.")
    if advisory and "SUSPENDED" in advisory.details:
        assumed.append("The ash is re-suspended, which ashda does not model: a low column stands in for it.")
    clouds = (advisory.observed, *advisory.forecasts) if advisory else ()
    return Facts(
        name=(request.name or "").strip() or (advisory.volcano if advisory else "Unnamed volcano"),
        number=advisory.number if advisory else None,
        lon=lon,
        lat=lat,
        elevation=elevation,
        top=top,
        start=start,
        duration=duration,
        period=_typed("--period", request.period or "48 h", "s", HOUR, 2400 * HOUR, "1 h to 100 d"),
        outline=tuple(point for cloud in clouds for layer in cloud.layers for point in layer.vertices),
        origin=f"the advisory of {iso(advisory.issued)}" if advisory else "a vent and a column top",
        assumed=tuple(assumed),
    )


def offsets(lon: float, lat: float, points: Sequence[Point]) -> tuple[np.ndarray, np.ndarray]:
    """Degrees east and north from a place to some points, the short way round."""
    lons, lats = np.reshape(points, (-1, 2)).T
    return (lons - lon + 180) % 360 - 180, lats - lat


def _typed(option: str, text: str, unit: str, least: float, most: float, limits: str) -> float:
    with located(option):
        value = quantity(text, unit)
    if not least <= value <= most:
        raise InputError(f"{option}: {text!r} is out of range. Give a value from {limits}.")
    return value


def _elevation(request: Request, typed: str, advisory: Advisory | None, assumed: list[str]) -> float:
    if typed and request.elevation:
        raise InputError("--vent and --elevation both give the vent's elevation. Keep one of them.")
    if text := typed or request.elevation:
        if re.fullmatch(r"0|[1-9]\d+(?:\.\d\d?)?", text := text.strip()):
            assumed.append(f"The elevation {text} is in metres.")
            text += " m"
        return _typed("--vent's elevation" if typed else "--elevation", text, "m", 0, 9000, "0 m to 9000 m")
    if advisory is None or advisory.elevation is None:
        assumed.append("The vent is at sea level (--elevation). For a mountain, that overstates the rate.")
        return 0.0
    if advisory.elevation > 9000:
        raise InputError(
            f"{request.advisory}: an elevation of {advisory.elevation:g} m is impossible. Give --elevation."
        )
    return advisory.elevation


def _top(request: Request, elevation: float, advisory: Advisory | None, assumed: list[str]) -> float:
    if request.top is not None:
        top = _typed("--top", request.top, "m", 1, HIGHEST_TOP, "1 m to 50 km")
        if top < elevation + 10:
            raise InputError(f"--top {request.top!r} is not above the vent ({elevation:g} m). Count it from sea level.")
        return top
    if advisory is None or advisory.top is None:
        lack = f"{request.advisory}: the advisory gives no height for the ash" if advisory else "--top is missing"
        raise InputError(f'{lack}. Give the column\'s top above sea level, as in --top "8 km".')
    if advisory.top < elevation + 50:
        assumed.append(f"The advisory's ash is no higher than the vent: the column is {LEAST_COLUMN:g} m (--top).")
        return elevation + LEAST_COLUMN
    assumed.append("The column reaches the advisory's highest flight level, taken as a height (--top).")
    return advisory.top


def _start(request: Request, advisory: Advisory | None, assumed: list[str]) -> float:
    if request.start is not None and request.start.lower() != "now":
        with located("--start"):
            return instant(request.start)
    if advisory is None or request.start is not None:
        if request.start is None:
            assumed.append("The eruption starts now (--start).")
        return time.time() // 60 * 60
    seen = advisory.observed.time
    if advisory.erupted is not None and seen - advisory.erupted <= OLDEST_START:
        return advisory.erupted
    drift = _drift(advisory)
    age = round(float(np.clip(drift, *CLOUD_AGES)) / 600) * 600
    assumed.append(f"The eruption began {age / HOUR:.2g} h before the observation of {iso(seen)} (--start).")
    if drift > 1.5 * age:
        assumed.append(f"The cloud's far end seems {drift / HOUR:.0f} h old: that older ash is left out.")
    return seen - age


def _drift(advisory: Advisory) -> float:
    """The seconds that the observed cloud's farthest point took to get there, at the cloud's own speed."""
    longest = 0.0
    for layer in advisory.observed.layers:
        if layer.speed and layer.vertices:
            east, north = offsets(advisory.lon, advisory.lat, layer.vertices)
            reach = DEGREE * np.hypot(east * np.cos(np.radians(advisory.lat + north / 2)), north).max()
            longest = max(longest, reach / layer.speed)
    return longest


def _duration(request: Request, start: float, advisory: Advisory | None, assumed: list[str]) -> float | None:
    if request.duration is not None:
        return _typed("--duration", request.duration, "s", 1, 2400 * HOUR, "1 s to 100 d")
    if advisory is None or advisory.ongoing:
        assumed.append("The eruption goes on through the whole run (--duration).")
        return None
    duration = HOUR if advisory.erupted == start else max(advisory.observed.time - start, HOUR)
    assumed.append(f"The eruption lasted {duration / HOUR:.2g} h (--duration).")
    return duration
