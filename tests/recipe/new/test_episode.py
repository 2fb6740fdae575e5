"""Recipes from several reports, from every layer of one, and with a wind in place of weather."""

import pytest
from report_cases import OLD_CLOUD, PLUME, UNSEEN, advisory, vona

from ashda.cli import main
from ashda.io.times import iso
from ashda.recipe.schema import Recipe

KNOT = 1852 / 3600
OTHER = {"volcano": "LAKE SAMPLE 600001", "position": "N1000 E10000", "cloud": UNSEEN, "details": "VA TO FL300"}


@pytest.fixture
def new(tmp_path):
    def recipe(texts, *options, code=0):
        (tmp_path / "inbox").mkdir()
        for n, text in enumerate(texts):
            (tmp_path / f"inbox/{len(texts) - n}.txt").write_text(text)  # the names are in the wrong order
        assert main(["new", str(tmp_path / "new.yaml"), "--advisory", str(tmp_path / "inbox"), *options]) == code
        return None if code else Recipe.load(tmp_path / "new.yaml").keys

    return recipe


def phases(keys):
    return [(iso(one.start)[11:16], one.ongoing or iso(one.last)[11:16], round(one.top)) for one in keys.eruption]


def test_an_old_cloud_above_the_plume_sets_neither_the_column_nor_its_age(new, capsys):
    keys = new([advisory(cloud=f"SFC/FL150 {PLUME} FL250/400 {OLD_CLOUD}")])
    assert phases(keys) == [("06:30", True, 4572)] and not keys.eruption[0].umbrella
    assert "2.2e+04 kg/s" in capsys.readouterr().out and keys.grid.top > 12192
    assert set(keys.ensemble.perturb.model_fields_set) >= {"start", "lifetime"}


@pytest.mark.parametrize(
    ("details", "end"),
    [("INTERMITTENT EMISSIONS", "14:40"), ("RE-SUSPENDED VA", "14:40"), ("DISCRETE VA EMISSION", "11:40")],
)
def test_what_is_no_steady_eruption_ends_within_hours(new, details, end):
    assert phases(new([advisory(details=details)])) == [("06:30", end, 4572)]


def test_several_reports_give_the_phases_and_the_first_feed(new, tmp_path):
    ended = advisory("1800", UNSEEN, "ASH EMISSION HAS ENDED")
    keys = new([advisory(), vona("1200", onset="20250310/1140Z", height="8KM AMSL"), ended], "--scenes", "scenes/*")
    assert [(iso(one.start)[11:16], iso(one.last)[11:16], round(one.top)) for one in keys.eruption] == [
        ("06:30", "11:40", 4572),
        ("11:40", "18:00", 8000),
    ]
    assert [one.kind for one in keys.observations] == ["outline", "plume_height", "column"]
    assert keys.observations[0].files == [str(tmp_path / "inbox/*")]


def test_an_earlier_episode_and_an_exercise_are_left_out(new, capsys):
    texts = [advisory(day="02"), advisory(), advisory("1200", f"SFC/FL400 {PLUME}", status="EXER")]
    keys = new(texts)
    assert phases(keys) == [("06:30", True, 4572)] and not keys.notices.exercise
    assert iso(keys.time.start)[:10] == "2025-03-10" and "EXER, and is set aside" in capsys.readouterr().out


def test_a_run_that_begins_with_an_exercise_is_one(new):
    assert new([advisory(status="EXER")]).notices.exercise


@pytest.mark.parametrize(("wanted", "top"), [("Mount Example", 4572), ("example", 4572), ("600001", 9144)])
def test_the_volcano_is_chosen_by_its_name_or_number(new, wanted, top):
    assert round(new([advisory() + advisory(**OTHER)], "--volcano", wanted).eruption[0].top) == top


@pytest.mark.parametrize("options", [[], ["--volcano", "Etna"]])
def test_two_volcanoes_need_a_choice(new, capsys, options):
    new([advisory(), advisory(**OTHER)], *options, code=2)
    assert "LAKE SAMPLE 600001 and MOUNT EXAMPLE 600000" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("wind", "cloud", "levels"),
    [
        ("15 kt from 270 deg", UNSEEN, [(15 * KNOT, 270)]),
        ("36 km/h from NE", UNSEEN, [(10, 45)]),
        ("reported", f"{UNSEEN} WIND FL150 240/20KT", [(20 * KNOT, 240)]),
        ("reported", f"SFC/FL150 {PLUME} FL250/400 {OLD_CLOUD}", [(15 * KNOT, 270), *[(30 * KNOT, 270)] * 2]),
    ],
)
def test_a_wind_stands_in_for_weather(new, wind, cloud, levels):
    weather = new([advisory(cloud=cloud, details="VA TO FL150")], "--wind", wind).weather
    assert weather.download is None
    for level, (speed, origin) in zip(weather.profile, levels, strict=True):
        assert (level.speed, level.blowing_from) == pytest.approx((speed, origin), abs=0.05)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--wind", "reported"], "no report gives a movement"),
        (["--wind", "15 from 270 deg"], "no unit"),
        (["--wind", "15 kt to 90 deg"], "where it blows from"),
        (["--wind", "15 kt from 400 deg"], "out of range"),
        (["--wind", "reported", "--weather", "gfs.grib2"], "stands in for weather files"),
    ],
)
def test_a_doubtful_wind_is_refused(new, capsys, options, said):
    new([advisory(cloud=UNSEEN, details="VA TO FL150")], *options, code=2)
    assert said in capsys.readouterr().err


def test_darwins_old_cloud_is_not_the_column(data, tmp_path):
    report = data / "krakatau-2026/advisories/2026-184.txt"
    assert main(["new", str(tmp_path / "new.yaml"), "--advisory", str(report)]) == 0
    assert Recipe.load(tmp_path / "new.yaml").written["eruption"][0]["top"] == "FL200"
