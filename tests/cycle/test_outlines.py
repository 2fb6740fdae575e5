"""Forecasts from outlines: in a synthetic twin, from advisories alone, and on Soufrière Hills."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from trials import Results, assert_budget_closes, at, command, run, write_recipe

import ashda

ROOT = Path(__file__).parents[2]
SOUFRIERE = Path(os.environ.get("ASHDA_DATA", ROOT.parent / "shared/data")) / "soufriere-hills-2010"
ADVISORIES = sorted((ROOT / "docs/advisories").glob("*.txt"))
BOX = [[16, 37], [18, 37], [18, 38], [16, 38], [16, 37]]


def overlap(results, stage):
    rows = results.scores.query("metric == 'fms' and against == 'truth' and variable == 'load' and stage == @stage")
    return rows.value.iloc[-2:].mean()


def write_box(folder, hour=0, **properties):
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [BOX]}}
    (folder / "box.json").write_text(json.dumps(feature | {"properties": {"time": at(hour), **properties}}))


def test_outlines_gain_half_of_the_overlap_that_loads_gain(tmp_path):
    twin = {"grid.step": 0.25, "ensemble.members": 24, "time.duration": "12 h", "verification.threshold": "0.2 g/m2"}
    twin |= {"twin.weather.profile": [{"height": "0 km", "speed": "13 m/s", "from": "290 deg"}]}
    loads, outlines = (run(tmp_path / kind, twin, {"observations.0.kind": kind}) for kind in ("column", "outline"))
    free = overlap(loads, "free")
    assert overlap(outlines, "prior") - free > (overlap(loads, "prior") - free) / 2 > 0.1
    assert outlines.doubts.empty and "ash_load_observed" not in outlines.fields
    assert set(outlines.scores.query("variable == 'outline'").metric) >= {"pod", "far", "fms"}
    assert set(np.unique(outlines.fields["ash_outline"][1:])) == {0, 1}
    assert_budget_closes(outlines)


@pytest.mark.parametrize("prior", ["3e4 kg/s", "4e3 kg/s"])
@pytest.mark.parametrize("lifetime", [False, True])
@pytest.mark.thorough(after=2)
def test_from_outlines_alone_the_band_of_the_mass_holds_the_truth(tmp_path, prior, lifetime):
    twin = {"grid.step": 0.25, "ensemble.members": 32, "time.duration": "12 h", "observations.0.kind": "outline"}
    twin |= {"twin.eruption.0.rate.ash": "1e4 kg/s", "eruption.0.rate.ash": prior, "output.members": True}
    fading = {"species.ash.lifetime": "24 h", "ensemble.perturb.lifetime": {"log_uniform": 4}} if lifetime else {}
    results = run(tmp_path, twin, fading, {"ensemble.perturb.rate": {"log_uniform": 10}})
    low, high = np.percentile(results.source["ash_erupted"], [10, 90]) / float(results.source["ash_erupted_truth"])
    assert low < 1 < high < 60 * low
    low, high = np.percentile(results.mass("ash_load_member")[:, -1], [10, 90]) / results.mass("ash_load_truth")[-1]
    assert lifetime or low < 1 < high


@pytest.mark.thorough
def test_a_folder_of_advisories_alone_drives_the_cycles(tmp_path, capsys):
    (inbox := tmp_path / "advisories").mkdir()
    shutil.copy(ADVISORIES[0], inbox)
    assert command("new", recipe := tmp_path / "etna.yaml", "--advisory", inbox / ADVISORIES[0].name) == 0
    small = ["grid={lon: [12, 32], lat: [32, 44], step: 0.5, top: 17 km, layers: 8}", "ensemble.members=16"]
    small += ["weather={builtin: meandering-jet}", "observations.0.files=advisories/*", "operations.forecast=3 h"]
    small += ["output.maps=false", "verification.free_run=true", "species.ash.bins=[{diameter: 8 um, fraction: 1}]"]
    words = ["cycle", recipe, "--out", live := tmp_path / "live", *(word for one in small for word in ("--set", one))]
    analysed = []
    for arrived in (ADVISORIES[:2], ADVISORIES[2:3], ADVISORIES[3:4]):
        for path in arrived:
            shutil.copy(path, inbox)
        assert command(*words) == 0
        analysed.append(json.loads((live / "status.json").read_text())["analysed"])
    assert analysed == [at(6), at(6), at(12)]  # the third could not identify the ash
    fms = Results(live).scores.query("metric == 'fms'").groupby("stage").value.last()
    assert fms["analysis"] > fms["free"] + 0.1


def test_advisories_that_observe_nothing_leave_the_free_run(tmp_path):
    shutil.copy(ADVISORIES[2], tmp_path)
    results = run(tmp_path, {"observations": [{"files": "*.txt", "kind": "outline"}], "time.duration": "9 h"})
    np.testing.assert_array_equal(results.fields["ash_load"], results.fields["ash_load_free"])


def test_an_outlined_cloud_that_no_member_has_is_brought_in(tmp_path):
    write_box(tmp_path, 3, levels="FL200/300")
    changes = {"observations": [{"files": "box.json", "kind": "outline"}], "eruption.0.start": at(8), "twin": None}
    results = run(tmp_path, changes, {"time.duration": "9 h"})
    inside = results.fields.isel(time=1).sel(lon=slice(16, 18), lat=slice(37, 38))
    assert (inside["ash_load"] >= 2e-4).all() and results.surprises.fate.tolist() == ["inserted"]
    assert float(inside["ash_cloud_top"].mean()) == pytest.approx(9144, abs=2000)


def test_a_first_outline_far_from_every_member_takes_none_of_their_cloud(tmp_path):
    write_box(tmp_path, 3)
    changes = {"observations": [{"files": "box.json", "kind": "outline"}], "volcano.lat": 40.7, "twin": None}
    results = run(tmp_path, changes, {"time.duration": "3 h"})
    assert results.doubts.reason.tolist() == ["blank"]
    assert results.mass("ash_load")[-1] > results.mass("ash_load_free")[-1]


def test_a_start_from_an_outline_is_unsure_of_load_and_depth(tmp_path):
    write_box(tmp_path, levels="FL200/400")
    changes = dict.fromkeys(("twin", "observations", "assimilation", "eruption")) | {"time.duration": "3 h"}
    changes |= {"initial": {"files": "box.json", "load": "2 g/m2"}, "ensemble": {"members": 40}, "grid.layers": 32}
    results = run(tmp_path, changes, {"output.percentiles": [16, 50, 84], "output.concentration": True})
    middle = results.fields.isel(time=0).sel(lon=17.1, lat=37.6, method="nearest")
    assert middle["ash_load_percentile"].values == pytest.approx([2e-3 / 3, 2e-3, 2e-3 * 3], rel=0.1)
    area = np.radians(2) * np.diff(np.sin(np.radians([37, 38]))).item() * 6371e3**2
    assert results.mass("ash_load")[0] == pytest.approx(area * float(middle["ash_load"]), rel=1e-3)
    profile = middle["ash_concentration"]
    assert (profile.sel(height=slice(6096, 12192)) > 0).all()
    assert float(profile.sel(height=slice(5e3, 13e3)).sum() / profile.sum()) > 0.97
    assert_budget_closes(results)


def test_a_detached_cloud_gives_a_recipe_that_runs_from_it(tmp_path):
    (detached,) = (ROOT / "tests").rglob("detached-cloud-as-column.txt")
    assert command("new", recipe := tmp_path / "cloud.yaml", "--advisory", detached) == 0
    small = {"weather": {"builtin": "meandering-jet"}, "time.duration": "3 h", "output.maps": False}
    results = Results(ashda.run(recipe, tmp_path / "out", threads=1, overrides=small | {"ensemble.members": 8}).folder)
    load = results.fields["ash_load"][0]
    assert results.budget.emitted.max() == 0 and float(load.sum()) > 0 and not load.sel(lon=slice(0, 25)).any()


@pytest.mark.parametrize("method", ["gnc", "insertion"])
def test_methods_that_need_amounts_refuse_bounds(tmp_path, method):
    recipe = write_recipe(tmp_path, {"observations.0.kind": "outline", "assimilation.method": method})
    with pytest.raises(ashda.InputError, match="these are bounds"):
        ashda.run(recipe, tmp_path / "out")


@pytest.mark.skipif(not SOUFRIERE.is_dir(), reason="needs the reference data")
@pytest.mark.parametrize("colour", [None, 0, 1])
@pytest.mark.thorough
def test_the_real_outline_of_soufriere_hills_brings_the_cloud_to_its_loads(tmp_path, colour):
    loads = pd.read_csv(SOUFRIERE / "loads.csv")
    feeds = [{"files": str(SOUFRIERE / "outline.csv"), "kind": "outline", "time": "2010-02-12T06:00Z"}]
    for (is_used,), half in loads.groupby([(loads.lon + loads.lat) % 2 == colour]):
        half.to_csv(path := tmp_path / f"{is_used}.csv", index=False)
        feeds.append({"files": str(path), "use": "assimilate" if is_used else "verify"})
    changes = {"observations": feeds, "assimilation": {}, "output": {"maps": False, "every": "14 h"}}
    results = Results(ashda.run(SOUFRIERE / "recipe.yaml", tmp_path / "out", threads=1, overrides=changes).folder)
    assert results.rmse("analysis", "withheld").item() < min(results.rmse("free", "withheld").item(), 2e-3)
