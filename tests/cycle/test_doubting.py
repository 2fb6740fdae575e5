"""No single scene wrecks a forecast. These are synthetic twins, whose scenes are spoiled on their way to the filter."""

import json
import shutil
from functools import partial

import numpy as np
import pytest
import trials
import xarray as xr
from PIL import Image
from trials import HOUR, assert_budget_closes, assert_identical, at, command, run, write_recipe

from ashda.products.maps.sheet import DOUBTED
from ashda.products.warnings import warnings_in

TWIN = {"grid.step": 0.25, "ensemble.members": 16, "time.duration": "12 h", "twin.eruption.0.rate.ash": "1e4 kg/s"}
TWIN |= {"eruption.0.rate.ash": "2e4 kg/s", "observations.0.detection_limit": "0.2 g/m2"}
FROM_FILES = {"observations.0.synthetic": None, "observations.0.files": "scenes/*"}


def half_hidden(load):
    return load * (np.cumsum(load.sum(axis=0)) <= load.sum() / 2)


def flagged(load, times=1):
    j, i = np.unravel_index(load.argmax(), load.shape)
    load[j : j + 2, i : i + 3] = 0.999 * times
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


@pytest.mark.parametrize("times", [10, 0.1])
@pytest.mark.parametrize("prior", ["2e4 kg/s", "5e3 kg/s"])
@pytest.mark.thorough(after=2)
def test_two_sound_scenes_outvote_a_wrong_first_one(sound, tmp_path, times, prior):
    deliver(sound, tmp_path, lambda load: times * load, None, None, None)
    results = run(tmp_path, TWIN, FROM_FILES, {"eruption.0.rate.ash": prior, "verification.free_run": False})
    assert (abs(np.log(mass_over_true(results)[2:])) < np.log(1.4)).all()
    assert results.source["ash_erupted"].mean() == pytest.approx(1e4 * 4 * HOUR, rel=0.3)
    assert results.doubts.query("fate == 'not used'").time.nunique() <= 1 and "believed" in set(results.doubts.fate)


def test_a_first_scene_far_under_every_member_is_warned_of_and_leaves_a_chance(sound, tmp_path):
    deliver(sound, tmp_path, lambda load: load / 10)
    results = run(tmp_path, TWIN, FROM_FILES, {"time.duration": "3 h", "output.aviation": True})
    chance = results.fields["ash_level_probability"][0, -1].max()
    masses = results.source["ash_erupted"] / results.source["ash_erupted_truth"]
    assert "one scene does not settle the mass" in doubts(results)[0]
    assert chance >= 0.2 and masses.quantile(0.9) > 0.7 and masses.median() < 0.15


@pytest.mark.parametrize("seen", [0, 2])
def test_three_blank_hours_leave_the_cloud_and_no_clear_draft(tmp_path, seen):
    for hour in range(3, 6 + seen):
        trials.deliver(tmp_path, hour, mass=2e8 * (hour < 3 + seen))
    changes = {"assimilation.every": "1 h", "time.duration": "24 h", "output": {"aviation": True, "maps": False}}
    results = run(tmp_path, TWIN, trials.FROM_FILES, changes, {"eruption.0.duration": "2 h", "output.every": "1 h"})
    before, after = results.mass("ash_load_prior")[3 + seen], results.mass("ash_load")[5 + seen]
    assert results.doubts.fate.tolist()[-3:] == ["not used", "fading", "fading"] and 0.5 < after / before < 0.9
    assert "NO VA EXP" not in (results.folder / "aviation/advisory.txt").read_text()
    assert_budget_closes(results)


@pytest.mark.parametrize(("first", "hours"), [(0, 10 / 3), (1, 10)])
def test_a_cloud_that_stays_unseen_fades_and_faster_if_it_never_was_seen(sound, tmp_path, first, hours):
    deliver(sound, tmp_path, *[None] * first, *[np.zeros_like] * 3)
    results = run(tmp_path, TWIN, FROM_FILES, {"verification.free_run": False})
    masses = mass_over_true(results)[first:]
    assert masses[0] > 0.7 and masses[2] / masses[0] == pytest.approx(np.exp(-6 / hours), rel=0.15)
    assert any("fade no faster than ash can" in sentence for sentence in warnings_in(results.folder))
    assert_budget_closes(results)


def test_ash_that_was_only_hidden_comes_back(sound, tmp_path):
    deliver(sound, tmp_path, None, np.zeros_like, np.zeros_like, None)
    results = run(tmp_path, TWIN, FROM_FILES, {"verification.free_run": False})
    assert mass_over_true(results)[-1] == pytest.approx(1, abs=0.15)
    assert results.source["ash_erupted"].mean() == pytest.approx(1e4 * 4 * HOUR, rel=0.15)


def test_six_noisy_cells_of_999_at_the_peak_of_a_dense_cloud_are_not_used(tmp_path):
    dense = {"twin.eruption.0.rate.ash": "1e5 kg/s", "eruption.0.rate.ash": "2e5 kg/s", "time.duration": "6 h"}
    noise = 1 + 0.2 * np.random.default_rng(1).standard_normal((2, 3))
    deliver(
        run(tmp_path / "sound", TWIN, dense, {"output.scenes": True}), tmp_path, None, partial(flagged, times=noise)
    )
    results = run(tmp_path, TWIN, dense, FROM_FILES)
    assert 0.7 < mass_over_true(results)[-1] < 1.4 and results.doubts.reason.tolist() == ["wild"]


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
def test_the_ash_of_a_new_phase_has_its_own_time(sound, tmp_path, onset):
    deliver(sound, tmp_path, *[np.zeros_like] * (onset // 3 + 1))
    phase = {"start": at(onset), "duration": "3 h", "top": "10 km", "rate": {"ash": "2e4 kg/s"}}
    results = run(tmp_path, TWIN, FROM_FILES, {"eruption.1": phase, "time.duration": f"{onset + 3} h"})
    new, free = (np.diff(results.mass(name))[-1] for name in ("ash_load", "ash_load_free"))
    assert results.doubts.fate.tolist()[-2:] == ["fading", "not used"] and new == pytest.approx(free, rel=0.1)


def test_an_ongoing_eruption_that_is_not_there_goes_too(sound, tmp_path):
    deliver(sound, tmp_path, *[np.zeros_like] * 3)
    results = run(tmp_path, TWIN, FROM_FILES, {"eruption.0.duration": "12 h", "eruption.0.ongoing": True})
    left = results.mass("ash_load")[3:] / results.mass("ash_load_free")[3:]
    assert left == pytest.approx(np.exp(-1.8), rel=0.15)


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
