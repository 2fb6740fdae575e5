"""A live run whose grid, species, phases and period grow, against one that had them from the start."""

import json
import re
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import trials
import xarray as xr
import yaml
from trials import FROM_FILES, HOUR, START, Results, assert_budget_closes, at, command, deliver, launch, with_mishap
from weather_standins import write_era5

import ashda
from ashda.runstore import archive

SHORT = {"operations.forecast": "3 h", "output.concentration": True}
FILES = FROM_FILES | {"assimilation.radius": "150 km"}
STEADY = {"ensemble.wind_error": "none", "assimilation.insert": False}  # so that the grid's reach has no say
WIDER = {"grid.lon": [10.5, 28], "grid.lat": [32.5, 42.5]}
LARGE = {"grid.lon": [9.5, 30], "grid.lat": [31.5, 44], "grid.top": "22 km", "grid.layers": 11}
SO2_FIRST = {"species": {"so2": {"lifetime": "1 d"}} | trials.keys()["species"], "observations.0.species": "ash"}
BLAST = {"start": at(7), "duration": "1 h", "top": "17 km", "rate": {"ash": "2e4 kg/s"}}
MPIEXEC = Path(sys.executable).with_name("mpiexec")


def words(folder, *changes, until=None):
    recipe = trials.write_recipe(folder, SHORT, *changes)
    return "cycle", recipe, "--out", folder / "out", *(["--until", at(until)] if until else [])


def cycle(folder, *changes, until=None):
    return command(*words(folder, *changes, until=until))


def status(folder):
    return json.loads((folder / "out/status.json").read_text())


def page(folder):
    return " ".join((folder / "report.html").read_text("utf-8").split())


def apart(one, other, name="ash_load", t=-1):
    """The L1 difference of a field, as a share of the other's sum."""
    values, wanted = (Results(folder).fields[name][t].values for folder in (one, other))
    return np.abs(values - wanted).sum() / np.abs(wanted).sum()


def assert_agree(folder, reference, tolerance=1e-3):
    """In every field of every time but the observed, which were not read beyond the first grid; and in the source."""
    for part in ("out", "out/latest"):
        one, other = Results(folder / part), Results(reference / part)
        assert set(one.fields) == set(other.fields)
        for name in (n for n in other.fields if re.search("_(load|deposit|section|concentration)", n)):
            values, wanted = (np.nan_to_num(results.fields[name].values) for results in (one, other))
            assert np.abs(values - wanted).sum() <= tolerance * wanted.sum(), name
        for name, wanted in other.source.data_vars.items():
            if name != "time_bounds":
                np.testing.assert_allclose(one.source[name], wanted, atol=tolerance * float(wanted.max()))
        assert_budget_closes(one)


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    folder = tmp_path_factory.mktemp("begun")
    deliver(folder, 3, 6)
    assert cycle(folder, FILES) == 0
    return folder


@pytest.fixture
def live(begun, tmp_path):
    return shutil.copytree(begun, tmp_path / "live", symlinks=True)


def test_a_grown_twin_agrees_with_one_that_had_the_large_grid(tmp_path):
    """With a filter, learned errors of the wind, and weather that varies from place to place."""
    twin = {"weather": {"builtin": "meandering-jet"}, "ensemble.members": 16, "grid.step": 0.25}
    twin |= {"twin.weather": {"builtin": "meandering-jet", "shift": {"east": "150 km"}}}
    grown, whole = tmp_path / "grown", tmp_path / "whole"
    assert cycle(grown, twin, until=6) == cycle(grown, twin, LARGE, until=9) == cycle(whole, twin, LARGE, until=9) == 0
    found = [apart(grown / part, whole / part) for part in ("out", "out/latest")]
    found.append(apart(grown / "out", whole / "out", "wind_correction_u"))
    print(f"L1 differences of the analysis, the forecast and the learned wind: {found}")
    assert max(found[:2]) < 0.02 and found[2] < 0.3


@pytest.mark.thorough
def test_every_ensemble_grows_twice_with_its_views_and_offsets(tmp_path):
    offsets = {"ensemble.perturb.wind_u_offset": {"normal": "1 m/s", "each": "layer"}}
    twin = STEADY, trials.OFF_HOUR, offsets, {"verification.forecast": {"length": "6 h"}}
    twin += ({"assimilation.quality_control": False},)  # like insertion, it weighs all of the grid's heights
    blast = {"eruption.1": BLAST, "twin.eruption.1": BLAST}
    grown, whole = tmp_path / "grown", tmp_path / "whole"
    assert cycle(grown, *twin, until=2) == cycle(grown, *twin, WIDER, until=4) == 0
    assert cycle(grown, *twin, LARGE, blast, until=9) == cycle(whole, *twin, LARGE, blast, until=9) == 0
    assert_agree(grown, whole)
    for stage in ("forecast", "free"):
        np.testing.assert_allclose(*(Results(one / "out").rmse(stage).iloc[-1] for one in (grown, whole)), rtol=1e-3)
    assert Results(grown / "out").fields["ash_cloud_top"][-1].max() > 16e3
    assert "the grid was lon [13, 25], lat [34, 42], to 16 km" in page(grown / "out")
    assert "the grid was lon [10.5, 28], lat [32.5, 42.5], to 16 km" in page(grown / "out")
    assert "the grid was" not in page(grown / "out/latest")


@pytest.mark.parametrize(
    ("vent", "before", "after"),
    [
        (174.2, [171, 180], [170, -168]),
        (-178.8, [179, 191], [-185, -160]),
        (-1.3, [-4, 8], [0, 360]),
        (-1.3, [-180, 180], [0, 360]),
    ],
    ids=["across-180", "other-convention", "to-a-seam-through-the-cloud", "moved-seam"],
)
@pytest.mark.thorough
def test_it_grows_whatever_its_longitudes(tmp_path, vent, before, after):
    grown, whole, later = tmp_path / "grown", tmp_path / "whole", {"volcano.lon": vent % 360, "grid.lon": after}
    exact = STEADY | {"observations.0.relative_error": 0}  # noise is drawn in the columns' order, which a seam changes
    assert cycle(grown, exact, {"volcano.lon": vent, "grid.lon": before}, until=3) == 0
    assert cycle(grown, exact, later, until=6) == cycle(whole, exact, later, until=6) == 0
    assert_agree(grown, whole)
    assert status(grown)["warnings"] == []


@pytest.mark.thorough
def test_a_late_scene_rewinds_to_a_checkpoint_of_the_smaller_grid(tmp_path, capsys):
    grown, whole = tmp_path / "grown", tmp_path / "whole"
    deliver(grown, 3)
    assert cycle(grown, FILES, STEADY) == 0
    deliver(grown, 9)
    assert cycle(grown, FILES, STEADY, LARGE) == 0
    deliver(grown, 6), deliver(whole, 3, 6, 9)
    assert cycle(grown, FILES, STEADY, LARGE) == cycle(whole, FILES, STEADY, LARGE) == 0
    assert "06.nc came late" in capsys.readouterr().err
    assert_agree(grown, whole)


@pytest.mark.parametrize("pattern", ["*/run.json", "*/checkpoints/2*T0900Z", "*/out/fields.nc", "*/forecasts/2*"])
@pytest.mark.thorough
def test_a_kill_while_it_grows_loses_nothing(live, tmp_path, pattern):
    deliver(live, 9)
    reference = shutil.copytree(live, tmp_path / "reference", symlinks=True)
    assert cycle(reference, FILES, LARGE, SO2_FIRST) == 0
    growing = words(live, FILES, LARGE, SO2_FIRST)
    assert launch(*with_mishap("SIGKILL", pattern), *growing, "--threads", 1)[0] == -signal.SIGKILL
    trials.assert_nothing_damaged(live / "out")
    manifest, fields = (
        json.loads((live / "out/run.json").read_text()),
        xr.load_dataset(live / "out/fields.nc", decode_times=False),
    )
    assert not manifest["finished"] or manifest["grid"]["nx"] == len(fields["lon"])
    assert command(*growing) == 0
    trials.assert_identical(live / "out", reference / "out")


def test_growth_that_reached_no_checkpoint_can_be_taken_back(live, begun):
    killed = launch(*with_mishap("SIGKILL", "*/out/fields.nc"), *words(live, FILES, LARGE), "--threads", 1)
    assert killed[0] == -signal.SIGKILL
    with pytest.raises(ashda.InputError, match="has not finished"):
        ashda.open_run(live / "out")
    assert cycle(live, FILES) == 0
    trials.assert_identical(live / "out", begun / "out")


@pytest.mark.skipif(not MPIEXEC.exists(), reason="there is no MPI: pip install 'ashda[mpi]'")
@pytest.mark.thorough
def test_it_grows_under_mpi_as_it_does_alone(tmp_path):
    first, later = {"volcano.lon": -1.3, "grid.lon": [-4, 8]}, LARGE | SO2_FIRST | {"grid.lon": [0, 360]}
    for hour, changes in ((3, {}), (6, later)):
        assert cycle(tmp_path / "alone", first, changes, until=hour) == 0
        shared = words(tmp_path / "shared", first, changes, until=hour)
        code, printed = launch(MPIEXEC, "-n", 2, *trials.ASHDA, *shared, "--threads", 1)
        assert code == 0, printed
    trials.assert_close(tmp_path / "shared/out", tmp_path / "alone/out", 1e-4)


@pytest.mark.thorough
def test_it_grows_with_nothing_else_new(live, begun):
    assert cycle(live, FILES, LARGE, SO2_FIRST, {"output.maps": True}) == 0
    grown, before = Results(live / "out").fields, Results(begun / "out").fields
    xr.testing.assert_equal(grown["ash_load"].sel(lon=before["lon"], lat=before["lat"]), before["ash_load"])
    assert grown["so2_load"].shape == (3, 25, 41) and not grown["so2_load"].any()
    assert "the run had no SO₂" in page(live / "out") and "the run had no" not in page(live / "out/latest")


@pytest.mark.parametrize(
    ("change", "problem", "nearest"),
    [
        ({"grid.lon": [14, 27]}, "leaves out a part", {"lon": [13, 27]}),
        ({"grid.lon": [16, 27]}, "leaves out a part", {"lon": [13, 27]}),
        ({"grid.top": "14 km", "grid.layers": 7, "ensemble": None}, "leaves out a part", {}),
        ({"grid.step": 0.25}, "its step differs", {}),
        ({"grid.top": "21 km"}, "another thickness", {"top": "22 km", "layers": 11}),
        ({"grid.lat": [33.75, 42.25]}, "between the old cells", {"lat": [33.5, 42.5]}),
        ({"grid.lon": [-349.8, -335]}, "between the old cells", {"lon": [-350, -335]}),
        ({"grid.lon": [0.1, 360.1]}, "between the old cells", {"lon": [0, 360]}),
    ],
)
@pytest.mark.thorough(after=3)
def test_another_grid_is_refused_with_the_nearest_that_works(live, begun, change, problem, nearest, capsys):
    assert cycle(live, FILES, change) == 2
    said = capsys.readouterr().err
    given = yaml.safe_load(re.search(r"grid: (\{.*\})", said)[1])
    assert problem in said and given == trials.keys()["grid"] | nearest
    for path in (begun / "out").rglob("*"):
        if path.is_file() and path.name not in ("status.json", "ashda.log"):
            assert path.read_bytes() == (live / path.relative_to(begun)).read_bytes()
    assert cycle(live, FILES, {"grid": given}) == 0


def test_weather_that_is_too_small_for_the_grown_grid_changes_nothing(tmp_path, capsys):
    def weather(lons):
        write_era5(
            tmp_path / "w.nc", lons, [30, 40, 50], START + HOUR * np.array([0, 12]), lambda *_: (10, 0), (1000, 500, 30)
        )

    keys = trials.ONE_RUN | {"weather": {"files": "w.nc"}}
    weather([12, 19, 26])
    assert cycle(tmp_path, keys, until=3) == 0
    manifest = (tmp_path / "out/run.json").read_text()
    assert cycle(tmp_path, keys, LARGE, until=6) == 2 and "does not cover" in capsys.readouterr().err
    assert (tmp_path / "out/run.json").read_text() == manifest
    weather([5, 20, 35])
    assert cycle(tmp_path, keys, LARGE, until=6) == 0
    assert Results(tmp_path / "out").mass("ash_load")[-1] == pytest.approx(1e4 * 4 * HOUR, rel=0.01)


@pytest.mark.thorough
def test_the_warning_stays_until_its_remedy_is_taken(tmp_path, capsys):
    narrow = FILES, {"grid.lon": [13, 19], "grid.lat": [30, 42], "operations.forecast": "6 h"}
    deliver(tmp_path, 3)
    for _ in range(2):
        assert cycle(tmp_path, *narrow) == 0
        (warning,) = (one for one in status(tmp_path)["warnings"] if "edge" in one)
        assert warning in capsys.readouterr().err and "east edge (19°E)" in warning
    assert len(list((tmp_path / "out/forecasts").iterdir())) == 1
    assert all("east edge (19°E)" in page(tmp_path / part) for part in ("out", "out/latest"))
    assert cycle(tmp_path, *narrow, {"grid.lon": yaml.safe_load(re.search(r"grid.lon: (\[.*\])", warning)[1])}) == 0
    assert "edge" not in "".join(status(tmp_path)["warnings"]) and "east edge" not in page(tmp_path / "out/latest")


def test_mass_that_had_left_is_said_to_be_missing(tmp_path):
    assert (
        cycle(tmp_path, trials.ONE_RUN, {"grid.lon": [13, 17]}, until=6)
        == cycle(tmp_path, trials.ONE_RUN, until=9)
        == 0
    )
    lost = Results(tmp_path / "out").budget["outflow"].iloc[2]
    assert lost > 1e7 and f"{lost / 1e6:.3g} kt of ash, is not brought back" in page(tmp_path / "out/latest")


def with_so2(start):
    phase = {"start": at(start), "duration": "1 h", "top": "9 km", "rate": {"so2": "5e3 kg/s"}}
    added = {"eruption.0.rate.so2": "5e3 kg/s"} if start == 0 else {"eruption.1": phase}
    feeds = [{"files": "so2/*", "species": "so2"}, FROM_FILES["observations"][0] | {"species": "ash"}]
    return SO2_FIRST | added | {"observations": feeds}


@pytest.mark.parametrize("start", [0, 4, 7])
@pytest.mark.thorough(after=1)
def test_a_species_put_first_gives_the_run_that_had_it(live, tmp_path, start, capsys):
    whole = tmp_path / "whole"
    deliver(live, 9), deliver(whole, 3, 6, 9)
    assert cycle(live, FILES, with_so2(start)) == cycle(whole, FILES, with_so2(start)) == 0
    said = capsys.readouterr().err
    assert "came late" not in said and ("rewinding" in said) == (start < 6)
    assert_agree(live, whole, 1e-6)
    assert Results(live / "out").mass("so2_load")[-1] > 1e7


def test_a_species_of_a_phase_older_than_every_checkpoint_erupts_from_the_oldest(tmp_path, capsys):
    one = trials.ONE_RUN, {"operations.keep": 2, "eruption.0.duration": "9 h"}
    so2 = {"species": SO2_FIRST["species"], "eruption.0.rate.so2": "5e3 kg/s"}
    assert cycle(tmp_path, *one, until=6) == cycle(tmp_path, *one, so2, until=9) == 0
    assert "What erupted before that is not modelled" in capsys.readouterr().err
    emitted = Results(tmp_path / "out").budget.groupby("species")["emitted"].last()
    assert emitted.to_dict() == pytest.approx({"ash": 1e4 * 9 * 3600, "so2": 5e3 * 6 * 3600})
    assert "What had erupted of it by then is missing" in page(tmp_path / "out/latest")


@pytest.mark.parametrize(
    ("before", "after"), [((9, True), (7, False)), ((7, False), (9, True)), ((7, True), (8, True))]
)
@pytest.mark.thorough
def test_a_phase_ends_or_goes_on_without_a_rewind_to_its_start(tmp_path, before, after):
    def phase(hours, ongoing):
        spread = {"ensemble.perturb.duration": {"uniform": "10 %"}, "operations.keep": 1}
        spread |= {"ensemble.wander": False}  # or what has been ongoing would have wandered
        return spread | {"eruption.0.duration": f"{hours} h", "eruption.0.ongoing": ongoing}

    grown, whole = tmp_path / "grown", tmp_path / "whole"
    assert cycle(grown, phase(*before), until=6) == cycle(grown, phase(*after), until=9) == 0
    assert cycle(whole, phase(*after), until=9) == 0
    xr.testing.assert_equal(Results(grown / "out").fields, Results(whole / "out").fields)


def test_an_end_that_only_some_members_have_before_the_oldest_checkpoint_is_taken(tmp_path, capsys):
    keys = {"ensemble.perturb.duration": {"uniform": "50 %"}, "operations.keep": 1, "twin.eruption": None}
    keys |= {"assimilation": None}  # which would share each hour's mass among the members
    assert cycle(tmp_path, keys, {"eruption.0.duration": "9 h", "eruption.0.ongoing": True}, until=6) == 0
    assert cycle(tmp_path, keys, {"eruption.0.duration": "5 h"}, until=9) == 2
    assert f"End phase 1 at {at(6)} or later" in capsys.readouterr().err
    assert cycle(tmp_path, keys, {"eruption.0.duration": "6 h"}, until=9) == 0
    assert "Some members end phase 1 before the oldest checkpoint" in capsys.readouterr().err
    erupting = Results(tmp_path / "out").source["ash_rate"] > 0
    assert erupting[:, 6].sum() == 6  # the half of the members whose phase is longer than stated


@pytest.mark.parametrize(
    ("end", "hours", "every"), [(6, (3, 6, 9), "3 h"), (6, (3, 6.5, 9), None), (8, (3, 7.75), "3 h")]
)
@pytest.mark.thorough(after=1)
def test_a_run_that_has_ended_can_be_lengthened(tmp_path, end, hours, every):
    grown, whole, keys = tmp_path / "grown", tmp_path / "whole", FILES | {"assimilation.every": every}
    deliver(grown, *hours), deliver(whole, *hours)
    assert cycle(grown, keys, {"time.duration": f"{end} h"}, until=9) == 0 and status(grown)["time"] == at(end)
    assert cycle(grown, keys, until=9) == cycle(whole, keys, until=9) == 0
    trials.assert_identical(grown / "out", whole / "out")


def test_other_changes_act_from_the_checkpoint_on_and_are_logged_once(tmp_path):
    gas = trials.ONE_RUN | {
        "species": {"so2": {}},
        "eruption.0.rate": {"so2": "1e4 kg/s"},
        "eruption.0.duration": "2 h",
    }
    changed = {"species.so2.lifetime": "3 h", "physics.vertical_diffusion": "1 m2/s"}
    assert cycle(tmp_path, gas, until=3) == cycle(tmp_path, gas, changed, until=6) == 0
    assert cycle(tmp_path, gas, changed, {"species.so2.lifetime": "180 min"}, until=9) == 0
    mass = Results(tmp_path / "out").mass("so2_load")
    np.testing.assert_allclose(mass[1:], 1e4 * 7200 * np.exp([0, -1, -2]), rtol=0.01)
    (line,) = (line for line in (tmp_path / "out/ashda.log").read_text().splitlines() if "changed" in line)
    assert f"WARNING species.so2.lifetime, physics.vertical_diffusion changed. That is applied from {at(3)} on" in line


def test_a_changed_table_of_grains_is_logged(tmp_path, capsys):
    for hour, fine in ((3, 60), (6, 30)):
        (tmp_path / "grains.csv").write_text(f"phi,percent\n4,{100 - fine}\n6,{fine}\n")
        assert cycle(tmp_path, trials.ONE_RUN, {"species.ash.bins": "grains.csv"}, until=hour) == 0
    assert f"species.ash.bins changed. That is applied from {at(3)} on" in capsys.readouterr().err


def test_a_species_cannot_be_removed(live, capsys):
    assert cycle(live, FILES, SO2_FIRST) == 0 and cycle(live, FILES) == 2
    assert "species no longer has so2" in capsys.readouterr().err


@pytest.mark.thorough
def test_files_and_settings_that_say_less_are_understood(live, tmp_path, capsys):
    """Without a scope in any file, with the settings' former layout, and without the keys that have defaults."""
    deliver(live, 9)
    reference = shutil.copytree(live, tmp_path / "reference", symlinks=True)
    for path in (*live.glob("out/checkpoints/*/state.ashda"), *live.glob("out/checkpoints/records/*")):
        tree = archive.read(path)
        tree["scenes"] = [f"0 {name.split()[-1]}" for name in tree.get("scenes", [])]
        archive.write(path, {key: value for key, value in tree.items() if key != "scope"})
    manifest = json.loads((live / "out/run.json").read_text())
    fixed, (phase,) = manifest["settings"]["fixed"], manifest["settings"]["phases"]
    fixed |= {"grid": manifest["grid"], "species": [[["ash", 1]], [1e-5]], "twin": None}
    del phase["ongoing"], fixed["ensemble"]["perturb"]["grain_spread"]
    manifest["settings"] = {key: manifest["settings"][key] for key in ("fixed", "phases", "wind_error")}
    (live / "out/run.json").write_text(json.dumps(manifest))
    for folder in (live, reference):
        assert cycle(folder, FILES, WIDER, with_so2(7), until=6) == cycle(folder, FILES, LARGE, with_so2(7)) == 0
    assert not re.search("rewinding|changed", capsys.readouterr().err)
    trials.assert_identical(live / "out", reference / "out")
