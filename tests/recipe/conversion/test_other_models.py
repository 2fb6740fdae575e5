"""Tables as other models and field parties write them, and the units that forecasters type."""

import itertools
import re

import numpy as np
import pytest
from scene_standins import utc
from typed_cases import FOLDER, grains, phases, recipe_with, winds

from ashda.core.errors import InputError
from ashda.products.files.metadata import FIELDS
from ashda.recipe.conversion.species import species_of
from ashda.weather.profile import Profile

FOOT, KNOT, DU = 0.3048, 1852 / 3600, 2.8587e-5
MASTIN = {"rate": {"ash": "mastin"}}
WHEN = "2025-03-10T01:00Z"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize(
    ("name", "direction", "u", "note"),
    [
        ("tephra2-wind.txt", None, 20, "Tephra2.*blows to"),
        ("tephra2-wind.txt", "from", -20, "blows from"),
        ("tephra2-wind-headed.csv", None, -20, "taken as where the wind blows from.*weather.direction: to"),
        ("tephra2-wind-headed.csv", "to", 20, "^$"),
    ],
)
def test_tephra2_gives_where_the_wind_blows_to(caplog, name, direction, u, note):
    profile = Profile(*np.array(winds(FOLDER / name, direction=direction)).T)
    air = profile.sample(0, np.zeros(1), np.zeros(1), np.array([9e3]))
    assert (air.u.item(), air.v.item()) == pytest.approx((u, 0), abs=1e-5) and re.search(note, caplog.text)


@pytest.mark.parametrize(
    "text",
    [
        "FL,speed (kt),to\n100,20,90",
        "height (ft),speed_knots,direction (deg to)\n10000,20,-270",
        "level,speed,wind_to_direction\nFL100,20 kt,90",
        "# height speed wdir\n10000 ft 20 kt 270",
    ],
)
def test_a_heading_that_says_which_way_needs_no_note(saved, caplog, text):
    assert winds(saved(text)) == [pytest.approx([1e4 * FOOT, 20 * KNOT, 270])] and not caplog.text


@pytest.mark.parametrize(
    ("text", "direction", "cause"),
    [
        ("500 10 90\n900 12 95", None, "weather.direction: to.*Tephra2"),
        ("#HEIGHT SPEED DIRECTION\n0.5 10 90\n9 12 95", None, "not the metres"),
        ("height,speed,direction\n500,10,90", None, "no unit"),
        ("height (m),speed (m/s),from\n500,10,90", "to", "blows from, but weather.direction"),
        ("FL,speed (kt),from\n10000,10,90", None, "not a flight level"),
    ],
)
def test_a_wind_that_is_unclear_is_refused(saved, text, direction, cause):
    with pytest.raises(InputError, match=f"t.csv.*{cause}"):
        winds(saved(text), direction=direction)


@pytest.mark.parametrize(
    ("name", "column"),
    [("by-sample.csv", "whole deposit"), ("by-sample.csv", "Whole deposit (wt%)"), ("no-header.txt", 4)],
)
def test_a_key_chooses_the_sample(name, column):
    assert grains(FOLDER / f"grain-sizes-{name}", column) == (
        [1e-3 / 2**phi for phi in (0, 2, 4, 6)],
        [0.1, 0.3, 0.4, 0.2],
    )
    for wrong in (None, 1, "Phase 3"):
        with pytest.raises(InputError, match=r": 2.*, 3.*, 4.*species.ash.bins_column"):
            grains(FOLDER / f"grain-sizes-{name}", wrong)


def test_a_sample_may_be_named_by_a_number_and_have_a_total(saved, caplog):
    path = saved("diameter (um);12;2;density (g/cm3)\n500;30;10;1\n50;70;90;2\nTotal;100;100;\n")
    assert grains(path, 2) == ([5e-4, 5e-5], [0.1, 0.9]) and "line 4 is taken for a sum" in caplog.text


@pytest.mark.parametrize(("header", "cause"), [("Sieve (mm),A", "no column gives the sizes"), ("phi,A (g)", "units")])
def test_millimetres_are_not_phi_and_grams_are_not_percent(saved, header, cause):
    with pytest.raises(InputError, match=cause):
        grains(saved(f"{header}\n1,40\n2,50"))


def test_met_nos_plume_heights(caplog):
    found = phases(FOLDER / "plume-heights.csv", **MASTIN)
    expected = [(utc(2025, 3, 10, hour), 3 * 3600, height) for hour, height in ((3, 4e3), (6, 8e3), (9, 2e3))]
    assert [(phase.start, phase.duration, phase.height) for phase in found] == expected
    assert "1 of its 4 rows, the first on line 2" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "Whatever\n20250310 030000 20250310 060000 5.2",
        "**** Startdate Starthour Enddate Endhour PLUME HEIGHT [m asl]\n20250310\t030000\t20250310\t060000\t5200",
        "Startdate;Starthour;Enddate;Endhour;Plume height (km)\n20250310;30000;20250310;60000;5,2",
        "end date,start date,start time,end time,top (km)\n2025-03-10,2025-03-10,0300,0600,5.2",
    ],
)
def test_dates_with_packed_times_of_day(saved, text):
    (phase,) = phases(saved(text), **MASTIN)
    assert (phase.start, phase.duration, phase.height) == (utc(2025, 3, 10, 3), 3 * 3600, 4000)


def test_a_row_with_a_mass_is_no_pause(saved):
    with pytest.raises(InputError, match="row 2, the top is not above the vent"):
        phases(saved(f"start,duration (h),top (km),so2 (t/d)\n{WHEN},1,0,0\n{WHEN},1,1,5"))


def test_phases_in_flight_levels_and_tonnes_a_day(saved):
    (phase,) = phases(saved(f"start,duration (h),FL,SO2 flux (t/d)\n{WHEN},1,200,864"))
    assert (phase.height, phase.rate) == (2e4 * FOOT - 1200, {"so2": 10})


def test_keys_in_forecasters_units():
    feed = {
        "files": "a",
        "species": "so2",
        "detection_limit": "2 DU",
        "saturation": "90 DU",
        "cloud_top_error": "500 ft",
    }
    settings = {"observations": [feed], "output.arrival": "5 DU", "grid.top": "FL500", "eruption.0.top": "35,000 ft"}
    keys = recipe_with(settings | {"ensemble.wind_error.speed": "4 kt", "eruption.0.rate.so2": "864 t/d"}).keys
    (feed,), (phase,) = keys.observations, keys.eruption
    assert [feed.limit, feed.saturation, keys.output.arrival] == pytest.approx([2 * DU, 90 * DU, 5 * DU], rel=1e-4)
    assert [feed.top_error, keys.grid.top, phase.top] == pytest.approx([500 * FOOT, 5e4 * FOOT, 35e3 * FOOT])
    assert (keys.wind_error.speed, phase.rate["so2"]) == pytest.approx((4 * KNOT, 10))


@pytest.mark.parametrize(
    "settings",
    [
        {"observations": [{"files": "a", "species": "ash", "detection_limit": "2DU"}]},
        {"initial": {"files": "a", "species": "ash", "load": "2 DU"}},
        {"species.so2": None, "verification.threshold": ["1 g/m2", "5 DU"]},
        {"eruption.0.rate.ash": "5 mol/s"},
    ],
)
def test_ash_has_no_dobson_units(settings):
    with pytest.raises(InputError, match="measures SO2, not ash"):
        species_of(recipe_with(settings))


def test_every_name_that_would_collide_in_the_results_is_refused():
    """A variable is `species_field`. Those by flight level are of "ash", and the wind's corrections of "wind"."""
    fixed = {"cell_area", "flight_level", "time_bounds"}
    fixed |= {
        f"{'ash' if field.startswith('level') else 'wind'}_{field}" for field in FIELDS if field not in own_fields()
    }
    names = {name.removesuffix(f"_{field}") for name in fixed for field in own_fields() if name.endswith(f"_{field}")}
    assert not [pair for pair in itertools.product(own_fields(), repeat=2) if pair[0].endswith(f"_{pair[1]}")]
    for name in (*names, "Ash-Level"):
        with pytest.raises(InputError, match="Rename the species"):
            species_of(recipe_with({f"species.{name}": {}, "output.concentration": True}))
    assert len(species_of(recipe_with({"species.ash_level": {}}))[0]) == 3  # as it then stores nothing of that name
    with pytest.raises(InputError, match="'so2' is given twice"):
        recipe_with({"species": {"SO2": {}, "so2": {}}})


def own_fields():
    return [field for field in FIELDS if not field.startswith(("level_", "correction_"))]
