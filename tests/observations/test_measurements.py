from dataclasses import replace

import numpy as np
import pytest
from scene_standins import scene_times, utc

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.observations.options import ReadOptions
from ashda.observations.scenes import collect

T = utc(2010, 5, 18, 10)
GRID = Grid(-2, 8, 50, 54, 10, 4, 1e4, 10)
AIR, GROUND = ReadOptions("ash", "concentration"), ReadOptions("ash", "deposit")
FLIGHT = """Time,Latitude,Longitude,Altitude (ft),PM10 (µg/m³),PM2.5 (µg/m³),PM10 error (µg/m³)
2010-05-18 10:00,51.5,359.5,10000,200,50,20
2010-05-18 10:02,51.6,6.5,11000,-999,60,
2010-05-18 10:04,51.7,9.5,11000,100,30,10
2010-05-18 11:00,51.7,6.5,11000,100,30,10
"""


def write(tmp_path, text, name="t.csv"):
    (tmp_path / name).write_bytes(text.encode())
    return tmp_path / name


def test_aircraft(tmp_path):
    path = write(tmp_path, FLIGHT)
    assert scene_times(path, AIR) == [T, T + 120, T + 240, T + 3600]
    cells = collect([path], AIR, GRID, T - 1, T + 600)
    assert cells.column.tolist() == [11, 11, 18] and cells.lon.tolist() == [-0.5, -0.5, 6.5]
    assert cells.value == pytest.approx([50e-9, 200e-9, 60e-9])
    assert cells.cutoff.tolist() == [2.5e-6, 10e-6, 2.5e-6]
    assert cells.height == pytest.approx([3048, 3048, 3352.8])
    np.testing.assert_allclose(cells.error, [np.nan, 20e-9, np.nan])
    assert cells.counts == {"read": 8, "used": 3, "fill": 1, "outside the grid": 2, "outside the time window": 2}
    twice = collect([write(tmp_path, FLIGHT, "copy.csv"), path], AIR, GRID, T - 1, T + 600)
    assert twice.value.tolist() == cells.value.tolist() and twice.counts["duplicate"] == 3
    assert collect([path], replace(AIR, variable="PM10"), GRID, 0, T).cutoff.tolist() == [10e-6]
    assert collect([path], AIR, GRID, 0, 1).counts == {"read": 0, "used": 0}


def test_deposits_without_a_time_belong_to_the_end(tmp_path):
    path = write(tmp_path, "lon;lat;load [g/m2]\n1,5;51;250\n1,5;51;250\n")
    assert scene_times(path, GROUND) == [np.inf] and scene_times(path, replace(GROUND, time=T)) == [T]
    assert collect([path], GROUND, GRID, 0, T).counts["read"] == 0
    assert collect([path], GROUND, GRID, T, np.inf).value.tolist() == [0.25, 0.25]


def test_scattered_loads_are_averaged_in_their_cell(tmp_path):
    path = write(tmp_path, "lon,lat,so2_DU,qa\n0.1,50.2,10,1\n0.7,50.9,30,1\n3.3,52.1,-1,1\n5,53,9,0.1\n")
    cells = collect([path], ReadOptions("so2", "column", time=T, min_quality=0.5), GRID, 0, T)
    assert cells.column.tolist() == [2, 25] and cells.value == pytest.approx([20 * 28.6e-6, -28.6e-6], rel=1e-3)


def test_rounded_positions_are_not_taken_for_a_grid(tmp_path):
    places = np.random.default_rng(1).uniform(50, 54, (2000, 2))
    path = write(tmp_path, "lon,lat,load (g/m2)\n" + "".join(f"{x - 50:.2f},{y:.2f},1\n" for x, y in places))
    cells = collect([path], ReadOptions("ash", "column", time=T), GRID, 0, T)
    assert cells.counts["used"] > 1980 and cells.value == pytest.approx(1e-3)


def test_gridded_loads_fill_the_cells_that_they_cover(tmp_path):
    rows = [f"2010-05-18,10:00,{x + 0.5},{y + 50.5},{x}" for x in range(3) for y in range(3)]
    path = write(tmp_path, "\n".join(["date,time,lon,lat,ash load (g/m2)", *rows]))
    cells = collect([path], ReadOptions("ash", "column"), Grid(-2, 8, 50, 54, 20, 8, 1e4, 10), T - 1, T)
    assert len(cells.value) == 36 and cells.value == pytest.approx(np.floor(cells.lon) * 1e-3)


@pytest.mark.parametrize(
    ("text", "source", "cause"),
    [
        ("lon,lat,load\n1,51,2\n", GROUND, "no unit"),
        ("lon,lat,clasts (mm)\n1,51,2\n", GROUND, "no column gives"),
        ("lon,lat,load (g/m2)\n46,-122,2\n", GROUND, "line 2.*swapped"),
        ("lon,lat,load (g/m2)\n1,51,\n", GROUND, "every value"),
        ("lon,lat,load (g/m2)\n1,51,2\n", ReadOptions("ash", "column"), "no time"),
        ("lon,lat,pm10 (ug/m3)\n1,51,2\n", AIR, "no column 'height'"),
    ],
)
def test_refusals(tmp_path, text, source, cause):
    with pytest.raises(InputError, match=f"t.csv.*{cause}"):
        scene_times(write(tmp_path, text), source)


def test_st_helens(data):
    path = data / "st-helens-1980" / "sample_mpua.xy"
    source = replace(GROUND, columns=("lon", "lat", "value", "site"), units="kg/m2")
    cells = collect([path], source, Grid(-125, -110, 43, 50, 150, 70, 3e4, 10), 0, np.inf)
    expected = np.loadtxt(path, usecols=(0, 1, 2))
    np.testing.assert_allclose(np.c_[cells.lon, cells.lat, cells.value], sorted(expected.tolist()))
