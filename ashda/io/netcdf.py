"""The one way to NetCDF and HDF5 files: open or create them safely, find variables, and decode their values."""

import datetime as dt
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ashda.core.errors import AshdaError, InputError, located
from ashda.io.atomic import written_whole
from ashda.io.times import instant
from ashda.io.units import factor

Variable = Any  # netCDF4 is imported late
Dataset = Any


def is_netcdf(start: bytes) -> bool:
    """By a file's first 2,056 bytes: HDF5 allows a block of the user's own before its signature."""
    return bool(re.match(rb"CDF[\x01\x02\x05]", start)) or any(
        start.startswith(b"\x89HDF", at) for at in (0, 512, 1024, 2048)
    )


@contextmanager
def opened(file: Path, name: object, remedy: str = "Get the file again.") -> Iterator[Dataset]:
    """The file with automatic masking off, since products declare fill values in ways that it misses.

    `name` is what messages call it.
    """
    import netCDF4

    try:
        with netCDF4.Dataset(file) as dataset:
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
            if dataset.data_model.startswith("NETCDF3") and file.stat().st_size < _least_size(dataset):
                raise OSError("it is shorter than its header says")  # the library would read zeros
            yield dataset
    except (OSError, RuntimeError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: truncated or damaged, and cannot be read ({cause}). {remedy}") from None


@contextmanager
def created(path: Path) -> Iterator[Dataset]:
    """A new file, which appears only when it is whole."""
    import netCDF4

    try:
        with written_whole(path) as draft, netCDF4.Dataset(draft, "w") as dataset:
            yield dataset
    except RuntimeError as error:  # all that the library says of a full disk is "HDF error"
        raise AshdaError(f"{path} could not be written ({error}). Is the disk full?") from error


def sparse_variable(file: Dataset, name: str, dimensions: tuple[str, ...], chunks: list[int], fill: float) -> Variable:
    """A compressed float32 variable that reads as `fill` wherever nothing is written, at no cost in time or space."""
    variable = file.createVariable(name, "f4", dimensions, zlib=True, complevel=1, chunksizes=chunks, fill_value=fill)
    variable.set_var_chunk_cache(size=1 << 20)
    if fill == 0:  # HDF5 keeps the fill, but the attribute has to go, or readers would take zero for missing
        file.sync()
        variable.delncattr("_FillValue")
    return variable


def variables(group: Dataset) -> list[Variable]:
    """The variables of a group and of all groups inside it."""
    return [*group.variables.values(), *(v for inner in group.groups.values() for v in variables(inner))]


def find(dataset: Dataset, *names: str) -> Variable | None:
    """The variable with the first of the names that occurs; a name may start with its group's path."""
    paths = {f"{v.group().path.rstrip('/')}/{v.name}": v for v in variables(dataset)}
    for name in names:
        for fold in (str, str.lower):
            for path, variable in paths.items():
                if fold(path).endswith(fold("/" + name.lstrip("/"))):
                    return variable
    return None


def require(dataset: Dataset, *names: str) -> Variable:
    variable = find(dataset, *names)
    if variable is None:
        held = ", ".join([v.name for v in variables(dataset) if v.ndim > 1][:12]) or "no fields"
        raise InputError(f"no variable {names[0]!r}, as the file holds {held}; check the file and `variable:`")
    return variable


def attribute(holder: Variable | Dataset, *names: str) -> Any:
    """The first of the attributes that exists, in any letter case; else None."""
    held = {name.lower(): name for name in holder.ncattrs()}
    return next((holder.getncattr(held[name.lower()]) for name in names if name.lower() in held), None)


def text(holder: Variable | Dataset, *names: str) -> str:
    value = attribute(holder, *names)
    return "" if value is None else str(value).strip()


def numbers(holder: Variable | Dataset, *names: str) -> np.ndarray:
    """An attribute's numbers, even if it is written as a text such as "-9999.f"."""
    value = attribute(holder, *names)
    if isinstance(value, str | list):
        return np.array(re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", str(value)), dtype=float)
    return np.empty(0) if value is None else np.atleast_1d(value)


def scale_to(variable: Variable, unit: str, assume: str | None = None) -> float:
    units = text(variable, "units", "unit") or assume
    if not units:
        raise InputError(f"the variable {variable.name!r} has no units; add a `units` attribute")
    with located(f"variable {variable.name!r}"):
        return factor(units, unit)


def is_text(variable: Variable) -> bool:
    return variable.dtype is str or np.dtype(variable.dtype).kind == "S"


def decode(
    variable: Variable,
    index: Any = ...,
    dtype: type = np.float64,
    largest: float = 1e29,
    ranged: bool = True,
    terse: bool = False,
) -> np.ndarray:
    """Unpacked values with NaN for fill. Texts are read as times, in seconds since 1970.

    A stored float beyond `largest` is a fill value that the file does not declare. Unless `ranged`, the variable's
    valid range is ignored. If `terse`, values that are all the same come as one, with axes of length 1.
    """
    import netCDF4

    raw = np.asarray(variable[index])
    if is_text(variable):
        return _text_times(netCDF4.chartostring(np.atleast_1d(raw)) if raw.dtype == "S1" else raw)
    if terse and raw.size > 1 and raw.dtype.kind in "iuf":
        bits = raw.view(f"u{raw.dtype.itemsize}")  # so that NaN equals NaN
        raw = raw[(slice(1),) * raw.ndim] if bits.min() == bits.max() else raw
    fills = [*numbers(variable, "_FillValue"), *numbers(variable, "missing_value", "MissingValue", "FillValue")]
    if "_FillValue" not in variable.ncattrs() and raw.dtype.itemsize > 1:
        fills.append(netCDF4.default_fillvals.get(raw.dtype.str[1:], np.nan))
    with np.errstate(over="ignore", invalid="ignore"):
        missing = np.isin(raw, np.array(fills, raw.dtype if raw.dtype.kind == "f" else float))
        missing = missing | (raw.dtype.kind == "f" and np.abs(raw) > largest)
        if raw.dtype.kind == "i" and text(variable, "_Unsigned").lower() == "true":
            raw, limits = raw.astype(f"u{raw.dtype.itemsize}"), []
        else:
            limits = _valid_limits(variable) if ranged else []
        values: np.ndarray = raw.astype(dtype)
    for scale in numbers(variable, "scale_factor", "ScaleFactor")[:1]:
        values *= float(str(scale))  # float32's 0.01 is meant as 0.01
    for offset in numbers(variable, "add_offset", "Offset")[:1]:
        values += float(str(offset))
    for limit, beyond in limits:
        missing = missing | beyond(raw if np.asarray(limit).dtype.kind == raw.dtype.kind else values, limit)
    values[missing] = np.nan
    return values


def time_axis(variable: Variable, remedy: str = "state the scene's time with `time:`") -> tuple[float, float]:
    """The origin, and the seconds per unit, of a variable with units such as "hours since 1900-01-01"."""
    import netCDF4

    if is_text(variable):
        return 0.0, 1.0
    units, calendar = text(variable, "units"), text(variable, "calendar").lower() or "standard"
    with suppress(ValueError, TypeError, OverflowError):
        step, origin = re.split(r"(?i)\s+since\s+", units)
        if calendar in ("standard", "gregorian", "proleptic_gregorian"):
            seconds = 1e-9 if step.lower().startswith("nanosec") else factor(step, "s")
            with suppress(InputError):
                if int(origin[:4]) > 1582:
                    return instant(origin), seconds
            zero = netCDF4.date2num(dt.datetime(1970, 1, 1), f"seconds since {origin}", calendar)
            return -float(zero), seconds
    raise InputError(
        f"the variable {variable.name!r} has units {units!r} and calendar {calendar!r}, which give no date; {remedy}"
    )


def _valid_limits(variable: Variable) -> list[tuple[Any, Any]]:
    both = numbers(variable, "valid_range", "ValidRange")
    low, high = (both[:1], both[1:]) if len(both) == 2 else (numbers(variable, f"valid_{m}") for m in ("min", "max"))
    return [(limit, np.less) for limit in low[:1]] + [(limit, np.greater) for limit in high[:1]]


def _text_times(texts: np.ndarray) -> np.ndarray:
    distinct, places = np.unique(texts, return_inverse=True)
    times = np.full(len(distinct), np.nan)
    for at, value in enumerate(distinct):
        with suppress(InputError):  # blank, or a row of zeros, where a scan is missing
            times[at] = instant(value.decode() if isinstance(value, bytes) else str(value))
    return np.asarray(times[places.ravel()]).reshape(texts.shape)


def _least_size(dataset: Dataset) -> int:
    """A lower bound on the bytes of a classic file, tight to a few: its header, then its values."""

    def named(name: str) -> int:
        return 4 + 4 * math.ceil(len(name) / 4)

    def attributes(holder: Variable | Dataset) -> int:
        values = {name: holder.getncattr(name) for name in holder.ncattrs()}
        sizes = {name: len(v) if isinstance(v, str | bytes) else np.asarray(v).nbytes for name, v in values.items()}
        return 8 + sum(named(name) + 8 + 4 * math.ceil(size / 4) for name, size in sizes.items())

    header = 24 + sum(named(name) + 4 for name in dataset.dimensions) + attributes(dataset)
    fields = dataset.variables.values()
    header += sum(named(v.name) + 16 + 4 * v.ndim + attributes(v) for v in fields)
    return header + sum(math.prod(v.shape) * v.dtype.itemsize for v in fields)
