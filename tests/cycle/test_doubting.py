"""No single scene wrecks a forecast. These are synthetic twins, whose scenes are spoiled on their way to the filter."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from trials import assert_identical, at, command, run, write_recipe

from ashda.products.maps.sheet import DOUBTED
from ashda.products.warnings import warnings_in

TWIN = {"grid.step": 0.25, "ensemble.members": 16, "time.duration": "12 h", "twin.eruption.0.rate.ash": "1e4 kg/s"}
TWIN |= {"eruption.0.rate.ash": "2e4 kg/s", "observations.0.detection_limit": "0.2 g/m2"}
FROM_FILES = {"observations.0.synthetic": None, "observations.0.files": "scenes/*"}


def half_hidden(load):
    return load * (np.cumsum(load.sum(axis=0)) <= load.sum() / 2)


def flagged(load):
    j, i = np.unravel_index(load.argmax(), load.shape)
    load[j : j + 2, i : i + 3] = 0.999
    return load


SPOILERS = {"clear": np.zeros_like, "half": half_hidden, "cap": lambda load: load.clip(0, 2e-3), "flags": flagged}
SAYS = {"clear": "lacks 100 %", "half": "though earlier scenes", "cap": "capped at 2 g/m²", "flags": "999 g/m² in 6"}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return run(tmp_path_factory.mktemp("sound"), TWIN, {"output.scenes": True})


def deliver(sound, folder, *spoilers):
    """The sound run's first scenes, each through its spoiler if it has one."""
    (folder / "scenes").mkdir(exist_ok=True)
    for path, spoil in zip(sorted(sound.folder.glob("gridded-scenes/*")), spoilers, strict=False):
        scene = xr.load_dataset(path)
        if spoil:
            scene["ash_mass_loading"][0] = spoil(scene["ash_mass_loading"][0].values)
        scene.to_netcdf(folder / "scenes" / path.name)


def mass_over_true(results):
    return results.mass("ash_load")[1:] / results.mass("ash_load_truth")[1:]


def doubts(results):
    return [sentence for sentence in warnings_in(results.folder) if sentence.startswith("Doubted")]


def test_sound_scenes_are_not_doubted(sound):
    assert sound.doubts.empty and not doubts(sound) and not sound.fields["ash_doubted"].any()


@pytest.mark.parametrize("name", SPOILERS)
@pytest.mark.thorough(after=2)
def test_a_spoiled_third_scene_leaves_the_mass_and_is_named(sound, tmp_path, name):
    deliver(sound, tmp_path, None, None, SPOILERS[name])
    results = run(tmp_path, TWIN, FROM_FILES, {"time.duration": "9 h", "verification.free_run": False})
    assert 0.7 < mass_over_true(results)[-1] < 1.4
    (sentence,) = doubts(results)
    assert SAYS[name] in sentence and "1 Jan 2020 09:00 UTC" in sentence
    assert results.fields["ash_doubted"].any(["lat", "lon"]).values.tolist() == [False, False, False, True]


@pytest.mark.parametrize("name", SPOILERS)
@pytest.mark.thorough(after=2)
def test_a_spoiled_first_scene_leaves_a_forecast_no_worse_than_the_free_runs(sound, tmp_path, name):
    deliver(sound, tmp_path, SPOILERS[name])
    results = run(tmp_path, TWIN, FROM_FILES, {"time.duration": "9 h"})
    assert results.rmse("forecast").iloc[-1] <= results.rmse("free").iloc[-1]


@pytest.mark.parametrize("first", [0, 1])
def test_a_cloud_that_is_not_there_goes_at_the_third_scene(sound, tmp_path, first):
    deliver(sound, tmp_path, *[None] * first, *[np.zeros_like] * 3)
    results = run(tmp_path, TWIN, FROM_FILES, {"verification.free_run": False})
    masses = mass_over_true(results)[first:]
    assert masses[1] > 0.7 and masses[2] < 0.01
    assert results.doubts.fate.tolist() == ["not used", "not used", "believed"]
    assert any("taken out of the forecast" in sentence for sentence in warnings_in(results.folder))
    last = results.budget.iloc[-1]
    held = last[["airborne", "deposited", "outflow", "decayed", "trimmed"]].sum()
    assert last.emitted + last.assimilated == pytest.approx(held, abs=1e-4 * last.emitted)


def test_a_sound_scene_between_misses_starts_the_count_again(sound, tmp_path):
    deliver(sound, tmp_path, np.zeros_like, np.zeros_like, None, np.zeros_like)
    results = run(tmp_path, TWIN, FROM_FILES, {"verification.free_run": False})
    assert results.doubts.repeats.tolist() == [1, 2, 1] and 0.7 < mass_over_true(results)[-1] < 1.4


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
@pytest.mark.thorough(after=1)
def test_opposite_errors_do_not_count_as_agreeing(sound, tmp_path, seed):
    deliver(sound, tmp_path, None, np.zeros_like, lambda load: 100 * load, np.zeros_like)
    results = run(tmp_path, TWIN, FROM_FILES, {"verification.free_run": False, "ensemble.seed": seed})
    assert results.doubts.repeats.tolist() == [1, 1, 1] and 0.7 < mass_over_true(results)[-1] < 1.4


def test_a_blind_feed_never_takes_out_what_another_sees(sound, tmp_path):
    deliver(sound, tmp_path, *[np.zeros_like] * 4)
    results = run(tmp_path, TWIN, {"observations.1": {"files": "scenes/*"}, "verification.free_run": False})
    assert set(results.doubts.fate) == {"not used"} and 0.7 < mass_over_true(results)[-1] < 1.4


@pytest.mark.parametrize("onset", [6, 9])
def test_a_new_phase_has_its_own_three_scenes(sound, tmp_path, onset):
    deliver(sound, tmp_path, *[np.zeros_like] * (onset // 3 + 1))
    phase = {"start": at(onset), "duration": "3 h", "top": "10 km", "rate": {"ash": "2e4 kg/s"}}
    results = run(tmp_path, TWIN, FROM_FILES, {"eruption.1": phase, "time.duration": f"{onset + 3} h"})
    new = np.diff(results.mass("ash_load_free"))[-1]
    assert "believed" in set(results.doubts.fate) and 0.5 < results.mass("ash_load")[-1] / new < 1.5


def test_an_ongoing_eruption_that_is_not_there_goes_too(sound, tmp_path):
    deliver(sound, tmp_path, *[np.zeros_like] * 3)
    results = run(tmp_path, TWIN, FROM_FILES, {"eruption.0.duration": "12 h", "eruption.0.ongoing": True})
    left = results.mass("ash_load")[3:] / results.mass("ash_load_free")[3:]
    assert left[0] < 0.01 and left[1] < 0.1


def test_without_quality_control_every_scene_is_believed(sound, tmp_path):
    deliver(sound, tmp_path, None, np.zeros_like)
    results = run(tmp_path, TWIN, FROM_FILES, {"time.duration": "6 h", "assimilation.quality_control": False})
    assert results.doubts.empty and mass_over_true(results)[-1] < 0.3


def test_a_stated_saturation_is_no_doubt_and_keeps_the_mass(tmp_path):
    results = run(tmp_path, TWIN, {"time.duration": "9 h", "observations.0.saturation": "2 g/m2"})
    assert float(results.fields["ash_load_observed"].max()) == pytest.approx(2e-3)
    assert results.doubts.empty and 0.7 < mass_over_true(results)[-1] < 1.4


@pytest.mark.thorough
def test_operations_warn_everywhere_and_remember_from_cycle_to_cycle(sound, tmp_path, capsys):
    changes = TWIN | FROM_FILES | {"operations.forecast": "3 h"}
    recipe, live = write_recipe(tmp_path, changes), tmp_path / "live"
    deliver(sound, tmp_path, None, np.zeros_like)
    assert command("cycle", recipe, "--out", live) == 0
    (sentence,) = (one for one in json.loads((live / "status.json").read_text())["warnings"] if "Doubted" in one)
    assert f"Warning: {sentence}" in " ".join("".join(capsys.readouterr()).split())
    assert all(sentence in (folder / "report.html").read_text() for folder in (live, live / "latest"))
    assert "NO VA EXP" not in (live / "latest/aviation/advisory.txt").read_text()

    deliver(sound, tmp_path, None, *[np.zeros_like] * 3)
    assert command("cycle", recipe, "--out", live, "--until", at(12)) == 0
    at_once = run(tmp_path, changes)
    assert_identical(live, at_once.folder)
    assert (live / "doubts.csv").read_text() == (at_once.folder / "doubts.csv").read_text()

    shutil.rmtree(live)
    assert command("plot", at_once.folder) == 0
    colour = tuple(bytes.fromhex(DOUBTED[1:]))
    pictures = [np.array(Image.open(path).convert("RGB")) for path in sorted(at_once.folder.glob("maps/ash_load_*"))]
    marked = [(abs(picture.astype(int) - colour).max(axis=2) < 12).sum() for picture in pictures]
    assert marked[2] > marked[1] + 500  # which has the mark only in its key
