"""The time of an operational cycle with its products, from a recipe as `ashda new` writes it.

The weather and the scenes are synthetic, in the form and size of the real ones. They are kept in --out for reuse.
"""

import shutil
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

import netCDF4
import numpy as np
from experiments import main, table
from measure import Cost, process

from ashda.download.gfs import levels_to
from ashda.io.grib import library

START, VENT = datetime(2019, 6, 21, 18, tzinfo=UTC), (153.25, 48.292)
NEW = ["--vent", *VENT, "551m", "--top", "12km", "--name", "Raikoke", "--start", f"{START:%Y-%m-%dT%H:%MZ}"]
FIRST = 12  # hourly scenes at the first cycle; a later cycle finds one more
LON, LAT = np.arange(130, 203.1, 0.25), np.arange(67, 29.9, -0.25)  # the recipe's grid and a margin
DEGREE = 111.2e3  # m


def wind(hours: float, lon: np.ndarray, lat: np.ndarray, height: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """A meandering jet of 45 m/s at 10.5 km, whose waves travel east and lean west with height; and smaller eddies."""
    wave = np.radians(lon - 0.35 * hours + height / 1.2e3) * 7
    across = (lat - 45 - 4 * np.sin(wave)) / 7
    speed = 4 + (6 + 35 * np.exp(-(across**2))) * np.exp(-(((height - 10.5e3) / 6e3) ** 2))
    heading = np.arctan(4 * np.radians(7) * np.cos(wave) / np.cos(np.radians(lat)))
    x, y = np.radians(lon - 0.5 * hours) * 24 + height / 4e3, np.radians(lat) * 36
    return speed * np.cos(heading) + 4 * np.sin(x) * np.cos(y), speed * np.sin(heading) - 4 * np.cos(x) * np.sin(y)


def weather_fields(hours: int) -> Iterator[tuple[tuple[int, int], tuple[int, int], np.ndarray]]:
    """What `ashda fetch` asks of GFS: the category and number, the kind and value of the level, and the values."""
    lon, lat = np.meshgrid(LON, LAT)
    cells = np.sin(np.radians(lon - 0.5 * hours) * 24) * np.sin(np.radians(lat) * 36)
    for level in levels_to(17e3):
        height = 7.4e3 * np.log(1013.25 / level) * (1 - 0.002 * (lat - 45)) + 30 * cells
        u, v = wind(hours, lon, lat, height)
        temperature = np.maximum(288 - 6.5e-3 * height, 217) - 0.3 * (lat - 45) + cells
        omega = 0.3 * cells * np.sin(np.pi * level / 1013.25) ** 2
        for parameter, values in {(3, 5): height, (0, 0): temperature, (2, 8): omega, (2, 2): u, (2, 3): v}.items():
            yield parameter, (100, 100 * level), values
    land = np.clip((lat - 52 - 0.25 * (lon - 140)) / 4, 0, 1) * (1.2 + cells)
    surface = {
        (3, 5): 400 * land,
        (3, 0): 101325 * np.exp(-400 * land / 7.4e3),
        (3, 196): 700 + 300 * cells,
        (2, 197): 0.3 + 0.1 * cells,
        (0, 11): 10 + 40 * land,
        (1, 7): np.maximum(-cells - 0.6, 0) * 2e-3,
    }
    yield from ((parameter, (1, 0), values) for parameter, values in surface.items())
    yield from zip([(2, 2), (2, 3)], [(103, 10)] * 2, wind(hours, lon, lat, 10.0), strict=True)


def write_weather(folder: Path) -> None:
    codes = library()
    handle = codes.codes_grib_new_from_samples("regular_ll_pl_grib2")
    keys = {"centre": 7, "dataDate": int(f"{START:%Y%m%d}"), "dataTime": 100 * START.hour, "bitsPerValue": 16}
    keys |= {"Ni": len(LON), "Nj": len(LAT), "iDirectionIncrementInDegrees": 0.25, "jDirectionIncrementInDegrees": 0.25}
    for which, at in (("First", 0), ("Last", -1)):
        keys |= {f"longitudeOf{which}GridPointInDegrees": LON[at], f"latitudeOf{which}GridPointInDegrees": LAT[at]}
    for key, value in keys.items():
        codes.codes_set(handle, key, value)
    for hours in range(0, 73, 3):
        with (folder / f"gfs.{START:%Y%m%d%H}.f{hours:03d}.grib2").open("wb") as file:
            for (category, number), (kind, level), values in weather_fields(hours):
                keys = {"forecastTime": hours, "parameterCategory": category, "parameterNumber": number}
                keys |= {"typeOfFirstFixedSurface": kind, "scaleFactorOfFirstFixedSurface": 0}
                for key, value in (keys | {"scaledValueOfFirstFixedSurface": level}).items():
                    codes.codes_set(handle, key, value)
                codes.codes_set_values(handle, values.ravel())
                file.write(codes.codes_get_message(handle))
    codes.codes_release(handle)


def write_scenes(folder: Path) -> None:
    """Loads of particles that the wind carries, a little faster and to the left of the files', in pixels of 0.05°."""
    random, step, count, rate = np.random.default_rng(1), 600.0, 4000, 6e4  # s, particles a step, kg/s
    edges = np.linspace(38, 60, 441), np.linspace(140, 180, 801)
    lat, lon = np.meshgrid(*((edge[1:] + edge[:-1]) / 2 for edge in edges), indexing="ij")
    x, y, z = np.empty((3, 0))
    for n in range(1, 6 * (FIRST + 1) + 1):
        born = *random.normal(VENT, (0.3, 0.2), (count, 2)).T, random.triangular(5e3, 10e3, 11.5e3, count)
        x, y, z = (np.concatenate(pair) for pair in zip((x, y, z), born, strict=True))
        u, v = wind(n / 6, x, y, z)
        dx, dy = random.normal(0, np.sqrt(2 * 1e4 * step), (2, len(x)))
        x += ((1.05 * u - 0.08 * v) * step + dx) / (DEGREE * np.cos(np.radians(y)))
        y += ((1.05 * v + 0.08 * u) * step + dy) / DEGREE
        z -= 0.02 * step
        if n % 6:
            continue
        load = np.histogram2d(y, x, edges)[0] * 1e3 * rate * step / count / (0.05 * DEGREE) ** 2
        load *= random.lognormal(0, 0.3, load.shape) / np.cos(np.radians(lat))
        with netCDF4.Dataset(folder / f"scene-{n // 6:02d}.nc", "w") as file:
            file.title = "Synthetic retrieval"
            file.time_coverage_start = f"{START + timedelta(hours=n // 6):%Y-%m-%dT%H:%MZ}"
            file.createDimension("y", lon.shape[0])
            file.createDimension("x", lon.shape[1])
            fields = {"lon": (lon, "degrees_east"), "lat": (lat, "degrees_north")}
            for name, (values, unit) in (fields | {"ash_load": (load * (load > 0.2), "g/m2")}).items():
                file.createVariable(name, "f4", ("y", "x"), zlib=True).units = unit
                file[name][:] = values


def inputs(out: Path) -> Path:
    folder = out / "operations-inputs"
    for name, write in (("gfs", write_weather), ("scenes", write_scenes)):
        if not (folder / name).exists():
            (draft := folder / f"{name}.partial").mkdir(parents=True, exist_ok=True)
            write(draft)
            draft.rename(folder / name)
    return folder


def timed(folder: Path, given: Path, code: Path, author: Path, repeats: int) -> np.ndarray:
    """The rows of the first and a later cycle of the checkout `code`, on a recipe that the checkout `author` writes."""

    def ashda(checkout: Path, *words: object) -> Cost:
        return process([sys.executable, "-m", "ashda", *words], 1, folder, PYTHONPATH=str(checkout))

    def cycle(scenes: int, threads: int) -> list[float]:
        for scene in sorted((given / "scenes").iterdir())[len(list((folder / "scenes").iterdir())) : scenes]:
            shutil.copy(scene, folder / "scenes")
        began, cost = time.time(), ashda(code, "cycle", "recipe.yaml", "--out", "run", "--threads", threads)
        return [(folder / "run" / "latest").lstat().st_mtime - began, cost.wall, cost.cpu, cost.memory]

    def clear() -> None:
        for name in ("run", "scenes"):
            shutil.rmtree(folder / name, ignore_errors=True)
        (folder / "scenes").mkdir()

    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (folder / "gfs").symlink_to(given / "gfs")
    ashda(author, "new", "recipe.yaml", *NEW, "--scenes", "scenes/*.nc")
    clear()
    cycle(2, 2)  # compiles
    costs = []
    for _ in range(repeats):
        clear()
        costs.append((cycle(FIRST, 1), cycle(FIRST + 1, 2)))
    return np.median(costs, axis=0)


def cycles(options: Namespace) -> None:
    """Today's recipe asks for more than the release's: an umbrella, errors of the wind, airports, aviation files."""
    here, given = Path(__file__).resolve().parent.parent, inputs(options.out)
    cases = {"now": ("This code", here, here)}
    if release := options.release and options.release.resolve():
        cases["released-recipe"] = ("This code, on the release's recipe", here, release)
        cases["release"] = ("Release f4b9647", release, release)
    rows = []
    for name, (label, code, author) in cases.items():
        costs = timed(options.out / f"operations-{name}", given, code, author, options.repeats)
        for which, cost in zip(("First, one thread", "Later, two threads"), costs, strict=True):
            rows.append([label, which, *cost])
    table(["", "Cycle", "To `latest`, s", "With the history's products, s", "CPU, s", "GB"], rows)


if __name__ == "__main__":
    main(__doc__, {"cycles": cycles})
