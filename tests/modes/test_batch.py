"""What a run gives: its public shape, its books, and what does not change it."""

import numpy as np
import pytest
import trials
import xarray as xr
from trials import HOUR, ONE_RUN, RADIUS, TWO_SPECIES, assert_budget_closes, assert_identical, run

RICH = TWO_SPECIES | {
    "observations.0.withhold": "30 %",
    "verification": {"threshold": ["0.2 g/m2", "1 g/m2"], "forecast": {"length": "6 h", "every": "3 h"}},
    "output": {"every": "2 h", "maps": False, "concentration": True},
}


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    return run(tmp_path_factory.mktemp("rich"), RICH)


def test_fields_lie_on_cell_centres_at_output_and_analysis_times(rich):
    fields = rich.fields
    assert list(fields["time"].dt.hour) == [0, 2, 3, 4, 6, 8, 9]
    np.testing.assert_allclose(fields["lon"], np.arange(13.25, 25, 0.5))
    np.testing.assert_allclose(fields["lat"], np.arange(34.25, 42, 0.5))
    band = RADIUS**2 * np.radians(12) * (np.sin(np.radians(42)) - np.sin(np.radians(34)))
    assert float(fields["cell_area"].sum()) == pytest.approx(band)
    for species in ("so2", "ash"):
        for name in ("load", "load_spread", "load_prior", "load_free", "deposit"):
            field = fields[f"{species}_{name}"]
            assert field.dims == ("time", "lat", "lon") and field.units == "kg m-2" and (field >= 0).all()
        concentration = fields[f"{species}_concentration"]
        np.testing.assert_allclose(2000 * concentration.sum("height"), fields[f"{species}_load"], rtol=1e-5)
        top = fields["height"].where(concentration >= 50e-9).max("height").transpose("time", "lat", "lon")
        np.testing.assert_array_equal(fields[f"{species}_cloud_top"], top)


def test_no_two_scores_collide(rich):
    labels = ["time", "species", "stage", "against", "metric", "variable", "source", "threshold", "issued"]
    assert set(rich.scores) == {*labels, "value", "units", "count"}
    assert not rich.scores.duplicated(labels).any()
    assert set(rich.scores["stage"]) == {"free", "prior", "analysis", "forecast"}
    assert set(rich.scores["against"]) == {"truth", "assimilated", "withheld"}
    assert set(rich.scores["metric"]) >= {"rmse", "spread", "bias", "pod", "far", "crps", "brier"}


@pytest.mark.parametrize(("stage", "field"), [("free", "_free"), ("prior", "_prior"), ("analysis", "")])
def test_scores_are_those_of_the_fields_over_the_whole_grid(rich, stage, field):
    scored = rich.rmse(stage)
    miss = (rich.fields[f"ash_load{field}"] - rich.fields["ash_load_truth"]).sel(time=scored.index)
    np.testing.assert_allclose(scored, np.sqrt((miss**2).mean(["lat", "lon"])), rtol=1e-4)


def test_a_hindcast_is_the_run_whose_analyses_end_there(rich, tmp_path):
    def forecast(results):
        rows = results.scores.query("stage == 'forecast' and against == 'truth' and metric == 'rmse'")
        return rows[rows["issued"].dt.hour == 3].set_index(["time", "species", "variable"])["value"]

    hindcast, stopped = forecast(rich), forecast(run(tmp_path, RICH, {"assimilation.end": trials.at(3)}))
    assert list(hindcast.index.unique("time").hour) == [4, 6, 8, 9]
    np.testing.assert_array_equal(hindcast, stopped)


def test_two_species_keep_their_own_books_and_are_both_corrected(rich):
    assert_budget_closes(rich)
    last = rich.budget.groupby("species").last()
    assert last.loc["so2", "decayed"] > 0 == last.loc["ash", "decayed"] and last.loc["ash", "deposited"] > 0
    for species in ("so2", "ash"):
        assert rich.mass(f"{species}_load")[-1] == pytest.approx(rich.mass(f"{species}_load_truth")[-1], rel=0.2)


def test_members_are_a_latin_hypercube(rich):
    np.testing.assert_array_equal(np.sort((rich.members["top"] - 6e3) // (8e3 / 12)), np.arange(12))
    strata = np.log(rich.members["rate_ash"] / 2500) // (np.log(16) / 12)
    np.testing.assert_array_equal(np.sort(strata), np.arange(12))
    assert list(rich.estimates["time"].dt.hour) == [hour for hour in (0, 3, 6, 9) for _ in range(12)]


def test_the_resolved_recipe_reruns_from_anywhere_on_any_number_of_threads(rich, tmp_path):
    (tmp_path / "moved.yaml").write_bytes((rich.folder / "recipe.yaml").read_bytes())
    assert_identical(trials.ashda.run(tmp_path / "moved.yaml", tmp_path / "out", threads=3).folder, rich.folder)


def test_a_gas_decays_as_the_formula_says(tmp_path):
    gas = {"species": {"so2": {"lifetime": "10 h"}}, "eruption.0.rate": {"so2": "1e4 kg/s"}}
    last = run(tmp_path, ONE_RUN, gas, {"physics.dry_deposition": False}).budget.iloc[-1]
    assert last["emitted"] == pytest.approx(1e4 * 4 * HOUR)
    assert last["airborne"] == pytest.approx(1e4 * 10 * HOUR * (1 - np.exp(-0.4)) * np.exp(-0.5), rel=0.01)


def test_twenty_cycles_without_observations_equal_the_free_run(tmp_path):
    lon, lat, load = trials.puff(0)
    (tmp_path / "scenes").mkdir()
    for n in range(1, 21):  # each sees only another part of the world
        trials.write_grid_scene(tmp_path / f"scenes/{n}.nc", lon + 90, lat, load, trials.START + 900 * n)
    changes = trials.FROM_FILES | {"time.duration": "5 h", "output.every": "15 min"}
    filtering = {"every": "15 min", "covariance_inflation": 1.5, "rotation": True, "transform": "sqrt"}
    cycled = run(tmp_path, changes, {"assimilation": filtering})
    free = run(tmp_path / "free", changes, {"assimilation": None, "observations": None, "ensemble.wind_error": {}})
    assert cycled.counts["time"].nunique() == 20
    xr.testing.assert_equal(cycled.fields[list(free.fields)], free.fields)


def test_the_free_run_is_the_run_without_a_filter_in_the_same_errors_of_the_wind(rich, tmp_path):
    free = run(tmp_path, RICH, {"assimilation": None, "ensemble.wind_error": {}})
    np.testing.assert_array_equal(rich.fields["ash_load_free"], free.fields["ash_load"])


def test_a_global_grid_wraps_round_and_is_zero_far_away(tmp_path):
    def centred_on(west):
        grid = {"grid.lon": [west, west + 360], "grid.lat": [-85, 85], "grid.step": 1, "volcano.lon": 179.3}
        return run(tmp_path / str(west), grid, {"time.duration": "6 h", "assimilation.exact": True}, ONE_RUN)

    wrapped, whole = centred_on(-180), centred_on(0)
    assert_budget_closes(wrapped)
    load = wrapped.fields["ash_load"][-1]
    assert load.sel(lon=slice(-180, -170)).sum() > 0.5 * load.sum() and wrapped.budget["outflow"].max() == 0
    np.testing.assert_allclose(load.roll(lon=180), whole.fields["ash_load"][-1], atol=1e-5 * float(load.max()))
    for name in ("load", "load_spread", "load_prior", "load_free", "deposit"):
        assert (wrapped.fields[f"ash_{name}"].sel(lon=slice(-160, 160)) == 0).all()


@pytest.mark.parametrize("year", ["0079", "1631"])
def test_an_eruption_of_long_ago_gives_what_it_would_today(tmp_path, year):
    short = {"time.duration": "3 h", "output.aviation": year == "0079"} | trials.PLACES
    dates = dict.fromkeys(("time.start", "eruption.0.start", "twin.eruption.0.start"), f"{year}-12-16T00:00Z")
    past, today = trials.run(tmp_path / "past", short, dates), trials.run(tmp_path / "today", short)
    np.testing.assert_allclose(past.fields["ash_load"], today.fields["ash_load"], rtol=1e-3, atol=1e-9)
    assert past.fields["time"].values[-1] == past.scores["time"].max() == np.datetime64(f"{year}-12-16T03:00")
    assert past.impacts["earliest"].min().year == int(year) and today.scores["time"].dtype == "M8[ns]"
    assert f"16 Dec {'79 AD' if year == '0079' else year} 00:00 UTC" in (past.folder / "report.html").read_text("utf-8")
