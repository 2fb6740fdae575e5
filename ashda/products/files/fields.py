"""Writing CF NetCDF: the fields, one time and one patch at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ashda.core.grid import Grid
from ashda.core.hazards import ASHFALL, LEVEL_EDGES, THRESHOLDS
from ashda.io import netcdf
from ashda.products.eruption import ashfall_caveat
from ashda.products.files.metadata import COORDINATES, FIELDS, field_attributes, global_attributes

PATCH = 80  # cells along a chunk's side

Sparse = tuple[np.ndarray, np.ndarray]
"""Ascending grid columns, and a value or an array for each."""

Fields = Mapping[tuple[str, str], Sparse]
"""By species and field."""


@contextmanager
def dataset(path: Path, manifest: dict[str, Any], what: str) -> Iterator[Any]:
    with netcdf.created(path) as file:
        file.setncatts(global_attributes(manifest, what))
        yield file


def write_fields(
    path: Path, manifest: dict[str, Any], grid: Grid, times: Sequence[float], by_time: Iterable[Fields], overall: Fields
) -> None:
    """`overall` holds fields with no time. It is read after `by_time` has run out."""
    axes = {
        "time": np.array(times),
        "lat": grid.lat,
        "lon": grid.lon,
        "altitude": grid.heights,
        "flight_level": (LEVEL_EDGES[1:] + LEVEL_EDGES[:-1]) / 2,
        "threshold": np.array(THRESHOLDS),
        "thickness": np.array(ASHFALL),
        "percentile": np.array(manifest["percentiles"], float),
        "member": np.arange(manifest["members"], dtype=np.int32),
    }
    with dataset(path, manifest, "fields") as file:

        def variable(species: str, field: str, dimensions: tuple[str, ...]) -> Any:
            if (name := f"{species}_{field}") not in file.variables:
                caveat = ashfall_caveat(manifest, species) if field.startswith("deposit") else ""
                attributes = field_attributes(species, field) | ({"comment": f"{caveat}."} if caveat else {})
                _create(file, name, dimensions, axes, FIELDS[field][3]).setncatts(attributes)
            return file[name]

        def put(species: str, field: str, column: np.ndarray, values: np.ndarray, t: int | None) -> None:
            """CF wants time after the dimensions that are not of space."""
            inner = FIELDS[field][2]
            upright = [name for name in inner if name in ("altitude", "flight_level")]
            leading = (*(name for name in inner if name not in upright), *["time"] * (t is not None), *upright)
            at = tuple(t if name == "time" else slice(None) for name in leading)
            _write(variable(species, field, (*leading, "lat", "lon")), at, grid, column, values, FIELDS[field][3])

        for name in ("time", "lat", "lon"):
            coordinate(file, name, axes[name])
        area = file.createVariable("cell_area", "f8", ("lat", "lon"), zlib=True, complevel=1)
        area.setncatts({"standard_name": "cell_area", "units": "m2"})
        area[:] = np.broadcast_to(grid.row_area[:, None], area.shape)
        for t, fields in enumerate(by_time):
            for (species, field), (column, values) in fields.items():
                if field == "section":
                    variable(species, field, ("time", "altitude", "lon"))[t] = values
                    continue
                put(species, field, column, values, t)
        for (species, field), (column, values) in overall.items():
            put(species, field, column, values, None)


def write_scene(path: Path, manifest: dict[str, Any], grid: Grid, time: float, species: str, seen: Sparse) -> None:
    """The observed loads of one time, as a retrieval that ashda can read."""
    with dataset(path, manifest, "observed column load on the model's grid") as file:
        axes = {"time": np.array([time]), "lat": grid.lat, "lon": grid.lon}
        stored = _create(file, f"{species}_mass_loading", tuple(axes), axes, -1.0)
        stored.setncatts(field_attributes(species, "load") | {"long_name": f"observed {species} column load"})
        _write(stored, (0,), grid, *seen, -1.0)


def coordinate(file: Any, name: str, values: np.ndarray) -> Any:
    if name not in file.variables:
        file.createDimension(name, len(values))
        file.createVariable(name, values.dtype, (name,))[:] = values
        file[name].setncatts(COORDINATES[name])
    return file[name]


def _create(file: Any, name: str, dimensions: tuple[str, ...], axes: Mapping[str, np.ndarray], elsewhere: float) -> Any:
    sizes = [len(coordinate(file, dimension, axes[dimension])) for dimension in dimensions]
    chunks = [min(size, PATCH) if d in ("lat", "lon") else 1 for d, size in zip(dimensions, sizes, strict=True)]
    if dimensions[-2] == "altitude":
        chunks[-2:] = sizes[-2:]
    return netcdf.sparse_variable(file, name, dimensions, chunks, elsewhere)


def _write(stored: Any, at: tuple, grid: Grid, column: np.ndarray, values: np.ndarray, elsewhere: float) -> None:
    """In the smallest box that holds them, since many levels and thresholds have nothing."""
    held = ~np.isnan(values) if np.isnan(elsewhere) else values != elsewhere
    if not len(kept := np.flatnonzero(held.any(axis=tuple(range(1, held.ndim))))):
        return
    inner: list[Any] = [_span(index) for index in np.nonzero(held.any(axis=0))] if held.ndim > 1 else []
    (j, i), values = np.divmod(column[kept], grid.nx), values[(kept, *inner)]
    box = np.full((*values.shape[1:], np.ptp(j) + 1, np.ptp(i) + 1), elsewhere, np.float32)
    box[..., j - j.min(), i - i.min()] = np.moveaxis(values, 0, -1)
    stored[(*(inner.pop(0) if isinstance(one, slice) else one for one in at), _span(j), _span(i))] = box


def _span(index: np.ndarray) -> slice:
    return slice(index.min(), index.max() + 1)
