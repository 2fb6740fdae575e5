import netCDF4
import numpy as np
import pytest
from scene_standins import put, scene_times, utc

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.observations.options import ReadOptions
from ashda.observations.scenes import collect

T = utc(2025, 3, 10, 6)


def unwritten(path, shape, chunks=None, name="ash_load"):
    file = netCDF4.Dataset(path, "w")
    for axis, size in zip(("time", "lat", "lon"), shape, strict=True):
        file.createDimension(axis, size)
        file.createVariable(axis, "f4", (axis,), zlib=True)
    file.createVariable(name, "f4", ("time", "lat", "lon"), zlib=True, chunksizes=chunks)
    return file


@pytest.mark.parametrize(("kind", "name"), [("column", "ash_load"), ("outline", "ash_mask")])
@pytest.mark.parametrize(
    ("shape", "chunks", "cause"),
    [
        ((1, 30_000, 30_000), None, "pixels per image"),
        ((1, 20_000, 20_000), None, "nearly all unwritten"),
        ((900, 1000, 1000), None, "nearly all unwritten"),
        ((90_000, 2, 2), None, "nearly all unwritten"),
        ((1, 1000, 1000), (1, 1, 1), "1,000,000 chunks"),
    ],
)
def test_a_file_that_claims_more_than_it_holds_is_refused_unread(tmp_path, shape, chunks, cause, kind, name):
    unwritten(tmp_path / "a", shape, chunks, name).close()
    with pytest.raises(InputError, match=cause):
        scene_times(tmp_path / "a", ReadOptions("ash", kind, time=T, units="g/m2"))


def test_huge_chunks_and_corners_are_refused_unread(tmp_path):
    with unwritten(tmp_path / "a", (None, 2, 2), (10**8, 2, 2)) as file:
        file["time"][0] = 0
    with unwritten(tmp_path / "b", (1, 2, 2)) as file:
        file["ash_load"][:], file["lon"][:], file["lat"][:] = 1, [0, 1], [0, 1]
        sizes = [file.createDimension(name, size) for name, size in (("n", 10**9), ("corner", 4))]
        for axis in ("lon", "lat"):
            file.createVariable(f"{axis}_bounds", "f4", sizes, zlib=True)
    for name, cause in (("a", "chunks of shape"), ("b", "does not fit")):
        with pytest.raises(InputError, match=cause):
            scene_times(tmp_path / name, ReadOptions("ash", "column", time=T, units="g/m2"))


def test_one_seen_pixel_in_a_sparse_scene_is_found(tmp_path):
    with unwritten(tmp_path / "a", (1, 2000, 2000), (1, 250, 250)) as file:
        file["ash_load"][0, -1, -1] = 1
    assert scene_times(tmp_path / "a", ReadOptions("ash", "column", time=T, units="g/m2")) == [T]


def test_a_very_wide_image_is_read_by_columns(tmp_path):
    lon = 10 + (np.arange(100_002) + 0.5) / 50_001
    with netCDF4.Dataset(tmp_path / "a", "w") as file:
        put(file, "lon", ("x",), lon, "f8")
        put(file, "lat", ("y",), [40.5, 41.5])
        put(file, "ash_load", ("y", "x"), [lon // 1, lon // 1 + 10], units="kg/m2")
    cells = collect([tmp_path / "a"], ReadOptions("ash", "column", time=T), Grid(10, 12, 40, 42, 2, 2, 2e4, 10), 0, T)
    assert cells.value == pytest.approx([10, 11, 20, 21])
