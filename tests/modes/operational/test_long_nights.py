"""What befalls a run that is left to cycle: scenes and weather go, the clock passes its end, the folder is copied."""

import shutil
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
import trials
from cycles import cycle, names, one_run, status
from trials import HOUR, START, Results, assert_identical, at, command, deliver
from weather_standins import write_era5

from ashda.modes.operational import cycling
from ashda.runstore.folder import results_held

WEATHER = {"weather": {"files": "weather/*"}}


def lay_weather(folder, hours=range(0, 15, 3)):
    (folder / "weather").mkdir(parents=True, exist_ok=True)
    for hour in hours:
        axes = [10, 20, 30], [30, 40, 50], np.array([START + hour * HOUR])
        write_era5(folder / f"weather/{hour:02}.nc", *axes, lambda *_: (13, 0), (1000, 500, 70))


def briefing(folder):
    return (folder / "report.html").read_text("utf-8").partition('<div id="details">')[0]


@pytest.mark.parametrize("bad", [9, 3])
@pytest.mark.thorough(after=1)
def test_a_withdrawn_scene_is_undone_and_may_come_back(cycled, in_order, bad, capsys):
    (cycled / f"scenes/{bad:02}.nc").unlink()
    assert cycle(cycled) == 0 and f"{bad:02}.nc was withdrawn" in "".join(status(cycled)["warnings"])
    assert_identical(cycled / "out", one_run(cycled, hours={3, 6, 9} - {bad}))
    capsys.readouterr()
    assert cycle(cycled) == 0 and "nothing new" in capsys.readouterr().out
    deliver(cycled, bad)
    assert cycle(cycled) == 0
    assert_identical(cycled / "out", in_order / "out")


def test_pruning_is_no_news_and_a_withdrawal_that_comes_too_late_is_told(tmp_path, capsys):
    deliver(tmp_path, 3, 6, 9)
    assert cycle(tmp_path, kept := {"operations.keep": 2}) == 0
    (tmp_path / "scenes/06.nc").unlink()
    assert cycle(tmp_path, kept) == 0 and "the forecast still rests on it" in capsys.readouterr().err
    (tmp_path / "scenes/03.nc").unlink()
    assert cycle(tmp_path, kept) == 0 and "has gone" not in capsys.readouterr().err
    assert names(tmp_path / "out/forecasts") == ["20200101T0900Z"]


@pytest.mark.thorough
def test_a_file_that_each_new_scene_overwrites_withdraws_nothing(tmp_path, in_order):
    for hour in (3, 6, 9):
        deliver(tmp_path, hour)
        (tmp_path / f"scenes/{hour:02}.nc").replace(tmp_path / "scenes/newest.nc")
        assert cycle(tmp_path) == 0
    (tmp_path / "scenes/newest.nc").write_bytes(b"CDF\x01")  # the next is half written
    assert cycle(tmp_path) == 0
    assert_identical(tmp_path / "out", in_order / "out")


def test_scenes_that_a_slip_in_the_recipe_makes_unreadable_are_not_withdrawn(cycled, in_order):
    assert cycle(cycled, {"observations.0.variable": "lod"}) == 0 and len(status(cycled)["set_aside"]) == 3
    assert_identical(cycled / "out", in_order / "out")


@pytest.mark.parametrize("change", [{"assimilation.end": at(6)}, {"assimilation.start": at(6)}], ids=["end", "start"])
@pytest.mark.thorough(after=1)
def test_moving_the_period_of_assimilation_redoes_the_analyses(cycled, in_order, change):
    assert cycle(cycled, change) == 0
    assert_identical(cycled / "out", one_run(cycled, change))
    assert cycle(cycled) == 0
    assert_identical(cycled / "out", in_order / "out")


def test_a_late_scene_without_its_weather_is_set_aside_until_that_is_back(tmp_path):
    lay_weather(tmp_path), lay_weather(tmp_path / "whole"), deliver(tmp_path, 6)
    assert cycle(tmp_path, WEATHER) == 0
    for hour in (0, 3):
        (tmp_path / f"weather/{hour:02}.nc").unlink()
    deliver(tmp_path, 3, 9)
    assert cycle(tmp_path, WEATHER) == 0 and status(tmp_path)["analysed"] == at(9)
    assert "03.nc is older than every checkpoint that still has weather" in status(tmp_path)["set_aside"][0]
    assert "03.nc is older" in briefing(tmp_path / "out/latest")
    assert_identical(tmp_path / "out", one_run(tmp_path, WEATHER, hours=(6, 9)))
    lay_weather(tmp_path, (0, 3))
    assert cycle(tmp_path, WEATHER) == 0 and status(tmp_path)["set_aside"] == []
    assert len(Results(tmp_path / "out").cells("assimilated")) == 3


def test_weather_may_be_pruned_before_the_first_analysis(tmp_path):
    lay_weather(tmp_path)
    assert cycle(tmp_path, WEATHER, until=3) == 0
    (tmp_path / "weather/00.nc").unlink()
    deliver(tmp_path, 6)
    assert cycle(tmp_path, WEATHER) == 0 and "not run again" in "".join(status(tmp_path)["warnings"])
    errors = [Results(tmp_path / "out").rmse(stage, "assimilated").iloc[-1] for stage in ("analysis", "prior")]
    assert errors[0] < errors[1] / 2


def test_a_run_that_falls_behind_the_clock_or_ends_says_so_until_it_is_mended(tmp_path, monkeypatch, capsys):
    def at_hour(hour, *changes, until=None):
        monkeypatch.setattr(cycling, "clock", SimpleNamespace(time=lambda: START + hour * HOUR))
        assert cycle(tmp_path, trials.ONE_RUN, {"operations.forecast": "24 h"}, *changes, until=until) == 0
        told = status(tmp_path)
        return told["state"], ["".join(capsys.readouterr()), "".join(told["warnings"]), briefing(tmp_path / "out")]

    state, places = at_hour(8, until=1)
    assert state == "stale" and all("The run is stale" in text and "8 h old" in text for text in places)
    state, places = at_hour(26)
    places.append(briefing(tmp_path / "out/latest"))
    assert state == "ended" and all("The run has ended" in text and "17 h old" in text for text in places)
    state, places = at_hour(500)
    assert state == "ended" and "nothing new" in places[0] and "(491 h old: the run has ended)" in places[0]
    state, places = at_hour(13, {"time.duration": "48 h"})
    assert state == "idle" and not any("has ended" in text or "stale" in text for text in places)


def test_a_replay_is_not_taken_for_a_forecast_of_today(cycled, capsys):
    assert cycle(cycled) == 0 and "(of the past: it has run out)" in capsys.readouterr().out
    assert '">The latest forecast has run out' in briefing(cycled / "out") and status(cycled)["state"] == "idle"


@pytest.mark.parametrize("form", ["followed", "as text", "no links"])
@pytest.mark.thorough(after=1)
def test_a_copy_that_has_lost_its_link_goes_on(cycled, form, monkeypatch):
    latest = cycled / "out/latest"
    target = latest.resolve()
    latest.unlink()
    latest.write_text("forecasts/20200101T0900Z") if form == "as text" else shutil.copytree(target, latest)
    if form == "no links":
        monkeypatch.setattr("os.symlink", lambda *_, **__: (_ for _ in ()).throw(PermissionError(1, "Not permitted")))
    assert cycle(cycled, {"operations.forecast": "1 h"}) == 0
    assert Results(latest).manifest["number"] == 4 and latest.is_symlink() == (form != "no links")


@pytest.mark.parametrize("waiting", ["plot", "cycle"])
def test_plot_and_a_cycle_wait_for_each_other(cycled, waiting, monkeypatch, caplog):
    events = []
    monkeypatch.setattr("ashda.products.publish.publish", lambda *_, **__: events.append("plot"))
    monkeypatch.setattr("ashda.runstore.folder.sweep", lambda _: events.append("cycle"))

    def other():
        with results_held(cycled / "out"):
            held.set()
            while "Waiting for the ashda" not in caplog.text and not events:
                time.sleep(0.02)
            events.append("other")

    held = threading.Event()
    (thread := threading.Thread(target=other)).start()
    held.wait()
    assert (command("plot", cycled / "out/latest") if waiting == "plot" else cycle(cycled)) == 0
    thread.join()
    assert events == ["other", waiting]
