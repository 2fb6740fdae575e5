"""The rates in an isothermal atmosphere with a linear wind, where every average is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from transport_cases import Made

from ashda.model.source.rates import RATES, Surroundings, mastin, surroundings
from ashda.recipe.new.source import FINE_RATE_FACTOR

G, HEIGHTS, VENT, H = 9.80665, np.arange(100.0, 30e3, 200), 1500.0, np.array([4e3, 12e3])
N, REDUCED = G / np.sqrt(998 * 250), G * (1250 * 1200 / (998 * 250) - 1)


def around(shear=0.0, temperature=250.0):
    wind = {"u": lambda t, x, y, z: 0.6 * shear * z, "v": lambda t, x, y, z: -0.8 * shear * z}
    weather = Made(temperature=temperature, pressure=287.053 * 250, **wind)  # 1 kg/m3 at 250 K
    return surroundings(weather.sample(0.0, np.zeros(1), np.zeros(1), HEIGHTS), HEIGHTS, VENT, H, 1200.0, 0.5)


def test_mastin_inverts_the_published_fit():
    volume = np.array([1.0, 40, 4000])  # m3/s of dense rock
    assert_allclose(mastin(2000 * volume**0.241), 2500 * volume)


@pytest.mark.parametrize("shear", [0, 0.003])
def test_degruyter_bonadonna_in_the_papers_own_form(shear):
    wind = shear * (VENT + H / 2)
    expected = np.pi / REDUCED * (2**2.5 * 0.1**2 * N**3 / 2.8**4 * H**4 + 0.5**2 * N**2 * wind * H**3 / 6)
    assert_allclose(RATES["degruyter-bonadonna"](H, around(shear)), expected, rtol=1e-5)


@pytest.mark.parametrize("shear", [0, 0.003])
def test_woodhouse(shear):
    w = 1.44 * shear * (VENT + H) / (N * H)
    still = 2**2.5 * np.pi / 2.67**4 * 0.1**2 * N**3 * H**4 / REDUCED
    expected = still * ((1 + 2.69 * w + 0.21 * w**2) / (1 + 1.12 * w)) ** 4
    assert_allclose(RATES["woodhouse"](H, around(shear)), expected, rtol=1e-5)


@pytest.mark.parametrize(("name", "bias"), [("mastin", 0.2), ("degruyter-bonadonna", 0.05), ("woodhouse", 0.05)])
def test_on_ivespa_each_formula_is_unbiased_and_errs_as_a_first_recipe_allows(data, name, bias):
    events = pd.read_csv(data / "ivespa.csv", header=1, skiprows=[2])
    columns = (
        "^Vent altitude",
        "Plume Top Best estimate",
        "^TEM Best estimate",
        "^Duration Best estimate",
        "wind speed",
        "frequency",
    )
    values = np.array([events.filter(regex=one).apply(pd.to_numeric, errors="coerce").mean(axis=1) for one in columns])
    vent, top, mass, hours, wind, buoyancy = values[:, np.isfinite(values).all(axis=0)]
    kelvin = 288.15 - 6.5e-3 * vent
    air = Surroundings(buoyancy, wind, wind, 1.225 * (kelvin / 288.15) ** 4.256, G * (1250 * 1200 / (998 * kelvin) - 1))
    errors = np.log10(RATES[name](1e3 * top - vent, air) * 3600 * hours / mass)
    assert len(errors) == 130 and abs(errors.mean()) < bias
    assert errors.std() == pytest.approx(np.log10(FINE_RATE_FACTOR) / np.sqrt(3), rel=0.1)  # that of a log-uniform


def test_buoyancy_is_averaged_over_the_column():
    lapse = 0.005
    air = around(temperature=lambda t, x, y, z: 290 - lapse * z)
    mean_inverse = np.log((290 - lapse * VENT) / (290 - lapse * (VENT + H))) / (lapse * H)
    assert_allclose(air.buoyancy**2, G * (G / 998 - lapse) * mean_inverse, rtol=1e-4)


def test_unstable_air_gives_finite_rates():
    air = around(0.003, temperature=lambda t, x, y, z: 400 - 0.011 * z)
    assert all(np.isfinite(rate(H, air)).all() and (rate(H, air) > 0).all() for rate in RATES.values())
