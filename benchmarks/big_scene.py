"""Time and peak memory of reading one large swath: python benchmarks/big_scene.py [--side 5500] [--twin]

The scene is compressed NetCDF with 2-D coordinates, errors and cloud tops, the costliest layout.
It is written here and read in a fresh process, so that the peak is the reader's own.
"""

import argparse
import multiprocessing
import resource
import shutil
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np


def write(path: Path, side: int) -> None:
    units = {"lon": "degrees_east", "lat": "degrees_north", "ash_load": "g/m2", "ash_load_error": "g/m2"}
    units["cloud_top"] = "km"
    with netCDF4.Dataset(path, "w") as file:
        file.time_coverage_start = "2019-06-22T12:00Z"
        file.createDimension("y", side)
        file.createDimension("x", side)
        for name, unit in units.items():
            file.createVariable(name, "f4", ("y", "x"), zlib=True, complevel=1, chunksizes=(250, side))
            file[name].units = unit
        for row in range(0, side, 250):
            x, y = np.meshgrid(np.arange(side) / side, np.arange(row, min(row + 250, side)) / side)
            load = 5 * np.exp(-((x - 0.5) ** 2 + (y - 0.5) ** 2) / 0.02)
            fields = (152 + 50 * x + 5 * y, 37 + 24 * y + 2 * x, load, 0.3 * load, 8 + load)
            for name, values in zip(units, fields, strict=True):
                file[name][row : row + 250] = values


def read(paths: list[Path]) -> None:
    from ashda.core.grid import Grid
    from ashda.observations.options import ReadOptions
    from ashda.observations.scenes import collect

    start = time.perf_counter()
    cells = collect(paths, ReadOptions("ash", "column"), Grid(150, 210, 35, 65, 300, 150, 2e4, 50), 0, np.inf)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{cells.counts}\n{time.perf_counter() - start:.1f} s, peak memory {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=5500, help="pixels along each side, at least 250")
    parser.add_argument("--twin", action="store_true", help="add a copy, whose pixels must count once")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scenes = [Path(folder) / name for name in ["scene.nc", "twin.nc"][: 1 + options.twin]]
        write(scenes[0], options.side)
        for twin in scenes[1:]:
            shutil.copy(scenes[0], twin)
        reader = multiprocessing.get_context("spawn").Process(target=read, args=(scenes,))
        reader.start()
        reader.join()
        sys.exit(reader.exitcode)
