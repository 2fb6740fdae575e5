"""`ashda cycle`, against one `ashda run` that has all the news from the start."""

import gzip
import shutil

import numpy as np
import pytest
import trials
import xarray as xr
from cycles import SHORT, cycle, names, one_run, status
from trials import ASHDA, FROM_FILES, HOUR, START, Results, assert_identical, at, command, deliver
from weather_standins import write_era5, write_gfs

SECOND_PHASE = {"start": at(5), "duration": "2 h", "top": "9 km", "rate": {"ash": "5e3 kg/s"}}


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return one_run(tmp_path_factory.mktemp("reference"))


def test_cycling_equals_one_run(in_order, reference):
    assert_identical(in_order / "out", reference)
    assert names(in_order / "out/forecasts") == [f"20200101T{hour:02}00Z" for hour in (3, 6, 9)]


@pytest.mark.thorough
def test_a_scene_from_before_a_checkpoint_is_predicted_at_its_time_though_its_analysis_is_still_to_come(tmp_path):
    hourly = {"time.duration": "6 h", "output.every": "1 h"}
    deliver(tmp_path, 3)
    assert cycle(tmp_path, hourly, until=5) == 0
    deliver(tmp_path, 4.75)
    assert cycle(tmp_path, hourly, until=5) == cycle(tmp_path, hourly, until=6) == 0
    assert_identical(tmp_path / "out", one_run(tmp_path, hourly, hours=(3, 4.75)))


def test_errors_of_the_wind_may_be_switched_off_in_a_live_run_but_not_changed(cycled, capsys):
    assert cycle(cycled, {"ensemble.wind_error": {"length": "200 km"}}) == 2
    assert "ensemble.wind_error differs" in capsys.readouterr().err
    assert "wind_correction_u" in Results(cycled / "out/latest").fields
    assert cycle(cycled, {"ensemble.wind_error": "none"}) == 0
    assert "wind_correction_u" not in Results(cycled / "out/latest").fields


@pytest.mark.parametrize("method", ["enkf", "gnc"])
@pytest.mark.thorough(after=1)
def test_a_twin_cycles_to_given_times_and_never_goes_back(tmp_path, method, capsys):
    twin = {key: trials.keys()[key] for key in FROM_FILES} | {"time.duration": "6 h"}
    changes = {"assimilation.method": method, "verification.forecast": {"length": "3 h"}}
    for hour in (4, 20, 2):
        assert cycle(tmp_path, twin, changes, until=hour) == 0
    assert f"has already reached {at(6)}" in capsys.readouterr().err
    assert names(tmp_path / "out/forecasts") == ["20200101T0300Z", "20200101T0600Z"]
    assert_identical(tmp_path / "out", one_run(tmp_path, twin, changes))
    forecast = Results(tmp_path / "out/latest")
    np.testing.assert_allclose(forecast.mass("ash_load_deterministic"), forecast.mass("ash_load"), rtol=0.02)


def test_the_forecast_starts_from_the_analysis_and_keeps_its_mass(in_order):
    analysis, forecast = Results(in_order / "out"), Results(in_order / "out/latest")
    assert list(forecast.fields["time"].dt.hour) == [9, 12]
    np.testing.assert_array_equal(forecast.fields["ash_load"][0], analysis.fields["ash_load"][-1])
    np.testing.assert_allclose(forecast.mass("ash_load_deterministic"), forecast.mass("ash_load"), rtol=0.02)
    trials.assert_budget_closes(forecast)


def test_status_and_log_serve_monitoring(in_order):
    wanted = {"state": "idle", "error": None, "time": at(9), "analysed": at(9), "forecast_until": at(12)}
    assert status(in_order).items() >= (wanted | {"scenes": 3, "set_aside": []}).items()
    assert (in_order / "out" / status(in_order)["forecast"]).samefile(in_order / "out/latest")
    assert (in_order / "out/ashda.log").read_text().count("Issued") == 3


@pytest.mark.parametrize(("late", "every"), [(6, "3 h"), (3, None)])
@pytest.mark.thorough(after=1)
def test_a_late_scene_rewinds(tmp_path, late, every, capsys):
    changes = {"assimilation.every": every, "output.every": "9 h"}
    deliver(tmp_path, *{3, 6, 9} - {late})
    assert cycle(tmp_path, changes) == 0
    deliver(tmp_path, late)
    assert cycle(tmp_path, changes) == 0
    assert f"{late:02}.nc came late" in capsys.readouterr().err
    assert_identical(tmp_path / "out", one_run(tmp_path, changes))
    assert (tmp_path / "out/latest").resolve().name == "20200101T0900Z-2"


def test_old_checkpoints_go_and_a_scene_before_them_is_skipped(tmp_path, capsys):
    deliver(tmp_path, 6)
    assert cycle(tmp_path, {"operations.keep": 2}) == 0
    deliver(tmp_path, 3, 9)
    assert cycle(tmp_path, {"operations.keep": 2}) == 0
    assert "03.nc is older than every checkpoint" in capsys.readouterr().err
    assert names(tmp_path / "out/checkpoints") == ["20200101T0600Z", "20200101T0900Z"]
    assert_identical(tmp_path / "out", one_run(tmp_path, hours=(6, 9)))


def test_no_scene_is_assimilated_twice(tmp_path, reference, capsys):
    deliver(tmp_path, 3, 6, 9)
    scenes = tmp_path / "scenes"
    assert cycle(tmp_path) == 0
    shutil.copy(scenes / "06.nc", scenes / "copy.nc")
    (scenes / "03.nc").rename(scenes / "renamed.nc")
    assert cycle(tmp_path) == 0
    assert "nothing new" in capsys.readouterr().out and len(names(tmp_path / "out/forecasts")) == 1
    assert_identical(tmp_path / "out", reference)
    (scenes / "09.nc.gz").write_bytes(gzip.compress((scenes / "09.nc").read_bytes()))
    assert cycle(tmp_path) == 0
    xr.testing.assert_equal(Results(tmp_path / "out").fields, Results(reference).fields)


def spoil_values(path):
    """Sound axes, and values that do not match their checksum."""
    scene = xr.load_dataset(path, decode_times=False)
    scene.to_netcdf(path, encoding={"ash_load": {"fletcher32": True}})
    row = scene["ash_load"].values[14].tobytes()
    path.write_bytes(path.read_bytes().replace(row, row[::-1]))


@pytest.mark.parametrize(
    "spoil", [lambda path: path.write_bytes(path.read_bytes()[:6000]), spoil_values], ids=["half", "values"]
)
@pytest.mark.thorough(after=1)
def test_a_bad_scene_is_set_aside_until_it_is_whole(tmp_path, reference, spoil, capsys):
    deliver(tmp_path, 3, 6, 9)
    spoil(tmp_path / "scenes/06.nc")
    assert cycle(tmp_path) == 0
    assert "Set aside" in capsys.readouterr().err and "06.nc" in (tmp_path / "out/ashda.log").read_text()
    assert_identical(tmp_path / "out", one_run(tmp_path, hours=(3, 9)))
    assert status(tmp_path)["time"] == at(9) and "06.nc" in "".join(status(tmp_path)["set_aside"])
    deliver(tmp_path, 6)
    assert cycle(tmp_path) == 0 and status(tmp_path)["set_aside"] == []
    assert_identical(tmp_path / "out", reference)


def test_newer_weather_replaces_older(tmp_path, capsys):
    axes, levels = (np.arange(10, 30, 3), np.arange(30, 48, 3)), (1000, 500, 200, 70)
    changes = trials.ONE_RUN | {"weather": {"files": "gfs/*"}, "grid.step": 0.125}

    def drift():
        load = Results(tmp_path / "out/latest").fields["ash_load"]
        centre = [(load * load[axis]).sum(["lat", "lon"]) / load.sum(["lat", "lon"]) for axis in ("lon", "lat")]
        metres = np.radians(np.diff(centre)[:, 0]) * trials.RADIUS * [np.cos(np.radians(37.75)), 1]
        return metres / (3 * HOUR)

    (tmp_path / "gfs").mkdir()
    write_gfs(tmp_path / "gfs/old", *axes, START, [0, 6, 12], lambda *_: (10, 0), levels)
    assert cycle(tmp_path, changes, until=6) == 0
    np.testing.assert_allclose(drift(), [10, 0], atol=0.5)
    write_gfs(tmp_path / "gfs/new", *axes, START + 6 * HOUR, [0, 6], lambda *_: (0, 10), levels)
    (tmp_path / "gfs/newest").write_bytes((tmp_path / "gfs/new").read_bytes()[:100])
    assert cycle(tmp_path, changes, until=6) == 0
    np.testing.assert_allclose(drift(), [0, 10], atol=0.5)
    assert "Set aside" in capsys.readouterr().err


def test_weather_that_ends_early_shortens_the_forecast(tmp_path, capsys):
    times = START + HOUR * np.array([0, 4])
    write_era5(tmp_path / "w.nc", [10, 20, 30], [30, 40, 50], times, lambda *_: (10, 0), (1000, 500, 70))
    assert cycle(tmp_path, {"weather": {"files": "w.nc"}}, until=3) == 0
    assert status(tmp_path)["forecast_until"] == at(4) and "The weather ends" in capsys.readouterr().err
    assert cycle(tmp_path, {"weather": {"files": "w.nc"}}, until=6) == 2
    assert status(tmp_path)["state"] == "failed" and (tmp_path / "out/latest/fields.nc").is_file()


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"eruption.0.duration": "9 h"}, {"eruption.0.duration": "5 h"}),
        ({"eruption.0.duration": "9 h"}, {"eruption.0.duration": "2 h"}),
        ({}, {"eruption.1": SECOND_PHASE}),
        ({"ensemble.perturb.top.each": "phase"}, {"eruption.1": SECOND_PHASE | {"start": at(2)}}),
        ({"ensemble.perturb.duration": {"uniform": "50 %"}}, {"eruption.0.duration": "3.5 h"}),
    ],
    ids=["ended", "ended-long-ago", "added", "added-with-own-draws", "ended-with-spread"],
)
@pytest.mark.thorough(after=1)
def test_an_amended_eruption_gives_the_run_that_knew_it(tmp_path, before, after):
    deliver(tmp_path, 3, 6)
    assert cycle(tmp_path, before) == 0
    deliver(tmp_path, 9)
    assert cycle(tmp_path, before, after) == 0
    cycled, whole = Results(tmp_path / "out"), Results(one_run(tmp_path, before, after))
    xr.testing.assert_equal(cycled.fields, whole.fields)
    xr.testing.assert_allclose(cycled.source, whole.source, rtol=1e-12)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"grid.step": 1}, "grid"),
        ({"ensemble.members": 13}, "ensemble"),
        ({"species.ash.bins.0.diameter": "20 um"}, "species"),
        ({"volcano.lon": 16}, "volcano"),
        ({"time.start": "2019-12-31T21:00Z"}, "time.start"),
    ],
)
def test_a_change_that_the_state_cannot_take_is_refused(cycled, reference, change, named, capsys):
    assert cycle(cycled, change) == 2
    assert f"tiny.yaml: {named}" in capsys.readouterr().err and status(cycled)["state"] == "failed"
    assert len(names(cycled / "out/checkpoints")) == 4
    assert_identical(cycled / "out", reference)


def test_an_amendment_before_the_oldest_checkpoint_is_refused(tmp_path, capsys):
    assert cycle(tmp_path, {"operations.keep": 1}, until=6) == 0
    assert cycle(tmp_path, {"operations.keep": 1, "eruption.0.top": "9 km"}, until=9) == 2
    assert f"eruption now differs from {at(0)}" in capsys.readouterr().err


def test_watching_takes_the_news_and_keeps_other_cycles_out(tmp_path, reference, capsys):
    recipe = trials.write_recipe(tmp_path, SHORT)
    words = "cycle", recipe, "--out", tmp_path / "out"
    with trials.started(*ASHDA, *words, "--watch", "--threads", 1) as watcher:
        trials.wait_for(lambda: status(tmp_path).get("time") == at(0), watcher)
        assert command(*words) == 2 and "Another ashda is working" in capsys.readouterr().err
        trials.write_recipe(tmp_path / "edited", SHORT, {"grid.stepp": 1}).replace(recipe)
        trials.wait_for(lambda: "stepp" in str(status(tmp_path)["error"]), watcher)
        trials.write_recipe(tmp_path / "edited", SHORT).replace(recipe)
        deliver(tmp_path, 6)
        trials.wait_for(lambda: status(tmp_path)["time"] == at(6), watcher)
        deliver(tmp_path, 3, 9)
        code, printed = trials.outcome(watcher)
    assert code == 0, printed
    assert_identical(tmp_path / "out", reference)
