"""Each formula against a textbook value or a case worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from transport_cases import Made

from ashda.core.atmosphere import GRAVITY, viscosity
from ashda.core.grid import EARTH_RADIUS, Grid
from ashda.model.transport import physics, weather_cache
from ashda.model.transport.physics import Bin, Physics

DENSITY, TEMPERATURE = np.array(1.204), np.array(293.15)
HEIGHTS = np.arange(100.0, 16e3, 200)


def air(**fields):
    return Made(**fields).sample(0.0, np.zeros(1), np.zeros(1), HEIGHTS)


@pytest.mark.parametrize("slip", [False, True])
def test_a_fine_sphere_follows_stokes(slip):
    stokes = 2500 * GRAVITY * 2e-6**2 / (18 * viscosity(TEMPERATURE))
    speed = physics.settling_speed(Bin(2e-6, 2500, 1.0), DENSITY, TEMPERATURE, slip)
    assert speed == pytest.approx(stokes * (1.083 if slip else 1), rel=2e-3)


def test_a_coarse_sphere_has_newtons_drag():
    speed = physics.settling_speed(Bin(0.02, 2500, 1.0), DENSITY, TEMPERATURE, False)
    assert speed == pytest.approx(np.sqrt(4 * GRAVITY * 0.02 * 2500 / (3 * 0.46 * DENSITY)), rel=0.03)


@given(st.floats(-8, -0.6), st.floats(0.1, 1), st.floats(0.01, 1.4))
def test_gansers_drag_balances_the_weight(power, sphericity, density):
    d = 10**power
    speed = physics.settling_speed(Bin(d, 1800, sphericity), np.array(density), TEMPERATURE, False)
    re = density * speed * d / viscosity(TEMPERATURE)
    k1, k2 = 3 / (1 + 2 * sphericity**-0.5), 10 ** (1.8148 * abs(np.log10(sphericity)) ** 0.5743)
    drag = 24 / (re * k1) * (1 + 0.1118 * (re * k1 * k2) ** 0.6567) + 0.4305 * k2 / (1 + 3305 / (re * k1 * k2))
    assert drag * density * speed**2 * np.pi * d**2 / 8 / (1800 * GRAVITY * np.pi * d**3 / 6) == pytest.approx(1)


@pytest.mark.parametrize(("diameter", "factor"), [(1e-8, 22.2), (1e-7, 2.85), (1e-6, 1.164), (1e-5, 1.016)])
def test_slip(diameter, factor):
    """Seinfeld and Pandis (2006), table 9.3, for a free path of 65 nm. Only Kn matters."""
    assert physics.slip_factor(diameter, DENSITY, TEMPERATURE) == pytest.approx(factor, rel=0.02)
    assert physics.slip_factor(10 * diameter, DENSITY / 10, TEMPERATURE) == pytest.approx(factor, rel=0.02)


def test_washout():
    rates = physics.washout_rate(np.array([-1e-3, 0, 1, 10]) / 3600)
    assert_allclose(rates, [0, 0, 8.4e-5, 5.1794e-4], rtol=1e-4)


def test_diffusion_from_deformation():
    found = physics.deformation_diffusion(np.array([3e-4, 0, 1e3]), np.array([4e-4, 0, 0]), np.array(16e6))
    assert_allclose(found, [1 / (1 / 627.2 + 1 / 8000), 100, 8000], rtol=1e-4)


@pytest.mark.parametrize(("gradient", "rate"), [((3, 4, 0, 0), 5), ((2, 1, 3, -1), 5), ((2, -4, 4, 2), 0)])
def test_deformation_is_taken_from_the_wind(gradient, rate):
    """(ux, uy, vx, vy) in 1e-4 per second. The last is a rotation and a divergence, which deform nothing."""
    grid, (ux, uy, vx, vy) = (Grid(-0.5, 0.5, -0.5, 0.5, 11, 13, 2000.0, 2), np.radians(gradient) * EARTH_RADIUS / 1e4)
    weather = Made(u=lambda t, x, y, z: ux * x + uy * y, v=lambda t, x, y, z: vx * x + vy * y)
    held, column = weather_cache.WeatherCache(grid, weather, Physics(None), 0), np.arange(11 * 13)
    held.cover(column)
    expected = physics.deformation_diffusion(np.array(rate / 1e4), np.array(0), grid.row_area[6])
    assert_allclose(held.at([0.0])[0].profiles[weather_cache.KH, held.slot[column]], expected, rtol=1e-3)


@pytest.mark.parametrize(("inverse_obukhov", "phi"), [(0, 1), (0.01, 26), (-0.002, 0.25)])
def test_diffusion_in_the_boundary_layer(inverse_obukhov, phi):
    found = physics.similarity_diffusion(air(inverse_obukhov=inverse_obukhov, terrain=600.0), HEIGHTS)
    assert found[0, HEIGHTS == 1100] == pytest.approx(0.4 * 500 * 0.3 * 0.5**2 / phi, rel=1e-5)


@pytest.mark.parametrize("lapse", [-0.0065, -0.012])
def test_diffusion_above_the_boundary_layer(lapse):
    given = air(u=lambda t, x, y, z: 0.006 * z, v=lambda t, x, y, z: -0.008 * z)
    given = replace(given, temperature=280 + lapse * (HEIGHTS[None] - 3100))
    ri = GRAVITY / 280 * (lapse + 0.00976) / 0.01**2
    damping = 1 / (1 + 10 * ri * (1 + 8 * ri)) if ri > 0 else np.sqrt(1 - 18 * ri)
    length = 1 / (1 / (0.4 * 3100) + 1 / 30)
    found = physics.similarity_diffusion(given, HEIGHTS)[0, HEIGHTS == 3100]
    assert found == pytest.approx(length**2 * 0.01 * damping, rel=0.005)


@pytest.mark.parametrize("inverse_obukhov", [0, 0.005, -0.01])
def test_the_aerodynamic_resistance_is_the_integral_of_one_over_k(inverse_obukhov):
    z = np.geomspace(physics.ROUGHNESS, 100, 2000)
    phi = 1 + 5 * z * inverse_obukhov if inverse_obukhov > 0 else (1 - 15 * z * inverse_obukhov) ** -0.5
    found = physics.aerodynamic_resistance(air(inverse_obukhov=inverse_obukhov), 200.0)
    assert found == pytest.approx(np.trapezoid(phi / (0.4 * 0.3 * z), z), rel=0.002)


def test_the_surface_resists_grains_near_a_micron_most():
    """Smaller ones diffuse to it and larger ones strike it (Slinn and Slinn 1980)."""
    diameters = np.geomspace(1e-8, 1e-3, 26)
    resistance = [physics.surface_resistances(Bin(d))[0] for d in diameters]
    assert 0.3e-6 < diameters[np.argmax(resistance)] < 4e-6
    assert resistance[-1] == pytest.approx(1, rel=0.01)
