"""`ashda verify`, against areas and errors that are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import shapely
from report_cases import UNSEEN, Desk, advisory
from trials import FROM_FILES, command, deliver, puff, run

import ashda


def box(west, east):
    return f"SFC/FL150 N4010 E0{west} - N4010 E0{east} - N3950 E0{east} - N3950 E0{west}"


FIRST = advisory(cloud=f"{box(2000, 2040)} MOV E 15KT", forecast=f"10/1440Z {box(2030, 2200)}")
LATER = advisory("1440", box(2000, 2100))


def scores(folder, **labels):
    rows = ashda.open_run(folder).verification
    rows = rows[(rows[list(labels)] == pd.Series(labels)).all(axis=1)] if labels else rows
    return rows.set_index(["forecaster", "metric"]).value


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("desk"), FIRST)
    desk.cycle()
    return desk


def test_each_forecaster_is_scored_on_a_later_outline(desk, tmp_path, capsys):
    (later := tmp_path / "later.txt").write_text(LATER)
    assert command("verify", desk.out, later) == 0
    found, said = scores(desk.out), capsys.readouterr().out
    # Of the 60 minutes of longitude that were seen, the centre drew 30 among its 90, and the first outline had 40.
    expected = {"centre": [1 / 2, 2 / 3, 1 / 4], "persistence": [2 / 3, 0, 2 / 3], "none": [0, np.nan, 0]}
    for name, values in expected.items():
        np.testing.assert_allclose(found[name].reindex(["pod", "far", "fms"]), values, atol=1e-6)
        assert name.replace("none", "no ash") in said.lower()
    drawn = shapely.union_all([shapely.Polygon(layer.vertices) for layer in desk.draft().forecasts[0].layers])
    seen = shapely.box(20, 39 + 5 / 6, 21, 40 + 1 / 6)
    assert found["ashda", "fms"] == pytest.approx((drawn & seen).area / (drawn | seen).area, rel=0.01)
    assert found["persistence", "area"] == pytest.approx(111_195**2 * 2 / 9 * np.cos(np.radians(40)), rel=1e-3)


def test_ash_that_could_not_be_identified_is_not_clear_sky(desk, tmp_path):
    (later := tmp_path / "later.txt").write_text(advisory("1440", UNSEEN))
    assert command("verify", desk.out, later) == 0
    expected = {"ashda": 1, "persistence": 1, "centre": 1, "none": 0}
    assert scores(desk.out).to_dict() == {(name, "unconfirmed"): value for name, value in expected.items()}


@pytest.mark.parametrize(("name", "said"), [("late.txt", "span 2025-03-12T08:40Z"), ("absent.txt", "no such file")])
def test_nothing_to_score_is_an_error(desk, tmp_path, capsys, name, said):
    (tmp_path / "late.txt").write_text(advisory(day=12))
    assert command("verify", desk.out, tmp_path / name) == 2 and said in capsys.readouterr().err


@pytest.mark.parametrize("use", ["assimilate", "verify"])
def test_a_cycling_run_scores_its_earlier_issues_as_observations_come(tmp_path, use):
    desk = Desk(tmp_path, FIRST, f"observations.0.use={use}")
    desk.cycle()
    desk.cycle(LATER)
    found = scores(desk.out)
    assert found["centre", "pod"] == pytest.approx(0.5) and found["ashda", "pod"] > 0.9
    assert "Persistence" in (desk.out / "report.html").read_text("utf-8")
    assert command("verify", desk.out) == 0
    pd.testing.assert_series_equal(scores(desk.out), found)


def test_loads_are_scored_beside_the_last_scene_and_no_ash(tmp_path):
    deliver(tmp_path, 3, 6, 9)
    results = run(tmp_path, FROM_FILES)
    rows = results.verification
    found = scores(results.folder, time=rows.time.max(), metric="rmse")
    before, seen = (puff(hour)[2].reshape(16, 2, 24, 2).mean(axis=(1, 3)) for hour in (6, 9))
    before, seen = (np.where(one >= 1e-4, one, 0) for one in (before, seen))
    forecasts = {"none": 0, "persistence": before, "ashda": results.fields.ash_load_prior[-1].values}
    for name, load in forecasts.items():
        assert found[name, "rmse"] == pytest.approx(np.sqrt(np.mean((load - seen) ** 2)), rel=0.02)


@pytest.mark.thorough
def test_the_first_forecasts_of_krakatau_hold_the_next_outline(data, tmp_path):
    paths = [data / f"krakatau-2026/advisories/2026-{number}.txt" for number in (164, 171, 175)]
    weather, keys = data / "krakatau-2026/winds.nc", ("operations.forecast=6 h", "output.maps=false")
    (inbox := tmp_path / "inbox").mkdir()
    for path in paths[:2]:
        (inbox / path.name).write_bytes(path.read_bytes())
        if path == paths[0]:
            assert command("new", tmp_path / "new.yaml", "--advisory", inbox, "--weather", weather) == 0
        settings = [word for key in keys for word in ("--set", key)]
        assert command("cycle", tmp_path / "new.yaml", "--out", tmp_path / "run", *settings) == 0
    assert command("verify", tmp_path / "run", *paths[1:]) == 0
    pod = ashda.open_run(tmp_path / "run").verification.query("metric == 'pod'").groupby("forecaster").value
    assert pod.min()["ashda"] > 0.8 > pod.max()["persistence"]
    assert pod.max()["centre"] == pytest.approx(0.95, abs=0.01)  # as measured apart from ashda
