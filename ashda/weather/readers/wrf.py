"""WRF output: staggered model levels on a map projection, which may move with a storm."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ashda.core.errors import InputError
from ashda.io import netcdf
from ashda.weather.gridded import limits
from ashda.weather.gridded.entries import Entry, WeatherFile
from ashda.weather.gridded.mesh import Mesh, ProjectedMesh, lon_lat_mesh, projection
from ashda.weather.readers.cf_axes import unpack

_GRAVITY = 9.81  # m s-2; this and the next two are WRF's own constants
_KAPPA = 2.0 / 7.0
_SPHERE = "+a=6370000 +b=6370000"

_UPPER_AIR = {  # the variables that each quantity needs
    "u": ("U",),
    "v": ("V",),
    "w": ("W",),
    "pressure": ("P", "PB"),
    "height": ("PH", "PHB"),
    "temperature": ("T", "P", "PB"),
}
_SURFACE = {
    "terrain": ("HGT",),
    "boundary_layer": ("PBLH",),
    "friction_velocity": ("UST",),
    "u10": ("U10",),  # only the speed of this wind is used, so it needs no turning
    "v10": ("V10",),
    "heat_flux": ("HFX",),
    "rain": ("RAINNC",),
}
_ESSENTIAL = ("XLAT", "XLONG", "U", "V", "P", "PB", "PH", "PHB")


def recognises(file: WeatherFile, head: bytes) -> bool:
    if not netcdf.is_netcdf(head):
        return False
    try:
        with netcdf.opened(file.path, file.name) as dataset:
            return "Times" in dataset.variables and "west_east" in dataset.dimensions
    except InputError:
        return False  # the general reader says what is wrong


def index(file: WeatherFile, variables: Mapping[str, str]) -> list[Entry]:
    """WRF's names are fixed, so `variables` does not apply."""
    name = file.name
    with netcdf.opened(file.path, file.name) as dataset:
        absent = [key for key in _ESSENTIAL if key not in dataset.variables]
        if absent := absent + ["MAP_PROJ"] * ("MAP_PROJ" not in dataset.ncattrs()):
            raise InputError(f"{name}: WRF output without {', '.join(absent)}. Use the full wrfout file.")
        _check_size(dataset, name)
        try:
            return list(_entries(dataset, file))
        except (ValueError, AttributeError) as reason:
            raise InputError(
                f"{name}: cannot use this WRF output: {reason}. Use a complete wrfout file on a Lambert, "
                "polar stereographic, Mercator or unrotated longitude-latitude grid."
            ) from None


def _check_size(dataset: Any, name: str) -> None:
    sizes = {key: len(dimension) for key, dimension in dataset.dimensions.items()}
    limits.check_nodes(sizes.get("south_north", 0), sizes["west_east"], name)
    limits.check_count(sizes.get("bottom_top", 0), limits.MOST_LEVELS, "levels", name)
    limits.check_count(sizes.get("Time", 0), limits.MOST_FIELDS, "times", name)


def _entries(dataset: Any, file: WeatherFile) -> Iterator[Entry]:
    times = [_time(np.asarray(row).tobytes().decode()) for row in dataset["Times"][:]]
    began = netcdf.text(dataset, "SIMULATION_START_DATE") or netcdf.text(dataset, "START_DATE")
    run = _time(began) if began else -np.inf
    levels = tuple(map(float, range(dataset["P"].shape[-3])))
    for step, time in enumerate(times):
        mesh = _mesh(dataset, step)
        for quantity, needs in (_UPPER_AIR | _SURFACE).items():
            if any(key not in dataset.variables for key in needs) or (quantity == "rain" and not began):
                continue
            read = _Slab(file, step, quantity, mesh)
            if quantity in _UPPER_AIR:
                yield Entry(quantity, time, mesh, read, file.name, "model", levels, run=run, along_grid=True)
            elif time > run or quantity in ("terrain", "u10", "v10"):  # the physics starts from zeros
                since = run if quantity == "rain" else None
                yield Entry(quantity, time, mesh, read, file.name, run=run, since=since)


def _time(text: str) -> float:
    return datetime.strptime(text[:19], "%Y-%m-%d_%H:%M:%S").replace(tzinfo=UTC).timestamp()


def _coordinates(dataset: Any, step: int) -> tuple[np.ndarray, np.ndarray]:
    lon, lat = (unpack(dataset[key], step if dataset[key].ndim == 3 else ..., np.float64) for key in ("XLONG", "XLAT"))
    return lon, lat


def _mesh(dataset: Any, step: int) -> Mesh:
    """Placed by XLAT and XLONG: the attributes are wrong in cropped files and moving nests."""
    lon, lat = _coordinates(dataset, step)
    kind = int(dataset.MAP_PROJ)
    if kind == 6 and np.ptp(lon, axis=0).max() < 1e-3 and np.ptp(lat, axis=1).max() < 1e-3:
        return lon_lat_mesh(lon[0], lat[:, 0])
    if kind not in (1, 2, 3):
        raise ValueError(f"its projection is MAP_PROJ = {kind}{', rotated' * (kind == 6)}")
    first, meridian = float(dataset.TRUELAT1), float(dataset.STAND_LON)
    if kind == 1:
        second = float(dataset.TRUELAT2) if abs(dataset.TRUELAT2) <= 90 else first
        definition = f"+proj=lcc +lat_1={first} +lat_2={second} +lat_0={first} +lon_0={meridian}"
    elif kind == 2:
        definition = f"+proj=stere +lat_0={np.copysign(90, first)} +lat_ts={first} +lon_0={meridian}"
    else:  # any meridian serves; the domain's own keeps the map's cut far away
        definition = f"+proj=merc +lat_ts={first} +lon_0={round(lon[0, lon.shape[1] // 2])}"
    definition += f" {_SPHERE}"

    rows, columns = (np.linspace(0, size - 1, 5).astype(int) for size in lon.shape)
    x, y = projection(definition)(lon[np.ix_(rows, columns)], lat[np.ix_(rows, columns)])
    if min(lon.shape) < 2 or not np.isfinite([x, y]).all():
        raise ValueError("XLAT and XLONG make no grid")
    dx, dy = (x[0, -1] - x[0, 0]) / columns[-1], (y[-1, 0] - y[0, 0]) / rows[-1]
    misfit = np.hypot(x - x[0, 0] - dx * columns, y - y[0, 0] - dy * rows[:, None]).max()
    if not misfit < 0.1 * min(dx, dy) + 5.0:
        raise ValueError("XLAT and XLONG do not fit the projection in its attributes")
    return ProjectedMesh(definition, (float(x[0, 0]), float(y[0, 0])), (float(dx), float(dy)), lon.shape)


@dataclass(frozen=True, slots=True)
class _Slab:
    """Reads one quantity at one time, at the centres of the cells."""

    file: WeatherFile
    step: int
    quantity: str
    mesh: Mesh

    def __call__(self, rows: slice) -> np.ndarray:
        with netcdf.opened(self.file.path, self.file.name) as dataset:

            def get(key: str) -> np.ndarray:
                return self._centred(dataset[key], rows)

            match self.quantity:
                case "pressure":
                    return get("P") + get("PB")
                case "height":
                    return (get("PH") + get("PHB")) / _GRAVITY
                case "temperature":
                    return (get("T") + 300.0) * ((get("P") + get("PB")) / 1e5) ** _KAPPA
                case "rain":
                    bucket = max(float(getattr(dataset, "BUCKET_MM", 0.0)), 0.0)
                    parts = {"RAINNC": 1.0, "RAINC": 1.0, "RAINSH": 1.0, "I_RAINNC": bucket, "I_RAINC": bucket}
                    return np.sum([get(k) * f for k, f in parts.items() if k in dataset.variables], axis=0)
            return get((_UPPER_AIR | _SURFACE)[self.quantity][0])

    def _centred(self, variable: Any, rows: slice) -> np.ndarray:
        """(levels, rows, columns), averaged across whichever dimension is staggered."""
        key = {"Time": self.step, "south_north": rows, "south_north_stag": slice(rows.start, rows.stop + 1)}
        values = unpack(variable, tuple(key.get(d, slice(None)) for d in variable.dimensions))
        for axis, dimension in enumerate(d for d in variable.dimensions if d != "Time"):
            if dimension.endswith("_stag"):
                faces = np.moveaxis(values, axis, 0)
                values = np.moveaxis(0.5 * (faces[1:] + faces[:-1]), 0, axis)
        if values.shape[-2:] != (rows.stop - rows.start, self.mesh.shape[1]):
            raise InputError(
                f"{self.file.name}: {variable.name} does not fit XLAT and XLONG. Crop a staggered "
                "dimension to one point more than its unstaggered one."
            )
        return values.reshape(-1, *values.shape[-2:])
