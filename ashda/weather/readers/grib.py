"""GRIB 1 and 2 on pressure and hybrid levels, decoded by ecCodes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ashda.core.errors import InputError, log
from ashda.io.grib import DamagedGribError, GribField, find_fields, library
from ashda.weather.gridded.entries import SURFACE, Entry, Vertical, WeatherFile
from ashda.weather.readers import hybrid
from ashda.weather.readers.conversions import Conversion, conversion
from ashda.weather.readers.grib_grids import grid_of
from ashda.weather.readers.grib_kinds import GribCoordinates, kind_and_coordinates
from ashda.weather.readers.grib_values import GribGrid, ParsedMessage, parsed, read

_UPPER_AIR = {"u": "u", "v": "v", "w": "w", "wz": "w", "t": "temperature", "gh": "height", "z": "height"}
_SURFACE = {
    "orog": "terrain",
    "z": "terrain",
    "gh": "terrain",
    "h": "terrain",
    "mterh": "terrain",
    "sp": "surface_pressure",
    "lnsp": "surface_pressure",
    "blh": "boundary_layer",
    "hpbl": "boundary_layer",
    "zust": "friction_velocity",
    "fricv": "friction_velocity",
    "10u": "u10",
    "10v": "v10",
    **dict.fromkeys(["sshf", "ishf", "avg_ishf", "msshf", "shtfl"], "heat_flux"),
    **dict.fromkeys(["tp", "prate", "avg_prate", "tprate", "avg_tprate", "mtpr"], "rain"),
}
_NCEP_LOCAL = {(0, 3, 196): ("hpbl", "m"), (0, 2, 197): ("fricv", "m s-1")}  # unnamed in some ecCodes tables
_HEIGHT = (0, 3, 6)  # geometric height, whose name depends on the centre's tables
_DWD_NAMES = {"h": "HSURF", "z": "FI", "w": "OMEGA", "wz": "W", "u": "U", "v": "V", "t": "T", "tp": "TOT_PREC"}
_GROUND, _SEA_LEVEL = 1, 101  # code table 4.5
_ALOFT = ("isobaricInhPa", "isobaricInPa", "hybrid")
_UPWARD = {"kwbc": 1.0, "ecmf": -1.0}  # the sign of a centre's heat fluxes

# Parameter numbers by category in GRIB 2's discipline 0. Leaving the rest unparsed saves most of the time.
_WANTED = {0: {0, 11}, 1: {0, 7, 8, 52, 193}, 2: {2, 3, 8, 9, 17, 18, 30, 197}, 3: {0, 4, 5, 6, 18, 25, 196}}

_MEANS = (None, 0, 1, 6)  # code table 4.7: the derived forecasts that are weather, unlike a spread
_ALONG_GRID = 0x08  # flag table 3.3; ecCodes has no key uvRelativeToGrid on polar stereographic grids
_MOST_HEADERS = 20_000


@dataclass(frozen=True, slots=True)
class _Header:
    """What a field's header says. Fields of one kind share it, but for their coordinates."""

    entry: Entry  # without its file and its values
    change: Conversion
    grid: GribGrid
    at: GribCoordinates

    def entry_of(self, file: WeatherFile, field: GribField, at: GribCoordinates) -> Entry:
        entry = self.entry
        return replace(
            entry,
            read=partial(read, file, field, self.change, self.grid),
            file=file.name,
            time=None if entry.time is None else entry.time + at.step - self.at.step,
            levels=entry.levels if at.pressure is None else (at.pressure,),
            member=entry.member if at.member is None or entry.is_mean else at.member,
        )


_named: dict[tuple, tuple[str, str]] = {}
_headers: dict[tuple, _Header | None] = {}  # ecCodes takes milliseconds over a header, so it sees one of each kind


def recognises(file: WeatherFile, head: bytes) -> bool:
    start = head.find(b"GRIB", 0, 512)
    return start >= 0 and head[start + 7 : start + 8] in (b"\x01", b"\x02", b"")


def index(file: WeatherFile, variables: Mapping[str, str]) -> list[Entry]:
    """`variables` names fields by their ecCodes `shortName`."""
    entries, grids, refusals = [], dict[str, GribGrid](), {}
    name = file.name
    with file.path.open("rb") as stream:
        try:
            fields = find_fields(stream)
        except DamagedGribError as error:
            raise InputError(f"{name}: truncated or damaged: {error}. Download the file again.") from None
        for field in fields:
            code = field.parameter
            if code and not variables and code[0] == 0 and code[2] not in _WANTED.get(code[1], ()):
                continue
            kind, at = kind_and_coordinates(stream, field)
            if (key := (kind, *variables.items())) in _headers:
                header = _headers[key]
            else:
                try:
                    with parsed(field.message(stream, values=False), name) as message:
                        header = _header(message, field, at, variables, grids, name)
                except _UnusableGridError as error:
                    refusals[error.args[0]] = error.args[1]
                    continue
                if kind:
                    if len(_headers) >= _MOST_HEADERS:
                        _headers.clear()
                    _headers[key] = header
            if header:
                entries.append(header.entry_of(file, field, at))
    for quantity, why in refusals.items():
        text = f"{name}: cannot use its {quantity}: {why}. Get it on a regular longitude-latitude grid."
        if quantity in ("u", "v") or not entries:
            raise InputError(text)
        log.warning(text)
    return _with_hybrid_terrain(entries)


class _UnusableGridError(Exception):
    """Holds the quantity and the reason."""


def _name_and_units(message: ParsedMessage, field: GribField, kind: str) -> tuple[str, str]:
    centre = message.get("centre", int)
    if field.parameter in _NCEP_LOCAL and centre == 7:
        return _NCEP_LOCAL[field.parameter]
    if field.parameter == _HEIGHT:
        return "h", "m"
    # ecCodes takes a millisecond to name a GRIB 2 field, and a plain one has the same name on every level.
    plain = field.parameter and kind in _ALOFT and message.get("productDefinitionTemplateNumber") in (0, 1)
    key = (centre, field.parameter, kind)
    if not plain or key not in _named:
        found = message.get("shortName"), message.get("units")
        return _named.setdefault(key, found) if plain else found
    return _named[key]


def _meaning(
    message: ParsedMessage, field: GribField, variables: Mapping[str, str]
) -> tuple[str, Vertical, str, str] | None:
    """The quantity, the kind of level, the name and the units of a field that ashda uses."""
    kind = message.get("typeOfLevel")
    if field.parameter == _HEIGHT and _surfaces(message) == (_GROUND, _SEA_LEVEL):  # ecCodes has no name for that
        kind = "surface"
    short, units = _name_and_units(message, field, kind)
    if short == "lnsp":
        return "surface_pressure", "surface", short, "ln(Pa)"
    vertical: Vertical
    if kind in ("isobaricInhPa", "isobaricInPa"):
        vertical, table = "pressure", _UPPER_AIR
    elif kind == "hybrid" and 1 <= message.get("level") < message.get("NV") / 2 and message.get("NV") % 2 == 0:
        vertical, table = "hybrid", _UPPER_AIR | {"q": "humidity"}
    elif kind == "surface" or (kind == "heightAboveGround" and message.get("level") == 10):
        vertical, table = "surface", _SURFACE
    else:
        return None
    for quantity, chosen in variables.items():
        if chosen in (short, _DWD_NAMES.get(short)) and (quantity in SURFACE) == (vertical == "surface"):
            return quantity, vertical, short, units
    return (table[short], vertical, short, units) if short in table and table[short] not in variables else None


def _surfaces(message: ParsedMessage) -> tuple[int, ...]:
    return tuple(message.get(f"typeOf{which}FixedSurface", int) for which in ("First", "Second"))


def _header(
    message: ParsedMessage,
    field: GribField,
    at: GribCoordinates,
    variables: Mapping[str, str],
    grids: dict[str, GribGrid],
    name: str,
) -> _Header | None:
    """None for a field that ashda does not use. `grids` keeps those of a file, by their checksums."""
    if not (meaning := _meaning(message, field, variables)):
        return None
    quantity, vertical, short, units = meaning
    derived, mars_type = message.get("derivedForecast", int), message.get("marsType", str)
    if derived not in _MEANS or mars_type == "es":
        return None
    is_mean = derived is not None or mars_type == "em"
    try:
        if (grid := message.get("md5GridSection")) not in grids:
            grids[grid] = grid_of(message, name)
    except InputError:
        raise
    except ValueError as reason:
        raise _UnusableGridError(quantity, reason) from None
    change = conversion(quantity, units, f"{name}: {short}")
    if quantity == "heat_flux":
        if message.get("centre") not in _UPWARD:
            return None
        change = replace(change, scale=change.scale * _UPWARD[message.get("centre")])
    run, time = message.time("dataDate", "dataTime"), message.time("validityDate", "validityTime")
    since = None
    if quantity in ("rain", "heat_flux"):
        if (step_type := message.get("stepType")) not in ("instant", "avg", "accum"):
            return None
        change, since = _over_time(message, change, step_type, run, time)
    level = 0.0 if vertical == "surface" else message.get("level", float)
    if message.get("typeOfLevel") == "isobaricInhPa":
        level *= 100.0
        if message.get("edition") == 2:  # `level` drops fractions of a hectopascal
            scale = 10.0 ** message.get("scaleFactorOfFirstFixedSurface", int)
            level = message.get("scaledValueOfFirstFixedSurface", int) / scale
    is_wind = quantity in ("u", "v")
    entry = Entry(
        change.quantity,
        time,
        grids[grid].mesh,
        np.asarray,  # `entry_of` puts the reader and the file in their places
        "",
        vertical,
        (level,),
        run=run,
        member=None if is_mean else message.get("number", int),
        since=since,
        coefficients=hybrid.between(message.array("pv"), [level]) if is_wind and vertical == "hybrid" else (),
        is_mean=is_mean,
        along_grid=is_wind and bool(message.get("resolutionAndComponentFlags", int) & _ALONG_GRID),
    )
    return _Header(entry, change, grids[grid], at)


def _over_time(
    message: ParsedMessage, change: Conversion, step_type: str, run: float, time: float
) -> tuple[Conversion, float | None]:
    """A flux's conversion, and the start of its sum unless it is an instant's."""
    if step_type == "instant" and not change.total:
        return change, None
    library().codes_set(message.handle, "stepUnits", "m")
    since = run + 60.0 * message.get("startStep", int)
    if change.total:  # ECMWF's GRIB 1 totals name only their end, and run from the forecast's start
        return change, run if since == time else since
    if step_type == "avg" and since < time:
        return change.summed(time - since), since
    # GRIB 2 names the rate even where it holds the rate's sum.
    return change, since if step_type == "accum" and message.get("edition") == 2 else None


def _with_hybrid_terrain(entries: list[Entry]) -> list[Entry]:
    """ECMWF files the surface geopotential under hybrid level 1, the top."""

    def is_height(entry: Entry) -> bool:
        return (entry.quantity, entry.vertical) == ("height", "hybrid")

    if any(is_height(entry) and entry.levels != (1.0,) for entry in entries):
        return entries
    return [replace(r, quantity="terrain", vertical="surface") if is_height(r) else r for r in entries]
