"""What the dimensions of a NetCDF variable mean, and when its values hold."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ashda.core.errors import InputError, located
from ashda.io import netcdf
from ashda.io.units import scale_if_any
from ashda.weather.gridded import limits

_ROLES = {  # standard names, units, usual names
    "lon": ("longitude", r"degrees?[_ ]?e(ast)?", r"(g\d+_)?(lon|longitude)(_?\d+)?"),
    "lat": ("latitude", r"degrees?[_ ]?n(orth)?", r"(g\d+_)?(lat|latitude)(_?\d+)?"),
    "level": (
        "air_pressure atmosphere_hybrid_sigma_pressure_coordinate",
        r"[hk]?pa|mb|mbar|millibars?|(hecto)?pascals?",
        r"lev|level|plev|pressure(_level)?|isobaric\w*|lv_isbl\d*|model_level|hybrid",
    ),
    "member": ("realization", r"(?!)", r"number|member|reali[sz]ation|ens(emble)?(_member)?\d*"),
    "version": ("?", r"(?!)", r"expver"),
}
_LEADS = "step$|forecast_time|forecast_hour$"
_REFERENCES = ("reftime", "forecast_reference_time", "initial_time", "forecast_initial_time")


def unpack(variable: Any, index: Any = ..., dtype: type = np.float32) -> np.ndarray:
    """A weather variable's values. Its valid range is of no use: weather files state it packed or unpacked."""
    if index is ...:
        file = variable.group().filepath()
        limits.check_count(variable.size, limits.MOST_NODES, f"values in {variable.name!r}", file)
    return netcdf.decode(variable, index, dtype, largest=1e14, ranged=False)


@dataclass(frozen=True)
class Coordinate:
    """Values that vary along some dimensions of a variable, or along none."""

    values: np.ndarray
    dimensions: tuple[str, ...] = ()

    def at(self, position: dict[str, int]) -> float:
        return float(self.values[tuple(position[dimension] for dimension in self.dimensions)])


class Axes:
    """The coordinates of one file."""

    def __init__(self, dataset: Any, name: str) -> None:
        self.dataset, self.name = dataset, name
        self.roles: dict[str, str] = {}  # dimension -> role
        self.sources: dict[str, Any] = {}  # dimension -> its coordinate variable
        for dimension in dataset.dimensions:
            along = [v for v in dataset.variables.values() if v.dimensions == (dimension,)]
            for variable in [v for v in along if v.name == dimension] or along:
                if role := _role(variable):
                    self.roles[dimension], self.sources[dimension] = role, variable
                    break
            else:
                for role in ("member", "version"):  # these need no coordinate
                    if re.fullmatch(_ROLES[role][2], dimension.lower()):
                        self.roles[dimension] = role

    def dimension(self, variable: Any, role: str) -> str | None:
        return next((d for d in variable.dimensions if self.roles.get(d) == role), None)

    def values(self, dimension: str) -> np.ndarray:
        if dimension not in self.sources:
            return np.arange(len(self.dataset.dimensions[dimension]), dtype=float)
        return unpack(self.sources[dimension], dtype=np.float64)

    def level_source(self, variable: Any) -> Any:
        """The coordinate variable of its levels, which may be a scalar; or None."""
        if dimension := self.dimension(variable, "level"):
            return self.sources[dimension]
        return next((v for v in self._named_by(variable) if v.ndim == 0 and _role(v) == "level"), None)

    def check_size(self, variable: Any) -> None:
        """Refuse a variable that is beyond the limits, before any of its coordinates is read."""
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        rows, columns, levels, versions = (
            sizes.pop(self.dimension(variable, role), 1) for role in ("lat", "lon", "level", "version")
        )
        limits.check_nodes(rows, columns, self.name)
        limits.check_count(levels * versions, limits.MOST_LEVELS, f"levels of {variable.name!r}", self.name)
        fields = math.prod(sizes.values())
        limits.check_count(fields, limits.MOST_FIELDS, f"times and members of {variable.name!r}", self.name)

    def members(self, variable: Any) -> Coordinate | None:
        scalars = [v for v in self.dataset.variables.values() if v.ndim == 0 and _role(v) == "member"]
        if dimension := self.dimension(variable, "member"):
            found = Coordinate(self.values(dimension), (dimension,))
        elif scalars:
            found = Coordinate(np.asarray(scalars[0][...]))
        else:
            return None
        if not all(re.fullmatch(r"\s*-?\d+(\.0)?\s*", str(number)) for number in found.values.flat):
            raise InputError(
                f"{self.name}: the members in {dimension or scalars[0].name!r} are not whole numbers. Number them, "
                "with 0 for the control."
            )
        return found

    def times(self, variable: Any) -> tuple[Coordinate | None, Coordinate | None, Coordinate | None]:
        """The valid time, the forecast's reference time, and the length of the time bounds, if stated."""
        own = set(variable.dimensions)
        near = [v for v in self.dataset.variables.values() if set(v.dimensions) <= own and v.ndim < 3]
        named = {v.name for v in self._named_by(variable)} | own
        dated = [v for v in near if " since " in netcdf.text(v, "units").lower()]
        dated.sort(key=lambda v: (v.name != "valid_time", v.name not in named, -v.ndim))
        references = [v for v in dated if _is_reference(v)]
        run = self._dates(references[0]) if references else _initial_time(variable)
        if valid := [v for v in dated if not _is_reference(v)]:
            bounds = self.dataset.variables.get(netcdf.text(valid[0], "bounds"))
            return self._dates(valid[0]), run, None if bounds is None else self._dates(valid[0], bounds)
        if run is None:
            return None, None, None
        lead = self._lead(variable, near)
        if set(lead.dimensions) & set(run.dimensions):
            return Coordinate(run.values + lead.values, run.dimensions), run, None
        return Coordinate(np.add.outer(run.values, lead.values), run.dimensions + lead.dimensions), run, None

    def _named_by(self, variable: Any) -> list[Any]:
        names = netcdf.text(variable, "coordinates").split()
        return [self.dataset.variables[name] for name in names if name in self.dataset.variables]

    def _lead(self, variable: Any, near: list[Any]) -> Coordinate:
        """Seconds from the reference time to the valid time."""
        values, units, dimensions = np.zeros(()), "h", ()
        if "forecast_time" in variable.ncattrs():
            values = np.asarray(variable.forecast_time, float)
            units = netcdf.text(variable, "forecast_time_units") or "h"
        for v in near:
            if netcdf.text(v, "standard_name") == "forecast_period" or re.match(_LEADS, v.name):
                values, units, dimensions = unpack(v, dtype=np.float64), netcdf.text(v, "units"), v.dimensions
        seconds = scale_if_any(units, "s")
        if seconds is None:
            raise InputError(f"{self.name}: the forecast step has the unknown units {units!r}. Use hours.")
        return Coordinate(np.asarray(values * seconds), dimensions)

    def _dates(self, variable: Any, bounds: Any = None) -> Coordinate:
        limits.check_count(variable.size, limits.MOST_FIELDS, f"times in {variable.name!r}", self.name)
        values = unpack(variable if bounds is None else bounds, dtype=np.float64)
        with located(f"{self.name}: cannot read the times in {variable.name!r}"):
            origin, step = netcdf.time_axis(variable, "use 'hours since 2020-01-01 00:00' and the standard calendar")
            if not np.isfinite(values).all():
                raise InputError("some are fill values; get the file again")
        seconds = origin + step * values if bounds is None else step * np.diff(values, axis=-1)[..., 0]
        return Coordinate(np.asarray(np.round(seconds)), variable.dimensions)


def _role(variable: Any) -> str | None:
    standard, units = netcdf.text(variable, "standard_name"), netcdf.text(variable, "units").lower()
    if standard.startswith(("grid_l", "projection_")):
        return None
    for role, (its_standard, its_units, names) in _ROLES.items():
        if standard in its_standard.split() or re.fullmatch(its_units, units):
            return role
        if re.fullmatch(names, variable.name.lower()) and not (role == "level" and scale_if_any(units, "m")):
            return role
    return None


def _is_reference(variable: Any) -> bool:
    declared = netcdf.text(variable, "standard_name") == "forecast_reference_time"
    return declared or variable.name.startswith(_REFERENCES)


def _initial_time(variable: Any) -> Coordinate | None:
    """NCL keeps a single reference time in an attribute."""
    try:
        time = datetime.strptime(netcdf.text(variable, "initial_time"), "%m/%d/%Y (%H:%M)")
    except ValueError:
        return None
    return Coordinate(np.asarray(time.replace(tzinfo=UTC).timestamp()))
