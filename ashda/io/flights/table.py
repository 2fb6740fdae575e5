"""Flight paths in a table, as flight plans and trackers head them."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError, located
from ashda.io.flights.paths import FASTEST, GROUND, MOST_FLIGHTS, FlightPath, checked, epoch_seconds, leg_lengths
from ashda.io.markup import check_count
from ashda.io.tables.cells import CellError, is_blank, read_numbers, read_times
from ashda.io.tables.headings import TableColumn
from ashda.io.tables.levels import means_flight_level, read_levels
from ashda.io.tables.reading import Table, cells_of, read_table


def _optional(name: str, unit: str, *aliases: str, assume: str | None = None) -> TableColumn:
    return TableColumn(name, unit, aliases, required=False, assume=assume, verbatim=True)


# Within each group, the first column that a file has counts.
_TIMES = (
    _optional("time", "time", "datetime", "date", "utc", "time over", "eto", "time position", "zulu"),
    _optional("timestamp", "time", "epoch", "unix time"),
    _optional("eta", "time"),
)
_HEIGHTS = (
    _optional("flight level", "m", "fl", "flt level", "flt lvl", "rfl", "cfl"),
    _optional("pressure altitude", "m", "barometric altitude", "press alt"),
    _optional("baroaltitude", "m"),
    _optional("alt baro", "m", assume="ft"),  # as ADS-B decoders write it
    _optional("altitude", "m", "alt", "height"),
    _optional("level", "m", "lvl"),
    _optional("feet", "m", assume="ft"),
    _optional("metres", "m", "meters", assume="m"),
)
_NAMES = (
    _optional("flight", "text", "flight id", "flight number", "flight no", "flight name", "flt"),
    _optional("callsign", "text", "acid", "aircraft id"),
    _optional("icao24", "text"),
    _optional("registration", "text", "tail number"),
)
_VAGUE_NAMES = (  # of flights in some files, and of waypoints or airways in others
    _optional("route", "text", "route name", "route id", "path"),
    _optional("name", "text"),
    _optional("id", "text", "ident"),
)
_LON = TableColumn("lon", "deg", ("longitude", "long", "lng"), required=False, assume="deg")
_LAT = TableColumn("lat", "deg", ("latitude",), required=False, assume="deg")
_COLUMNS = (*_TIMES, _LON, _LAT, *_HEIGHTS, *_NAMES, *_VAGUE_NAMES, _optional("position", "text", "coordinates"))

_POSITION = re.compile(r"([NS] ?[\d.°'\" ]+?|[\d.°'\" ]+[NS])[ ,/]*([EW] ?[\d.°'\" ]+|[\d.°'\" ]+[EW])")
CHAINED = 2 * 3600.0  # s: within this, a path that begins aloft may be the rest of the one before


def read(file: Path) -> list[FlightPath]:
    try:
        table = read_table(file, _COLUMNS)
    except InputError as error:  # none is required by itself, so the table's message would list them all
        every = ", ".join(column.name for column in _COLUMNS)
        raise InputError(str(error).replace(every, "time, lon, lat, flight level")) from None
    # Flightradar24's export is known by its columns. It states neither that heights are feet, nor the position's order.
    is_tracked = {"timestamp", "time", "callsign", "position", "altitude"} <= table.values.keys()
    if {"icao24", "baroaltitude"} <= table.values.keys():  # and OpenSky's, in metres
        table.units["baroaltitude"] = table.units["baroaltitude"] or "m"
    if is_tracked:
        table.units["altitude"] = table.units["altitude"] or "ft"
    points = np.stack([_times(file, table), *_positions(file, table, is_tracked), _altitudes(file, table)])
    return [
        checked(FlightPath(name, *points[:, rows]), [f"{file}, line {table.lines[row]}" for row in rows])
        for name, rows in _flights(file, table, points)
    ]


def _present(table: Table, columns: tuple[TableColumn, ...]) -> list[str]:
    """Those that have a value in some row."""
    return [c.name for c in columns if c.name in table.values and not all(map(is_blank, table.values[c.name].tolist()))]


def _times(file: Path, table: Table) -> np.ndarray:
    if not (present := _present(table, _TIMES)):
        raise InputError(f"{file}: no column gives the time; head one 'time', and fill it like 2019-06-22T12:00Z")
    with cells_of(file, table, present[0]) as cells:
        time = np.array([epoch_seconds(cell) for cell in cells], float)
        time[np.isnan(time)] = read_times(np.array(cells)[np.isnan(time)].tolist(), table.units[present[0]])
    return _filled(file, table, time, "time")


def _positions(file: Path, table: Table, is_tracked: bool) -> list[np.ndarray]:
    if "lon" in table.values and "lat" in table.values:
        return [_filled(file, table, table.values[name], name) for name in ("lon", "lat")]
    if "position" not in table.values:
        lacking = " or ".join(repr(name) for name in ("lon", "lat") if name not in table.values)
        raise InputError(f"{file}: no column {lacking}; give each point's longitude and latitude under those headings")
    lon, lat = np.zeros((2, len(table.lines)))
    with cells_of(file, table, "position") as cells:
        for row, cell in enumerate(cells):
            found = _POSITION.fullmatch(cell) or (is_tracked and re.fullmatch(r"(-?[\d.]+), ?(-?[\d.]+)", cell))
            try:
                if not found:
                    raise InputError(f"{cell!r} does not say which is the latitude")
                parts = [found[1].strip(), found[2].strip()]
                lat[row], lon[row] = read_numbers(parts, _LAT, "deg", {"."})
            except InputError as error:
                cause = str(error).split(";")[0]
                raise CellError(cell, f"{cause}; write it like N3745 E01500, or use columns 'lat' and 'lon'") from None
    return [lon, lat]


def _altitudes(file: Path, table: Table) -> np.ndarray:
    """Each row's pressure altitude in m, from the first of the columns that it fills."""
    if not (present := _present(table, _HEIGHTS)):
        raise InputError(
            f"{file}: no column gives the height; head one 'flight level', 'altitude (ft)' or 'altitude (m)'"
        )
    altitude = np.full(len(table.lines), np.nan)
    for name in present:
        units, open_rows = table.units[name], np.flatnonzero(np.isnan(altitude))
        if name in ("flight level", "level") and (units is None or means_flight_level(units)):
            units = "FL"
        elif name == "flight level":
            units = None  # under 'flight level (ft)', people write both 350 and 35000
        with cells_of(file, table, name) as cells:
            wanted = [cells[row] for row in open_rows]
            levels = read_levels(["0 m" if GROUND.fullmatch(cell) else cell for cell in wanted], units, table.marks)
            for at in np.flatnonzero(levels.upper > levels.lower)[:1]:
                raise CellError(
                    wanted[at], f"{wanted[at]!r} is a range; give one height, and each level its own flight"
                )
        altitude[open_rows] = levels.lower
    return _filled(file, table, altitude, "height")


def _flights(file: Path, table: Table, points: np.ndarray) -> list[tuple[str, list[int]]]:
    """Each flight's name and rows."""
    for column in _present(table, (*_NAMES, *_VAGUE_NAMES)):
        names, is_vague = table.values[column].tolist(), column in [vague.name for vague in _VAGUE_NAMES]
        if is_vague and len(set(names)) == len(names):
            continue  # of waypoints
        flights: dict[str, tuple[str, list[int]]] = {}
        name = ""
        for row, cell in enumerate(names):
            name = name if is_blank(cell) else cell  # a name may stand on its first row only
            if not name:
                remedy = "rename the column if it does not name flights" if is_vague else "remove the row"
                raise InputError(f"{file}, line {table.lines[row]}: no {column} is given; fill it in, or {remedy}")
            flights.setdefault(name.casefold(), (name, []))[1].append(row)
        with located(file):
            check_count(len(flights), MOST_FLIGHTS, "flights")
        for (_, before), (_, rows) in pairwise(flights.values()) if is_vague else ():
            if len(rows) == 1 or len(before) == 1 or _follows(points[:, [before[-1], rows[0]]]):
                raise InputError(
                    f"{file}, line {table.lines[rows[0]]}: the column {column!r} may name flights, or parts of one; "
                    "head it 'flight' or 'waypoint'"
                )
        return list(flights.values())
    return [(file.stem, list(range(len(table.lines))))]


def _follows(pair: np.ndarray) -> bool:
    """Whether the second of two points could be flown to from the first, without a landing."""
    time, lon, lat, altitude = pair
    seconds = time[1] - time[0]
    return bool(0 < seconds < CHAINED and leg_lengths(lon, lat)[0] < FASTEST * seconds and altitude.max() > 1500)


def _filled(file: Path, table: Table, values: np.ndarray, what: str) -> np.ndarray:
    for at in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(f"{file}, line {table.lines[at]}: no {what} is given; fill it in, or remove the row")
    return values
