"""What a plug-in's reader makes of a file, as NetCDF or CSV. From there it meets the checks that every file does."""

from pathlib import Path
from typing import Any

import numpy as np

from ashda.core.errors import InputError
from ashda.io.plugins import Plugin, failure

_LINKS = ("coordinates", "bounds", "grid_mapping")  # attributes that xarray moves into a variable's encoding


def translate(path: Path, reader: Plugin, folder: Path) -> Path:
    """A file in `folder`. It has the name of the original, which may hold the time of a scene."""
    import pandas as pd
    import xarray as xr

    read, target = reader.function(), folder / path.name
    try:
        given = read(path)
        if isinstance(given, xr.Dataset):
            with given:  # it may be lazy, and hold a file open
                given = given.compute()
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{path}: {reader} failed on it ({failure(error)}). Check that the file is whole, and of its format."
        ) from error
    if not isinstance(given, xr.Dataset | pd.DataFrame):
        raise InputError(
            f"{path}: {reader} returned {type(given).__name__}, not an xarray.Dataset or a pandas.DataFrame. "
            "Tell its author."
        )
    for name, values in (given.variables if isinstance(given, xr.Dataset) else given).items():
        if values.dtype.kind == "f" and np.isinf(values.to_numpy()).any():
            raise InputError(
                f"{path}: {reader} returned infinite values of {name!r}. Tell its author: what is missing must be NaN."
            )
    try:
        if isinstance(given, xr.Dataset):
            _unpacked(given).to_netcdf(target, engine="netcdf4")
        else:
            given.to_csv(target, index=any(given.index.names), compression=None)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"{path}: {reader} returned what NetCDF cannot hold ({failure(error)}). Tell its author."
        ) from error
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{path}: what {reader} returned could not be written in {folder} ({failure(error)}). "
            "If that disk is full, set TMPDIR to a larger one."
        ) from error
    return target


def _unpacked(dataset: Any) -> Any:
    """Without the packing of the file that it came from, in which changed values would overflow in silence."""
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        variable.encoding = {key: value for key, value in variable.encoding.items() if key in _LINKS}
    return dataset
