"""Radiosonde soundings from the University of Wyoming: the text or HTML list, and the newer CSV."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ashda.core.errors import InputError
from ashda.io.times import instant
from ashda.io.units import KNOT
from ashda.weather.gridded.entries import WeatherFile
from ashda.weather.readers.conversions import conversion

LARGEST_FILE = 200e6  # bytes: a decade of one station's soundings is about 50 MB

_TITLE = re.compile(r"^.*Observations at (\d\d)Z (\d\d?) (\w{3}) (\d{4})", re.MULTILINE)
_HEADER = re.compile(r"^ *PRES +HGHT .*$", re.MULTILINE)
_ERROR_PAGE = re.compile(r"Can't get .*|Sorry, the server is too busy.*|Unable to retrieve the data.*")
_AXES = ("longitude", "latitude")


class BadSoundingError(InputError):
    """A sounding that cannot be used. Among good ones it is skipped."""


@dataclass(frozen=True)
class Sounding:
    """One ascent, in SI units, at ascending heights; NaN where a value was not reported."""

    file: str
    time: float
    lon: float
    lat: float
    height: np.ndarray
    pressure: np.ndarray
    temperature: np.ndarray
    u: np.ndarray
    v: np.ndarray


def recognises(file: WeatherFile, head: bytes) -> bool:
    text = _decode(head)
    return bool(_HEADER.search(text) or _ERROR_PAGE.search(text) or _TITLE.search(text) or _is_csv(text))


def index(file: WeatherFile, variables: Mapping[str, str]) -> list[Sounding | BadSoundingError]:
    """Every ascent in the file, or what is wrong with it."""
    path, name = file.path, file.name
    if path.stat().st_size > LARGEST_FILE:
        raise InputError(f"{name}: over {LARGEST_FILE / 1e6:g} MB of soundings. Keep only the run's days.")
    text = _decode(path.read_bytes())
    if _is_csv(text):
        parse, blocks = _from_csv, _csv_ascents(text)
    else:
        starts = [match.start() for match in _TITLE.finditer(text)] or [0]
        parse, blocks = _from_list, [text[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]
    found: list[Sounding | BadSoundingError] = []
    for block in blocks:
        try:
            found.append(parse(block, name))
        except (ValueError, IndexError) as reason:
            found.append(BadSoundingError(f"{name}: no usable sounding: {reason}. Download it again."))
    return found


def _decode(content: bytes) -> str:
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text = content.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n")
    return re.sub(r"<[^<>]*>", "", text)


def _number(text: str) -> float:
    value = float(text.replace(",", ".")) if text.strip() else np.nan
    return np.nan if value <= -999.0 else value


def _from_list(text: str, name: str) -> Sounding:
    if not (header := _HEADER.search(text)):
        page = _ERROR_PAGE.search(text)
        raise ValueError(f'it is the server\'s error page ("{page[0].strip()}")' if page else "it has no table")
    place = [re.search(rf"(?:Station {axis}|{axis.title()}): *(-?[\d.]+)", text) for axis in _AXES]
    if not (place[0] and place[1]):
        raise ValueError("it is truncated, or lacks the station's latitude and longitude")
    if title := _TITLE.search(text):
        hour, day, month, year = title.groups()
        time = instant(f"{day} {month} {year} {hour}:00")
    elif observed := re.search(r"Observation time: *(\d{6}/\d{4})", text):
        time = instant(datetime.strptime(observed[1], "%y%m%d/%H%M"))
    else:
        raise ValueError("it states no time")

    names = header[0].split()
    lines = text[header.end() :].splitlines()
    rows = [line for line in lines if re.match(r" *\d+\.\d( |$)", line) and line[5:6] == "."]

    def column(key: str) -> np.ndarray:
        if key not in names:
            raise ValueError(f"it has no column {key}")
        start = 7 * names.index(key)
        return np.array([_number(row[start : start + 7]) for row in rows])

    speed = column("SPED") if "SPED" in names else column("SKNT") * KNOT
    table = [column("HGHT"), column("PRES") * 100, column("TEMP") + 273.15, speed, column("DRCT")]
    return _sounding(name, time, float(place[0][1]), float(place[1][1]), table)


def _is_csv(text: str) -> bool:
    header = text.lstrip().partition("\n")[0].lower()
    return all(word in header for word in ("time", "pressure_", "wind direction_", "wind speed_"))


def _csv_ascents(text: str) -> list[str]:
    """Files that were joined repeat their header."""
    header = text.lstrip().partition("\n")[0]
    return [header + rows for rows in text.split(header)[1:]]


def _from_csv(text: str, name: str) -> Sounding:
    separator = max(",;\t", key=text.partition("\n")[0].count)
    header, *rows = (row for row in csv.reader(text.splitlines(), delimiter=separator) if any(row))
    if not rows or any(len(row) != len(header) for row in rows):
        raise ValueError("it is truncated: a row is incomplete or there are none")
    columns = {title.strip().lower().partition("_")[0]: k for k, title in enumerate(header)}

    def column(key: str, quantity: str | None = None) -> np.ndarray:
        if key not in columns:
            raise ValueError(f"it has no column {key!r}")
        values = np.array([_number(row[columns[key]]) for row in rows])
        units = header[columns[key]].partition("_")[2]
        return conversion(quantity, units, f"its column {key!r}").apply(values) if quantity else values

    table = [
        column("geopotential height", "height"),
        column("pressure", "surface_pressure"),
        column("temperature", "temperature"),
        column("wind speed", "u"),
        column("wind direction"),
    ]
    if (np.diff(table[1]) > 2e4).any():
        raise ValueError("it runs several ascents together, with no header between them")
    time = instant(datetime.fromisoformat(rows[0][columns.get("time", 0)].strip()))
    # Balloons go up about an hour before the synoptic hour under which the text list files them.
    nominal = np.ceil((time - 1800.0) / 21600.0) * 21600.0
    time = float(nominal) if nominal - time <= 5400.0 else time
    return _sounding(name, time, column("longitude")[0], column("latitude")[0], table)


def _sounding(name: str, time: float, lon: float, lat: float, table: list[np.ndarray]) -> Sounding:
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise ValueError(f"the station's position ({lon:g}, {lat:g}) is not on Earth")
    heights, first = np.unique(table[0], return_index=True)
    height, pressure, temperature, speed, direction = np.array(table, float)[:, first[np.isfinite(heights)]]
    if np.isfinite(speed * direction).sum() < 2:
        raise ValueError("it holds no winds")
    if ((speed < 0) | (speed > 200) | (direction < 0) | (direction > 360)).any():
        raise ValueError("it holds impossible winds")
    if ((temperature < 150) | (temperature > 340) | (pressure <= 0) | (pressure > 1.1e5)).any():
        raise ValueError("it holds impossible temperatures or pressures")
    u, v = -speed * np.sin(np.radians(direction)), -speed * np.cos(np.radians(direction))
    return Sounding(name, time, float(lon), float(lat), height, pressure, temperature, u, v)
