"""The vertical axis of a NetCDF variable: pressures, or the numbers of hybrid levels with their coefficients."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ashda.core.errors import InputError
from ashda.io import netcdf
from ashda.io.units import scale_if_any
from ashda.weather.gridded import limits
from ashda.weather.gridded.entries import Vertical
from ashda.weather.readers import hybrid
from ashda.weather.readers.cf_axes import Axes, unpack

_LOWEST = 137  # ECMWF's lowest model level
_OLDER_LOWEST = (60, 62, 91)  # and those of its older models, such as ERA-Interim's
_ALSO_PRESSURES = {1, 2, 3, 5, 7, 10, 20, 30, 40, 50, 70, 100, 125}  # hPa: the usual levels up to that number
_FULL_LEVELS = (("a_model", "b_model"), ("hyam", "hybm"), ("ap", "b"), ("a", "b"), ("ak", "bk"))
_HALF_LEVELS = (("a_half", "b_half"), ("hyai", "hybi"), ("ap", "b"), ("a", "b"), ("ak", "bk"))


@dataclass(frozen=True)
class LevelAxis:
    vertical: Vertical
    values: tuple[float, ...]  # Pa; or as the file numbers its hybrid levels
    source: Any = None  # the coordinate variable


GROUND = LevelAxis("surface", (0.0,))


def levels_of(variable: Any, axes: Axes) -> LevelAxis | None:
    """None unless the variable is on pressure or hybrid levels."""
    if (source := axes.level_source(variable)) is None or not source.size:
        return None
    limits.check_count(source.size, limits.MOST_LEVELS, f"levels in {source.name!r}", axes.name)
    values, units = np.ravel(unpack(source, dtype=np.float64)), netcdf.text(source, "units")
    described = " ".join([source.name, netcdf.text(source, "long_name"), netcdf.text(source, "standard_name")]).lower()
    numbered = LevelAxis("hybrid", tuple(values.tolist()), source)
    if re.search("model.level|hybrid", described):
        return numbered
    if "sigma" in described:
        return None
    in_a_row = values.size > 1 and (np.abs(np.diff(values)) == 1).all()
    filed_as = netcdf.text(variable, "GRIB_typeOfLevel")  # this outlives interpolation, so it only settles a doubt
    if units not in ("", "1"):
        symbol = re.sub(r".*\((\w+)\)$", r"\1", units.lower())  # ARCO has "Hectopascal(hPa)"
        scale = None if in_a_row and values.size > 5 else scale_if_any(symbol, "Pa")
    elif values.max() > _LOWEST or (values % 1).any() or re.search("pres|plev|isobaric|isbl", described + filed_as):
        is_sigma = values.size > 1 and values.max() <= 1
        scale = None if in_a_row or is_sigma else 1.0 if values.max() > 1100 else 100.0
    elif filed_as == "hybrid" or "lnsp" in axes.dataset.variables or not set(numbered.values) <= _ALSO_PRESSURES:
        return numbered
    else:
        scale = None
    if scale is None or not (values.min() > 0 and values.max() * scale < 1.2e5):
        raise InputError(
            f"{axes.name}: the levels {source.name!r} ({values.min():g} to {values.max():g}, units {units!r}) are "
            "not pressures beyond doubt. Give them the units Pa or hPa; or, if they are the numbers of hybrid "
            "levels, the long_name 'model level'."
        )
    return LevelAxis("pressure", tuple(np.round(values * scale, 2).tolist()), source)


def coefficients(variable: Any, levels: LevelAxis, axes: Axes) -> tuple[hybrid.Pairs, str]:
    """Each hybrid level's a and b, and a note if they are a guess."""
    numbers = np.array(levels.values)
    count = int(numbers.max()) if (numbers % 1 == 0).all() and numbers.min() >= 1 else None
    if pairs := _stated(variable, levels, count, axes):
        a, b = np.transpose(pairs)[:, np.argsort(numbers)]
        if not (np.diff(a + b * 1e5, prepend=0.0) > 0).all():
            raise InputError(
                f"{axes.name}: by their coefficients, the pressure of the hybrid levels {levels.source.name!r} does "
                "not grow with their number. Number them from the top down, or get the weather on pressure levels."
            )
        return pairs, ""
    table_size = netcdf.numbers(variable, "GRIB_NV")
    if count and count <= _LOWEST and netcdf.text(levels.source, "positive") != "up":
        pairs = hybrid.between(hybrid.ecmwf_137(), levels.values)
        if table_size.tolist() == [hybrid.ecmwf_137().size]:
            return pairs, ""
        if not table_size.size and _looks_like_137(levels.source, count, axes.dataset):
            return pairs, "The weather's model levels have no coefficients: taking ECMWF's 137 levels, as in ERA5."
    raise InputError(
        f"{axes.name}: the model levels {levels.source.name!r} ({numbers.min():g} to {numbers.max():g}) have no "
        "coefficients, and may not be ECMWF's 137. Add hyam and hybm to the file; or, if it is ERA5, a global "
        "attribute that says so; or get the weather as GRIB, or on pressure levels."
    )


def _looks_like_137(source: Any, lowest: int, dataset: Any) -> bool:
    about = " ".join(str(dataset.getncattr(key)) for key in dataset.ncattrs()).lower()
    if re.search("era-?5", about) or lowest > max(_OLDER_LOWEST):
        return True
    as_ecmwf_writes = source.name == "model_level" or netcdf.text(source, "long_name") == "model_level_number"
    return lowest not in _OLDER_LOWEST and (as_ecmwf_writes or "ecm" in about or "lnsp" in dataset.variables)


def _stated(variable: Any, levels: LevelAxis, count: int | None, axes: Axes) -> hybrid.Pairs:
    """The file's own coefficients, if any. `count` is the highest level number, if the axis holds numbers."""
    held = axes.dataset.variables
    terms = dict(re.findall(r"(\w+):\s*(\w+)", netcdf.text(levels.source, "formula_terms")))
    if "orog" in terms:  # hybrid heights
        return ()

    def tables(names: tuple[tuple[str, str], ...]) -> list[tuple[Any, np.ndarray]]:
        found = [(held[a], held[b]) for a, b in names if a in held and b in held]
        return [
            (a, np.array([_pascals(a, held.get(terms.get("p0", "P0"))), np.ravel(unpack(b, dtype=np.float64))]))
            for a, b in found
            if a.ndim <= 1 and a.shape == b.shape
        ]

    for a, table in tables(((terms.get("ap") or terms.get("a", ""), terms.get("b", "")), *_FULL_LEVELS)):
        if a.dimensions == levels.source.dimensions:
            return hybrid.pairs_of(*table)
        is_half = table[1, -1] == 1.0 and table[1, 0] == 0.0 and table[0, 0] < 1e-3
        if count and count <= a.size and not is_half:  # CDO keeps the whole table beside any subset of levels
            return hybrid.pairs_of(*table[:, np.array(levels.values, int) - 1])
        if count is None and a.size == len(levels.values):
            return hybrid.pairs_of(*table)
    halves = [table for _, table in tables(_HALF_LEVELS)]
    if (packed := netcdf.numbers(variable, "GRIB_pv")).size % 2 == 0:
        halves.append(packed.reshape(2, packed.size // 2))
    fitting = [table for table in halves if count and count < table.shape[1]]
    return hybrid.between(fitting[0], levels.values) if fitting else ()


def _pascals(a: Any, reference: Any) -> np.ndarray:
    """A coefficient without units is a share of the reference pressure, unless it is too large for that."""
    values = np.ravel(unpack(a, dtype=np.float64))
    if scale := scale_if_any(netcdf.text(a, "units").lower(), "Pa"):
        return values * scale
    if values.max(initial=0.0) > 1.0:
        return values
    return values * (1e5 if reference is None else _pascals(reference, None)[0])
