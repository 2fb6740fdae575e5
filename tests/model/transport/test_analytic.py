"""The model against solutions that are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import ndtr
from transport_cases import HOUR, NO_PHYSICS, Case, Made, perturbed_winds

from ashda.core.atmosphere import GAS_CONSTANT, standard_pressure, standard_temperature
from ashda.core.grid import EARTH_RADIUS, Grid, cartesian
from ashda.model.transport.physics import Bin, Physics, settling_speed
from ashda.model.transport.winds import Winds
from ashda.weather.builtin import FLOWS, Flow

DEGREE = EARTH_RADIUS * np.pi / 180
SMALL = Grid(0, 1, 0, 1, 3, 3, 10e3, 20)


def distance(found, exact):
    return np.abs(found - exact).sum() / exact.sum()


def bell(faces, centre, deviation):
    """Cell means of a normal density."""
    return np.diff(ndtr((faces - centre) / deviation)) / np.diff(faces)


def assert_converges(errors, order, finest):
    assert np.log2(np.divide(errors[:-1], errors[1:])).min() > order
    assert errors[-1] < finest


def layered(profile, grid=SMALL):
    return np.broadcast_to(profile[:, None], (grid.ny, grid.nx, grid.nz, 1))


def test_a_gaussian_puff_converges():
    """Diffusion is a forward step beside the advection, so together they are of first order in time."""
    u, v, w, kh, kz, seconds = 10.0, -6.0, 0.2, 3000.0, 10.0, 2 * HOUR

    def puff(grid, t):
        across, up = np.sqrt(14e3**2 + 2 * kh * t), np.sqrt(600.0**2 + 2 * kz * t)
        x = bell(DEGREE * np.linspace(-1, 1, grid.nx + 1), -40e3 + u * t, across)
        y = bell(DEGREE * grid.lat_faces, 25e3 + v * t, across)
        return 1e6 * np.einsum("j,i,k->jik", y, x, bell(grid.height_faces, 3200 + w * t, up))[..., None]

    errors = []
    for n in (20, 40, 80):
        grid = Grid(-1, 1, -1, 1, n, n, 8000.0, n)
        physics = replace(NO_PHYSICS, horizontal_diffusion=kh, vertical_diffusion=kz)
        case = Case(grid, Made(u=u, v=v, w=w), puff(grid, 0), seconds, physics, (Bin(),))
        errors.append(distance(case.end(), puff(grid, seconds)))
    assert_converges(errors, order=1, finest=0.03)


def test_solid_rotation_about_a_tilted_axis_converges():
    """Williamson et al. (1992), case 1, about 0° E, 50° N: one turn brings the hill back."""
    period, pole = 48 * HOUR, np.radians(50)
    speed = 2 * np.pi * EARTH_RADIUS / period

    def u(t, lon, lat, z):
        lon, lat = np.radians(lon), np.radians(lat)
        return speed * (np.sin(pole) * np.cos(lat) - np.cos(pole) * np.sin(lat) * np.cos(lon))

    weather = Made(u=u, v=lambda t, lon, lat, z: speed * np.cos(pole) * np.sin(np.radians(lon)))
    errors = []
    for n in (24, 48, 96):
        grid = Grid(-12, 12, 42, 58, n, n, 2000.0, 2)
        away = np.linalg.norm(cartesian(*np.meshgrid(grid.lon, grid.lat)) - cartesian(0, 53), axis=-1)
        hill = np.exp(-0.5 * (away / 120e3) ** 2)[..., None, None] * np.ones((2, 1))
        errors.append(distance(Case(grid, weather, hill, period, bins=(Bin(),)).end(), hill))
    assert_converges(errors, order=1.5, finest=0.03)


def test_a_falling_layer_converges():
    """The mass below a height is carried along the path of a grain."""
    grain, seconds = Bin(60e-6, floor=0.0), 6 * HOUR

    def rise(t, z):
        temperature = standard_temperature(z)
        return settling_speed(grain, standard_pressure(z) / (GAS_CONSTANT * temperature), temperature, False)

    errors = []
    for n in (25, 50, 100):
        grid = replace(SMALL, top=20e3, nz=n)
        origin = solve_ivp(rise, (0, seconds), grid.height_faces, rtol=1e-7).y[:, -1]
        exact = np.diff(ndtr((origin - 14e3) / 1200)) / grid.dz
        case = Case(grid, Made(), layered(bell(grid.height_faces, 14e3, 1200), grid), seconds, bins=(grain,))
        errors.append(distance(case.end()[1, 1, :, 0], exact))
    assert_converges(errors, order=1.5, finest=0.01)


@pytest.mark.parametrize("name", FLOWS)
def test_a_uniform_field_stays_uniform(name):
    """The flows reach 60 m/s at most, so 1300 km from the edges nothing has come in from outside."""
    grid, flow = Grid(128, 208, 25, 71, 160, 92, 18e3, 6), Flow(name, 153.25, 48.3, 0.0)
    winds, vent = perturbed_winds(4, grid.nz), int(grid.locate(153.25, 48.3))
    end = Case(grid, flow, np.ones((grid.ny, grid.nx, grid.nz, 4)), 6 * HOUR, winds=winds, vent=vent).end()
    inner = end[(grid.lat > 37) & (grid.lat < 59)][:, (grid.lon > 150) & (grid.lon < 188)]
    assert np.abs(inner - 1).max() < 0.05


def test_members_go_where_their_winds_point():
    grid, seconds = Grid(-2, 2, -2, 2, 80, 80, 2000.0, 2), 3 * HOUR
    offsets = np.zeros((2, 4, 2))
    offsets[0, 3], offsets[1, 3] = [-8, 0], [0, -6]
    speed, u_factor, v_factor, turn = np.ones(4), np.ones(4), np.ones(4), np.zeros(4)
    speed[0], turn[1], u_factor[2], v_factor[2] = 1.5, np.pi / 2, 0.5, 2.0
    hill = np.outer(*[np.exp(-0.5 * (grid.lon / 0.15) ** 2)] * 2)[..., None, None] * np.ones((2, 4))
    winds = Winds(speed, u_factor, v_factor, turn, *offsets)
    end = Case(grid, Made(u=8.0, v=4.0), hill, seconds, winds=winds).end()
    end = end / end.sum(axis=(0, 1), dtype=float) * DEGREE / seconds
    u, v = np.einsum("jikm,i->km", end, grid.lon), np.einsum("jikm,j->km", end, grid.lat)
    np.testing.assert_allclose(u, [[12, 4, 4, 0], [12, 4, 4, 8]], atol=0.03)
    np.testing.assert_allclose(v, [[6, -8, 8, 4], [6, -8, 8, -2]], atol=0.03)


def test_a_changing_wind_carries_a_steady_source():
    """With u = a t, what left at time s has gone a (T² - s²) / 2, which is a T² / 3 on average."""
    grid, seconds, gain = Grid(-1, 5, -0.25, 0.25, 120, 5, 2000.0, 2), 6 * HOUR, 1e-3
    weather, vent = Made(hourly=True, u=lambda t, *_: gain * t), int(grid.locate(0.025, 0))
    case = Case(grid, weather, np.zeros((5, 120, 2, 1)), seconds, source=np.ones((1, 2, 1)), vent=vent)
    travelled = DEGREE * np.average(grid.lon - 0.025, weights=case.end().sum(axis=(0, 2, 3)))
    assert travelled == pytest.approx(gain * seconds**2 / 3, rel=0.01)


@pytest.mark.parametrize("diffusivity", [5.0, 50.0, 400.0])
def test_vertical_variance_grows_by_2_k_t(diffusivity):
    """The three are explicit, mostly implicit and nearly all implicit."""
    grid = replace(SMALL, top=50e3, nz=250)
    physics = replace(NO_PHYSICS, vertical_diffusion=diffusivity)
    end = Case(grid, Made(), layered(np.arange(250) == 125, grid), 3 * HOUR, physics).end()[1, 1, :, 0]
    variance = np.average((grid.heights - grid.heights[125]) ** 2, weights=end)
    assert variance == pytest.approx(2 * diffusivity * 3 * HOUR, rel=1e-3)


def test_strong_mixing_fills_the_column_above_the_ground():
    physics = replace(NO_PHYSICS, vertical_diffusion=1e5)
    end = Case(SMALL, Made(terrain=2000.0), layered(np.arange(20) == 1), 2 * HOUR, physics).end()
    np.testing.assert_allclose(end[1, 1, :, 0], (np.arange(20) >= 4) / 16, rtol=1e-4)


def test_decay_is_exponential():
    case = Case(SMALL, Made(), layered(np.ones(20)), 6 * HOUR, bins=(Bin(lifetime=4 * HOUR),))
    np.testing.assert_allclose(case.end(), np.exp(-1.5), rtol=1e-5)


@pytest.mark.parametrize(("diameter", "washed"), [(8e-6, True), (1e-4, True), (1.1e-4, False), (0.0, False)])
def test_rain_washes_fine_grains_from_the_lowest_three_kilometres(diameter, washed):
    physics, weightless = replace(NO_PHYSICS, wet_deposition=True), Bin(diameter, density=1e-3)
    end = Case(SMALL, Made(rain=2 / HOUR), layered(np.ones(20)), HOUR, physics, (weightless,)).end()
    left = np.where(washed & (SMALL.heights < 3000), np.exp(-8.4e-5 * 2**0.79 * HOUR), 1)
    np.testing.assert_allclose(end[1, 1, :, 0], left, rtol=1e-4)


def test_a_gas_deposits_through_three_resistances():
    physics = Physics(0.0, 0.0, wet_deposition=False)
    end = Case(SMALL, Made(), layered(np.ones(20)), 6 * HOUR, physics).end()[1, 1, :, 0]
    speed = 1 / (np.log(100 / 0.05) / (0.4 * 0.3) + 5 * 1.25 ** (2 / 3) / 0.3 + 100)
    np.testing.assert_allclose(end, [np.exp(-speed * 6 * HOUR / 500), *np.ones(19)], rtol=0.005)
