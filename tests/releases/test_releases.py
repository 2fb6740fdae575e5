"""The two promises: what a release offered still works, and what it stored still opens and goes on.

Each archive here was written by a release itself, through freeze.py. These tests stay for good. They allow for
better methods, so only what was already stored has to keep its bits.
"""

import json
import tarfile
from pathlib import Path

import freeze
import numpy as np
import pandas as pd
import pytest
import trials
import xarray as xr
from trials import TABLES, Results, assert_budget_closes, command

import ashda

RELEASES = sorted(Path(__file__).parent.glob("*.tar.xz"))
RESULTS = ("finished", "operational", "operational/latest")


@pytest.fixture(params=RELEASES, ids=lambda path: path.name.split(".")[0])
def release(request, tmp_path):
    with tarfile.open(request.param) as packed:
        packed.extraction_filter = getattr(tarfile, "data_filter", None)  # Python 3.11.2 has none
        packed.extractall(tmp_path)
    for path in tmp_path.rglob("*"):
        if path.suffix in (".json", ".yaml"):
            path.write_text(path.read_text("utf-8").replace(freeze.HERE, str(tmp_path)), "utf-8")
    return tmp_path


@pytest.fixture
def interfaces(release):
    """As released, and as it is now."""
    return json.loads((release / "interface.json").read_text()), json.loads(json.dumps(freeze.interface()))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_goes_on(folder, stopped, reference):
    """The times up to the checkpoint are the release's own, and the later ones follow from its learned state."""
    ours, theirs = Results(folder), Results(reference)
    for name in ("ash_load", "ash_load_spread", "ash_load_prior", "ash_deposit"):
        xr.testing.assert_equal(ours.fields[name][:2], stopped[name][:2])
    assert len(ours.fields["time"]) == 4
    # The free run has over twice this mass: a state that was lost, or only half read, could not come near.
    assert ours.mass("ash_load_prior")[2] == pytest.approx(theirs.mass("ash_load_prior")[2], rel=0.25)
    assert theirs.mass("ash_load_free")[2] > 2 * theirs.mass("ash_load_prior")[2]
    assert (ours.rmse("analysis", "assimilated") < 0.3 * theirs.rmse("free", "assimilated")).all()
    assert_budget_closes(ours)


def test_names_and_arguments_stay(interfaces):
    released, now = interfaces
    assert set(released["names"]) <= set(now["names"]) and all(getattr(ashda, name) for name in released["names"])
    assert set(released["run_attributes"]) <= set(now["run_attributes"])
    assert issubclass(ashda.InputError, ValueError) and issubclass(ashda.NumericalError, ashda.AshdaError)
    for function, before in released["arguments"].items():
        after = now["arguments"][function]
        positional = [argument for argument in before if argument[1] != "KEYWORD_ONLY"]
        assert after[: len(positional)] == positional and all(argument in after for argument in before), function
        assert not [new for new in after if new not in before and "_empty" in new[2]], "a new argument is needed"


def test_commands_and_flags_stay(interfaces):
    released, now = interfaces
    for name, before in released["flags"].items():
        after = now["flags"][name]
        for flag, (count, _) in before.items():  # one that took a value may come to take several
            assert after[flag][0] in (count, *["+"] * (count is None)), (name, flag)
        assert not [flag for flag, (_, needed) in after.items() if needed and not before.get(flag, (0, False))[1]]


def test_recipe_keys_stay(interfaces):
    before, after = (interface["keys"] for interface in interfaces)
    assert len(before) > 250 and before.keys() <= after.keys()
    newly_needed = [key for key, needed in after.items() if needed and not before.get(key)]
    assert not [key for key in newly_needed if key.rpartition(".")[0] in {"", *before}]


def test_released_recipes_load(release):
    recipes = [*release.glob("recipes/*.yaml"), *release.glob("*/recipe.yaml")]
    assert len([ashda.Recipe.load(path) for path in recipes]) >= 12


@pytest.mark.parametrize("name", ["quickstart", "operational", "etna-twin", "aircraft-twin", "raikoke"])
def test_released_twins_pass_the_check(release, name):
    assert command("check", release / "recipes" / f"{name}.yaml") == 0


def test_a_stored_recipe_runs_again(release):
    assert command("run", release / "finished" / "recipe.yaml", "--out", release / "again") == 0
    ours, theirs = Results(release / "again"), Results(release / "finished")
    np.testing.assert_allclose(ours.fields["ash_load_truth"], theirs.fields["ash_load_truth"], rtol=0.05, atol=1e-5)
    assert set(theirs.fields.variables) <= set(ours.fields.variables)
    assert set(theirs.source.variables) <= set(ours.source.variables)
    for table in TABLES:
        assert set(getattr(theirs, table).columns) <= set(getattr(ours, table).columns), table


@pytest.mark.parametrize("name", RESULTS)
def test_results_open_whole_and_unchanged(release, name):
    folder = release / name
    before, results = contents(folder), Results(folder)
    for file, opened in (("fields.nc", results.fields), ("source.nc", results.source)):
        for variable, stored in xr.load_dataset(folder / file, decode_timedelta=False).data_vars.items():
            np.testing.assert_array_equal(opened[variable], stored)
    for table in TABLES:
        stored, opened = pd.read_csv(folder / f"{table}.csv"), getattr(results, table)
        numbers = stored.select_dtypes("number").dropna(axis=1, how="all")
        assert set(stored.columns) <= set(opened.columns) and len(stored) == len(opened)
        pd.testing.assert_frame_equal(opened[numbers.columns], numbers)
    assert results.mass("ash_load")[-1] > 1e7 and contents(folder) == before


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.thorough(after=1)
def test_results_plot(release, name):
    fields = (release / name / "fields.nc").read_bytes()
    assert command("plot", release / name, "--dpi", "40") == 0
    assert len(list((release / name / "maps").glob("*.png"))) >= 4
    assert "data:image/" in (release / name / "report.html").read_text("utf-8")
    assert (release / name / "fields.nc").read_bytes() == fields


def test_stored_forecasts_are_verified(release):
    assert command("verify", release / "finished") == 0
    scores = Results(release / "finished").verification.query("metric == 'rmse'").groupby("forecaster").value.mean()
    assert 0 < scores["ashda"] < scores["none"]


@pytest.mark.parametrize("recipe", ["twin.yaml", "interrupted/recipe.yaml"])
def test_an_interrupted_run_resumes(release, recipe):
    with pytest.raises(ashda.InputError, match="has not finished"):
        ashda.open_run(release / "interrupted")
    assert command("run", release / recipe, "--out", release / "interrupted", "--resume") == 0
    assert "Running tiny from 2020-01-01T03:00Z" in (release / "interrupted" / "ashda.log").read_text()
    assert_goes_on(release / "interrupted", Results(release / "finished").fields, release / "finished")


def test_an_offline_run_is_finished_by_a_new_worker(release):
    assert command("worker", release / "offline") == 0
    log = (release / "offline" / "ashda.log").read_text()
    assert log.count("T0300Z-analysis") == log.count("T0600Z-group-1") == 1
    assert_goes_on(release / "offline", Results(release / "finished").fields, release / "finished")


def test_an_operational_run_takes_new_scenes(release):
    out = release / "operational"
    stopped, issued = Results(out).fields, contents((out / "latest").resolve())
    status = json.loads((out / "status.json").read_text())
    for scene in (release / "finished" / "gridded-scenes").iterdir():
        (release / "scenes" / scene.name).write_bytes(scene.read_bytes())
    assert command("cycle", release / "live.yaml", "--out", out) == 0
    assert_goes_on(out, stopped, release / "finished")
    now = json.loads((out / "status.json").read_text())
    assert status.keys() <= now.keys() and (now["state"], now["time"]) == ("idle", trials.at(9))
    assert (out / "latest").resolve().name == "20200101T0900Z" and contents(out / status["forecast"]) == issued


def test_an_operational_run_grows(release, capsys):
    out, scenes = release / "operational", sorted((release / "finished" / "gridded-scenes").iterdir())
    stopped = Results(out).fields
    larger = "--set", "grid={lon: [11.5, 27], lat: [33, 42], step: 0.5, top: 24 km, layers: 6}"
    so2 = (
        "--set",
        "species={so2: {}, ash: {bins: [{diameter: 30 um, fraction: 1}]}}",
        "--set",
        "observations.0.species=ash",
    )
    kept = "--set", "operations.keep=4"
    for scene in scenes[:0:-1]:  # the last comes late, and sends the run back to the release's own checkpoint
        (release / "scenes" / scene.name).write_bytes(scene.read_bytes())
        assert command("cycle", release / "live.yaml", "--out", out, *larger, *so2, *kept) == 0
    said = capsys.readouterr().err
    assert said.count("came late") == 1 and "changed" not in said
    grown, theirs = Results(out), Results(release / "finished")
    for name in ("ash_load", "ash_load_spread", "ash_deposit"):
        xr.testing.assert_equal(grown.fields[name][:2].sel(lon=stopped["lon"], lat=stopped["lat"]), stopped[name])
    assert grown.mass("ash_load_prior")[2] == pytest.approx(theirs.mass("ash_load_prior")[2], rel=0.25)
    assert grown.fields["so2_load"].shape == (4, 18, 31)
    assert_budget_closes(grown)
