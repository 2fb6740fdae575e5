"""Umbrellas in the transport, against the similarity solution and against particles."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from umbrella_cases import RATE, forecast, model_of, phase, published_radius, square

from ashda.core import threads
from ashda.core.grid import Grid, cartesian
from ashda.core.team import Team
from ashda.model.source.eruption import Species
from ashda.model.source.grains import Grains
from ashda.model.source.sampling import Spread
from ashda.model.transport.physics import Bin, Physics
from ashda.model.transport.strips import Strip

HOUR = 3600.0
SPREADS = {
    "rate": Spread("log_uniform", "multiply", 0.03, 10),
    "top": Spread("uniform", "multiply", 0.4, 1.1),
    "start": Spread("uniform", "add", 0, 1500),
}
MIXED = {
    "species": (Species("so2", slice(0, 1)), Species("ash", slice(1, 2), Grains(np.full(1, 2e-4), np.ones(1)), 0.1)),
    "bins": [Bin(lifetime=9 * HOUR, floor=1e-12), Bin(2e-4, floor=1e-12)],
    "physics": Physics(),
    "spreads": SPREADS,
}


def dense(model, cloud):
    return cloud.dense(model.grid.ny * model.grid.nx, model.grid.nz).astype(float)


def loads(model, *times):
    """(columns,) kg m-2 of the first bin and member."""
    return dense(model, forecast(model, *times).clouds[0])[..., 0].sum(axis=1) * model.grid.dz


def distances(model):
    points = cartesian(*model.grid.centres(np.arange(model.grid.ny * model.grid.nx)))
    return np.linalg.norm(points - points[model.transport.vent], axis=1)


@pytest.mark.parametrize("stops", [1, 7, 120])
@pytest.mark.parametrize(("step", "lat", "c"), [(0.04, -8.0, 430), (0.1, -8.0, 430), (0.1, 65.0, 870)])
@pytest.mark.thorough(after=3)
def test_in_a_calm_the_cloud_is_an_even_disc_of_the_published_radius(step, lat, c, stops):
    model = model_of([phase()], square(step, lat=lat, reach=4.4))
    load, r = loads(model, *np.linspace(0, 2 * HOUR, stops + 1)[1:]), distances(model)
    radius, mass = published_radius(RATE, 2 * HOUR, c), load * model.grid.area(np.arange(len(load)))
    assert mass.sum() == pytest.approx(RATE * 2 * HOUR, rel=1e-6)
    assert np.sqrt(2 * np.average(r**2, weights=mass)) == pytest.approx(radius, rel=0.03)
    assert_allclose(load[r < 0.7 * radius], RATE * 2 * HOUR / (np.pi * radius**2), rtol=0.05)


def test_in_a_wind_the_cloud_is_where_particles_go():
    """They follow the published speed in small steps; beyond the front, the belt's."""
    wind, edges = 16.0, np.linspace(0, 2 * HOUR, 1441)
    born = np.repeat(edges[:-1], 12)
    angle = np.pi * (3 - np.sqrt(5)) * np.arange(len(born))
    z = np.exp(1j * angle)  # m east and north, as a complex number
    for early, late in zip(edges, edges[1:], strict=False):
        time, out = (early + late) / 2, born <= early
        radius, r = published_radius(RATE, time), np.abs(z[out])
        front = 2 * radius / (3 * time)
        profile = np.where(r < radius, 0.75 * (1 + r**2 / (3 * radius**2)), (9 - r**2 / radius**2).clip(0) / 8)
        z[out] = z[out] * np.sqrt(1 + 2 * front * radius * profile * (late - early) / r**2) + wind * (late - early)

    model = model_of([phase()], square(0.05), wind)
    grid, load = model.grid, loads(model, 2 * HOUR).reshape(model.grid.ny, -1)
    x, y = (np.arange(grid.nx) - grid.nx // 2) * grid.dx[grid.ny // 2], (np.arange(grid.ny) - grid.ny // 2) * grid.dy
    shares = [0.02, 0.25, 0.5, 0.75, 0.98]
    for centres, mass, particles in ((x, load.sum(axis=0), z.real), (y, load.sum(axis=1), z.imag)):
        found = np.interp(shares, mass.cumsum() / mass.sum(), centres + (centres[1] - centres[0]) / 2)
        assert_allclose(found, np.quantile(particles, shares), atol=2500)
    assert np.quantile(z.real, 0.02) < -30e3


def test_only_the_umbrellas_layers_spread_and_every_species_in_them():
    quiet = phase(rate={"other": 1e3}, shape="suzuki", umbrella=False)
    model = model_of([phase(), quiet], species=(Species("so2", slice(0, 1)), Species("other", slice(1, 2))))
    so2, other = (dense(model, cloud)[..., 0] for cloud in forecast(model, HOUR).clouds)
    assert np.flatnonzero(other[:, :3].any(axis=1)).tolist() == [model.transport.vent]
    for layer in (3, 4):
        assert_allclose(other[:, layer] / other[:, layer].sum(), so2[:, 4] / so2[:, 4].sum(), atol=1e-7)


def test_a_tiny_rate_gives_the_plume_of_no_umbrella():
    with_one, without = (loads(model_of([phase(rate=10.0, umbrella=on)], wind=16.0), 3 * HOUR) for on in (True, False))
    assert np.abs(with_one - without).sum() < 1e-3 * without.sum()


def test_the_seam_of_a_global_grid_and_the_date_line_change_nothing():
    world, part = Grid(-180, 180, -15, -1, 720, 28, 20e3, 5), Grid(170, 190, -15, -1, 40, 28, 20e3, 5)
    middle, seam, across = (
        loads(model_of([phase(rate=1e9)], grid, 10.0, 14 * grid.nx + i), HOUR, 2 * HOUR).reshape(28, -1)
        for grid, i in ((world, 20), (world, 0), (part, 20))
    )
    assert seam[14, -2] > 0.3 * seam.max()
    assert_allclose(np.roll(seam, 20, axis=1), middle, atol=1e-5 * middle.max())
    assert_allclose(across, middle[:, :40], atol=1e-5 * middle.max())


def test_what_crosses_the_edge_is_the_discs_segment():
    model = model_of([phase()], square(0.05), vent=60 * 121 + 10)
    cut = np.arccos(10.5 * model.grid.dx[60] / published_radius(RATE, 2 * HOUR))
    books = forecast(model, 2 * HOUR).books["so2"]
    assert books["outflow"] / books["emitted"] == pytest.approx((cut - np.sin(2 * cut) / 2) / np.pi, rel=0.02)


@given(
    grid=st.sampled_from(
        [square(0.2, reach=1.2), square(0.1, 180.0, 83.0, 1.0), Grid(0, 360, 60, 85, 90, 10, 20e3, 5)]
    ),
    place=st.floats(0, 1, exclude_max=True),
    wind=st.floats(-30, 30),
    pulses=st.lists(st.tuples(st.floats(0, HOUR), st.floats(1, HOUR), st.floats(-2, 13)), min_size=1, max_size=3),
    members=st.sampled_from([1, 3, 18]),
)
def test_mass_is_conserved_and_nothing_is_negative(grid, place, wind, pulses, members):
    phases = [phase(t, length, {"so2": 1e3, "ash": 10**power}, shape="suzuki") for t, length, power in pulses]
    model = model_of(phases, grid, wind, int(place * grid.ny * grid.nx), members=members, **MIXED)
    ensemble = forecast(model, 1000.0, 1.5 * HOUR)
    assert all((cloud.values >= 0).all() for cloud in ensemble.clouds)
    for name, species in model.species.items():
        books, airborne = ensemble.books[name], ensemble.masses(grid, species)[0].mean()
        held = airborne + sum(books[account] for account in ("deposited", "outflow", "decayed", "trimmed"))
        assert books["emitted"] > 0 and held == pytest.approx(books["emitted"], rel=2e-6)


def test_neither_threads_nor_the_other_members_change_a_member():
    model = model_of([phase(rate={"so2": 1e5, "ash": RATE}, shape="suzuki")], square(0.05), 12.0, members=20, **MIXED)
    ensemble = model.clean_air(Team())
    advance = model.stepping(ensemble, np.zeros(0, np.int64), 0, 0.0, HOUR)

    def moved(members):
        clouds = [cloud.holding(cloud.values[:, members]) for cloud in ensemble.clouds]
        return np.stack([dense(model, cloud) for cloud in advance(clouds, members, Strip(0, model.grid.ny)).clouds])

    whole = moved(slice(None))
    with threads.using(2):
        assert_array_equal(moved(slice(None)), whole)
    assert_allclose(moved(slice(17, 19)), whole[..., 17:19], rtol=1e-4, atol=1e-11)
