import html
import re

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import ashda
from ashda.cli import main
from ashda.io.times import iso
from ashda.recipe.conversion.domain import column_of, grid_of
from ashda.recipe.conversion.phases import phases_of
from ashda.recipe.conversion.spreads import spreads_of
from ashda.recipe.new.draft import drafted
from ashda.recipe.new.examples import FOLDER
from ashda.recipe.new.request import Request
from ashda.recipe.schema import Recipe
from ashda.recipe.text import parse

VENT = ["--vent", "15", "37.7", "--top", "9 km"]
SMALL = {
    "weather": {"profile": [{"height": "0 km", "speed": "10 m/s", "from": "270 deg"}]},
    "time.duration": "3 h",
    "observations": None,  # three hours end before most advisories' observations
    "grid.step": 1,
    "ensemble.members": 2,
    "output.maps": False,
    "output.aviation": False,
}
ADVISORIES = {  # longitude, latitude, elevation, flight level, start, whether it goes on
    "anchorage": (161.367, 56.65, 3283, 5283 / 30.48, "2023-04-12T23:15Z", True),  # its cloud is far from the vent
    "sabancaya": (-71.833, -15.783, 5967, 240, "2020-06-11T12:00Z", False),  # intermittent
    "semeru": (112.917, -8.1, 3676, 130, "2020-06-15T02:37Z", False),
    "klyuchevskoy": (160.65, 56.05, 4754, 160, "2023-09-04T09:00Z", False),  # resuspended; 85 km at 20 knots
    "2021_fuego": (-90.867, 14.467, 3763, 160, "2021-10-25T12:10Z", False),  # intermittent
    "2025_fuego": (-90.867, 14.467, 3763, 140, "2025-12-17T17:10Z", True),  # 24 km at 10 knots
}


def new(folder, *options, name="new.yaml"):
    assert main(["new", str(folder / name), *map(str, options)]) == 0
    return Recipe.load(folder / name)


def test_a_new_recipe_leaves_the_errors_of_the_wind_to_the_kind_of_weather(tmp_path):
    recipe = new(tmp_path, *VENT, "--start", "2020-01-01T00:00Z")
    assert recipe.written["ensemble"]["wind_error"] == {}
    assert recipe.keys.wind_error == Recipe.load(recipe, overrides={"ensemble.wind_error": None}).keys.wind_error


@pytest.mark.parametrize(("top", "umbrella"), [("12.9 km", False), ("13 km", True)])
def test_a_column_of_ten_kilometres_gets_an_umbrella(tmp_path, capsys, top, umbrella):
    (phase,) = new(tmp_path, "--vent", "15", "37.7", "3000m", "--top", top).keys.eruption
    assert phase.umbrella == ("umbrella cloud" in capsys.readouterr().out) == umbrella
    assert phase.profile.a == (12 if umbrella else 4)


@pytest.mark.parametrize("name", ADVISORIES)
def test_a_real_advisory_gives_a_recipe_that_runs(data, tmp_path, name):
    (text,) = (data / "advisories").glob(f"*{name}*")
    page = tmp_path / "page.html"
    page.write_text(f"<html><body>{html.escape(text.read_text()).replace(chr(10), '<br>')}</body></html>")
    recipe = new(tmp_path, "--advisory", text)
    saved = new(tmp_path / "web", "--advisory", page)
    for one, file in ((recipe, text), (saved, page)):
        named = [path.resolve() for keys in one.keys.observations for path in one.find("", keys.files)]
        assert named == [file.resolve()] and bool(one.keys.initial) == (name == "anchorage")
    same_file = {"observations.0.files": recipe.written["observations"][0]["files"]}
    same_file |= {"initial.files": str(text)} if name == "anchorage" else {}
    assert Recipe.load(saved, overrides=same_file).written == recipe.written

    volcano, (phase,), (lon, lat, elevation, level, *timing) = (
        recipe.keys.volcano,
        recipe.keys.eruption,
        ADVISORIES[name],
    )
    assert (volcano.lon, volcano.lat, volcano.elevation) == pytest.approx((lon, lat, elevation), abs=1e-3)
    assert phase.top == pytest.approx(30.48 * level) and [iso(phase.start), phase.ongoing] == timing
    for north, a, east, b in re.findall(r"([NS])(\d\d)\d\d\s+([EW])(\d{3})", text.read_text()):
        assert grid_of(recipe).locate(int(b) * (1 if east == "E" else -1), int(a) * (1 if north == "N" else -1)) >= 0
    run = ashda.run(Recipe.load(recipe, overrides=SMALL), out=tmp_path / "out", threads=1)
    assert (run.fields["ash_load"][-1] * run.fields["cell_area"]).sum() > 1e3


def test_an_advisory_without_a_height_asks_for_the_top(data, tmp_path, capsys):
    (text,) = (data / "advisories").glob("*popocatepetl*")
    assert main(["new", str(tmp_path / "new.yaml"), "--advisory", str(text)]) == 2
    assert "--top" in capsys.readouterr().err and not list(tmp_path.iterdir())
    assert new(tmp_path, "--advisory", text, "--top", "FL250").keys.eruption[0].top == 7620


@pytest.mark.parametrize(
    ("typed", "place"),
    [
        ("153.25,48.292", (153.25, 48.292, 0)),
        ("153.25, 48.292, 551", (153.25, 48.292, 551)),
        ("15,37", (15, 37, 0)),
        ("15,37 3350m", (15, 37, 3350)),
        ("15,37,3350", (15, 37, 3350)),
        ("-175.5,-52.25", (-175.5, -52.25, 0)),
        ("-175.5 -52.25 1000 ft", (-175.5, -52.25, 305)),
        ("-0,5 48,292 1,5 km", (-0.5, 48.292, 1500)),
        ("52.25°S 175.5°W 2km", (-175.5, -52.25, 2000)),
        ("N4815 W00030", (-0.5, 48.25, 0)),
        ("37°45'36\"N 15°30'E", (15.5, 37.76, 0)),
    ],
)
def test_a_vent_is_read_as_people_type_it(tmp_path, capsys, typed, place):
    volcano = new(tmp_path, "--vent", *typed.split(), "--top", "9km").keys.volcano
    assert (volcano.lon, volcano.lat, volcano.elevation) == place
    assert f"longitude {place[0]:g}, latitude {place[1]:g}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--vent", "48.3", "153.2", "--top", "9 km"], "then the latitude"),
        (["--vent", "153.25", "--top", "9 km"], "not a position"),
        (["--vent", "15N", "37N", "--top", "9 km"], "one longitude"),
        (["--vent", "15", "88", "--top", "9 km"], "ends at 85"),
        (["--vent", "15", "37"], "--top"),
        ([*VENT, "--top", "9"], "no unit"),
        ([*VENT, "--top", "3 km", "--elevation", "3350 m"], "not above the vent"),
        ([*VENT, "--elevation", "3.35"], "no unit"),
        ([*VENT, "--start", "01/02/2024"], "--start"),
        ([*VENT, "--duration", "0 h"], "--duration"),
        (["--example", "quickstart", "--top", "9 km"], "does not go with"),
        (["--advisory", "absent.txt"], "no such file"),
    ],
)
def test_bad_options_are_refused(tmp_path, capsys, options, said):
    assert main(["new", str(tmp_path / "new.yaml"), *options]) == 2
    assert said in capsys.readouterr().err and not list(tmp_path.iterdir())


@given(st.floats(-180, 360), st.floats(-84.9, 84.9), st.integers(0, 7000), st.integers(10, 43_000), st.text())
@example(180, 84.9, 0, 50_000, 'no: {x}\n"#\\ \x85\u00a0\u2212 {{ 1 }}')
@example(-180, -84.9, 6999, 10, "null")
def test_every_vent_and_column_passes_the_checks_and_any_name_stays_text(lon, lat, elevation, height, name):
    vent, top = [f"{lon:.5f}", f"{lat:.5f}", f"{elevation} m"], f"{elevation + height} m"
    text, _ = drafted(Request(FOLDER / "new.yaml", vent=vent, top=top, name=name, duration="1 s"))
    recipe = Recipe.load(parse(text, "draft"))
    grid = grid_of(recipe)
    column_of(recipe, grid, "volcano", recipe.keys.volcano)
    rate = spreads_of(recipe, grid, phases_of(recipe, grid, "eruption", recipe.keys.eruption))["rate"]
    assert rate.low <= 0.1 and rate.high >= 10
    assert recipe.keys.volcano.name == (name.strip() or "Unnamed volcano")


def test_an_eruption_goes_on_past_the_last_forecast_unless_it_has_a_duration(tmp_path):
    keys = new(tmp_path, *VENT, "--start", "2024-05-01 12:40+02:00").keys
    assert (iso(keys.time.start), iso(keys.eruption[0].start)) == ("2024-05-01T10:00Z", "2024-05-01T10:40Z")
    assert keys.eruption[0].ongoing and keys.eruption[0].last == keys.time.last + 24 * 3600
    (phase,) = new(tmp_path, *VENT, "--duration", "1.5 h", name="short.yaml").keys.eruption
    assert not phase.ongoing and phase.duration == 5400


def test_files_are_found_from_the_recipes_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "met").mkdir()
    (tmp_path / "met/a.nc").touch()
    recipe = new(tmp_path / "case", *VENT, "--weather", "met", "--scenes", "*.nc")
    assert [path.resolve() for path in recipe.find("", recipe.keys.weather.files)] == [tmp_path / "met/a.nc"]
    assert recipe.keys.weather.download is None and recipe.keys.observations[0].files == ["*.nc"]


def test_the_commented_observations_are_those_that_scenes_gives(tmp_path):
    wanted = new(tmp_path, *VENT, "--scenes", "scenes/*", name="with.yaml").keys.observations
    assert not new(tmp_path, *VENT).keys.observations
    text = re.sub(r"(?m)^#(?=\w|  )", "", (tmp_path / "new.yaml").read_text())
    assert Recipe.load(parse(text, "edited")).keys.observations == wanted


def test_an_example_is_copied_and_no_file_is_overwritten(tmp_path):
    new(tmp_path, "--example", "quickstart")
    assert main(["new", str(tmp_path / "new.yaml"), *VENT]) == 2
    assert (tmp_path / "new.yaml").read_bytes() == (FOLDER / "quickstart.yaml").read_bytes()
