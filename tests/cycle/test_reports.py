"""Plume heights, sightings and retrieved tops, in synthetic twins."""

import json

import numpy as np
import pandas as pd
import pytest
from trials import assert_identical, command, run, write_recipe

from ashda.products.warnings import warnings_in

HEIGHTS = {"observations": [{"files": "heights*.csv", "kind": "plume_height"}], "twin": None, "grid.layers": 16}
HEIGHTS |= {"time.duration": "6 h", "eruption.0.duration": "6 h", "ensemble.perturb.top": {"uniform": "1.5 km"}}


def report(folder, *rows, name="heights.csv"):
    (folder / name).write_text("time,top (km)\n" + "".join(f"2020-01-01T{when}Z,{top}\n" for when, top in rows))


def tops(results):
    return pd.read_csv(results.folder / "source.csv").top.to_numpy() / 1e3


@pytest.mark.parametrize("ongoing", [True, False])
def test_a_plume_height_corrects_the_top_of_its_hour_even_beyond_the_prior(tmp_path, ongoing):
    report(tmp_path, ("02:30", 14), ("04:10", 6.2), ("04:40", 5.8))
    results = run(tmp_path, HEIGHTS, {"eruption.0.ongoing": ongoing})
    assert tops(results) == pytest.approx([10, 10, 14, 14, 6, 6], abs=0.6)
    high = results.fields["ash_cloud_top"].max(["lat", "lon"]).values[-1]
    assert high > 12e3 and results.points.observed.tolist() == [14e3, 6.2e3, 5.8e3]
    assert float(results.source["ash_top_prior"].mean()) == pytest.approx(10e3, abs=300)


def test_a_rate_from_a_formula_follows_a_reported_height(tmp_path):
    report(tmp_path, ("03:00", 13))
    results = run(tmp_path, HEIGHTS, {"eruption.0.rate.ash": "mastin", "ensemble.perturb.rate": None})
    rate, top = pd.read_csv(results.folder / "source.csv").rate, tops(results)
    assert rate[3] / rate[2] == pytest.approx(((top[3] - 3) / (top[2] - 3)) ** (1 / 0.241), rel=0.15) and top[3] > 12.5


def test_a_short_blast_is_corrected_from_its_start_in_the_hour_before(tmp_path):
    report(tmp_path, ("02:10", 14))
    results = run(tmp_path, HEIGHTS, {"eruption.0.start": "2020-01-01T01:40Z", "eruption.0.duration": "1 h"})
    assert tops(results)[1:] == pytest.approx([14, 14], abs=0.6)


def test_a_replay_of_the_first_scene_keeps_the_reported_heights(tmp_path):
    report(tmp_path, *((f"0{hour}:30", 13) for hour in range(3)))
    calm = {"weather.profile": [{"height": "0 km", "speed": "12 m/s", "from": "270 deg"}]}  # loads show no height
    feed = {"observations.1": HEIGHTS["observations"][0], "time.duration": "3 h", "twin.eruption.0.top": "13 km"}
    assert tops(run(tmp_path, calm, feed, {"grid.layers": 16})) == pytest.approx([13] * 3, abs=0.8)


def test_heights_that_cannot_be_used_are_warned_of(tmp_path):
    report(tmp_path, ("01:30", 19), ("04:30", 8))
    results = run(tmp_path, HEIGHTS, {"eruption.0.duration": "2 h"})
    assert results.doubts.reason.tolist() == ["over the grid", "no eruption"]
    assert sum(sentence.startswith("Unexplained") for sentence in warnings_in(results.folder)) == 2


def test_a_late_notice_rewinds_to_its_hour_and_the_forecast_goes_on_at_its_height(tmp_path):
    changes = HEIGHTS | {"operations.forecast": "3 h", "eruption.0.duration": "9 h", "eruption.0.ongoing": True}
    recipe, live = write_recipe(tmp_path, changes), tmp_path / "live"
    report(tmp_path, ("04:20", 7))
    assert command("cycle", recipe, "--out", live) == 0
    assert json.loads((live / "status.json").read_text())["analysed"] == "2020-01-01T04:00Z"
    assert pd.read_csv(live / "latest/source.csv").top[4:].tolist() == pytest.approx([7e3] * 3, abs=750)
    report(tmp_path, ("01:15", 13), name="heights-late.csv")
    assert command("cycle", recipe, "--out", live, "--until", "2020-01-01T06:00Z") == 0
    assert_identical(live, run(tmp_path, changes).folder)


POINTS = {"twin": None, "time.duration": "3 h", "ensemble.members": 32, "eruption.0.rate.ash": "2e4 kg/s"}
IN_THE_CLOUD = "2020-01-01T03:00Z,16.2,37.7,7000"


def after_a_point(folder, column, value, kind, where=IN_THE_CLOUD):
    (folder / "points.csv").write_text(f"time,lon,lat,height (m),{column}\n{where},{value}\n")
    results = run(folder, POINTS, {"observations": [{"files": "points.csv", "kind": kind}]})
    return results, results.mass("ash_load")[-1] / results.mass("ash_load_free")[-1]


@pytest.mark.parametrize(
    "given", [("ash", "no", "sighting"), ("ash (ug/m3)", 0, "concentration"), ("ash (ug/m3)", 2, "concentration")]
)
def test_one_point_without_ash_thins_the_cloud_but_does_not_remove_it(tmp_path, given):
    results, left = after_a_point(tmp_path, *given)
    assert results.points.analysis[0] < results.points.prior[0] and 0.7 < left < 1


def test_a_sighting_raises_the_ash_where_it_was_seen(tmp_path):
    results, _ = after_a_point(tmp_path, "ash", "yes", "sighting", "2020-01-01T03:00Z,16.7,37.7,8500")
    assert results.points.analysis[0] > 1.1 * results.points.prior[0] and results.points.kind[0] == "sighting"


def test_a_sighting_that_no_member_explains_is_warned_of(tmp_path):
    results, left = after_a_point(tmp_path, "ash", "yes", "sighting", "2020-01-01T03:00Z,22,35,7000")
    assert left == 1 and any("Do not take that air as clear" in sentence for sentence in warnings_in(results.folder))


@pytest.mark.parametrize("true_top", [7, 13])
@pytest.mark.thorough(after=1)
def test_retrieved_tops_fix_a_height_that_loads_cannot_show(tmp_path, true_top):
    changes = {"weather.profile": [{"height": "0 km", "speed": "12 m/s", "from": "270 deg"}], "grid.layers": 16}
    changes |= {"twin.eruption.0.top": f"{true_top} km", "time.duration": "6 h", "ensemble.members": 24}
    errors = []
    for with_tops in (False, True):
        results = run(tmp_path / str(with_tops), changes, {"observations.0.synthetic.cloud_top": with_tops})
        errors.append(np.abs(tops(results) - true_top).mean())
    assert errors[1] < min(0.8, errors[0] / 2)
