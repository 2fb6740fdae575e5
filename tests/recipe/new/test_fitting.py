from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import ashda
from ashda.cli import main
from ashda.core.atmosphere import pressure_altitude
from ashda.core.team import Team
from ashda.cycle.building.parts import build_cycle
from ashda.io.times import iso
from ashda.recipe.schema import Recipe

ETNA = ["--volcano", "Etna", "--start", "2020-01-01T01:30Z"]


def weather(folder, hours=(0, 3, 6), lon=(13.0, 18.0), lat=(36.0, 39.5), highest=50, members=0):
    """A west wind of 10 m/s in the standard atmosphere, up to the level of `highest` hPa."""
    axes = {"number": np.arange(members)} if members else {}
    axes |= {
        "time": np.datetime64("2020-01-01", "ns") + (60 * np.array(hours)).astype("m8[m]"),
        "level": ("level", [1000.0, 700.0, highest], {"units": "hPa"}),
        "latitude": ("latitude", np.linspace(*lat, 4), {"units": "degrees_north"}),
        "longitude": ("longitude", np.linspace(*lon, 4), {"units": "degrees_east"}),
    }
    ones = np.ones([members] * bool(members) + [len(hours), 3, 4, 4], "f4")
    winds = {name: (list(axes), speed * ones, {"units": "m s-1"}) for name, speed in (("u", 10), ("v", 0))}
    xr.Dataset(winds, axes).to_netcdf(path := folder / "met.nc")
    return str(path)


def new(folder, *options, **files):
    """A recipe that a run accepts."""
    assert (
        main(["new", str(file := folder / "case" / "new.yaml"), *options, "--weather", weather(folder, **files)]) == 0
    )
    build_cycle(recipe := Recipe.load(file), Team())
    return recipe


def test_a_name_and_weather_on_disk_give_a_briefing(tmp_path, capsys):
    recipe = new(tmp_path, *ETNA, hours=(0, 3))
    keys, told = recipe.keys, capsys.readouterr().out
    assert (keys.grid.lon, keys.grid.lat) == ((13, 18), (36, 39.5)) and "grid is cut" in told
    assert iso(keys.time.last) == "2020-01-01T03:00Z" and keys.operations.forecast == 7200 and "cut to 2 h" in told
    small = "--set", "ensemble.members=2", "--set", "output.maps=false", "--threads", "1"
    assert main(["run", str(tmp_path / "case/new.yaml"), "--out", str(tmp_path / "out"), *small]) == 0
    with ashda.open_run(tmp_path / "out") as run:
        rate = 0.05 * run.members["rate"].mean()
        assert 25 <= rate <= 2500 and run.budget.emitted.iloc[-1] == pytest.approx(rate * 5400, rel=1e-3)
        assert any("LICC" in name for name in run.impacts["place"])  # Catania
    briefing = (tmp_path / "out/report.html").read_text("utf-8").partition('<div id="details">')[0]
    assert all(words in briefing for words in ("<h1>Etna", "From 1 Jan 01:30", "met.nc", "Only the fine 5 %"))


def test_the_top_and_the_members_columns_stay_under_the_weathers(tmp_path, capsys):
    keys = new(tmp_path, *ETNA, "--size", "large", highest=250).keys
    assert keys.grid.top == (pressure_altitude(25e3) + 5000) // 1000 * 1000 and "top is cut" in capsys.readouterr().out
    assert keys.eruption[0].top == 13330


def test_the_run_starts_with_the_weather_and_ends_at_a_gap(tmp_path, capsys):
    period = new(tmp_path, *ETNA, "--period", "40 h", hours=(1.25, 4, 7, 48)).keys.time
    assert (iso(period.start), iso(period.last)) == ("2020-01-01T01:30Z", "2020-01-01T07:00Z")
    assert "gap" in capsys.readouterr().out


def test_weather_across_the_date_line_in_other_longitudes(tmp_path):
    options = "--volcano", "Kasatochi", "--ashfall", "--start", "2020-01-01"
    assert new(tmp_path, *options, lon=(178.0, 187.0), lat=(50.0, 53.0)).keys.grid.lon == (-182, -173)


def test_an_ensemble_is_taken_whole(tmp_path):
    assert new(tmp_path, *ETNA, members=2).keys.weather.member == "all"


@pytest.mark.parametrize(
    ("options", "files", "said"),
    [
        (["--volcano", "Etna"], {}, "it holds 2020-01-01T00:00Z to 2020-01-01T06:00Z"),
        (ETNA, {"hours": (0, 24, 27)}, "gap"),
        (ETNA, {"hours": (1.5,)}, "holds only"),
        (ETNA, {"lon": (15.1, 20.0)}, "does not cover the vent"),
        ([*ETNA, "--size", "large"], {"highest": 500}, "higher levels"),
    ],
)
def test_weather_that_misses_the_eruption_is_refused(tmp_path, capsys, options, files, said):
    assert main(["new", str(file := tmp_path / "new.yaml"), *options, "--weather", weather(tmp_path, **files)]) == 2
    assert said in capsys.readouterr().err and not file.exists()


def test_files_that_are_yet_to_come_are_named_and_not_fitted(tmp_path, capsys):
    assert main(["new", str(tmp_path / "new.yaml"), *ETNA, "--weather", str(Path(tmp_path, "later/*"))]) == 0
    told = capsys.readouterr()
    assert "not fitted" in told.out and "No file matches" in told.err


def test_weather_of_another_date_is_refused_unless_it_is_held_steady(tmp_path, capsys):
    later = "--volcano", "Etna", "--start", "2024-07-04T16:00Z"
    assert main(["new", str(tmp_path / "other.yaml"), *later, "--weather", weather(tmp_path)]) == 2
    assert "holds 2020-01-01T00:00Z to" in (told := capsys.readouterr().err) and "--steady" in told
    keys = new(tmp_path, *later, "--steady").keys
    assert keys.weather.steady and keys.grid.lon == (13, 18) and keys.time.last - keys.time.start == 48 * 3600
    assert "weather of 2020-01-01T00:00Z is held throughout" in capsys.readouterr().out
    assert main(["new", str(tmp_path / "other.yaml"), *later, "--steady"]) == 2
