"""What the advisory says, and above all when it may say that the air is clear."""

import re
from contextlib import closing

import numpy as np
import pytest
import shapely
import yaml
from report_cases import goes_on, read_advisory
from trials import command

import ashda
from ashda.core.grid import Grid
from ashda.io.times import instant, iso
from ashda.products.aviation import movement
from ashda.products.aviation.advisory_text import as_text
from ashda.products.aviation.draft_advisory import draft_advisory
from ashda.products.aviation.iwxxm_advisory import as_iwxxm
from ashda.products.files.csv_tables import write_csv
from ashda.products.files.reading import Stored

FL, KNOT, HOUR = 30.48, 1852 / 3600, 3600
START = instant("2021-01-31T18:00Z")
GRID = Grid(176, 184, -44, -38, 16, 12, 24e3, 12)
FORECAST = {"kind": "forecast", "issued": iso(START), "analysed": None, "number": 7, "members": 20}


def phase(start, end, top=11e3, ongoing=False, is_end_known=True, species="ash"):
    times = {"start": iso(START + start * HOUR), "end": iso(START + end * HOUR)}
    return times | {
        "top": top,
        "rate": {species: 1e5},
        "ongoing": ongoing,
        "is_end_known": is_end_known and not ongoing,
    }


def air(mean=0.0, share=0.0, column=8, **more):
    """One cell at FL250/300 has this mean concentration, and this share of the members at the lowest threshold."""
    cell = np.zeros((GRID.ny, GRID.nx))
    cell[6, column] = 1
    levels = np.multiply.outer(np.arange(12) == 5, cell)
    fields = {"ash_load": 1e-9 * cell, "ash_level_concentration": mean * levels}
    fields["ash_level_probability"] = np.multiply.outer([share, 0, 0, 0], levels)
    return fields | {f"ash_level_{name}": value * cell for name, value in more.items()}


CLEAR, ASHY = air(above=0), air(1e-6, 1.0, above=0)


def drafted(run):
    """The text's fields by label. The IWXXM must say the same."""
    with closing(Stored(run.folder, run.manifest)) as stored:
        draft = draft_advisory(stored)
    text, xml = as_text(draft), as_iwxxm(draft)
    (run.folder / "draft.txt").write_text(text, encoding="ascii")
    (run.folder / "draft.xml").write_text(xml, encoding="ascii")
    assert max(map(len, text.splitlines())) <= 69
    words = {"PROVIDED": "FL", "NOT_PROVIDED": "NOT PROVIDED", "NOT_AVAILABLE": "NOT AVBL"}
    found = dict(re.findall(r"^([A-Z+\d ]+): (.*?)\s*(?=^[A-Z+\d ]+:|\Z)", text, re.DOTALL | re.MULTILINE))
    fields = {label: " ".join(value.split()) for label, value in found.items()}
    clouds = [value for label, value in fields.items() if " VA CLD" in label]
    for status, cloud in zip(re.findall(r' status="(\w+)"', xml), clouds, strict=True):
        assert words.get(status, "NO VA EXP") in cloud
    return fields | {"clear": ["NO VA EXP" in cloud for cloud in clouds[1:]]}


def row(hours, **values):
    return {"time": START + hours * HOUR, "species": "ash"} | values


def outflow(kg, since):
    books = dict.fromkeys(("emitted", "assimilated", "airborne"), 0.0)
    return {"budget": [row(3 * t, outflow=kg * (3 * t >= since), **books) for t in range(7)]}


def smaller(**changes):
    scope = {"until": iso(START - 3 * HOUR), "species": ["ash"], "outflow": {"ash": 0.0}} | changes
    return {"earlier": [scope]}


def test_air_that_is_clear_is_called_so(stand_in):
    eruption = [phase(-9, -8), phase(3, 30, species="so2")]
    said = drafted(stand_in(GRID, [CLEAR] * 7, outflow(1.0, 0), eruption=eruption, **FORECAST))
    assert said["clear"] == [True] * 3 and said["EST VA CLD"] == "NOT PROVIDED"
    assert said["ERUPTION DETAILS"] == "ERUPTION AT 20210131/0900Z COLUMN TOP FL360. ERUPTION ENDED"


@pytest.mark.parametrize(
    ("tables", "changes", "clear", "remark"),
    [
        (outflow(1e8, 9), {}, [True, False, False], "AT +12/+18 HR ASH HAS GONE BEYOND THE GRID"),
        ({}, smaller(outflow={"ash": 1e8}), [False] * 3, "BEYOND THE GRID"),
        ({}, smaller(species=["so2"]), [False] * 3, "ERUPTED EARLIER WAS NOT MODELLED"),
        ({}, {"eruption": [phase(40, 41)]}, [False] * 3, "ERUPTION EXP AT 20210202/1000Z"),
        ({}, {"eruption": [phase(7, 7.25)]}, [False, False, True], "AT +12 HR ASH IN THE 6 HR BEFORE"),
        ({}, {"eruption": [phase(-1, 7)]}, [False, True, True], "AT +0/+6 HR THE VOLCANO EMITS"),
        ({}, {"eruption": [phase(-9, 1, ongoing=True)]}, [False] * 3, "NO MORE EMISSION AFTER 20210131/1900Z"),
        ({}, {"eruption": [phase(-9, -5, ongoing=True), phase(-3, -2)]}, [False] * 3, "THE ERUPTION MAY GO ON"),
        ({"surprises": [row(-3, fate="left out")]}, {}, [False] * 3, "OBSERVED THAT THE MODEL LACKS"),
        ({"doubts": [row(0, reason="no eruption")]}, {}, [False] * 3, "OBSERVED THAT THE MODEL LACKS"),
    ],
)
def test_air_that_is_unknown_is_not_called_clear(stand_in, tables, changes, clear, remark):
    said = drafted(stand_in(GRID, [CLEAR] * 7, tables, **FORECAST | {"eruption": [phase(-9, -8)]} | changes))
    assert said["clear"] == clear and remark in said["RMK"]


@pytest.mark.parametrize(
    ("frame", "levels", "remark"),
    [
        (air(0.1e-6, 0.3), "SFC/FL300", "10 PERCENT OF THE MEMBERS"),
        (air(0.02e-6, 0.05), "SFC/FL300", "THE ASH OF ANY MEMBER"),
        (air(1e-6, 1.0, column=15), "SFC/FL300", "CUT AT AN EDGE, AND MAY GO ON BEYOND THE GRID"),
        (air(above=1e-6, above_probability=1, above_top=750), "SFC/FL750", "ASH ABOVE FL600"),
        (air(above=1e-7, above_probability=0.3, above_top=1150), "SFC/FL999", "THE ASH GOES HIGHER"),
    ],
)
def test_ash_that_the_mean_below_fl600_lacks_is_drawn(stand_in, frame, levels, remark):
    run = stand_in(GRID, [frame] * 3, **FORECAST)
    said = drafted(run)
    assert said["FCST VA CLD +6 HR"].startswith(f"01/0000Z {levels} S") and remark in said["RMK"]
    (layer,) = read_advisory(run.folder / "draft.txt").forecasts[0].layers
    j, i = np.argwhere(frame["ash_load"])[0]
    assert shapely.contains_xy(shapely.Polygon(np.mod(layer.vertices, 360)), GRID.lon[i], GRID.lat[j] % 360)


@pytest.mark.parametrize(("layer", "remark"), [(10, "ABOVE FL600 IS NOT DRAWN"), (11, "CUT AT THE MODEL TOP")])
def test_an_older_folder_shows_high_ash_by_its_section(stand_in, layer, remark):
    section = np.zeros((GRID.nz, GRID.nx))
    section[layer, 3] = 1e-6
    said = drafted(stand_in(GRID, [air() | {"ash_section": section}] * 3, **FORECAST))
    assert said["FCST VA CLD +6 HR"] == "01/0000Z NOT AVBL" and remark in said["RMK"]


def test_a_plain_run_does_not_pass_over_a_blast_between_its_outputs(stand_in):
    said = drafted(stand_in(GRID, [CLEAR] * 6 + [ASHY], eruption=[phase(4, 4.25), phase(17, 18)]))
    assert said["DTG"] == "20210131/2100Z" and said["clear"] == [False] * 3
    assert said["ERUPTION DETAILS"].startswith("ERUPTION EXP AT 20210131/2200Z")


RESTART = {"surprises": [row(0, fate="inserted", rate=1e4, top_p10=5096.0, top_p90=7096.0)]}
OLDER = {"eruption": [{"start": "2021-01-31T15:00Z", "duration": "1 h", "height": "8144 m", "mass": {"ash": "1 Tg"}}]}


@pytest.mark.parametrize(
    ("tables", "changes", "ending", "ongoing"),
    [
        ({}, {"eruption": [phase(-9, -1, ongoing=True)]}, "0900Z COLUMN TOP FL360. NO END OF EMISSION REPORTED", True),
        ({}, {"eruption": [phase(-9, -1, is_end_known=False)]}, "0900Z COLUMN TOP FL360. DURATION NOT KNOWN", False),
        ({}, {"eruption": [phase(-9, -2, ongoing=True), phase(-2, -1, 3048)]}, "FL100. ERUPTION ENDED", False),
        (
            {},
            {"eruption": [phase(-9, -8), phase(-2, 1), phase(5, 6)]},
            "1600Z COLUMN TOP FL360. ERUPTION ONGOING",
            True,
        ),
        (RESTART, {"eruption": [phase(-9, -8)]}, "SINCE 20210131/1800Z COLUMN TOP FL200. ERUPTION ONGOING", True),
        ({}, {"recipe": OLDER}, "1500Z COLUMN TOP FL300. DURATION NOT KNOWN", False),
    ],
)
def test_the_details_are_the_latest_phases_and_state_only_a_reported_end(stand_in, tables, changes, ending, ongoing):
    run = stand_in(GRID, [ASHY], tables, **FORECAST | changes)
    assert drafted(run)["ERUPTION DETAILS"].endswith(ending)
    assert [goes_on(read_advisory(run.folder / name)) for name in ("draft.txt", "draft.xml")] == [ongoing] * 2


@pytest.mark.parametrize(("count", "number"), [(9999, "2021/9999"), (10000, "2021/1")])
def test_the_number_keeps_to_four_digits(stand_in, count, number):
    assert drafted(stand_in(GRID, [CLEAR], **FORECAST | {"number": count}))["ADVISORY NR"] == number


def test_a_forecast_gives_the_newest_plume_height_of_the_run_that_issued_it(stand_in, tmp_path):
    run = stand_in(GRID, [ASHY], eruption=[phase(-4, 9)], **FORECAST)
    files, run.folder = list(tmp_path.iterdir()), tmp_path / "forecasts" / "one"
    run.folder.mkdir(parents=True)
    for file in files:
        file.rename(run.folder / file.name)
    heights = {-5: 500, -3: 300, -1: 220, 2: 400}
    write_csv(tmp_path, "points", [row(at, kind="plume_height", observed=top * FL) for at, top in heights.items()])
    assert "COLUMN TOP FL220" in drafted(run)["ERUPTION DETAILS"]


@pytest.mark.parametrize(("top", "name", "typed"), [(380 * FL, "draft.txt", "FL380"), (35e3, "draft.xml", "35000 m")])
def test_a_new_recipe_gets_the_reported_top_back(stand_in, tmp_path, top, name, typed):
    frame = air(1e-6, 1.0, above=1e-6, above_probability=1, above_top=700)
    drafted(stand_in(GRID, [frame], eruption=[phase(-2, 9, top, ongoing=True)], **FORECAST))
    assert command("new", tmp_path / "again.yaml", "--advisory", tmp_path / name) == 0
    (again,) = yaml.safe_load((tmp_path / "again.yaml").read_text("utf-8"))["eruption"]
    assert (again["top"], instant(again["start"]), again["ongoing"]) == (typed, START - 2 * HOUR, True)


def test_the_text_and_the_iwxxm_read_back_alike(twin):
    text, xml = (read_advisory(twin.folder / "aviation" / name) for name in ("advisory.txt", "advisory.xml"))
    for name in ("issued", "status", "centre", "volcano", "number", "elevation", "details", "remarks", "final"):
        assert getattr(text, name) == getattr(xml, name), name
    assert (xml.lon, xml.lat, xml.column_top[0]) == pytest.approx((179.1, 52.1, 690 * FL))
    assert text.observed.layers and xml.observed.estimated
    for ours, theirs in zip((text.observed, *text.forecasts), (xml.observed, *xml.forecasts), strict=True):
        assert ours.time == theirs.time
        for one, other in zip(ours.layers, theirs.layers, strict=True):
            assert (one.bottom, one.top, one.speed) == (other.bottom, other.top, other.speed)
            np.testing.assert_allclose(sorted(one.vertices), sorted(other.vertices), atol=1e-5)
            assert shapely.LinearRing([(lon % 360, lat) for lon, lat in other.vertices]).is_ccw


def blown(folder, profile, duration):
    recipe = {
        "time": {"start": "2020-01-01T00:00Z", "duration": "6 h"},
        "grid": {"lon": [174, 188], "lat": [-46, -34], "step": 0.5, "top": "12 km", "layers": 6},
        "volcano": {"name": "Windy", "lon": 179.75, "lat": -40.25, "elevation": "100 m"},
        "weather": {"profile": [{"height": z, "speed": speed, "from": side} for z, speed, side in profile]},
        "species": {"ash": {"bins": [{"diameter": "5 um", "fraction": 1}]}},
        "eruption": [{"start": "2020-01-01T00:00Z", "duration": duration, "top": "10 km", "rate": {"ash": "1e6 kg/s"}}],
        "output": {"every": "3 h", "aviation": True, "maps": False},
    }
    return ashda.run(recipe, out=folder, threads=1)


@pytest.mark.parametrize("duration", ["6 h", "30 min"], ids=["attached plume", "drifting cloud"])
def test_the_movement_is_the_wind(tmp_path, duration):
    run = blown(tmp_path, [("0 km", "30 kt", "315 deg")], duration)
    cloud = drafted(run)["EST VA CLD"]
    assert set(re.findall(r"MOV \w+ \w+", cloud)) == {"MOV SE 30KT"} and cloud.count("MOV") == cloud.count("FL")
    with closing(Stored(run.folder, run.manifest)) as stored:  # as for a folder without the wind
        assert movement.drift(stored, 1) == pytest.approx(30 * KNOT * np.sqrt(0.5) * np.array([1, -1]), rel=0.1)


def test_each_layer_moves_with_its_own_wind(tmp_path):
    profile = [("0 km", "40 kt", "90 deg"), ("5.9 km", "40 kt", "90 deg"), ("6.1 km", "60 kt", "180 deg")]
    cloud = drafted(blown(tmp_path, profile, "1 h"))["EST VA CLD"]
    highest, *_, lowest = re.findall(r"MOV (\w+) (\d+)KT", cloud)
    assert (highest[0], lowest[0]) == ("N", "W")
    assert (int(highest[1]), int(lowest[1])) == pytest.approx((60, 40), rel=0.1)


def test_the_movement_has_what_the_filter_learned(stand_in):
    wind = {f"ash_level_wind_{part}": np.full((12, GRID.ny, GRID.nx), 10.0 * (part == "u")) for part in "uv"}
    learned = {f"wind_correction_{part}": np.full((GRID.ny, GRID.nx), 10.0 * (part == "v")) for part in "uv"}
    frame = air(1e-6, 1.0, above_wind_u=0, above_wind_v=0) | wind | learned
    assert drafted(stand_in(GRID, [frame], **FORECAST))["EST VA CLD"].endswith("MOV NE 27KT")
