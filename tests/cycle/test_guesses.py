"""Lifetimes that differ by member, flight levels as pressures, and what an outline may not change."""

import netCDF4
import numpy as np
import pytest
from report_cases import read_advisory
from trials import HOUR, ONE_RUN, START, assert_budget_closes, run
from weather_standins import write_era5

GAS = ONE_RUN | {"species": {"so2": {"lifetime": "6 h"}}, "eruption.0.rate": {"so2": "1e3 kg/s"}}


def test_each_member_decays_by_its_own_lifetime(tmp_path):
    ensemble = {"members": 8, "perturb": {"lifetime": {"log_uniform": 4}}}
    results = run(tmp_path, GAS, {"ensemble": ensemble, "output.members": True, "time.duration": "6 h"})
    lifetimes = results.members["lifetime_so2"].values
    # A steady source for 4 h, and then 2 h of decay.
    exact = 1e3 * lifetimes * (1 - np.exp(-4 * HOUR / lifetimes)) * np.exp(-2 * HOUR / lifetimes)
    masses = (results.fields.so2_load_member.isel(time=-1) * results.fields.cell_area).sum(["lat", "lon"])
    assert lifetimes.max() > 8 * lifetimes.min()
    np.testing.assert_allclose(masses, exact, rtol=0.02)
    assert_budget_closes(results)


def test_a_flight_level_is_a_pressure_altitude_on_the_way_in_and_out(tmp_path):
    """Every level of this air lies 5 % higher than in the standard atmosphere, much as in the tropics."""
    axes = np.arange(12, 27.0), np.arange(33, 44.0), [START, START + 12 * HOUR]
    with netCDF4.Dataset(write_era5(tmp_path / "warm.nc", *axes, lambda *_: (10, 0)), "a") as file:
        file["z"][:] *= 1.05
    keys = {"weather": {"files": "warm.nc"}, "eruption.0.top": "FL400", "grid.layers": 64, "output.aviation": True}
    results = run(tmp_path, ONE_RUN, keys, {"time.duration": "3 h", "eruption.0.rate.ash": "1e5 kg/s"})
    assert results.members["top"].item() == pytest.approx(1.05 * 400 * 30.48, abs=40)
    draft = read_advisory(results.folder / "aviation/advisory.txt")
    assert "COLUMN TOP FL400" in draft.details
    assert max(layer.top for layer in draft.observed.layers) / 30.48 == pytest.approx(400, abs=10.1)


def test_outlines_leave_the_rate_within_its_prior_however_wrong_the_age(tmp_path):
    """The truth erupts for the last half hour alone, so its cloud is far smaller than any member's."""
    truth = {"twin.eruption.0.start": "2020-01-01T05:30Z", "twin.eruption.0.rate.ash": "1e5 kg/s"}
    guess = {"eruption.0.duration": "9 h", "eruption.0.rate.ash": "1e6 kg/s", "observations.0.kind": "outline"}
    results = run(tmp_path, truth, guess, {"observations.0.synthetic": {"every": "3 h", "start": "2020-01-01T06:00Z"}})
    rates = results.estimates.groupby("time")["rate_ash"].median()
    assert rates.between(1e6 / 4 / 2.01, 1e6 * 4 * 2.01).all()
