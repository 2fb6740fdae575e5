"""Concentration and exceedance probability in the layout of quantitative volcanic ash (QVA) information.

The layout follows the advisory centres' working specification, github.com/amcz/specifications.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ashda.core.grid import EARTH_RADIUS, Grid
from ashda.core.hazards import LEVEL_EDGES, THRESHOLDS
from ashda.io import netcdf
from ashda.io.times import iso
from ashda.products.aviation.coverage import Coverage
from ashda.products.aviation.levels import (
    CEILING,
    DETERMINISTIC,
    MEAN,
    VARIABLES,
    cloud_window,
    qva_basis,
    volcano_number,
)
from ashda.products.aviation.markup import printable
from ashda.products.aviation.outlook import issue_time
from ashda.products.files.fields import PATCH, dataset
from ashda.products.files.metadata import COORDINATES
from ashda.products.files.reading import GridWindow, Stored

COARSEST = 0.25  # degrees
SPACE = ("time", "flight_level", "latitude", "longitude")
ASH = {"standard_name": "mass_concentration_of_volcanic_ash_in_air", "units": "mg m-3"}


def write_concentration(stored: Stored, coverage: Coverage, path: Path) -> None:
    main, mean = (ASH | {"long_name": f"ash concentration, {basis}"} for basis in (qva_basis(stored), MEAN))
    single = ASH | {"long_name": "ash concentration of one run from the analysis mean"}
    thickness = {"long_name": "geometric thickness of the layer, where the ensemble has ash", "units": "m"}
    contents = [
        ("ash_concentration", VARIABLES[qva_basis(stored)], 1e6, main),
        ("ash_concentration_mean", VARIABLES[MEAN], 1e6, mean),
        ("ash_concentration_deterministic", VARIABLES[DETERMINISTIC], 1e6, single),
        ("layer_thickness", "ash_level_thickness", 1.0, thickness),
    ]
    with _qva_file(stored, coverage, path, "volcanic ash concentration by flight level") as file:
        made = [
            (_variable(file, name, SPACE, attributes, np.nan if attributes["units"] == "m" else 0), field, factor)
            for name, field, factor, attributes in contents
            if stored.has(field)
        ]
        for t in range(len(stored.times)):
            window = cloud_window(stored, t)
            for variable, field, factor in made:
                _put(variable, (t,), stored.grid, window, np.float32(factor) * stored.read(field, (t,), window))


def write_probability(stored: Stored, coverage: Coverage, path: Path) -> None:
    with _qva_file(stored, coverage, path, "probability of volcanic ash by flight level") as file:
        file.createDimension("threshold", len(THRESHOLDS))
        threshold = file.createVariable("threshold", "f8", ("threshold",))
        threshold.setncatts(ASH | {"long_name": "concentration threshold, inclusive"})
        threshold[:] = np.round(1e6 * np.array(THRESHOLDS), 6)
        meaning = {"long_name": "chance of the threshold or more", "units": "percent"}
        variable = _variable(file, "ash_probability", ("threshold", *SPACE), meaning, 0)
        for t in range(len(stored.times)):
            window = cloud_window(stored, t)
            for n in range(len(THRESHOLDS)):
                shares = stored.read("ash_level_probability", (n, t), window)
                _put(variable, (n, t), stored.grid, window, 100 * shares)


def _subdivisions(grid: Grid) -> tuple[int, int]:
    """Into how many rows and columns each cell is cut. The parts keep its value, and so its mass."""
    return math.ceil(grid.dlat / COARSEST - 1e-6), math.ceil(grid.dlon / COARSEST - 1e-6)


@contextmanager
def _qva_file(stored: Stored, coverage: Coverage, path: Path, what: str) -> Iterator[Any]:
    manifest, (rows, columns) = stored.manifest, _subdivisions(stored.grid)
    fine = replace(stored.grid, ny=stored.grid.ny * rows, nx=stored.grid.nx * columns)
    volcano = manifest["volcano"]
    lon, lat = (volcano["lon"] + 180) % 360 - 180, volcano["lat"]
    with dataset(path, manifest, what) as file:
        file.setncatts(
            {
                "institution": "None: not a volcanic ash advisory centre",
                "volcano_id": volcano_number(stored),
                "event_type": "TEST",
                "report_status": "NORMAL",
                "permissible_usage": "NON_OPERATIONAL",
                "permissible_usage_reason": "TEST",
                "remarks": coverage.remarks(f"The layers end at FL{CEILING}, and the air above is not described"),
                "history": f"{iso(time.time())} {file.history}",
                "issue_time": iso(issue_time(stored)),
                "volcano_name": printable(volcano["name"]) or "unknown",
                "release_location": f"lat: {abs(lat):.3f}{'NS'[lat < 0]}, lon: {abs(lon):.3f}{'EW'[lon < 0]}",
                "meteorological_data": printable(manifest.get("weather", "unknown")),
                "WMO_category": "Volcanic Ash",
                "product_type": "volcanic ash forecast",
            }
        )
        file.createDimension("bnds", 2)
        times = np.array(stored.times)
        _axis(file, "time", "time", times, times, times)  # values are instantaneous
        for name, kind, edges in (
            ("flight_level", "flight_level", LEVEL_EDGES),
            ("latitude", "lat", fine.lat_faces),
            ("longitude", "lon", np.linspace(fine.west, fine.east, fine.nx + 1)),
        ):
            _axis(file, name, kind, (edges[:-1] + edges[1:]) / 2, edges[:-1], edges[1:])
        file["flight_level"].comment = "Pressure altitude in the ICAO standard atmosphere; datum 1013.25 hPa."
        file["flight_level"].reference_datum = "sea level pressure datum of 1013.25 hPa"
        crs = file.createVariable("crs", "i4")
        crs.setncatts({"grid_mapping_name": "latitude_longitude", "earth_radius": EARTH_RADIUS})
        crs.assignValue(0)
        yield file


def _axis(file: Any, name: str, kind: str, values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    file.createDimension(name, len(values))
    axis = file.createVariable(name, "f8", (name,))
    axis.setncatts(COORDINATES[kind] | {"bounds": f"{name}_bounds"})
    axis[:] = np.round(values, 10)
    file.createVariable(f"{name}_bounds", "f8", (name, "bnds"))[:] = np.round(np.column_stack([lower, upper]), 10)


def _variable(file: Any, name: str, dimensions: tuple[str, ...], attributes: dict[str, str], elsewhere: float) -> Any:
    chunks = [min(len(file.dimensions[d]), PATCH) if d in SPACE[2:] else 1 for d in dimensions]
    variable = netcdf.sparse_variable(file, name, dimensions, chunks, elsewhere)
    variable.setncatts(attributes | {"grid_mapping": "crs", "cell_methods": "time: point"})
    return variable


def _put(variable: Any, at: tuple[int, ...], grid: Grid, window: GridWindow, values: np.ndarray) -> None:
    """Write the (levels, rows, columns) of a window, each level in the smallest box that holds its values."""
    rows, columns = _subdivisions(grid)
    for level in np.flatnonzero(values.any(axis=(1, 2))):
        fine, done = values[level].repeat(rows, axis=0).repeat(columns, axis=1), 0
        for part in window.parts(grid.nx):
            west, east = part.start * columns, part.stop * columns
            piece = fine[:, done : done + east - west]
            j, i = (np.flatnonzero(piece.any(axis=axis)) for axis in (1, 0))
            if len(j):
                south = window.south * rows
                where = (*at, level, slice(south + j[0], south + j[-1] + 1), slice(west + i[0], west + i[-1] + 1))
                variable[where] = piece[j[0] : j[-1] + 1, i[0] : i[-1] + 1]
            done += east - west
