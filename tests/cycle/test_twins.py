"""The analysis in small twins, where the truth is known."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import trials
import xarray as xr
from trials import FROM_FILES, HOUR, METHODS, START, TRUE_MASS, assert_budget_closes, at, puff, run

import ashda

SHORT = {"time.duration": "6 h"}
OPTIONS = {method: {"method": method} for method in METHODS} | {
    "sqrt": {"transform": "sqrt"},
    "rotation": {"rotation": True},
    "sqrt-rotation": {"transform": "sqrt", "rotation": True, "method": "enkf"},
    "exact": {"exact": True, "truncation": "plain", "covariance_inflation": 1.2},
    "preset": {"preset": "mingari2022"},
}
FLIGHT = {
    "kind": "concentration",
    "synthetic": {"every": "1 h", "start": at(3), "track": [[16.2, 37.7, "10 km"], [17.5, 37.7, "9 km"]]},
}


def scene(folder, load, hour=3):
    (folder / "scenes").mkdir(parents=True, exist_ok=True)
    trials.write_grid_scene(folder / f"scenes/{hour}.nc", *puff(hour)[:2], load, START + hour * HOUR)
    return folder


@pytest.mark.parametrize("name", OPTIONS)
def test_every_method_beats_the_free_run_and_closes_its_budget(tmp_path, name):
    grains = {"species.ash.bins.1": {"diameter": "150 um", "fraction": 0.2}, "species.ash.bins.0.fraction": 0.8}
    results = run(tmp_path, SHORT, grains, {"assimilation": OPTIONS[name]})
    analysis = results.rmse("analysis")
    assert len(analysis) == 2 and (analysis < 0.6 * results.rmse("free")[analysis.index]).all()
    assert (results.fields["ash_load"] >= 0).all() and (results.fields["ash_deposit"] >= 0).all()
    assert_budget_closes(results)


@pytest.mark.parametrize("method", ["letkf", "enkf", "ensrf", "krylov"])
@pytest.mark.thorough(after=1)
def test_one_seed_gives_one_result_on_any_number_of_threads(tmp_path, method):
    changes = {"time.duration": "4 h", "ensemble.members": 40, "assimilation.method": method}
    trials.assert_identical(*(run(tmp_path / str(n), changes, threads=n).folder for n in (1, 3)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.thorough(after=4)
def test_members_without_ash_and_a_single_observation_stay_sound(tmp_path, method):
    (tmp_path / "one.csv").write_text(f"time,lon,lat,load (g/m2)\n{at(1)},15.3,37.7,2\n{at(3)},15.3,37.7,2\n")
    changes = {"time.duration": "3 h", "eruption.0.start": at(2), "assimilation": {"method": method}}
    results = run(tmp_path, FROM_FILES, changes, {"observations.0.files": "one.csv"})
    for name in ("load", "load_spread", "deposit"):
        assert np.isfinite(values := results.fields[f"ash_{name}"]).all() and (values >= 0).all()
    prior, analysis = (float(results.fields[name][-1, 7, 4]) for name in ("ash_load_prior", "ash_load"))
    assert abs(analysis - 2e-3) < abs(prior - 2e-3)
    assert_budget_closes(results)


def test_clear_sky_everywhere_takes_the_cloud_away_if_it_is_believed(tmp_path):
    believing = {"time.duration": "3 h", "assimilation.quality_control": False}
    results = run(scene(tmp_path, 0 * puff(3)[2]), FROM_FILES, believing)
    assert results.mass("ash_load")[-1] < 0.5 * results.mass("ash_load_free")[-1]
    assert_budget_closes(results)


def test_withheld_blocks_do_not_reach_the_filter(tmp_path):
    lon, lat, load = puff(3)
    lots = np.random.default_rng([1, *b"withhold"]).random((181, 360))
    withheld = lots[np.ix_(lat.astype(int) + 90, lon.astype(int))] < 0.4
    changes = FROM_FILES | {"time.duration": "3 h", "observations.0.withhold": "40 %"}
    plain = run(scene(tmp_path / "plain", load), changes)
    spoilt = run(scene(tmp_path / "spoilt", np.where(withheld, 5e-3, load)), changes)
    xr.testing.assert_equal(plain.fields["ash_load"], spoilt.fields["ash_load"])
    assert plain.cells("withheld") == [withheld.sum() / 4] and plain.cells("assimilated")[0] > 0
    assert plain.rmse("analysis", "withheld").item() < spoilt.rmse("analysis", "withheld").item()


def test_a_source_that_only_verifies_changes_nothing(tmp_path):
    results = run(tmp_path, SHORT, {"observations.0.use": "verify"})
    np.testing.assert_array_equal(results.fields["ash_load"], results.fields["ash_load_free"])
    assert set(results.scores["against"]) == {"truth", "withheld"}


def test_cloud_tops_pull_the_height_where_the_wind_cannot(tmp_path):
    unsheared = {"weather.profile": [{"height": "0 km", "speed": "12 m/s", "from": "270 deg"}]}
    changes = SHORT | unsheared | {"grid.layers": 16, "twin.eruption.0.top": "13 km", "ensemble.members": 24}
    tops = {"observations.0.synthetic.cloud_top": True, "observations.0.cloud_top_error": "0.5 km"}
    without, given = (
        run(tmp_path / str(n), changes, more).estimates["top"][-24:].mean() for n, more in enumerate(({}, tops))
    )
    assert abs(given - 13e3) < 1e3 < abs(without - 13e3)


def test_rate_and_top_are_recovered_from_loads(tmp_path):
    steady = {"eruption.0.duration": "9 h", "twin.eruption.0.duration": "9 h", "twin.eruption.0.top": "13 km"}
    prior = {"eruption.0.rate.ash": "2e4 kg/s", "ensemble.perturb.rate.log_uniform": 10, "ensemble.members": 32}
    winds = {"ensemble.perturb.wind_speed.normal": "3 %", "ensemble.perturb.wind_direction.uniform": "3 deg"}
    tops, rates = [], []
    for seed in (1, 2, 3):
        results = run(tmp_path, steady, prior, winds, {"grid.step": 0.25, "ensemble.seed": seed})
        tops.append(results.estimates["top"][-32:].mean())
        rates.append(results.estimates["rate"][-32:].mean())  # of the last hour alone
        assert float(results.source["ash_erupted"].mean()) == pytest.approx(4e3 * 9 * HOUR, rel=0.15)
    assert np.abs(np.array(tops) - 13e3).mean() < 1e3 and np.abs(np.array(rates) / 4e3 - 1).mean() < 0.3


def test_specks_are_rejected_and_a_far_cloud_is_inserted(tmp_path):
    far = puff(14, mass=3e7, lat=36.0)[2]
    load = puff(3)[2] + far
    load[28:30, 40:42] = 20e-3
    results = run(scene(tmp_path, load), FROM_FILES, {"time.duration": "3 h", "assimilation.insert": True})
    assert results.fields["ash_load_unreached"][-1].sel(lat=slice(40, 42)).max() > 0
    last = results.fields.isel(time=-1).sel(lon=slice(20, 25))
    assert last["ash_load"].sel(lat=slice(40, 42)).max() == 0 and last["ash_load_free"].max() < 1e-10
    seen = last.sel(lat=slice(34, 39))
    (inserted,) = results.surprises.query("lon > 20").itertuples()
    assert inserted.cells == (seen["ash_load_observed"] > 0).sum() and inserted.mass == pytest.approx(3e7, rel=0.1)
    assert results.cells("inserted") == [results.surprises["cells"].sum()]
    np.testing.assert_allclose(seen["ash_load"], seen["ash_load_observed"], rtol=2e-3, atol=1e-10)
    assert results.budget["inserted"].iloc[-1] == pytest.approx(results.surprises["mass"].sum())
    assert_budget_closes(results)


@pytest.mark.parametrize("method", ["letkf", "gnc"])
def test_a_run_starts_from_a_retrieved_cloud(tmp_path, method):
    scene(scene(tmp_path, puff(3)[2], hour=0), puff(6)[2], hour=3)
    start = {"eruption": None, "initial": {"files": "scenes/0.nc", "top": "9 km", "detection_limit": "1 mg/m2"}}
    changes = {"time.duration": "3 h", "observations.0.files": "scenes/3.nc", "assimilation.method": method}
    results = run(tmp_path, FROM_FILES, start, changes)
    assert results.mass("ash_load")[0] == pytest.approx(5e7, rel=0.01)
    assert results.rmse("analysis", "assimilated").item() < results.rmse("free", "assimilated").item()
    assert_budget_closes(results)


@pytest.mark.parametrize(("wind_error", "over_the_flight"), [("none", np.max), ({"speed": "1 m/s"}, np.mean)])
def test_a_flight_improves_the_forecast_downwind(tmp_path, wind_error, over_the_flight):
    """With errors of the wind, one point an hour cannot tell them from the eruption's, so the gain is less even."""
    changes = {"observations": [FLIGHT], "assimilation.every": None, "ensemble.wind_error": wind_error}
    results = run(tmp_path, SHORT, changes)
    assert sorted(set(results.points["cutoff"])) == [2.5e-6, 10e-6]
    ahead, free = (results.rmse(stage, "assimilated", "concentration")[-3:] for stage in ("prior", "free"))
    assert over_the_flight(ahead / free) < 0.7 and (ahead < free).all()
    assert (results.rmse("prior")[-3:] < results.rmse("free")[-3:]).all()


def test_an_aircraft_table_is_matched_by_time_place_height_and_size(tmp_path):
    rows = [f"{at(3)},16.25,37.75,9000,40,0", f"{at(6)},17.75,37.75,7000,20,0"]
    (tmp_path / "flight.csv").write_text("\n".join(["time,lon,lat,alt (m),PM10 (ug/m3),PM2.5 (ug/m3)", *rows]))
    table = {"observations": [{"files": "flight.csv", "kind": "concentration"}], "output.concentration": True}
    results = run(tmp_path, SHORT, FROM_FILES, table)
    coarse, fine = (results.points[np.isclose(results.points["cutoff"], size)] for size in (10e-6, 2.5e-6))
    where = {name: xr.DataArray(coarse[name].to_numpy()) for name in ("time", "lon", "lat", "height")}
    np.testing.assert_allclose(coarse["analysis"], results.fields["ash_concentration"].sel(where), rtol=1e-5)
    np.testing.assert_allclose(coarse["observed"], [40e-9, 20e-9])
    assert list(fine["analysis"]) == [0, 0]
    assert (abs(coarse["analysis"] - coarse["observed"]) < abs(coarse["free"] - coarse["observed"])).all()


@pytest.mark.parametrize("method", ["letkf", "gnc"])
@pytest.mark.thorough(after=1)
def test_a_table_of_deposits_recovers_the_mass(tmp_path, method):
    coarse = {"species.ash.bins.0.diameter": "250 um"}
    truth = run(tmp_path / "truth", coarse, trials.ONE_RUN, {"eruption.0.rate.ash": "4e6 kg/s"})
    sites = truth.fields["ash_deposit"][-1].to_series().nlargest(12).swaplevel()
    sites.rename("deposit (kg/m2)").to_csv(tmp_path / "sites.csv")
    table = {"observations": [{"files": "sites.csv", "kind": "deposit", "relative_error": "10 %"}]}
    prior = {"eruption.0.rate.ash": "1e7 kg/s", "ensemble.members": 32, "assimilation": {"method": method}}
    results = run(tmp_path, coarse, FROM_FILES, table, prior)
    assert results.mass("ash_deposit")[-1] == pytest.approx(1000 * TRUE_MASS, rel=0.2)
    assert_budget_closes(results)


@pytest.mark.thorough
def test_the_etna_twin_in_real_gfs_winds(tmp_path, data):
    weather = {"files": "weather/gfs.t00z.pgrb2.2p50.f000", "steady": True}
    smaller = {"time.duration": "9 h", "grid.lon": [10, 25], "grid.lat": [32, 44], "grid.step": 0.25}
    changes = smaller | {"weather": weather, "ensemble.members": 16, "output.maps": False}
    recipe = Path(__file__).parents[2] / "recipes" / "etna-twin.yaml"
    with closing(ashda.run(recipe, tmp_path, data=data, overrides=changes, threads=1)) as results:
        rows = results.scores.query("metric == 'rmse' and against == 'truth' and variable == 'load'")
    rmse = rows.pivot(index="time", columns="stage", values="value").dropna()
    assert len(rmse) == 2 and (rmse["analysis"] < 0.5 * rmse["free"]).all()


@pytest.mark.thorough
def test_the_real_deposit_of_st_helens_gives_one_mass_whose_band_holds_the_published_one(tmp_path, data):
    recipe = Path(__file__).parents[2] / "recipes" / "st-helens.yaml"
    changes = {"observations.0.use": "assimilate", "assimilation": {}, "verification.free_run": False}
    with closing(ashda.run(recipe, tmp_path, data=data, overrides=changes | {"output.maps": False}, threads=1)) as done:
        erupted, books = done.source["ash_erupted"].values, done.budget.iloc[-1]
    assert books.deposited < erupted.mean() == pytest.approx(books.emitted + books.assimilated, rel=0.03)
    assert np.percentile(erupted, 10) < 499e9 < np.percentile(erupted, 90)
