"""What the named values beside a polygon say: its time, its heights, and whether it is a forecast."""

import math
import re
from collections.abc import Mapping

from ashda.core.errors import InputError, located
from ashda.io.markup import check_count
from ashda.io.numerals import plain, split_number
from ashda.io.tables.cells import is_blank, is_unknown
from ashda.io.tables.headings import TableColumn, key, recognise
from ashda.io.tables.levels import read_levels
from ashda.io.times import instant
from ashda.observations.outlines.shapes import VerticalSpan

Properties = Mapping[str, object]

# In order of preference, since a feature may give the time of its observation beside a more general one.
_TIME_NAMES: tuple[str, ...] = (
    "observation time",
    "obs time",
    "time",
    "datetime",
    "timestamp",
    "valid time",
    "scene time",
)
_TIME_NAMES += ("image time", "acquisition time", "when", "utc", "dtg", "date", "start time", "start", "begin")
_TOPS = ("cloud top", "ash top", "top height", "cloud top height", "upper", "upper limit", "height", "altitude")
_BASES = ("bottom", "cloud base", "ash base", "base height", "cloud base height", "lower", "lower limit")


def _flight_levels(*sides: str) -> tuple[str, ...]:
    return tuple(name for side in sides for fl in ("fl", "flight level") for name in (f"{side} {fl}", f"{fl} {side}"))


HEIGHTS = (
    TableColumn("top", "m", _TOPS, required=False),
    TableColumn("base", "m", _BASES, required=False),
    TableColumn("top fl", "m", _flight_levels("top", "upper", "max"), required=False, assume="FL"),
    TableColumn("base fl", "m", _flight_levels("base", "bottom", "lower", "min"), required=False, assume="FL"),
    TableColumn("flight levels", "m", ("flight level", "fl", "levels"), required=False, assume="FL"),
)
MOST_PROPERTIES = 1000  # of one feature
_LONGEST = 200  # characters. A longer value is a description, of which the beginning will do.
_HIGHEST = 100e3  # m; no ash is higher, so a greater height has the wrong unit
_SURFACE = ("sfc", "gnd", "surface", "ground")
_KIND_NAMES = ("name", "title", "label", "type", "kind", "status", "category", "product", "layer")
_LEAD_NAMES = r"(?:is)?(?:forecast|fcst)(?:hours?|hr|h|period|step)?|lead(?:time)?(?:hours?|hr|h)?"


def time_in(properties: Properties) -> float | None:
    given = {key(name).removesuffix("utc") or "utc": value for name, value in _given(properties).items()}
    name = next((name for name in map(key, _TIME_NAMES) if name in given), None)
    if name is None:
        return None
    value = given[name]
    if isinstance(value, int | float) and 1e12 <= value < 1e13:  # milliseconds since 1970, as web maps write them
        return value / 1e3
    dated = "date" in given and re.match(r"\d{1,2}:\d\d|\d{4}Z?$", str(value))
    return moment(f"{given['date']} {value}" if dated else str(value))


def moment(text: str) -> float:
    """A date alone is refused, because a cloud moves too far in a day for midnight to stand in for its time."""
    time = instant(text)
    if not re.search(r"(?i)\d[:h]\d\d|(?:\d{8}[T _/-]?|\d{4}-\d\d-\d\d[T _/])\d\d", text):
        raise InputError(f"{text!r} has no time of day; write it like 2019-06-22T12:00Z, or state it with `time:`")
    return time


def span_in(properties: Properties) -> VerticalSpan:
    """Heights such as `top: 12 km`, `top_ft: 24000`, `base: SFC`, `top_fl: 240` or `levels: SFC/FL240`."""
    given, found = _given(properties), dict[str, tuple[float, bool]]()
    shared = next((str(v) for name, v in given.items() if re.fullmatch("(height|altitude)units?", key(name))), None)
    headings = [heading for name in given if (heading := recognise(name, HEIGHTS))]
    # A plain `height` or `altitude` may be the volcano's, so it is read only if nothing else gives the top.
    for heading in sorted(headings, key=lambda heading: key(heading.text).startswith(("height", "alt"))):
        side, text = heading.column.name.split()[0], plain(str(given[heading.text]))
        units = heading.units or heading.column.assume or shared
        is_range = re.search(r"(?i)/|\w ?-| to ", text)
        if (side := "base" if side == "base" else "top") in found and not is_range:
            continue
        with located(repr(heading.text)):
            lower, upper, is_level = _heights(text, units)
        ends = {"base": lower, "top": upper} if lower < upper else {side: upper}
        found = {name: (height, is_level) for name, height in ends.items()} | found
    (top, barometric), (base, _) = (found.get(side, (math.nan, False)) for side in ("top", "base"))
    if base > top:
        raise InputError(f"the base ({base:.0f} m) is above the top ({top:.0f} m); check them and their units")
    return VerticalSpan(top if top > 0 else math.nan, base if base < top else math.nan, barometric and top > 0)


def is_forecast(properties: Properties) -> bool | None:
    """Whether a feature or folder has a lead time above zero, or is called a forecast; None if it does not say."""
    given = {key(name): str(value).lower() for name, value in _given(properties).items()}
    if any(re.fullmatch(_LEAD_NAMES, name) and re.search(r"[1-9]|true|yes", text) for name, text in given.items()):
        return True
    called = " ".join(given.get(name, "") for name in _KIND_NAMES)
    if re.search(r"(?<![a-z])obs", called):
        return False
    return True if re.search(r"forecast|fcst|\+ ?0?[1-9]\d? ?h", called) else None


def _given(properties: Properties) -> dict[str, object]:
    check_count(len(properties), MOST_PROPERTIES, "properties")
    return {
        name[:_LONGEST]: value.strip()[:_LONGEST] if isinstance(value, str) else value
        for name, value in properties.items()
        if isinstance(value, str | int | float) and not is_blank(str(value).strip()[:_LONGEST])
    }


def _heights(text: str, units: str | None) -> tuple[float, float, bool]:
    """The two ends of a range in m, or one height twice; and whether they are flight levels."""
    if text.lower() in (*_SURFACE, "0"):
        return 0.0, 0.0, False
    if is_unknown(text):
        return math.nan, math.nan, False
    if not units and split_number(text) == (text, ""):
        raise InputError(f"{text!r} has no unit; write it like FL240, 24000 ft or 7.3 km")
    levels = read_levels([text], units, set())
    if not 0 <= levels.lower[0] <= levels.upper[0] <= _HIGHEST:
        raise InputError(f"{text!r} is no height of a cloud; check its unit, and leave it out if it is not known")
    return float(levels.lower[0]), float(levels.upper[0]), bool(levels.barometric[0])
