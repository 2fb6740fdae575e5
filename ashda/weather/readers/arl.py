"""HYSPLIT's ARL weather on a longitude-latitude grid, on pressure, sigma or hybrid levels."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from ashda.core.errors import InputError
from ashda.weather.gridded.entries import Entry, WeatherFile
from ashda.weather.gridded.handles import handle_of, opened_plain
from ashda.weather.gridded.mesh import Mesh, lon_lat_mesh
from ashda.weather.readers.arl_records import PackedField, TimeIndex, is_present, time_indices, unpacked
from ashda.weather.readers.conversions import Conversion, last_reset
from ashda.weather.readers.hybrid import Pairs

_SIGMA, _PRESSURE, _HYBRID = 1, 2, 4
_UPPER_AIR = {
    "UWND": Conversion("u"),
    "VWND": Conversion("v"),
    "WWND": Conversion("omega", 100.0),  # from hPa/s
    "DZDT": Conversion("w"),
    "TEMP": Conversion("temperature"),
    "HGTS": Conversion("height"),
    "SPHU": Conversion("humidity"),
    "PRES": Conversion("pressure", 100.0),
}
_BUCKETS = {"TPP1": 1, "TPP3": 3, "TPP6": 6, "TPPT": 12, "TPPD": 24}  # h: a total starts afresh this often
_SURFACE = {
    **dict.fromkeys(["SHGT", "HGTS"], Conversion("terrain")),
    "PRSS": Conversion("surface_pressure", 100.0),
    **dict.fromkeys(["PBLH", "HPBL", "MXHT"], Conversion("boundary_layer")),
    "USTR": Conversion("friction_velocity"),
    "U10M": Conversion("u10"),
    "V10M": Conversion("v10"),
    **dict.fromkeys(["SHTF", "HFLX"], Conversion("heat_flux")),  # upwards
    **dict.fromkeys([*_BUCKETS, "TPPA", "TPPS"], Conversion("rain", 1e3, total=True)),  # from m
    **dict.fromkeys(["PRT3", "PRT6"], Conversion("rain", 1e3 / 60)),  # from m/min
}
_REMAINDERS = {"omega": "DIFW", "w": "DIFW", "rain": "DIFR"}  # fields that hold what packing lost of another


def recognises(file: WeatherFile, head: bytes) -> bool:
    return head[14:18] == b"INDX"


def index(file: WeatherFile, variables: Mapping[str, str]) -> list[Entry]:
    """ARL's names are fixed, so `variables` does not apply."""
    with file.path.open("rb") as stream:
        try:
            indices = list(time_indices(stream, file.name))
            return [entry for one in indices for entry in _entries(stream, file, one, indices[0].time)]
        except InputError:
            raise
        except (ValueError, OverflowError) as reason:
            raise _damaged(file, reason) from None


def _damaged(file: WeatherFile, reason: Exception) -> InputError:
    return InputError(f"{file.name}: truncated or damaged ARL weather: {reason}. Get the file again, in binary mode.")


def _entries(stream: IO[bytes], file: WeatherFile, one: TimeIndex, first_time: float) -> Iterator[Entry]:
    mesh, run = _mesh(one, file.name), one.time - one.lead
    if one.vertical not in (_SIGMA, _PRESSURE, _HYBRID):
        raise InputError(
            f"{file.name}: ARL weather with the vertical coordinate {one.vertical} (3 is height above the terrain) "
            "is not read. Use an archive on pressure, sigma or hybrid levels, such as gdas1 or gfs0p25."
        )

    def parts(fields: dict[str, PackedField], name: str, change: Conversion) -> tuple[PackedField, ...]:
        if name not in fields or not is_present(stream, fields[name], name):
            return ()
        rest = _REMAINDERS.get(change.quantity, "")
        return (fields[name], *([fields[rest]] if rest in fields and is_present(stream, fields[rest], rest) else []))

    (_, ground), *aloft = one.levels
    for name, change in _SURFACE.items():
        if found := parts(ground, name, change):
            entry = Entry(change.quantity, one.time, mesh, _Slab(file, (found,), one.shape, change), file.name, run=run)
            if change.total:
                since = last_reset(one.time, 3600.0 * _BUCKETS[name]) if name in _BUCKETS else min(run, first_time)
                entry = replace(entry, since=since, run=min(run, since))  # an analysis has a forecast's total
            yield entry
    for name, change in _UPPER_AIR.items():
        if name == "WWND" and one.source.endswith("WRF"):  # WRF's converter keeps m/s
            change = Conversion("w")
        held = {k: found for k, (_, fields) in enumerate(aloft) if (found := parts(fields, name, change))}
        if not held:
            continue
        slab = _Slab(file, tuple(held.values()), one.shape, change)
        heights = [aloft[k][0] for k in held]
        entry = Entry(change.quantity, one.time, mesh, slab, file.name, run=run)
        if one.vertical == _PRESSURE:
            yield replace(entry, vertical="pressure", levels=tuple(round(100.0 * height, 2) for height in heights))
        else:
            numbers = tuple(-1.0 - k for k in held)
            yield replace(entry, vertical="hybrid", levels=numbers, coefficients=_coefficients(one, heights))


def _coefficients(one: TimeIndex, heights: list[float]) -> Pairs:
    if one.vertical == _SIGMA:  # p = top + sigma (ps - top), with the top in hPa as the grid's last number
        return tuple((100.0 * one.grid[11] * (1.0 - sigma), sigma) for sigma in heights)
    return tuple((100.0 * (height // 1), height % 1) for height in heights)  # a in whole hPa, plus b


def _mesh(one: TimeIndex, name: str) -> Mesh:
    last_lat, last_lon, dlat, dlon, spacing, _, _, _, _, lat, lon, _ = one.grid
    if spacing:
        raise InputError(
            f"{name}: ARL weather on a map projection ({one.source.strip()}, every {spacing:g} km) is not read. Use "
            "an archive on a longitude-latitude grid, such as gdas1 or gfs0p25, or the model's own GRIB or WRF files."
        )

    def axis(first: float, span: float, step: float, count: int) -> np.ndarray:
        exact = span / (count - 1)  # older files round the step to two decimals
        return first + np.arange(count) * (exact if abs(exact - step) < 0.00501 else step)

    rows, columns = one.shape
    return lon_lat_mesh(axis(lon, (last_lon - lon) % 360.0, dlon, columns), axis(lat, last_lat - lat, dlat, rows))


@dataclass(frozen=True, slots=True)
class _Slab:
    """Reads one quantity at one time."""

    file: WeatherFile
    levels: tuple[tuple[PackedField, ...], ...]  # for each, the records to add up
    shape: tuple[int, int]
    change: Conversion

    def __call__(self, rows: slice) -> np.ndarray:
        values = np.zeros((len(self.levels), rows.stop - rows.start, self.shape[1]), np.float32)
        with handle_of(self.file, opened_plain) as stream:
            try:
                for out, fields in zip(values, self.levels, strict=True):
                    # Rounding must not drizzle on dry land, and a remainder counts from the snapped value.
                    snapped = self.change.quantity == "rain" or len(fields) > 1
                    out += sum(unpacked(stream, field, self.shape, rows, snapped) for field in fields)
            except ValueError as reason:
                raise _damaged(self.file, reason) from None
        return self.change.apply(values)
