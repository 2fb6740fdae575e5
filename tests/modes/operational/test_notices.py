"""Live runs that begin with a synthetic advisory, and follow the later ones."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely
from report_cases import OLD_CLOUD, PLUME, UNSEEN, Desk, advisory, read_advisory, vona
from trials import ASHDA, Results, command, launch

from ashda.io.times import iso

FL = 30.48
ENDED = advisory("1200", UNSEEN, "ASH EMISSION HAS ENDED")


def cells_in(fields, layer):
    return shapely.contains_xy(shapely.Polygon(layer.vertices), fields.lon.values, fields.lat.values[:, None])


@pytest.fixture(scope="module")
def two_layers(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("two"), advisory(cloud=f"SFC/FL150 {PLUME} FL250/400 {OLD_CLOUD}"))
    desk.cycle()
    return desk


def test_outlined_ash_is_in_the_members_at_its_levels_however_far(two_layers):
    first = two_layers.forecast().fields.isel(time=0)
    for layer in read_advisory(two_layers.inbox / "0.txt").observed.layers:
        inside = cells_in(first, layer)
        assert (first.ash_load_percentile.sel(percentile=90).values[inside] >= 2e-4).mean() >= 0.9
        assert np.nanmax(first.ash_discernible_top.values[inside]) * FL == pytest.approx(layer.top, abs=1000)
    profile = first.ash_level_concentration.values[:, inside].sum(axis=1)
    assert profile[5:8].sum() > 0.9 * profile.sum()  # FL250/400


def test_the_draft_repeats_the_outline_and_counts_its_hours_from_it(two_layers):
    given, draft = read_advisory(two_layers.inbox / "0.txt"), two_layers.draft()
    assert not draft.observed.estimated and draft.observed.time == given.observed.time
    for ours, theirs in zip(draft.observed.layers, given.observed.layers, strict=True):
        assert (ours.bottom, ours.top, ours.speed, ours.towards) == (theirs.bottom, theirs.top, theirs.speed, 90)
        assert set(ours.vertices) == set(theirs.vertices)
    assert iso(draft.forecasts[0].time) == "2025-03-10T14:40Z"
    assert {(layer.bottom, round(layer.top / FL) % 10) for layer in draft.forecasts[0].layers} == {(0, 0)}


def test_the_draft_holds_what_a_tenth_of_the_members_show_by_load(two_layers):
    later = two_layers.forecast().fields.sel(time="2025-03-10T14:40")
    drawn = np.any([cells_in(later, layer) for layer in two_layers.draft().forecasts[0].layers], axis=0)
    by_load = later.ash_load_percentile.sel(percentile=90).values >= 2.5e-4
    assert drawn[by_load].all() and (by_load & (later.ash_level_probability[0].max("flight_level") < 0.1)).any()


def test_a_steady_plume_keeps_its_length_and_the_rate_its_prior(tmp_path):
    """In 6 h the wind would carry its far end from 58 km to 225 km."""
    desk = Desk(tmp_path, advisory(cloud=f"SFC/FL070 {PLUME}"))
    desk.cycle()
    fields = desk.forecast().fields
    has_ash = (fields.ash_load_percentile.sel(percentile=90) >= 2e-4).any("lat")
    lengths = [85.2 * (fields.lon[row].max().item() - 20) for row in has_ash]  # km in a degree at 40° N
    assert all(58 <= length < 2 * 58 for length in lengths) and lengths[2] <= lengths[1] + 11  # a cell
    assert 1e3 / 20 < desk.rate("2025-03-10T12:00") < 1e3 * 20


def test_the_source_ends_and_restarts_as_the_notices_say(tmp_path):
    desk = Desk(tmp_path, advisory())
    desk.cycle()
    assert desk.rate("2025-03-10T13:00") > 0
    desk.cycle(ENDED)
    assert desk.rate("2025-03-10T13:00") == 0 and desk.draft().details.endswith("ERUPTION ENDED")
    assert "ends the emission at 2025-03-10T12:00Z" in desk.briefing()
    desk.cycle(vona("1500", onset="20250310/1440Z", height="9KM AMSL"))
    assert (
        "restarts the emission, to 9000 m" in desk.briefing() and "ERUPTION AT 20250310/1440Z" in desk.draft().details
    )
    assert max(layer.top for layer in desk.draft().forecasts[0].layers) == pytest.approx(9500, abs=700)  # it diffuses


def test_a_late_notice_gives_what_a_timely_one_would(tmp_path):
    raised, later = advisory("1000", f"SFC/FL250 {PLUME}"), advisory("1200", f"SFC/FL250 {PLUME}")
    timely, late = Desk(tmp_path / "timely", advisory()), Desk(tmp_path / "late", advisory())
    timely.cycle(raised, later)
    late.cycle(later)
    late.cycle(raised)
    np.testing.assert_array_equal(late.forecast().fields.ash_load, timely.forecast().fields.ash_load)


@pytest.mark.parametrize(("first", "goes_on"), [("", True), ("EXER", False)])
def test_an_exercise_ends_only_an_exercise(tmp_path, first, goes_on):
    desk = Desk(tmp_path, advisory(status=first))
    desk.cycle(advisory("1000", UNSEEN, "ASH EMISSION HAS ENDED", status="EXER"))
    assert (desk.rate("2025-03-10T13:00") > 0) == goes_on


def test_a_recipe_may_keep_its_own_source(tmp_path):
    desk = Desk(tmp_path, advisory(), "notices.follow=false")
    desk.cycle(ENDED)
    assert desk.rate("2025-03-10T13:00") > 0


def test_a_forecast_starts_at_the_newest_evidence(tmp_path):
    desk = Desk(tmp_path, advisory("0837", UNSEEN, "ERUPTION AT 10/0819Z FL130 REPORTED", issued="0837"))
    desk.cycle(advisory("1840", issued="1850"), advisory("1920", f"SFC/FL300 {PLUME}"), until="2025-03-10T08:40Z")
    assert iso(desk.draft().observed.time) == "2025-03-10T08:37Z" and "TO COME" not in desk.draft().remarks
    desk.cycle(until="2025-03-10T18:57Z")
    assert json.loads((desk.out / "status.json").read_text())["analysed"] == "2025-03-10T18:40Z"
    assert iso(desk.draft().observed.time) == "2025-03-10T18:40Z" and "FL300" not in desk.draft().details


@pytest.mark.parametrize("way", ["plain", "offline", pytest.param("mpi", marks=pytest.mark.thorough)])
def test_every_way_to_run_follows_the_notices_alike(tmp_path, way):
    desk = Desk(tmp_path, advisory(cloud=f"SFC/FL150 {PLUME} FL250/400 {OLD_CLOUD}"), "time.duration=9 h")
    desk.cycle(advisory("1000", f"SFC/FL250 {PLUME}"), ENDED, until="2025-03-10T15:00Z")
    words = ["run", desk.recipe, "--out", out := tmp_path / way, *desk.settings]
    if way == "mpi":
        pytest.importorskip("mpi4py")
        code, said = launch(Path(sys.executable).with_name("mpiexec"), "-n", 2, *ASHDA, *words, "--threads", 1)
        assert code == 0, said
    else:
        assert command(*words, *["--offline"] * (way == "offline")) == 0
        assert way == "plain" or command("worker", out) == 0
    ours, live = (Results(folder).fields.ash_load for folder in (out, desk.out))
    np.testing.assert_allclose(ours, live, atol=1e-3 * live.max().item())
