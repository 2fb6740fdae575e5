"""Recipes from advisories and notices. The volcano of the files in reports/ is at 20° E, 40° N and 1200 m."""

import re
from pathlib import Path

import pytest

from ashda.cli import main
from ashda.io.times import iso
from ashda.recipe.conversion.domain import grid_of
from ashda.recipe.new.draft import drafted
from ashda.recipe.new.episode import episode_of
from ashda.recipe.new.facts import facts_of
from ashda.recipe.new.request import Request
from ashda.recipe.schema import Recipe
from ashda.recipe.text import parse

REPORTS = Path(__file__).with_name("reports")
DETACHED, ATTACHED, VONA = "detached-cloud-as-column.txt", "obs-time-as-onset.txt", "vona-half-read.txt"
ENDED = "THE ERUPTION ENDED YESTERDAY."
BOX = "N4030 E02930 - N4030 E03100 - N3930 E03100 -\nN3930 E02930"


def new(folder, report, *options):
    assert main(["new", str(folder / "new.yaml"), "--advisory", str(REPORTS / report), *options]) == 0
    return Recipe.load(folder / "new.yaml")


def edited(folder, report, changes, **options):
    text = (REPORTS / report).read_text()
    for before, after in changes.items():
        assert before in text
        text = text.replace(before, after)
    (folder / report).write_text(text)
    return Request(folder / "new.yaml", advisory=[folder / report], **options)


def keys_of(request):
    return Recipe.load(parse(drafted(request)[0], "draft")).keys


def facts(request):
    return facts_of(request, None, episode_of(request))


def summary(eruption):
    minutes = eruption and not eruption.ongoing and eruption.duration / 60
    return eruption and (iso(eruption.start)[8:16], minutes or None, round(eruption.top))


@pytest.mark.parametrize(
    ("report", "eruption"),
    [
        ("wind-levels-above-ash.txt", ("10T08:40", 60, 3048)),
        (ATTACHED, ("10T06:00", None, 4877)),  # 60 NM at 20 knots
        ("advisory-iwxxm.xml", ("10T07:20", None, 7620)),
    ],
)
def test_an_advisory_gives_an_eruption_and_what_it_observed(tmp_path, report, eruption):
    recipe = new(tmp_path, report)
    volcano, (phase,) = recipe.keys.volcano, recipe.keys.eruption
    assert (volcano.lon, volcano.lat, volcano.elevation) == (20, 40, 1200) and not recipe.keys.initial
    assert summary(phase) == eruption and phase.ongoing == (eruption[1] is None)
    assert [(keys.kind, keys.limit) for keys in recipe.keys.observations] == [("outline", 2e-4)]


def test_winds_alone_give_no_recipe(tmp_path, capsys):
    assert main(["new", str(tmp_path / "new.yaml"), "--advisory", str(REPORTS / "wind-levels-as-ash.txt")]) == 2
    assert "gives no height" in capsys.readouterr().err


def test_a_vona_gives_a_recipe_that_assimilates_its_height(tmp_path):
    assert main(["new", str(tmp_path / "new.yaml"), "--vona", str(REPORTS / VONA)]) == 0
    keys = Recipe.load(tmp_path / "new.yaml").keys
    assert summary(keys.eruption[0]) == ("10T06:35", 40, 9000) and not keys.eruption[0].ongoing
    assert [one.kind for one in keys.observations] == ["plume_height"]


@pytest.mark.parametrize(
    ("changes", "options", "eruption"),
    [
        ({}, {}, ("10T06:35", 40, 9000)),
        ({"40 MIN": "NIL", "OCCURRED": "ONGOING"}, {}, ("10T06:35", None, 9000)),
        ({"40 MIN": "NIL", "OCCURRED": "ONGOING", "0310/0635": "0301/0635"}, {}, ("10T08:15", None, 9000)),
        ({"40 MIN": "NIL", "20250310/0635Z": "NIL"}, {}, ("10T08:15", 60, 9000)),
        ({"9KM AMSL": "2KM ABOVE THE VENT"}, {}, ("10T06:35", 40, 3200)),
        ({"9KM AMSL": "UNKNOWN"}, {"top": "5 km"}, ("10T06:35", 40, 5000)),
        ({}, {"start": "2025-03-10T12:00Z"}, ("10T12:00", 40, 9000)),
    ],
)
def test_a_vonas_eruption(tmp_path, changes, options, eruption):
    assert [summary(phase) for phase in keys_of(edited(tmp_path, VONA, changes, **options)).eruption] == [eruption]


def test_a_detached_cloud_is_the_start_and_nothing_erupts(tmp_path, capsys):
    recipe = new(tmp_path, DETACHED)
    keys = recipe.keys
    assert (iso(keys.time.start), keys.initial.kind, keys.eruption) == ("2025-03-11T05:30Z", "outline", [])
    assert [path.resolve() for path in recipe.find("", keys.initial.files)] == [(REPORTS / DETACHED).resolve()]
    assert "is a guess" in capsys.readouterr().out
    # The vent, and where 25 knots take the cloud in the run's two days.
    assert min(grid_of(recipe).locate(lon, 40) for lon in (20, 31 + 26)) >= 0 and keys.grid.top > 11e3


@pytest.mark.parametrize(
    ("changes", "options", "from_cloud", "eruption"),
    [
        ({ENDED: "NEW VA EMISSIONS ARE ONGOING."}, {}, True, ("11T05:30", None, 3200)),  # not the old cloud's top
        ({ENDED: "THE ERUPTION CONTINUES."}, {"top": "3 km"}, True, ("11T05:30", None, 3000)),
        ({ENDED: "THE CLOUD CONTINUES EAST."}, {}, True, None),
        ({}, {"start": "2025-03-11T08:00Z", "top": "5 km"}, True, ("11T08:00", None, 5000)),
        # The cloud's ends are 810 and 940 km away at 25 knots: 17.5 and 20.3 h old.
        ({}, {"top": "10 km"}, False, ("10T09:10", 170, 10000)),
        ({}, {"start": "2025-03-10T10:00Z"}, False, ("10T10:00", 120, 10363)),
    ],
)
def test_what_erupts_beside_a_detached_cloud(tmp_path, changes, options, from_cloud, eruption):
    keys = keys_of(edited(tmp_path, DETACHED, changes, **options))
    assert bool(keys.initial) == from_cloud
    assert summary(next(iter(keys.eruption), None)) == eruption


@pytest.mark.parametrize(
    ("outline", "remark", "detached"),
    [
        ("N45 E015 - N45 E025 - N35 E025 - N35 E015", ENDED, False),  # around the vent
        ("N45 E02010 - N45 E021 - N35 E021 - N35 E02010", ENDED, False),  # a side passes close by
        ("N41 E023 - N41 E040 - N39 E040 - N39 E023", "", True),  # though the gap is but a sixth of its length
        ("N41 E023 - N41 E040 - N39 E040 - N39 E023", ENDED, True),
        (f"{BOX} SFC/FL100 N40 E020 - N41 E021 - N40 E021", ENDED, False),
        ("20KM WID LINE BTN N41 E019 - N41 E021", "", True),
        ("200KM WID LINE BTN N41 E019 - N41 E021", "", False),
    ],
)
def test_a_cloud_is_detached_by_its_distance(tmp_path, outline, remark, detached):
    assert bool(facts(edited(tmp_path, DETACHED, {BOX: outline, ENDED: remark})).cloud) == detached


def test_the_run_covers_the_observation_or_leaves_it_out(tmp_path):
    early, short = (facts(edited(tmp_path, ATTACHED, {}, **one)) for one in ({"start": "2025-03-07"}, {"period": "2h"}))
    assert iso(early.first + early.period) == "2025-03-11T09:00Z"
    assert "not assimilated" in short.assumed[-1]


@pytest.mark.parametrize("report", [ATTACHED, DETACHED, "wind-levels-above-ash.txt"])
@pytest.mark.parametrize("scenes", [(), ("scenes/*",)])
def test_the_commented_observations_can_be_taken_in(report, scenes):
    text, _ = drafted(Request(REPORTS / "new.yaml", advisory=[REPORTS / report], scenes=scenes))
    keys = Recipe.load(parse(re.sub(r"(?m)^#(?=\w|  )", "", text), "edited")).keys
    files = [str(REPORTS / report)]
    assert {one.kind: one.files for one in keys.observations} == {"outline": files, "column": ["scenes/*"]}


def test_a_report_of_any_name_is_found_from_the_recipes_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (report := Path("no, [1] #é {{ 2 }}.txt")).write_bytes((REPORTS / ATTACHED).read_bytes())
    assert main(["new", "case/new.yaml", "--advisory", str(report)]) == 0
    recipe = Recipe.load("case/new.yaml")
    assert [path.resolve() for path in recipe.find("", recipe.keys.observations[0].files)] == [report.resolve()]
