"""Each observation is predicted at its own time."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import trials
import xarray as xr
from scene_standins import write_tropomi_scene
from trials import FROM_FILES, ONE_RUN, at, run

import ashda

DRIFT = Path(__file__).parents[2] / "benchmarks" / "cases" / "drift.yaml"
FAST = {
    "time.duration": "6 h",
    "grid": {"lon": [14, 24], "lat": [36, 39.6], "step": 0.2, "top": "16 km", "layers": 8},
    "weather.profile": [{"height": "0 km", "speed": "17 m/s", "from": "270 deg"}],
    "eruption.0.duration": "2 h",
    "twin.eruption.0.duration": "2 h",
    "ensemble.members": 32,
    "assimilation.start": at(6),
}
ALONE = {"twin": None, "ensemble": None, "assimilation": {"method": "insertion", "every": "3 h"}}


def l1(results):
    """The mean over the analyses at 6, 9 and 12 h."""
    load, truth = (results.fields[name][6:13:3] for name in ("so2_load", "so2_load_truth"))
    return float((abs(load - truth).sum(["lat", "lon"]) / truth.sum(["lat", "lon"])).mean())


def drawn(folder, first, every="3 h", wind_error="none"):
    """Without errors of the wind, the time from a scene to its analysis adds next to no doubt."""
    changes = {"observations.0.synthetic": {"start": f"2020-01-01T{first}Z", "every": every}, "output.maps": False}
    changes["ensemble.wind_error"] = wind_error
    changes["output.every"] = "1 h"  # so that the run stops between a scene and its analysis
    return trials.Results(ashda.run(DRIFT, folder / "out", threads=1, overrides=changes).folder)


@pytest.fixture(scope="module")
def on_the_hour(tmp_path_factory):
    return l1(drawn(tmp_path_factory.mktemp("on-the-hour"), "06:00"))


@pytest.mark.parametrize("first", ["04:40", "07:20"])
@pytest.mark.thorough(after=1)
def test_scenes_off_the_hour_serve_as_well_as_on_it(tmp_path, on_the_hour, first):
    results = drawn(tmp_path, first)
    assert l1(results) < on_the_hour + 0.02 < 0.08
    analysis, prior = (results.rmse(stage, "assimilated", species="so2") for stage in ("analysis", "prior"))
    assert (analysis < prior).all()


@pytest.mark.thorough
def test_scenes_every_ten_minutes_share_their_analyses_and_rows_of_scores(tmp_path, on_the_hour):
    results = drawn(tmp_path, "04:40", "10 min", wind_error={})
    assert len(results.fields["time"]) == 16 and len(results.rmse("analysis", "assimilated", species="so2")) == 4
    assert results.counts.query("unit == 'pixels' and fate == 'used'")["count"].tolist()[:3] == [18 * 170 * 60] * 3
    assert l1(results) < on_the_hour + 0.02


@pytest.fixture(scope="module")
def frequent(tmp_path_factory):
    """One run that stops every 20 minutes, with grains that also fall."""
    output = {"output.every": "20 min", "output.concentration": True, "time.duration": "8 h"}
    return run(tmp_path_factory.mktemp("frequent"), FAST, ONE_RUN, FALLING, output).fields


FALLING = {"species.ash.bins.1": {"diameter": "150 um", "fraction": 0.5}, "species.ash.bins.0.fraction": 0.5}
TIMES = pd.to_datetime(["2020-01-01T02:00", "2020-01-01T04:20"])


@pytest.mark.parametrize(("kind", "unit"), [("concentration", "kg/m3"), ("deposit", "kg/m2")])
def test_points_are_predicted_as_a_run_that_stops_at_their_times_has_them(tmp_path, frequent, kind, unit):
    rows = []
    for time in TIMES:
        place = frequent[f"ash_{kind}"].sel(time=time).to_series()
        rows.append(
            dict(zip(place.index.names, place.idxmax(), strict=True)) | {"time": time, f"{kind} ({unit})": place.max()}
        )
    pd.DataFrame(rows).rename(columns={"height": "height (m)"}).to_csv(tmp_path / "points.csv", index=False)
    feed = {"observations": [{"files": "points.csv", "kind": kind, "use": "verify"}]}
    points = run(tmp_path, FAST, FALLING, ALONE, feed).points.sort_values("time")
    assert points["time"].dt.tz_localize(None).tolist() == TIMES.tolist()
    np.testing.assert_allclose(points["free"], points["observed"], rtol=0.05)


def test_loads_of_two_times_in_one_table_are_two_scenes(tmp_path, frequent):
    loads = frequent["ash_load"].sel(time=TIMES).to_series().rename("load (kg/m2)")
    loads.to_csv(tmp_path / "loads.csv")
    feed = {"observations": [{"files": "loads.csv", "use": "verify", "detection_limit": "0.01 g/m2"}]}
    results = run(tmp_path, FAST, FALLING, ALONE, feed, {"output.scenes": True})
    assert results.rmse("free", "withheld").item() < 0.05 * np.sqrt((loads**2).mean())
    kept = xr.load_dataset(tmp_path / "out/gridded-scenes/ash-20200101T0200Z.nc")["ash_mass_loading"]
    np.testing.assert_allclose(kept[0], frequent["ash_load"].sel(time=TIMES[0]), atol=1e-5)


def test_the_lines_of_a_slow_swath_are_predicted_at_their_own_times(tmp_path):
    """It scans from south to north in 160 minutes, and so is over the cloud long before its middle."""
    output = {"output.every": "10 min", "time.duration": "5 h", "grid.lat": [37, 43], "grid.step": 0.25}
    loads = run(tmp_path / "truth", FAST, ONE_RUN, output).fields["ash_load"]
    minutes = 100 + 160 * (loads["lat"] - 37) / 6
    scanned = loads.interp(time=np.datetime64("2020-01-01") + (60 * minutes).round().astype("timedelta64[s]"))
    (tmp_path / "scenes").mkdir()
    lon, lat = loads["lon"].values, loads["lat"].values
    write_tropomi_scene(tmp_path / "scenes/swath.nc", lon, lat, trials.START + 60 * minutes.values, scanned.values)
    gas = {"species": {"so2": {}}, "eruption.0.rate": {"so2": "1e4 kg/s"}, "output.every": "3 h"}
    feed = {"observations": [{"files": "scenes/*", "use": "verify", "detection_limit": "0.01 g/m2"}]}
    results = run(tmp_path, FAST, ALONE, output, gas, feed)
    assert results.rmse("free", "withheld", species="so2").item() < 0.15 * float(np.sqrt((scanned**2).mean()))


def test_many_scenes_without_a_step_between_analyses_give_a_warning(tmp_path, capsys):
    trials.deliver(tmp_path, *np.arange(12) / 4 + 1)
    assert trials.command("check", trials.write_recipe(tmp_path, FROM_FILES, {"assimilation.every": None})) == 0
    assert "assimilation.every" in capsys.readouterr().err
