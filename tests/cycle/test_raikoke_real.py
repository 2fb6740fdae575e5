"""recipes/raikoke-real.yaml, shrunk, on stand-ins for the files that it names."""

import numpy as np
import pytest
from scene_standins import utc, write_fall3d_scene
from weather_standins import write_era5, write_gfs

import ashda
from ashda.cli import main
from ashda.recipe.new.examples import FOLDER
from ashda.recipe.schema import Recipe

START, SEEN = utc(2019, 6, 21, 18), utc(2019, 6, 22, 12)
MASS, SPEED, RADIUS = 0.6e9, 15.0, 6371e3
CENTRE = 153.25 + np.degrees(SPEED * 11 * 3600 / (RADIUS * np.cos(np.radians(48.292))))  # 11 h downwind
SMALL = [
    "time.duration=18 h",
    "grid={lon: [150, 174], lat: [42, 55], step: 0.5, top: 20 km, layers: 10}",
    "ensemble.members=24",
    "output.maps=false",
]
LON, LAT, LEVELS = np.arange(148, 178, 2), np.arange(40, 60, 2), (1000, 500, 200, 100, 50)


def westerly(time, lon, lat, height):
    return SPEED, 0.0


def era5(folder):
    write_era5(folder / "era5.nc", LON, LAT, START + 6 * 3600 * np.arange(4), westerly, LEVELS)


def gfs(folder):
    for step in (0, 6, 12, 18):
        write_gfs(folder / f"gfs.0p25.2019062118.f{step:03d}.grib2", LON, LAT, START, step, westerly, LEVELS)


@pytest.mark.parametrize("write_weather", [era5, gfs])
def test_the_analysis_finds_the_retrieved_cloud(tmp_path, write_weather):
    (tmp_path / "raikoke-2019/weather").mkdir(parents=True)
    write_weather(tmp_path / "raikoke-2019/weather")
    lon, lat = np.meshgrid(np.arange(150.05, 175, 0.1), np.arange(55.95, 41, -0.1))
    x, y = RADIUS * np.radians([(lon - CENTRE) * np.cos(np.radians(lat)), lat - 48.292])
    load = MASS * np.exp(-(x**2 + y**2) / (2 * 80e3**2)) / (2 * np.pi * 80e3**2)
    write_fall3d_scene(tmp_path / "raikoke-2019/raikoke-2019.sat.nc", lon, lat, SEEN, load, "SO2", 12e3)

    options = ["--data", tmp_path, "--out", tmp_path / "out", "--threads", 1]
    options += [word for setting in SMALL for word in ("--set", setting)]
    assert main(["run", str(FOLDER / "raikoke-real.yaml"), *map(str, options)]) == 0
    last = ashda.open_run(tmp_path / "out").fields.isel(time=-1)
    mass, free = (last[name] * last["cell_area"] for name in ("so2_load", "so2_load_free"))
    assert float(free.sum()) > 2 * MASS and float(mass.sum()) == pytest.approx(MASS, rel=0.3)
    assert float((mass * last["lon"]).sum() / mass.sum()) == pytest.approx(CENTRE, abs=0.7)


def test_it_is_the_twins_experiment():
    real, twin = (Recipe.load(FOLDER / f"{name}.yaml").keys for name in ("raikoke-real", "raikoke"))
    assert real.twin is None
    for key in ("time", "grid", "volcano", "species", "eruption", "physics", "ensemble", "assimilation"):
        assert getattr(real, key) == getattr(twin, key)
