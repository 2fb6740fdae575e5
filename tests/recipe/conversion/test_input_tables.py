"""A table gives what the same values give when they are typed into the recipe."""

import pytest
import trials
from trials import ONE_RUN, at

from ashda.core.errors import InputError
from ashda.core.team import Team
from ashda.cycle.building.parts import build_cycle
from ashda.recipe.schema import Recipe

TYPED = {
    "eruption": [
        {"start": at(0), "duration": "1.5 h", "top": "10.5 km", "rate": {"ash": "2e4 kg/s"}},
        {"start": at(3), "duration": "2 h", "top": "8 km", "rate": {"ash": "5e3 kg/s"}},
    ],
    "species.ash.bins": [{"diameter": "125 um", "fraction": 0.25}, {"diameter": "31.25 um", "fraction": 0.75}],
}
TABLES = {
    "eruption": "Etna\n\nStart;Duration [h];Top (km);MER (kg/s)\n"
    "01.01.2020 00:00;1,5;10,5;2e4\n01.01.2020 03:00;2;8;5e3",
    "species.ash.bins": "phi\twt%\n3\t25\n4\t0\n5\t75\n",
    "weather.profile": "Height (km),Speed (km/h),Direction\n16,72,290\n0,18,230\n",
}


def test_tables_of_phases_grains_and_wind_and_their_resolved_recipe(tmp_path):
    for key, text in TABLES.items():
        (tmp_path / f"{key}.csv").write_text(text, encoding="utf-16")
    tabled = trials.run(tmp_path, ONE_RUN, {key: f"{key}.csv" for key in TABLES})
    trials.assert_close(tabled.folder, trials.run(tmp_path / "typed", ONE_RUN, TYPED).folder, 1e-6)
    assert tabled.budget["emitted"].iloc[-1] == pytest.approx(3600 * (1.5 * 2e4 + 2 * 5e3))
    again = trials.ashda.run(tabled.folder / "recipe.yaml", tmp_path / "again", threads=1)
    trials.assert_identical(again.folder, tabled.folder)


def test_a_table_has_a_column_for_each_species(tmp_path):
    (tmp_path / "phases.csv").write_text(f"start,end,height (m),SO2 mass (kt)\n{at(1)},{at(3)},6000,72\n")
    table = {"eruption": {"file": "phases.csv", "rate": {"ash": "mastin"}}}
    (phase,) = build_cycle(
        Recipe.load(trials.write_recipe(tmp_path, trials.TWO_SPECIES, table)), Team()
    ).forecaster.model.eruption.phases
    assert (phase.duration, phase.height, phase.rate) == (7200, 6000, {"so2": 1e4, "ash": "mastin"})


@pytest.mark.parametrize("for_all", [False, True])
def test_a_table_has_umbrellas_for_all_phases_or_by_row(tmp_path, for_all):
    rows = [f"{at(n)},1,9,1e6,{said}" for n, said in enumerate(["Yes", "", "no", "TRUE", "0"])]
    (tmp_path / "phases.csv").write_text("\n".join(["start,duration (h),top (km),rate (kg/s),umbrella", *rows]))
    recipe = Recipe.load(trials.write_recipe(tmp_path, {"eruption": {"file": "phases.csv", "umbrella": for_all}}))
    phases = build_cycle(recipe, Team()).forecaster.model.eruption.phases
    assert [phase.umbrella for phase in phases] == [True, for_all, False, True, False]


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("eruption", f"start,duration (h),top (km),rate (kg/s)\n{at(0)},-1,9,1", "row 1: duration"),
        ("eruption", f"start,duration (h),top (km),rate (kg/s)\n{at(0)},1,19,1", "row 1.*Raise grid.top"),
        ("eruption", f"start,duration (h),top,rate (kg/s)\n{at(0)},1,9,1", "unit"),
        ("eruption", f"start,duration (h),top (km),rate (kg/s),umbrella\n{at(0)},1,9,1,big", "row 1: umbrella"),
        ("species.ash.bins", "diameter (um),fraction\n10,0.9\n20,0.9", "sum to 1.8"),
        ("weather.profile", "height (km),speed (m/s),from\n1,5,400", "row 1: from"),
    ],
)
def test_a_bad_table_is_named_with_its_fault(tmp_path, key, text, cause):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=f"bad.csv.*{cause}"):
        build_cycle(Recipe.load(trials.write_recipe(tmp_path, {key: "bad.csv"})), Team())
