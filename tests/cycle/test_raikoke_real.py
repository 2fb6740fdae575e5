"""recipes/raikoke-real.yaml, shrunk, on a mock of the services and on stand-ins for the files that it names."""

import re

import mock_archives
import numpy as np
import pytest
from scene_standins import utc, write_fall3d_scene, write_tropomi_scene
from weather_standins import write_era5, write_gfs

import ashda
from ashda.cli import main
from ashda.recipe.new.examples import FOLDER
from ashda.recipe.schema import Recipe
from ashda.weather.files import open_files

START, SEEN = utc(2019, 6, 21, 18), utc(2019, 6, 22, 12)
MASS, SPEED, RADIUS = 0.6e9, 15.0, 6371e3
CENTRE = 153.25 + np.degrees(SPEED * 11 * 3600 / (RADIUS * np.cos(np.radians(48.292))))  # 11 h downwind
SMALL = [
    "time.duration=18 h",
    "grid={lon: [150, 174], lat: [42, 55], step: 0.5, top: 20 km, layers: 10}",
    "ensemble.members=24",
    "output.maps=false",
]
RECIPE = FOLDER / "raikoke-real.yaml"
LON, LAT, LEVELS = np.arange(148, 178, 2), np.arange(40, 60, 2), (1000, 500, 200, 100, 50)


def westerly(time, lon, lat, height):
    return SPEED, 0.0


def era5(folder):
    write_era5(folder / "era5.nc", LON, LAT, START + 6 * 3600 * np.arange(4), westerly, LEVELS)


def gfs(folder):
    for step in (0, 6, 12, 18):
        write_gfs(folder / f"gfs.0p25.2019062118.f{step:03d}.grib2", LON, LAT, START, step, westerly, LEVELS)


def cloud(lon, lat, centre):
    x, y = RADIUS * np.radians([(lon - centre) * np.cos(np.radians(lat)), lat - 48.292])
    return MASS * np.exp(-(x**2 + y**2) / (2 * 80e3**2)) / (2 * np.pi * 80e3**2)


def command(name, folder, settings):
    options = ["--data", folder, *(["--out", folder / "out", "--threads", 1] if name == "run" else [])]
    return main([name, str(RECIPE), *map(str, options), *(word for one in settings for word in ("--set", one))])


def himawari():
    """The setting that puts the recipe's commented observations in place of TROPOMI's."""
    (lines,) = re.findall(r"(?m)^  # - name: Himawari-8.*\n(?:  #   .*\n)+", RECIPE.read_text(encoding="utf-8"))
    return "observations=" + re.sub(r"(?m)^  # ", "", lines)


def test_fetch_and_run_are_all_that_it_needs(tmp_path, monkeypatch, capsys):
    settings = [*SMALL, "time.duration=33 h", "grid.lon=[150, 170]", "grid.lat=[44, 53]"]
    assert command("run", tmp_path, settings) == 2 and "run `ashda fetch`" in capsys.readouterr().err

    # The mock's wind is 8.4 m/s on average, and the cloud is a day old. Its swath lies across 01:30, where the window
    # of one analysis ends and that of the next begins.
    centre = 153.25 + np.degrees(8.4 * 24.5 * 3600 / (RADIUS * np.cos(np.radians(48.292))))
    lon, lat = np.arange(150.05, 170, 0.1), np.arange(44.05, 53, 0.1)
    times, load = utc(2019, 6, 23, 1, 30) + 18 * (lat - 48.292), cloud(*np.meshgrid(lon, lat), centre)
    scene = write_tropomi_scene(tmp_path / "scene.nc", lon, lat, times, load / 0.8)  # so that the 15 km column is true
    beside = write_tropomi_scene(tmp_path / "beside.nc", lon + 25, lat, times - 6090, 0 * load)  # it misses the grid
    with mock_archives.serving(monkeypatch) as mock:
        mock.bucket.add("OFFL", 8763)
        names = [mock.bucket.add("RPRO", n, content=file.read_bytes()) for n, file in ((8762, beside), (8763, scene))]
        mock.bucket.add("RPRO", 8756)  # over the Atlantic
        assert command("fetch", tmp_path, settings) == 0
    printed = capsys.readouterr().out
    assert "ERA5 to download: 12 files" in printed and "TROPOMI to download: 2 files" in printed
    assert sorted(path.name for path in (tmp_path / "raikoke-2019/tropomi").iterdir()) == names
    place = utc(2019, 6, 22, 6), np.array([160.0]), np.array([50.0]), np.array([15e3])
    air = open_files(sorted((tmp_path / "raikoke-2019/weather").iterdir())).sample(*place)
    assert (air.u[0, 0], air.v[0, 0]) == pytest.approx((8 + np.sin(np.radians(160)) + 0.3 + 0.5, 0.02), abs=1e-3)

    assert command("run", tmp_path, settings) == 0
    fields = ashda.open_run(tmp_path / "out").fields
    halves = (fields["so2_load_observed"] * fields["cell_area"]).sum(("lat", "lon")).values[-2:]
    assert halves.min() > 0.3 * MASS and halves.sum() == pytest.approx(MASS, rel=0.03)
    last = fields.isel(time=-1)
    mass, free = (last[name] * last["cell_area"] for name in ("so2_load", "so2_load_free"))
    assert float(free.sum()) > 2 * MASS and float(mass.sum()) == pytest.approx(MASS, rel=0.3)


@pytest.mark.parametrize("write_weather", [era5, gfs])
@pytest.mark.thorough
def test_the_analysis_finds_the_cloud_in_the_papers_retrieval(tmp_path, write_weather):
    (tmp_path / "raikoke-2019/weather").mkdir(parents=True)
    write_weather(tmp_path / "raikoke-2019/weather")
    lon, lat = np.meshgrid(np.arange(150.05, 175, 0.1), np.arange(55.95, 41, -0.1))
    load = cloud(lon, lat, CENTRE)
    write_fall3d_scene(tmp_path / "raikoke-2019/raikoke-2019.sat.nc", lon, lat, SEEN, load, "SO2", 12e3)

    assert command("run", tmp_path, [*SMALL, himawari()]) == 0
    last = ashda.open_run(tmp_path / "out").fields.isel(time=-1)
    mass, free = (last[name] * last["cell_area"] for name in ("so2_load", "so2_load_free"))
    assert float(free.sum()) > 2 * MASS and float(mass.sum()) == pytest.approx(MASS, rel=0.3)
    assert float((mass * last["lon"]).sum() / mass.sum()) == pytest.approx(CENTRE, abs=0.7)


def test_it_is_the_twins_experiment():
    real, twin = (Recipe.load(FOLDER / f"{name}.yaml").keys for name in ("raikoke-real", "raikoke"))
    assert real.twin is None
    for key in ("time", "grid", "volcano", "species", "eruption", "physics", "ensemble", "assimilation"):
        assert getattr(real, key) == getattr(twin, key)
