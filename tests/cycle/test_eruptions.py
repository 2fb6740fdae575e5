"""The source follows an eruption that surges, pauses, rises, or was never reported."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
from scene_standins import write_grid_scene
from trials import FROM_FILES, HOUR, START, Results, assert_budget_closes, at, command, puff, run, write_recipe

import ashda
from ashda.products.warnings import warnings_in

FINER = {"grid.step": 0.2, "grid.layers": 16, "ensemble.members": 32, "verification.free_run": False}


def phase(start, hours, top, rate, species="ash", **others):
    return {"start": at(start), "duration": f"{hours} h", "top": f"{top} km", "rate": {species: rate}} | others


FIRST = phase(0, 1, 10, "4e3 kg/s")
UNREPORTED = FINER | {"eruption": [FIRST], "twin.eruption": [FIRST, phase(7, 5, 13, "1e4 kg/s")]}


def source(results):
    return pd.read_csv(results.folder / "source.csv")


def airborne(results):
    """Over the truth's, at each output after the first."""
    return results.mass("ash_load")[1:] / results.mass("ash_load_truth")[1:]


@pytest.mark.parametrize(
    "truth", [[(0, 9, 3000), (9, 9, 15000)], [(0, 6, 12000), (11, 7, 8000)]], ids=["surge", "pause"]
)
@pytest.mark.thorough(after=1)
def test_a_flux_of_so2_is_followed_by_the_hour(tmp_path, truth):
    plume = {
        "time.duration": "18 h",
        "grid": {"lon": [14.5, 22], "lat": [35.5, 41], "step": 0.1, "top": "8 km", "layers": 8},
        "species": {"so2": {}},
        "eruption": [phase(0, 18, 5, "5000 t/d", "so2", ongoing=True)],
        "twin.eruption": [phase(start, hours, 5, f"{rate} t/d", "so2") for start, hours, rate in truth],
        "ensemble.perturb.top": {"uniform": "30 %"},
        "ensemble.members": 32,
        "ensemble.wind_error": {"speed": "1 m/s"},  # the typed wind is the truth's, as no real one is
        "observations.0.detection_limit": "0.01 g/m2",
    }
    results = run(tmp_path, plume)
    rows = source(results)
    true = np.zeros(18)
    for start, hours, rate in truth:
        true[start : start + hours] = rate
    np.testing.assert_allclose(rows.rate_truth * 86.4, true)
    assert np.abs(rows.t_per_day - true).sum() < 0.15 * true.sum()
    assert 0.7 <= ((rows.t_per_day_p10 <= true) & (true <= rows.t_per_day_p90)).mean() <= 0.95
    assert rows.erupted.iloc[-1] == pytest.approx(float(results.source["so2_erupted"].mean()))
    assert rows.erupted.iloc[-1] == pytest.approx(true.sum() * 1e3 / 24, rel=0.1)
    assert_budget_closes(results)


@pytest.mark.thorough
def test_a_top_that_rises_by_3_km_is_followed(tmp_path):
    rising = {"time.duration": "18 h", "eruption": [phase(0, 18, 10, "1e4 kg/s", ongoing=True)]}
    truth = {"twin.eruption": [phase(0, 9, 9, "5e3 kg/s"), phase(9, 9, 12, "1e4 kg/s")]}
    narrow, errors = {"ensemble.perturb.top": {"uniform": "2 km"}}, []
    for seed in (1, 2, 3):
        rows = source(run(tmp_path, FINER, rising, truth, narrow, {"ensemble.seed": seed}))
        errors.append((rows.top - rows.top_truth).abs().mean())
    assert rows.top_truth.tolist() == [9e3] * 9 + [12e3] * 9 and np.mean(errors) < 1e3


@pytest.mark.parametrize("rate", ["0.04 kg/s", "4e8 kg/s"])
@pytest.mark.thorough(after=1)
def test_a_prior_that_is_absurdly_wrong_is_corrected_and_warned_of(tmp_path, rate):
    results = run(tmp_path, {"eruption.0.rate.ash": rate})
    np.testing.assert_allclose(airborne(results), 1, atol=0.15)
    assert float(results.source["ash_erupted"].mean()) == pytest.approx(4e3 * 4 * HOUR, rel=0.15)
    assert not any(results.cells("out of reach"))
    assert "Check their units" in (results.folder / "report.html").read_text()


@pytest.mark.parametrize("kind", ["column", "deposit"])
def test_the_source_the_budget_and_the_estimates_give_one_erupted_mass(tmp_path, kind):
    """Half of the ash leaves the grid, or decays, before it is seen."""
    lossy = {
        "species.ash": {"bins": [{"diameter": f"{um} um", "fraction": 0.5} for um in (10, 120)], "lifetime": "9 h"}
    }
    seen = {"observations.0": {"kind": kind, "synthetic": {"every": "3 h", "start": at(6)}}, "grid.lon": [13, 20]}
    rates = {"eruption.0.rate.ash": "1e5 kg/s", "twin.eruption.0.rate.ash": "4e4 kg/s"}
    results = run(tmp_path, FINER, lossy, seen, rates)
    books, last = results.budget.iloc[-1], results.estimates[-32:]
    for mass in (
        books.emitted + books.assimilated,
        (last.rate * last.duration).mean(),
        source(results).erupted.iloc[-1],
    ):
        assert mass == pytest.approx(float(results.source["ash_erupted"].mean()), rel=0.01)
    assert source(results).erupted_p10.iloc[-1] < 4e4 * 4 * HOUR < source(results).erupted_p90.iloc[-1]
    assert_budget_closes(results)


def test_a_total_that_the_cloud_does_not_account_for_is_doubted(tmp_path):
    results = run(tmp_path, {"time.duration": "3 h"})
    assert not any("Do not trust" in sentence for sentence in warnings_in(results.folder))
    with netCDF4.Dataset(results.folder / "source.nc", "a") as file:
        file["ash_erupted"][:] *= 4
    assert any("Do not trust" in sentence for sentence in warnings_in(results.folder))


def test_an_unreported_eruption_restarts_the_source_and_its_end_stops_it(tmp_path):
    results = run(tmp_path, UNREPORTED, {"time.duration": "15 h"})
    np.testing.assert_allclose(airborne(results), 1, atol=0.2)
    found = results.surprises.dropna(subset="rate").iloc[0]
    assert found.time == pd.Timestamp("2020-01-01T09") and 5e3 < found.rate < 2e4
    assert found.top_p10 < 12e3 and found.top_p90 > found.top_p10 + 2e3
    # The forecast of the next scene has what erupted in between.
    assert results.mass("ash_load_prior")[4] == pytest.approx(results.mass("ash_load_truth")[4], rel=0.3)
    rate = source(results).rate
    assert rate[9:12].mean() == pytest.approx(1e4, rel=0.25) and rate[13:].sum() < 3e3 and rate[1:4].max() < 500
    assert results.budget["inserted"].iloc[-1] == pytest.approx(
        results.surprises.query("fate == 'inserted'").mass.sum()
    )
    assert_budget_closes(results)


@pytest.mark.parametrize(
    ("mass", "insert", "fate"),
    [(3e7, None, "inserted"), (6e6, None, "left out"), (6e6, True, "inserted"), (3e7, False, "left out")],
)
@pytest.mark.thorough(after=2)
def test_a_cloud_that_no_wind_explains_is_brought_in_if_strong_and_is_always_reported(tmp_path, mass, insert, fate):
    (tmp_path / "scenes").mkdir()
    lons, lats, load = puff(3)
    write_grid_scene(tmp_path / "scenes/3.nc", lons, lats, load + puff(14, mass, 36.0)[2], START + 3 * HOUR)
    results = run(tmp_path, FROM_FILES, {"time.duration": "3 h", "grid.step": 0.25, "assimilation.insert": insert})
    (found,) = results.surprises.query("lon > 21").itertuples()
    far = float(results.fields["ash_load"][-1].sel(lon=slice(21, 25)).max())
    assert found.fate == fate and (far > 1e-4) == (fate == "inserted") and np.isnan(found.rate)
    words = "brought in from the scenes" if fate == "inserted" else "left out of the forecast"
    assert any(words in sentence for sentence in warnings_in(results.folder))
    assert f"{found.lat:.1f}°N {found.lon:.1f}°E" in (results.folder / "report.html").read_text()


def test_two_feeds_off_the_hour_bring_a_cloud_in_once(tmp_path):
    feed = {"synthetic": {"every": "3 h", "start": "2020-01-01T02:40Z"}, "relative_error": "20 %"}
    results = run(tmp_path, UNREPORTED, {"observations": [feed | {"name": "one"}, feed | {"name": "other"}]})
    assert results.surprises["rate"].count() == 1 and airborne(results)[-1] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("changes", "rate"),
    [
        ({"eruption.1": phase(9, 3, 12, "2e4 kg/s"), "ensemble.perturb.rate": None}, 2e4),
        ({"species.so2": {}, "observations.0.species": "ash", "eruption.1": phase(10, 2, 8, "100 kg/s", "so2")}, 1e4),
        ({"assimilation.estimate": ["top", "wind"]}, 0),
    ],
    ids=["a phase takes over", "a phase of another species does not", "nothing could end it"],
)
@pytest.mark.thorough(after=1)
def test_what_erupts_after_a_cloud_has_trailed_from_the_vent(tmp_path, changes, rate):
    results = run(tmp_path, UNREPORTED, changes, {"time.duration": "12 h", "assimilation.end": at(9)})
    assert results.source["ash_rate"][:, 11].mean() == pytest.approx(rate, rel=0.3 if rate == 1e4 else 1e-6)


@pytest.mark.thorough
def test_the_false_patches_of_the_kasatochi_scenes_stay_out(tmp_path, data):
    """They lie west of 181°E, north of 55°N, and south of 45°N."""
    quick = {"ensemble.members": 16, "grid.layers": 6, "verification.free_run": False, "output.maps": False}
    recipe = Path(__file__).parents[2] / "recipes" / "kasatochi.yaml"
    found = ashda.run(recipe, tmp_path, threads=1, data=data, overrides=quick | {"time.end": "2008-08-09T13:00Z"})
    is_false = found.surprises.eval("lon < 181 or lat > 55 or lat < 45")
    assert is_false.sum() >= 6 and set(found.surprises.fate[is_false]) == {"left out"}
    assert "inserted" in set(found.surprises.fate) and any("left out" in line for line in warnings_in(tmp_path))


@pytest.mark.thorough
def test_deposits_tell_two_pulses_apart(tmp_path):
    """The wind veers with height, so the low pulse falls to the north of the high one."""
    told = [phase(0, 1, 7, "1e5 kg/s"), phase(2, 1, 14, "1e5 kg/s")]
    fall = {
        "time.duration": "12 h",
        "species.ash.bins": [{"diameter": "90 um", "fraction": 1}],
        "eruption": told,
        "ensemble.perturb.top": {"uniform": "10 %"},
        "ensemble.perturb.rate": {"log_uniform": 4, "each": "phase"},
        "twin.eruption": [phase(0, 1, 7, "3e5 kg/s"), phase(2, 1, 14, "5e4 kg/s")],
        "observations": [{"synthetic": {"every": "12 h"}, "kind": "deposit", "relative_error": "10 %"}],
        "assimilation": {},
    }
    rate = source(run(tmp_path, FINER, fall)).rate
    np.testing.assert_allclose(rate[[0, 2]], [3e5, 5e4], rtol=0.15)


def test_a_blast_added_above_the_first_grid_is_forecast_at_its_stated_strength(tmp_path):
    live = {"time.duration": "12 h", "operations": {"forecast": "3 h"}, "eruption.0.rate.ash": "1.4e5 kg/s"}
    live |= {"ensemble.perturb.rate": {"uniform": "50 %"}}
    assert command("cycle", write_recipe(tmp_path, live), "--out", tmp_path / "out", "--until", at(6)) == 0
    blast = {"eruption.1": phase(7, 1, 19, "1e6 kg/s"), "grid.top": "24 km", "grid.layers": 12}
    assert command("cycle", write_recipe(tmp_path, live, blast), "--out", tmp_path / "out", "--until", at(6)) == 0
    forecast = Results(tmp_path / "out/latest")
    rows = source(forecast)
    assert rows.rate[:4].mean() == pytest.approx(4e3, rel=0.2)
    assert rows.rate[7] == pytest.approx(1e6, rel=0.03) and rows.top[7] == pytest.approx(19e3, abs=700)
    assert np.diff(forecast.mass("ash_load"))[0] == pytest.approx(1e6 * HOUR, rel=0.05)


def test_a_restart_is_in_the_forecast_and_its_status(tmp_path):
    assert (
        command("cycle", write_recipe(tmp_path, UNREPORTED, {"operations.forecast": "3 h"}), "--out", tmp_path / "out")
        == 0
    )
    warnings = json.loads((tmp_path / "out/status.json").read_text())["warnings"]
    assert any("The source was restarted" in sentence for sentence in warnings)
    assert "The source was restarted" in (tmp_path / "out/latest/report.html").read_text()
    assert "ERUPTION ONGOING" in " ".join((tmp_path / "out/latest/aviation/advisory.txt").read_text().split())
    forecast = Results(tmp_path / "out/latest")
    assert np.diff(forecast.mass("ash_load"))[0] == pytest.approx(1e4 * 3 * HOUR, rel=0.4)
    assert np.diff(forecast.mass("ash_load_deterministic"))[0] == pytest.approx(
        np.diff(forecast.mass("ash_load"))[0], rel=0.05
    )
