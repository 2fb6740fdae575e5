"""NetCDF on pressure or hybrid levels and a longitude-latitude grid: ERA5 in its many layouts, and other CF files."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ashda.core.errors import InputError, log
from ashda.io import netcdf
from ashda.weather.gridded.entries import SURFACE, Entry, WeatherFile
from ashda.weather.gridded.handles import handle_of
from ashda.weather.gridded.mesh import Mesh, lon_lat_mesh, western_edge
from ashda.weather.readers import cf_names
from ashda.weather.readers.cf_axes import Axes, unpack
from ashda.weather.readers.cf_levels import GROUND, LevelAxis, coefficients, levels_of
from ashda.weather.readers.cf_periods import period_rule
from ashda.weather.readers.conversions import Conversion, conversion
from ashda.weather.readers.hybrid import Pairs

CHUNK_CACHE = 2**27  # bytes of one variable's decompressed chunks, while its file is open


def recognises(file: WeatherFile, head: bytes) -> bool:
    return netcdf.is_netcdf(head)


def index(file: WeatherFile, variables: Mapping[str, str]) -> list[Entry]:
    name = file.name
    with netcdf.opened(file.path, file.name) as dataset:
        axes = Axes(dataset, name)
        mapped = {
            key: variable
            for key, variable in dataset.variables.items()
            if axes.dimension(variable, "lon") and axes.dimension(variable, "lat")
        }
        if not mapped:
            raise InputError(
                f"{name}: not weather that ashda reads: no variable lies on longitude and latitude axes (it "
                f"holds {', '.join(list(dataset.variables)[:12]) or 'nothing'}). Give weather.files a "
                "longitude-latitude grid on pressure or hybrid levels, or WRF output."
            )
        aloft = {key: levels for key, variable in mapped.items() if (levels := levels_of(variable, axes))}
        chosen = _choose(mapped, aloft, axes, variables)
        if not chosen:
            log.warning(
                f"{name}: not used: none of {', '.join(list(mapped)[:12])} is weather that ashda knows, on "
                "pressure or hybrid levels or at the surface. Odd names go in weather.variables."
            )
        entries: list[Entry] = []
        for quantity, key in chosen.items():
            try:
                entries += _entries(file, axes, mapped[key], quantity, aloft.get(key, GROUND))
            except InputError as error:
                if quantity != "surface_pressure" or quantity in variables:
                    raise
                log.warning(f"{error} Going on without it, since only hybrid levels need it.")
        return entries


def _choose(
    mapped: Mapping[str, Any], aloft: Mapping[str, LevelAxis], axes: Axes, variables: Mapping[str, str]
) -> dict[str, str]:
    """Quantity -> name. Pressure levels go before hybrid ones, and only those need the humidity."""
    flat, isobaric, hybrid = (dict[str, Any]() for _ in range(3))
    for key, variable in mapped.items():
        if _is_under_level_1(variable, aloft[key], axes, variables) if key in aloft else _is_flat(variable, axes):
            flat[key] = variable
        elif key in aloft:
            (isobaric if aloft[key].vertical == "pressure" else hybrid)[key] = variable
    upper = cf_names.choose(isobaric, False, variables)
    if "humidity" not in variables:
        upper.pop("humidity", None)
    return (upper or cf_names.choose(hybrid, False, variables)) | cf_names.choose(flat, True, variables)


def _is_flat(variable: Any, axes: Axes) -> bool:
    """Whether a variable has no vertical axis of any kind."""
    time = axes.times(variable)[0]
    known = {*(time.dimensions if time else ()), *(d for d, role in axes.roles.items() if role != "level")}
    return all(d in known or size == 1 for d, size in zip(variable.dimensions, variable.shape, strict=True))


def _is_under_level_1(variable: Any, levels: LevelAxis, axes: Axes, variables: Mapping[str, str]) -> bool:
    """ECMWF files lnsp and the surface geopotential under hybrid level 1, and fills any other level of theirs."""
    if levels.vertical != "hybrid" or 1.0 not in levels.values:
        return False
    if variable.name == "lnsp" or variable.name in (variables.get(quantity) for quantity in SURFACE):
        return True
    if not cf_names.choose({variable.name: variable}, True, {}):
        return False
    lowest = {axes.dimension(variable, "level"): int(np.argmax(levels.values))}
    return len(levels.values) == 1 or _is_blank(variable, axes, lowest)


def _is_blank(variable: Any, axes: Axes, position: Mapping[Any, int]) -> bool:
    """Whether a map holds only fill values. It is the first along any dimension that `position` leaves open."""
    axes.check_size(variable)
    whole = {axes.dimension(variable, role) for role in ("version", "lat", "lon")}
    index = tuple(slice(None) if d in whole else position.get(d, 0) for d in variable.dimensions)
    return not variable.size or bool(np.isnan(unpack(variable, index)).all())


def _mesh(variable: Any, axes: Axes, where: str) -> tuple[Mesh, int]:
    """Its mesh, and the column with which that begins."""
    lon, lat = (axes.values(str(axes.dimension(variable, role))) for role in ("lon", "lat"))
    west = western_edge(lon)
    try:
        return lon_lat_mesh(np.roll(lon, -west), lat), west
    except ValueError as reason:
        raise InputError(f"{where} has no usable grid: {reason}. Get an area round the model's grid.") from None


def _entries(file: WeatherFile, axes: Axes, variable: Any, quantity: str, levels: LevelAxis) -> Iterator[Entry]:
    where = f"{axes.name}: the variable {variable.name!r}"
    axes.check_size(variable)
    mesh, west = _mesh(variable, axes, where)
    units, note = cf_names.units_of(variable)
    change = conversion(quantity, units, where)
    if quantity == "heat_flux" and cf_names.points_down(variable.name, variable):
        change = replace(change, scale=-change.scale)
    version, level, row, column = (axes.dimension(variable, role) for role in ("version", "level", "lat", "lon"))
    pinned, pairs = {}, Pairs()
    if quantity in SURFACE and levels.vertical == "hybrid":
        pinned = {level: levels.values.index(1.0)} if level else {}
        level, levels = None, GROUND
    elif quantity == "u" and levels.vertical == "hybrid":
        pairs, assumed = coefficients(variable, levels, axes)
        note = assumed or note
    kept = version, level, row, column

    (time, run, period), member = axes.times(variable), axes.members(variable)
    if time is None and (levels is not GROUND or change.total):
        raise InputError(f"{where} has no time. Give it a coordinate with units such as 'hours since DATE'.")
    shape = zip(variable.dimensions, variable.shape, strict=True)
    sizes = {d: size for d, size in shape if d not in kept and d not in pinned}
    explained = {d for coordinate in (time, member) if coordinate for d in coordinate.dimensions}
    if odd := [d for d, size in sizes.items() if size > 1 and d not in explained]:
        raise InputError(f"{where} has the unknown dimension {odd[0]!r}. Cut the file to one entry of it.")
    rule = period_rule(variable, change.total, axes) if quantity in ("rain", "heat_flux") else None
    # cfgrib fills out the first and the last forecast of a file, and another file may hold those steps.
    padded = (run.values.min(), run.values.max()) if rule and run and time and len(time.dimensions) == 2 else ()

    for indices in np.ndindex(*sizes.values()):
        position = dict(zip(sizes, indices, strict=True)) | pinned
        valid, began = time.at(position) if time else None, run.at(position) if run else -np.inf
        if began in padded and _is_blank(variable, axes, position):
            continue
        since, own = None, change
        if rule and valid is not None:
            since = valid - abs(period.at(position)) if period else valid
            if since == valid:
                since = rule.start(valid, began)
                note = f"The weather's {quantity.replace('_', ' ')} states no period: taking {rule.words}."
            own = change if change.total else change.summed(valid - since)
        read = _Slab(file, variable.name, position, kept, west, own)
        yield Entry(
            change.quantity,
            valid,
            mesh,
            read,
            axes.name,
            levels.vertical,
            levels.values,
            run=began,
            member=int(member.at(position)) if member else None,
            since=since,
            coefficients=pairs,
            note=note,
        )


def _opened(file: WeatherFile) -> AbstractContextManager[netcdf.Dataset]:
    return netcdf.opened(file.path, file.name)


@dataclass(frozen=True, slots=True)
class _Slab:
    """Reads one time and member of a variable."""

    file: WeatherFile
    variable: str
    position: dict[str, int]
    kept: tuple[str | None, ...]  # the dimensions of version, level, latitude and longitude
    west: int  # the column that comes first
    change: Conversion

    def __call__(self, rows: slice) -> np.ndarray:
        with handle_of(self.file, _opened) as dataset:
            variable = dataset.variables[self.variable]
            if isinstance(variable.chunking(), list) and variable.get_var_chunk_cache()[0] < CHUNK_CACHE:
                variable.set_var_chunk_cache(size=CHUNK_CACHE)
            fixed = {**self.position, str(self.kept[2]): rows}
            values = unpack(variable, tuple(fixed.get(d, slice(None)) for d in variable.dimensions))
            left = [d for d in variable.dimensions if d not in self.position]
        values = values.transpose([left.index(d) for d in self.kept if d])
        merged, *others = np.expand_dims(values, [k for k, d in enumerate(self.kept) if d is None])
        for other in others:  # ERA5 and its early release share a file, each masked where the other holds
            merged = np.where(np.isnan(merged), other, merged)
        return self.change.apply(np.roll(merged, -self.west, axis=-1) if self.west else merged)
