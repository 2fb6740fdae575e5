"""Where a table's measurements were made: in degrees, or in UTM, as field parties and Tephra2 give it."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError, log
from ashda.io.tables.cells import CellError, is_blank
from ashda.io.tables.headings import TableColumn
from ashda.io.tables.reading import Table, cells_of
from ashda.io.units import zone_number
from ashda.observations.options import ReadOptions

DEGREES = (
    TableColumn("lon", "deg", ("longitude", "long", "lng"), assume="deg"),
    TableColumn("lat", "deg", ("latitude",), assume="deg"),
)
UTM = (
    TableColumn("easting", "m", ("east", "utm e", "utm x", "x utm", "utm east", "utm easting"), assume="m"),
    TableColumn("northing", "m", ("north", "utm n", "utm y", "y utm", "utm north", "utm northing"), assume="m"),
    TableColumn("zone", "text", ("utm zone",), required=False),
)
FALSE_NORTHING = 1e7  # m, that the southern hemisphere adds
EASTINGS = (-1e6, 2e6)  # m: a zone is often stretched over its neighbours
FARTHEST = 3e6  # m north or south of the vent


def columns_among(names: Collection[str]) -> tuple[TableColumn, ...]:
    """For a table with columns of these names. Degrees count, if it has both."""
    return UTM if {"easting", "northing"} & set(names) and not {"lon", "lat"} <= set(names) else DEGREES


def from_utm(file: Path, table: Table, options: ReadOptions) -> dict[str, np.ndarray]:
    """`lon` and `lat`, on WGS 84. Each northing is of the hemisphere that puts it nearer to the vent.

    So a zone's letter is never needed: "34S" may mean the south, or the band from 32 to 40° N.
    """
    import pyproj

    if options.vent is None:
        raise InputError(f"{file}: eastings and northings need the vent's position; give it under `volcano:`")
    vent_lon, vent_lat, _ = options.vent
    east, north = table.values["easting"], table.values["northing"]
    own = int((vent_lon + 180) // 6) % 60 + 1
    zones = _zones(file, table, options.utm_zone or own)
    vent_north = pyproj.Proj(proj="utm", zone=own, datum="WGS84")(vent_lon, vent_lat)[1]  # negative in the south
    is_south = north - vent_north > FALSE_NORTHING / 2
    north = north - FALSE_NORTHING * is_south
    is_far = (east < EASTINGS[0]) | (east > EASTINGS[1]) | (np.abs(north - vent_north) > FARTHEST)
    for at in np.flatnonzero(is_far | (east.max() < 1e4))[:1]:
        raise InputError(
            f"{file}, line {table.lines[at]}: easting {east[at]:.10g} m and northing "
            f"{table.values['northing'][at]:.10g} m are no place in UTM near the vent; check their order and units, "
            "or give `lon` and `lat`"
        )
    lon, lat = np.empty((2, len(east)))
    for zone in np.unique(zones).tolist():
        rows = zones == zone
        lon[rows], lat[rows] = pyproj.Proj(proj="utm", zone=zone, datum="WGS84")(east[rows], north[rows], inverse=True)
    if options.utm_zone is None and ("zone" not in table.values or any(map(is_blank, table.values["zone"].tolist()))):
        log.warning(
            "%s: its eastings and northings are taken to be in the vent's UTM zone, %d %s, on WGS 84. "
            "`utm_zone:` gives another.",
            *(file.name, own, "S" if vent_lat < 0 else "N"),
        )
    return {"lon": lon, "lat": lat}


def _zones(file: Path, table: Table, usual: int) -> np.ndarray:
    if "zone" not in table.values:
        return np.full(len(table.lines), usual)
    with cells_of(file, table, "zone") as cells:
        zones = {}
        for cell in dict.fromkeys(cells):
            try:
                zones[cell] = usual if is_blank(cell) else zone_number(cell)
            except InputError as error:
                raise CellError(cell, str(error)) from None
    return np.array([zones[cell] for cell in cells])
