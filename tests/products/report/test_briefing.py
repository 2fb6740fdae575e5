"""What the briefing must own up to."""

import html

import trials
from trials import FROM_FILES, ONE_RUN, at, command

SHORT = {"time.duration": "3 h", "ensemble.members": 4}


def briefing(folder):
    page = (folder / "report.html").read_text("utf-8")
    return html.unescape(page[page.index('<section id="briefing"') : page.index('<div id="details">')])


def test_every_warning_of_the_terminal_is_in_it(tmp_path, capsys):
    changes = {"eruption.0.ongoing": True, "eruption.0.duration": "1 h", "grid.lon": [13, 17]}
    changes["output.places"] = [{"name": "Rome", "lon": 12.5, "lat": 41.9}]
    assert command("run", trials.write_recipe(tmp_path, SHORT, ONE_RUN, changes), "--out", tmp_path / "out") == 0
    told = [line.removeprefix("Warning: ") for line in capsys.readouterr().err.splitlines() if "Warning" in line]
    said = briefing(tmp_path / "out")
    assert len(told) == 3 and all(sentence.replace("`ongoing`", "<code>ongoing</code>") in said for sentence in told)
    assert "assumes no more emission after 1 Jan 2020 01:00 UTC" in said and "no end reported" in said


def test_replayed_synthetic_scenes_are_called_synthetic(tmp_path):
    made = trials.run(tmp_path / "twin", SHORT, {"output.scenes": True}).folder
    replay = trials.run(tmp_path, SHORT, FROM_FILES, {"observations.0.files": str(made / "gridded-scenes/*")})
    assert "synthetic observations" in briefing(replay.folder)
    trials.deliver(tmp_path / "plain", 3)
    assert "synthetic observations" not in briefing(trials.run(tmp_path / "plain", SHORT, FROM_FILES).folder)


def test_the_history_tells_of_a_place_that_only_the_forecast_reaches(tmp_path):
    changes = {"twin.eruption.0.rate.ash": "1e5 kg/s", "eruption.0.rate.ash": "1e5 kg/s", "operations.forecast": "6 h"}
    changes["output.places"] = [{"name": "Later", "lon": 19.7, "lat": 37.7}]
    assert command("cycle", trials.write_recipe(tmp_path, SHORT, changes), "--out", tmp_path / "out") == 0
    assert "Latest forecast: 1 of 1 place may be reached; first Later" in briefing(tmp_path / "out")
    rows = trials.Results(tmp_path / "out").impacts.query("hazard == 'load'")
    assert rows["probability"].tolist() == [0] and rows["covered"].tolist() == [False]
    assert trials.Results(tmp_path / "out/latest").impacts["earliest"].min().strftime("%Y-%m-%dT%H:%MZ") > at(3)
