"""Open NetCDF files, notice when they are cut short, and unpack their values."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ashda.errors import InputError
from ashda.weather.records import WeatherFile


def is_netcdf(head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


@contextmanager
def opened(file: WeatherFile) -> Iterator[Any]:
    """A dataset that gives values as they are stored."""
    import netCDF4

    try:
        with netCDF4.Dataset(file.path) as dataset:
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
            yield dataset
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{file.name}: truncated or damaged NetCDF ({reason}). Get the file again.") from None


def check_length(dataset: Any, file: WeatherFile) -> None:
    """The library reads zeros past the end of a classic file, so compare its size with what it declares."""
    if not dataset.data_model.startswith("NETCDF3"):
        return

    def padded(size: int) -> int:
        return size + -size % 4

    def attributes(owner: Any) -> int:
        values = {key: owner.getncattr(key) for key in owner.ncattrs()}
        sizes = {k: len(v) if isinstance(v, str) else np.asarray(v).nbytes for k, v in values.items()}
        return 8 + sum(12 + padded(len(key)) + padded(size) for key, size in sizes.items())

    least = 24 + attributes(dataset) + sum(8 + padded(len(key)) for key in dataset.dimensions)
    for key, variable in dataset.variables.items():
        least += 20 + padded(len(key)) + 4 * variable.ndim + attributes(variable)
        least += int(variable.size) * variable.dtype.itemsize
    if (size := file.path.stat().st_size) < least:
        raise InputError(f"{file.name}: truncated: it has {size} of at least {least} bytes. Get the file again.")


def attribute(owner: Any, key: str) -> str:
    return str(owner.getncattr(key)).strip() if key in owner.ncattrs() else ""


def unpack(variable: Any, key: Any = ..., dtype: type = np.float32) -> np.ndarray:
    """Scaled values, NaN where missing. `valid_range` is ignored: it may be packed or unpacked."""
    import netCDF4

    stored = np.asarray(variable[key])
    attributes = {name: variable.getncattr(name) for name in variable.ncattrs()}
    missing = np.zeros(stored.shape, bool)
    if stored.dtype.kind == "f":
        missing |= np.abs(stored) > 1e14
    default = netCDF4.default_fillvals.get(stored.dtype.str[1:]) if stored.itemsize > 1 else None
    for fill in (attributes.get("_FillValue", default), attributes.get("missing_value")):
        with suppress(ValueError), np.errstate(over="ignore"):
            for value in np.ravel(np.asarray(np.nan if fill is None else fill, float)):
                missing |= stored == (stored.dtype.type(value) if stored.dtype.kind == "f" else value)
    if attribute(variable, "_Unsigned").lower() == "true" and stored.dtype.kind == "i":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    with np.errstate(over="ignore"):
        values: np.ndarray = stored.astype(dtype, copy=False)
    values[missing] = np.nan
    if "scale_factor" in attributes:
        values *= dtype(attributes["scale_factor"])
    if "add_offset" in attributes:
        values += dtype(attributes["add_offset"])
    return values
