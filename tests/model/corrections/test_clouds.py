"""Each step returns the next ensemble with its books right, and touches only the clouds of the one it was given."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ashda.core.errors import NumericalError
from ashda.core.grid import Grid
from ashda.core.team import Team
from ashda.model.corrections import clouds
from ashda.model.model import Model
from ashda.model.source.eruption import Eruption, Phase, Species
from ashda.model.source.sampling import Spread
from ashda.model.transport.physics import Bin, Physics
from ashda.model.transport.stepping import Transport
from ashda.model.transport.strips import Strip
from ashda.weather.profile import Profile

GRID, ASH = Grid(0, 6, 0, 3, 12, 6, 4000, 4), Species("ash", slice(0, 1))
WIND = Profile(np.zeros(1), np.full(1, 10.0), np.full(1, 270.0))
ERUPTION = Eruption(GRID, 0.0, (Phase(0.0, 5400.0, 3000.0, {"ash": 100.0}),), (ASH,), None)
RATES = {"rate": Spread("uniform", "multiply", 0.5, 1.5)}
MODEL = Model(Transport(GRID, WIND, Physics(), [Bin(60e-6, floor=1e-20)], 38), ERUPTION, 0.0, RATES, 4, 1)


def forecast(ensemble, start, end):
    column, _, top = ensemble.team.occupied(ensemble.clouds)
    moved = MODEL.stepping(ensemble, column, top, start, end)(ensemble.clouds, slice(None), Strip(0, GRID.ny))
    return MODEL.advanced(ensemble, moved, ensemble.edges, start, end)


def with_scale(ensemble, factors):
    return replace(ensemble, source=ensemble.source._replace(scale={"ash": np.outer([1, 0], factors)}))


def assert_closes(ensemble):
    books, (airborne, deposited) = ensemble.books["ash"], ensemble.masses(GRID, ASH).mean(axis=1)
    assert deposited > 0 and books["deposited"] == pytest.approx(deposited, rel=1e-5)
    held = airborne + sum(books[name] for name in ("deposited", "outflow", "decayed", "trimmed"))
    assert books["emitted"] + books["assimilated"] == pytest.approx(held, rel=1e-5)


@pytest.fixture
def ensemble():
    """After an hour. Whatever a test does with it, all but its clouds must stay as they were."""
    held = forecast(MODEL.clean_air(Team()), 0.0, 3600.0)
    before = copy.deepcopy(replace(held, clouds=[]))
    yield held
    assert held.books == before.books
    assert_array_equal(held.deposits["ash"].values, before.deposits["ash"].values)
    for name in ("draws", "source"):
        np.testing.assert_equal(getattr(held, name), getattr(before, name))


def test_a_forecast_books_what_erupted_by_the_hour_and_leaves_a_branch_alone(ensemble):
    branch = ensemble.branch()
    mass, later = branch.masses(GRID, ASH), forecast(ensemble, 3600.0, 7200.0)
    assert_allclose(later.source.history["ash"].sum(axis=1), np.outer([3600, 1800], 100 * later.draws["rate"]))
    assert_closes(later)
    assert_array_equal(branch.masses(GRID, ASH), mass)


def test_scaling_is_the_same_as_a_larger_eruption(ensemble):
    factors, clean = np.array([1.0, 2.0, 0.5, 4.0]), MODEL.clean_air(Team())
    scaled = forecast(clouds.scaled(MODEL, ensemble, ASH, factors, 3600.0), 3600.0, 7200.0)
    larger = forecast(forecast(with_scale(clean, factors), 0.0, 3600.0), 3600.0, 7200.0)
    assert_allclose(scaled.masses(GRID, ASH), larger.masses(GRID, ASH), rtol=1e-5)
    assert_allclose(scaled.source.history["ash"], larger.source.history["ash"])
    assert_closes(scaled)


def test_an_update_is_booked_by_what_it_did(ensemble):
    def double_the_cloud_and_halve_the_deposit(airborne, deposit):
        airborne[0].values[:] *= 2
        deposit.values[:] /= 2
        return 12.0

    before = ensemble.masses(GRID, ASH)
    after = clouds.updated(GRID, ensemble, ASH, double_the_cloud_and_halve_the_deposit)
    assert after.books["ash"]["assimilated"] == pytest.approx((before[0] - before[1] / 2).mean())
    assert after.books["ash"]["truncated"] == 3
    assert_closes(after)


def test_an_update_that_is_not_finite_is_an_error(ensemble):
    with pytest.raises(NumericalError, match="ash is not finite"):
        clouds.updated(GRID, ensemble, ASH, lambda airborne, _: airborne[0].values.fill(np.nan) or 0.0)


def test_the_central_member_has_the_mean_mass_and_the_mean_rate(ensemble):
    uneven = with_scale(ensemble, np.array([1.0, 5.0, 0.2, 2.0]))
    central = MODEL.central(uneven)
    assert_allclose(central.masses(GRID, ASH)[:, 0], uneven.masses(GRID, ASH).mean(axis=1), rtol=1e-5)
    assert MODEL.sources(central).rate["ash"].item() == pytest.approx(MODEL.sources(uneven).rate["ash"].mean())
