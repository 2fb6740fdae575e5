"""Radiosonde soundings from the University of Wyoming: the text or HTML list, and the newer CSV."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError
from ashda.io.numerals import plain
from ashda.io.tables.cells import read_numbers
from ashda.io.tables.headings import TableColumn, key
from ashda.io.tables.reading import read_table
from ashda.io.times import instant
from ashda.weather.gridded.entries import WeatherFile

LARGEST_FILE = 200e6  # bytes: a decade of one station's soundings is about 50 MB

_TITLE = re.compile(r"^.*Observations at (\d\d)Z (\d\d?) (\w{3}) (\d{4})", re.MULTILINE)
_HEADER = re.compile(r"^ *PRES +HGHT .*$", re.MULTILINE)
_ERROR_PAGE = re.compile(r"Can't get .*|Sorry, the server is too busy.*|Unable to retrieve the data.*")
_ROW = re.compile(r" *\d+([.,]\d*)?( +\W?\d.*| *)")
_PLACE = (TableColumn("longitude", "deg", assume="deg"), TableColumn("latitude", "deg", assume="deg"))
_MEASURED = (
    TableColumn("geopotential height", "m", required=False),
    TableColumn("pressure", "Pa", required=False),
    TableColumn("temperature", "K", required=False),
    TableColumn("wind speed", "m/s", required=False),
    TableColumn("wind direction", "deg", required=False, assume="deg"),
)
_LISTED = ({"HGHT": "m"}, {"PRES": "hPa"}, {"TEMP": "C"}, {"SPED": "m/s", "SKNT": "knot"}, {"DRCT": "deg"})
"""The text list's names for the same columns, with the units that they have unless it says otherwise."""
_FILL = -500.0  # in SI units, -999 and -9999 are under this, and no measurement is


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
    if _is_csv(text[:8192]):
        try:
            return [_unless_bad(name, partial(_from_rows, rows, name)) for rows in _csv_ascents(path, text)]
        except InputError as error:
            return [BadSoundingError(f"{name}{str(error).removeprefix(str(path))}.")]
    starts = [match.start() for match in _TITLE.finditer(text)] or [0]
    blocks = [text[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]
    return [_unless_bad(name, partial(_from_list, block, name)) for block in blocks]


def _unless_bad(name: str, parse: Callable[[], Sounding]) -> Sounding | BadSoundingError:
    try:
        return parse()
    except ValueError as reason:
        return BadSoundingError(f"{name}: no usable sounding: {reason}. Mend it, or download it again.")


def _decode(content: bytes) -> str:
    """Leniently, since it may be the start of a file of any kind; without a web page's tags."""
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text = content.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n")
    return re.sub(r"<[^<>]*>|\x00|\x1b\[[\d;]*m", "", text).replace("\xa0", " ").expandtabs()


def _from_list(text: str, name: str) -> Sounding:
    if not (header := _HEADER.search(text)):
        page = _ERROR_PAGE.search(text)
        raise ValueError(f'it is the server\'s error page ("{page[0].strip()}")' if page else "it has no table")
    if _HEADER.search(text, header.end()):
        raise ValueError("it runs several ascents together, with no title between them")
    lon, lat = (_position(text, axis) for axis in _PLACE)
    if title := _TITLE.search(text):
        hour, day, month, year = title.groups()
        time = instant(f"{day} {month} {year} {hour}:00")
    elif observed := re.search(r"Observation time: *(\d{6}/\d{4})", text):
        time = instant(datetime.strptime(observed[1], "%y%m%d/%H%M"))
    else:
        raise ValueError("it states no time")

    ends = {word.end(): word[0] for word in re.finditer(r"\S+", header[0])}
    lines = text[header.end() :].splitlines()
    rows = [_cells(line, ends) for line in lines if _ROW.fullmatch(line)]
    second = next((line.split() for line in lines if line.strip()), [])
    is_units = len(second) == len(ends) and second[0].isalpha()
    units = dict(zip(ends.values(), second, strict=True)) if is_units else {}
    table = []
    for column, names in zip(_MEASURED, _LISTED, strict=True):
        if not (found := [title for title in names if title in ends.values()]):
            raise ValueError(f"it has no column {' or '.join(names)}")
        cells = [row.get(found[0], "") for row in rows]
        table.append(read_numbers(cells, column, units.get(found[0], names[found[0]]), {"."}))
    return _sounding(name, time, lon, lat, table)


def _position(text: str, axis: TableColumn) -> float:
    if not (found := re.search(rf"(?:Station {axis.name}|{axis.name.title()}): *(\S*\d\S*(?: [NSEW]\b)?)", text)):
        raise ValueError("it is truncated, or lacks the station's latitude and longitude")
    return float(read_numbers([plain(found[1]).rstrip(",;")], axis, "deg", set())[0])


def _cells(line: str, ends: dict[int, str]) -> dict[str, str]:
    """A row by column. Where it has blanks, each number must end under the end of a heading."""
    words = {word.end(): plain(word[0]) for word in re.finditer(r"\S+", line)}
    if len(words) == len(ends):
        return dict(zip(ends.values(), words.values(), strict=True))
    if not words.keys() <= ends.keys():
        raise ValueError(f"the row {plain(line)[:80]!r} has blanks, and does not line up with the headings")
    return {ends[end]: word for end, word in words.items()}


def _is_csv(text: str) -> bool:
    lines = map(key, text.splitlines())
    return any(all(word in line for word in ("time", "pressure", "winddirection", "windspeed")) for line in lines)


def _csv_ascents(path: Path, text: str) -> Iterator[dict[str, np.ndarray]]:
    """The columns of each ascent. In files that were joined, the next begins where the time or the pressure jumps."""
    *above, last = text[-8192:].split("\n")
    if above and 0 < last.count(",") < above[-1].count(",") and not re.search(r"[;\t]", last):
        raise InputError(": no usable sounding: it is truncated in its last row. Download it again")
    place = [replace(axis, required=False) for axis in _PLACE]
    values = read_table(path, [TableColumn("time", "time"), *place, *_MEASURED]).values
    if absent := [column.name for column in (*_PLACE, *_MEASURED) if column.name not in values]:
        raise InputError(f": no usable sounding: it has no column {absent[0]!r}. Download it again")
    rises = np.nan_to_num(np.diff(np.where(values["pressure"] > 0, values["pressure"], np.nan)))
    upwards = 1.0 if (rises < 0).sum() >= (rises > 0).sum() else -1.0
    jumps = (upwards * rises > 2e4) | (np.abs(np.diff(values["time"])) > 3600.0)
    for rows in np.split(np.arange(len(values["time"])), np.flatnonzero(jumps) + 1):
        yield {name: column[rows] for name, column in values.items()}


def _from_rows(rows: dict[str, np.ndarray], name: str) -> Sounding:
    """The balloon drifts, so its place and time are those of the launch."""
    placed = np.flatnonzero((rows["longitude"] > _FILL) & (rows["latitude"] > _FILL))
    if not placed.size:
        raise ValueError("it lacks the station's latitude and longitude")
    launch, time = placed[np.nan_to_num(rows["pressure"][placed]).argmax()], float(rows["time"].min())
    # Balloons go up about an hour before the synoptic hour under which the text list files them.
    nominal = np.ceil((time - 1800.0) / 21600.0) * 21600.0
    time = float(nominal) if nominal - time <= 5400.0 else time
    table = [rows[column.name] for column in _MEASURED]
    return _sounding(name, time, rows["longitude"][launch], rows["latitude"][launch], table)


def _sounding(name: str, time: float, lon: float, lat: float, table: list[np.ndarray]) -> Sounding:
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise ValueError(f"the station's position ({lon:g}, {lat:g}) is not on Earth")
    values = np.where(np.array(table) > _FILL, table, np.nan)
    heights, first = np.unique(values[0], return_index=True)
    height, pressure, temperature, speed, direction = values[:, first[np.isfinite(heights)]]
    if np.isfinite(speed * direction).sum() < 2:
        raise ValueError("it holds no winds")
    if ((speed < 0) | (speed > 200) | (direction < 0) | (direction > 360)).any():
        raise ValueError("it holds impossible winds")
    if ((temperature < 150) | (temperature > 340) | (pressure <= 0) | (pressure > 1.1e5)).any():
        raise ValueError("it holds impossible temperatures or pressures")
    if (np.diff(pressure[np.isfinite(pressure)]) > 5e3).any():
        raise ValueError("its pressure does not fall with height: a height or a pressure is wrong")
    u, v = -speed * np.sin(np.radians(direction)), -speed * np.cos(np.radians(direction))
    return Sounding(name, time, float(lon), float(lat), height, pressure, temperature, u, v)
