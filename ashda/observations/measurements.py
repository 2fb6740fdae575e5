"""Tables of column loads, aircraft concentrations and ground deposits."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError, located, log
from ashda.core.grid import Grid
from ashda.core.hazards import BULK_DENSITY
from ashda.io.tables.delimited import TableText, table_text
from ashda.io.tables.header import find_header
from ashda.io.tables.headings import TableColumn, recognise_all
from ashda.io.tables.reading import Table, read_table
from ashda.io.units import scale_if_any
from ashda.observations import positions
from ashda.observations.cells import Cells
from ashda.observations.gridding import footprints
from ashda.observations.options import ReadOptions
from ashda.observations.pixels import Image, Pixels, without_fills

Rows = dict[str, np.ndarray]  # one entry per measurement

_FRACTIONS = {"pm1": 1e-6, "pm2.5": 2.5e-6, "pm10": 10e-6, "pm20": 20e-6}  # and the largest diameter, m
_ABSURD = 1e9  # kg per m2 or m3: more is a fill value, such as NetCDF's 9.97e36
_LOADS = ("load", "loading", "mass loading", "mass load", "mass")
_VALUE_NAMES = {
    "column": (*_LOADS, "column", "column load", "column mass", "vcd"),
    "concentration": ("concentration", "conc", "mass concentration", "tsp", "total"),
    "deposit": (*_LOADS, "deposit", "deposit load", "mass per area", "mpua"),
}
TIME = TableColumn("time", "time", ("datetime", "date", "timestamp", "utc", "obs time", "observation time"), False)
_THICKNESSES = ("thickness", "deposit thickness", "ash thickness", "tephra thickness", "ashfall", "ash depth")
_LEVEL = TableColumn("flight level", "m", ("fl", "top flight level"), assume="FL")
_QUALITY = TableColumn("quality", "1", ("qa", "qa value"), required=False)
_BY_KIND = {
    "column": (
        TableColumn("top", "m", ("cloud top", "cloud top height", "cloud height", "height"), required=False),
        TableColumn("thickness", "m", ("cloud thickness",), required=False),
        TableColumn("area", "m2", ("pixel area",), required=False),
    ),
    "concentration": (
        TableColumn("height", "m", ("altitude", "alt", "z", "gps altitude", "elevation", "level")),
        TableColumn("cutoff", "m", ("max diameter", "largest diameter"), required=False),
    ),
    "deposit": (),
}


def read_rows(file: Path, options: ReadOptions) -> Rows:
    """A table's measurements, with NaN for a missing value."""
    text = table_text(file)
    names = _names(text, options)
    amounts = _amount_columns(options, by_thickness="thickness" in names and "value" not in names)
    errors = {column.name: _error_column(column) for column in amounts}
    own = [_in_levels(column, names) for column in _BY_KIND[options.kind]]
    columns = [*positions.columns_among(names), *[TIME] * (options.time is None), _QUALITY, *own, *amounts]
    columns += [replace(column, assume=options.units) for column in errors.values()]
    overrides = dict.fromkeys(errors, options.units) if options.units else {}
    table = read_table(text, columns, order=options.columns, units=overrides)
    if "easting" in table.values:
        table.values.update(positions.from_utm(file, table, options))
    present = [name for name in errors if name in table.values]
    _check(file, table, options, present, amounts[0])
    parts = [_measured(table, name, errors[name].name, options, len(present) == 1) for name in present]
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if np.isnan(rows["value"]).all():
        raise InputError(f"{file}: every value is blank or a fill value; remove the file, or set `missing: clear`")
    return rows


def as_image(rows: Rows) -> Image:
    """Column loads as pixels: of their stated area, or of the grid that they lie on, or else as points."""
    field = {name: values[:, None] for name, values in rows.items()}
    lon, lat, corners = field["lon"], field["lat"], None
    if np.isfinite(rows["area"]).any():
        corners = footprints.squares(lon, lat, field["area"])
    elif steps := footprints.lattice_steps(rows["lon"], rows["lat"]):
        corners = footprints.boxes(lon, lat, *steps)
    pixels = Pixels(lon, lat, field["time"], field["value"], corners, field["good"], field["error"])
    pixels = replace(pixels, top=field["top"], thickness=field["thickness"])
    times = distinct_times(rows)
    return Image(tuple(times), times[0], times[-1], lambda: iter([pixels]))


def distinct_times(rows: Rows) -> list[float]:
    return np.unique(rows["time"][~np.isnan(rows["time"])]).tolist()


def as_cells(tables: Sequence[Rows], grid: Grid, after: float, until: float) -> Cells:
    """One row per measurement with after < time <= until, in one order whatever the files'."""
    names = ("time", "lon", "lat", "height", "cutoff", "value", "error", "good")
    rows, origin = merged(tables, names, grid)
    column = grid.locate(rows["lon"], rows["lat"])
    tests = {
        "outside the time window": ~((rows["time"] <= after) | (rows["time"] > until)),
        "fill": np.isfinite(rows["value"]),
        "no position or time": ~np.isnan(rows["time"]),
        "quality": rows["good"] > 0,
        "outside the grid": (column >= 0) & ~((rows["height"] < 0) | (rows["height"] >= grid.top)),
        "duplicate": first_seen(rows, origin),
    }
    use, counts = sifted(tests)
    return Cells(
        column=column[use],
        time=rows["time"][use],
        top=np.full(use.sum(), np.nan),
        thickness=np.full(use.sum(), np.nan),
        counts=counts,
        **{name: rows[name][use] for name in ("lon", "lat", "value", "error", "height", "cutoff")},
    )


def merged(tables: Sequence[Rows], names: Sequence[str], grid: Grid) -> tuple[Rows, np.ndarray]:
    """The rows of all tables, sorted by the named columns, and the number of the table that each came from."""
    rows = {name: np.concatenate([np.empty(0), *(table[name] for table in tables)]) for name in names}
    origin = np.repeat(np.arange(len(tables)), [len(table["time"]) for table in tables])
    rows["lon"] = grid.unwrap(rows["lon"]).round(9)
    order = np.lexsort([rows[name] for name in reversed(names)])
    return {name: values[order] for name, values in rows.items()}, origin[order]


def sifted(tests: Mapping[str, np.ndarray]) -> tuple[np.ndarray, dict[str, int]]:
    """Which rows pass every test, and the counts. Each of the others is counted under the first test that it fails."""
    use, dropped = np.ones(len(next(iter(tests.values()))), bool), Counter[str]()
    for reason, passed in tests.items():
        dropped[reason] = int((use & ~passed).sum())
        use &= passed
    return use, {"read": len(use), "used": int(use.sum())} | +dropped


def first_seen(rows: Rows, origin: np.ndarray) -> np.ndarray:
    """False for sorted rows that another origin has given. Repeats from one origin are separate samples."""
    values = np.stack(list(rows.values()), 1)
    same = ((values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))).all(1)
    starts = np.r_[True, ~same][: len(values)]
    return origin == origin[starts][np.cumsum(starts) - 1]


def _names(text: TableText, options: ReadOptions) -> set[str]:
    """Which a table has, of the columns that may stand in for each other."""
    columns = [*positions.DEGREES, *positions.UTM, *_BY_KIND[options.kind], _LEVEL]
    columns += _amount_columns(options)
    columns += [TableColumn("thickness", "m", _THICKNESSES)] * (options.kind == "deposit")
    header = find_header(text, columns)
    listed = {heading.column.name for heading in recognise_all(options.columns or (), columns) if heading}
    return header.names if header and (not listed or {"lon", "lat"} <= header.names) else listed


def _in_levels(column: TableColumn, names: set[str]) -> TableColumn:
    """An aircraft's heights, or a cloud's tops, may be headed as flight levels."""
    if column.name in ("height", "top") and column.name not in names and _LEVEL.name in names:
        return replace(column, aliases=(_LEVEL.name, *_LEVEL.aliases), assume=_LEVEL.assume)
    return column


def _amount_columns(options: ReadOptions, by_thickness: bool = False) -> list[TableColumn]:
    unit, density = _unit(options), options.bulk_density or BULK_DENSITY
    amount = TableColumn("value", unit, required=False, or_else=("m", density) if options.kind == "deposit" else None)
    if options.variable:
        name = next((n for n in _FRACTIONS if n == options.variable.lower().replace("_", ".")), options.variable)
        return [replace(amount, name=name)]
    names = _VALUE_NAMES[options.kind]
    aliases = (options.species, *names, *(f"{options.species} {name}" for name in names))
    columns = [replace(amount, aliases=_THICKNESSES if by_thickness else aliases)]
    if options.kind == "concentration" and options.species == "ash":
        columns += [TableColumn(name, unit, (f"{name} concentration",), required=False) for name in _FRACTIONS]
    return columns


def _error_column(amount: TableColumn) -> TableColumn:
    words = ("error", "err", "uncertainty", "sigma", "std", "sd", "precision")
    aliases = [f"{name} {word}" for name in (amount.name, *amount.aliases) for word in words]
    if amount.name in _FRACTIONS:
        return replace(amount, name=f"{amount.name} error", aliases=tuple(aliases))
    return replace(amount, name="error", aliases=(*words, *aliases))


def _check(file: Path, table: Table, options: ReadOptions, present: list[str], amount: TableColumn) -> None:
    if not present:
        example = "ug/m3" if options.kind == "concentration" else "g/m2"
        raise InputError(
            f"{file}: no column gives the {options.species} {options.kind}; head one like "
            f"'{amount.name} ({example})', or name it with `variable:`"
        )
    stated = [units for name in table.used if name in present or name.endswith("error") for units in table.used[name]]
    for units in stated:
        with located(file):
            options.check_units(units)
    if options.bulk_density is None and any(scale_if_any(units, "m") for units in stated):
        log.warning(
            "%s: its thicknesses are turned into loads at a bulk density of %g kg/m3. `bulk_density:` gives another.",
            *(file.name, BULK_DENSITY),
        )
    check_rows(file, table, options)


def check_rows(file: Path, table: Table, options: ReadOptions) -> None:
    """What every kind of table needs: times, places on the globe, and a quality if one is asked for."""
    times = table.values.get("time", np.full(1, np.nan))
    untimed = options.time is None and times.size and np.isnan(times).all()
    if untimed and options.kind != "deposit":
        raise InputError(f"{file}: the table gives no time; add a column 'time', or state it with `time:`")
    if options.min_quality is not None and "quality" not in table.values:
        raise InputError(f"{file}: no column 'quality' to compare with `min_quality:`; remove that key")
    for name, limit in (("lat", 90), ("lon", 360)):
        for at in np.flatnonzero(np.abs(table.values[name]) > limit)[:1]:
            raise InputError(
                f"{file}, line {table.lines[at]}: {name} {table.values[name][at]:g} is beyond {limit}°; "
                "give degrees, and check that longitude and latitude are not swapped"
            )


def _measured(table: Table, name: str, error: str, options: ReadOptions, alone: bool) -> Rows:
    blank = np.full(len(table.lines), np.nan)
    rows = {n: table.values.get(n, blank) for n in ("lon", "lat", "time", "height", "top", "thickness", "area")}
    if options.time is not None:
        rows["time"] = np.full(len(blank), options.time)
    elif options.kind == "deposit":
        rows["time"] = np.where(np.isnan(rows["time"]), np.inf if options.end is None else options.end, rows["time"])
    value = np.where(np.abs(table.values[name]) > _ABSURD, np.nan, table.values[name])
    if options.kind == "deposit":  # a weighed sample has no negative noise
        value = np.where(value < 0, np.nan, value)
    else:
        for scale in filter(None, (scale_if_any(units, _unit(options)) for units in table.used[name])):
            value = np.where(np.isnan(without_fills(value / scale, scale)), np.nan, value)
    rows["value"] = np.nan_to_num(value) if options.missing == "clear" else value
    stated = table.values.get(error, table.values.get("error", blank) if alone else blank)
    rows["error"] = np.where(stated > 0, stated, np.nan)
    cutoff = np.full(len(blank), _FRACTIONS[name]) if name in _FRACTIONS else table.values.get("cutoff", blank)
    rows["cutoff"] = np.where(cutoff > 0, cutoff, np.inf)
    quality = table.values.get("quality", blank)
    rows["good"] = np.ones(len(blank), bool) if options.min_quality is None else quality >= options.min_quality
    return rows


def _unit(options: ReadOptions) -> str:
    return "kg/m3" if options.kind == "concentration" else "kg/m2"
