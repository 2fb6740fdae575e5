"""A bad input exits with 2 and a plain message, and nothing is written."""

import numpy as np
import pytest
import trials
from trials import HOUR, ONE_RUN, START, command, write_recipe
from weather_standins import write_era5

# The change, and the key, the value and the remedy that the message has to name.
BAD = [
    ({"grid.layer": 9}, "grid.layer", "9", "did you mean 'layers'"),
    ({"asimilation": "letkf"}, "asimilation", "letkf", "did you mean 'assimilation'"),
    ({"eruption.0.top": 12}, "eruption.0.top", "12", "unit"),
    ({"eruption.0.rate.ash": 1000}, "eruption.0.rate.ash", "1000", "kg/s"),
    ({"time.duration": "9 km"}, "time.duration", "9 km", " h"),
    ({"time.duration": "1e9 d"}, "time.duration", "1e9 d", "shorter"),
    ({"volcano.elevation": None}, "volcano.elevation", "missing", "add it"),
    ({"weather": {"files": "gfs/*.grib2"}}, "weather.files", "gfs/*.grib2", "--data"),
    ({"observations": [{"files": "none.nc"}]}, "observations.0.files", "none.nc", "Correct the path"),
    ({"eruption": "none.csv"}, "eruption", "none.csv", "Correct the path"),
    ({"volcano.lon": 37.7}, "volcano", "37.7", "widen the grid"),
    ({"eruption.0.top": "17 km"}, "eruption.0.top", "17 km", "Raise grid.top"),
    ({"eruption.0.top": "2 km"}, "eruption.0.top", "2 km", "from sea level"),
    ({"eruption.0.start": "2019-12-31T23:00Z"}, "eruption.0.start", "2019-12-31", "earlier"),
    ({"eruption.0.rate": {"so2": "1 kg/s"}}, "eruption.0.rate", "so2", "Add it"),
    ({"ensemble.perturb.top.uniform": "6.5 km"}, "ensemble.perturb.top", "6.5 km", "Narrow"),
    ({"ensemble.perturb.start": {"uniform": "1 h"}}, "ensemble.perturb.start", "1 h", "Narrow"),
    ({"ensemble.perturb.duration": {"uniform": "5 h"}}, "ensemble.perturb.duration", "5 h", "Narrow"),
    ({"ensemble.members": 1}, "ensemble.members", "1", "2 or more"),
    ({"ensemble.members": 10**6}, "ensemble.members", "1000000", "2048"),
    ({"grid.step": 0.001}, "grid.step", "0.001", "larger step"),
    ({"grid.step": 0.7}, "grid.step", "0.7", "whole numbers"),
    ({"grid.lat": [34, 90]}, "grid.lat.1", "90", "85"),
    ({"output.every": "1 s"}, "output.every", "1 s", "longer step"),
    ({"assimilation.method": "lektf"}, "assimilation.method", "lektf", "did you mean"),
    ({"weather.profile": ""}, "weather.profile", "''", "at least 1"),
    ({"eruption.0.profile": {"shape": "top-hat", "thickness": "1 nm"}}, "eruption.0.profile", "1 nm", "greater"),
    ({"twin": None}, "observations.0.synthetic", "3 h", "Add `twin:`"),
]


def refusal(capsys, *words):
    assert command(*words) == 2
    printed = capsys.readouterr()
    assert printed.err.startswith("ashda: ") and "Traceback" not in printed.err and not printed.out
    return printed.err


@pytest.mark.parametrize(("change", "key", "value", "remedy"), BAD, ids=[f"{row[1]}={row[2]}" for row in BAD])
def test_a_bad_key_is_named_with_its_value_and_remedy(tmp_path, capsys, change, key, value, remedy):
    recipe = write_recipe(tmp_path, change)
    message = refusal(capsys, "run", recipe, "--out", tmp_path / "out")
    assert f"{recipe}: {key}" in message and value in message.split(str(recipe))[1] and remedy in message
    assert refusal(capsys, "check", recipe) == message
    assert list(tmp_path.iterdir()) == [recipe]


@pytest.mark.parametrize(("lon", "hours", "named"), [([10, 20, 30], 6, "06:00"), ([10, 15, 20], 12, "20")])
def test_weather_has_to_cover_the_period_and_the_grid(tmp_path, capsys, lon, hours, named):
    times = START + HOUR * np.arange(0, hours + 1, 6)
    write_era5(tmp_path / "era5.nc", lon, [30, 40, 50], times, lambda *_: (10, 0), (1000, 500, 70))
    recipe = write_recipe(tmp_path, {"weather": {"files": "era5.nc"}})
    message = refusal(capsys, "run", recipe, "--out", tmp_path / "out")
    assert f"{recipe}: weather.files" in message and named in message and not (tmp_path / "out").exists()


@pytest.mark.parametrize("content", [b"", b"CDF\x01 and no more", b"<html>404</html>"])
def test_a_run_refuses_a_scene_that_a_cycle_would_set_aside(tmp_path, capsys, content):
    trials.deliver(tmp_path, 3)
    (tmp_path / "scenes/06.nc").write_bytes(content)
    assert "06.nc" in refusal(capsys, "run", write_recipe(tmp_path, trials.FROM_FILES), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("job", ["run", "cycle"])
@pytest.mark.parametrize("name", ["thesis.tex", "run.json", "fields.nc", ".git/config"])
def test_a_folder_that_holds_something_else_is_left_alone(tmp_path, capsys, job, name):
    (precious := tmp_path / "out" / name).parent.mkdir(parents=True)
    precious.write_text('{"mine": true}')
    for out in (tmp_path / "out", precious):
        assert str(out) in refusal(capsys, job, write_recipe(tmp_path), "--out", out)
    assert [path for path in (tmp_path / "out").rglob("*") if path.is_file()] == [precious]
    assert precious.read_text() == '{"mine": true}'


def test_only_the_same_run_is_replaced_and_notes_beside_it_stay(tmp_path, capsys):
    words = write_recipe(tmp_path, ONE_RUN), "--out", tmp_path / "out"
    assert command("run", *words) == 0
    (tmp_path / "out/notes.txt").write_text("mine")
    assert command("run", *words, "--set", "eruption.0.rate.ash=1 kg/s") == 0
    capsys.readouterr()
    assert "'tiny'" in refusal(capsys, "run", *words, "--set", "name=other")
    assert "operational" in refusal(capsys, "cycle", *words)
    assert trials.Results(tmp_path / "out").budget["emitted"].max() == pytest.approx(4 * HOUR)
    assert (tmp_path / "out/notes.txt").read_text() == "mine"


def test_a_run_does_not_clear_away_its_own_input(tmp_path, capsys):
    short = {"time.duration": "3 h", "output.scenes": True}
    scenes = trials.run(tmp_path, short).folder / "gridded-scenes"
    recipe = write_recipe(tmp_path, short, trials.FROM_FILES, {"observations.0.files": f"{scenes}/*"})
    assert "another folder" in refusal(capsys, "run", recipe, "--out", tmp_path / "out")
    assert len(list(scenes.iterdir())) == 1


@pytest.mark.parametrize(
    ("option", "value"), [("--threads", "0"), ("--until", "noon"), ("--until", "2019-01-01"), ("--set", "name")]
)
def test_a_bad_option_is_named(tmp_path, capsys, option, value):
    message = refusal(capsys, "cycle", write_recipe(tmp_path), "--out", tmp_path / "out", option, value)
    assert option[2:] in message and value in message and not (tmp_path / "out").exists()
