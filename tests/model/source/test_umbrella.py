from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from umbrella_cases import RATE, model_of, phase, published_radius

from ashda.core.grid import Grid
from ashda.core.team import Team
from ashda.model.source.eruption import Species
from ashda.model.source.sampling import Spread
from ashda.model.source.umbrella import Umbrellas, umbrellas_during

HOUR = 3600.0


def sources_of(phases, **keys):
    model = model_of(phases, **keys)
    return model.sources(model.clean_air(Team()))


def umbrellas_of(phases, lat=-8.0, **keys):
    return Umbrellas([(0.0, sources_of(phases, **keys))], lat, np.inf)


def test_kelud_has_the_radii_of_ash3ds_example():
    umbrellas = umbrellas_of([phase()])
    assert [umbrellas.radius(t)[0] for t in (-1.0, HOUR, 2 * HOUR)] == pytest.approx([0, 74e3, 117e3], rel=0.005)


@pytest.mark.parametrize(("lat", "c"), [(22.9, 430), (-23.1, 870), (60, 870)])
def test_the_constant_follows_the_latitude(lat, c):
    assert_allclose(umbrellas_of([phase()], lat).radius(1000.0), published_radius(RATE, 1000.0, c))


def test_each_member_is_driven_by_its_own_whole_learned_rate_and_times():
    species = Species("so2", slice(0, 1)), Species("ash", slice(1, 2), fine_fraction=0.05)
    spreads = {"rate": Spread("log_uniform", "multiply", 0.1, 10), "start": Spread("uniform", "add", 0, 900)}
    model = model_of([phase(rate={"so2": 1e6, "ash": 3e6})], species=species, spreads=spreads, members=5)
    learned = np.linspace(0.5, 2, 5)
    clean = model.clean_air(Team())
    scale = clean.source.scale | {"ash": clean.source.scale["ash"] * learned}
    ensemble = replace(clean, source=clean.source._replace(scale=scale))
    rate, start = ensemble.draws["rate"][:, 0] * (1e6 + 3e6 * learned), ensemble.draws["start"][:, 0]
    umbrellas = Umbrellas([(0.0, model.sources(ensemble))], 0.0, np.inf)
    assert_allclose(umbrellas.radius(HOUR), published_radius(rate, HOUR - start))
    surge = umbrellas.surge(0.0, np.median(start), slice(1, 5))
    assert surge.layers.any(axis=0).tolist() == (surge.after > 0).tolist() == (start < np.median(start))[1:].tolist()


@pytest.mark.parametrize(
    "phases",
    [
        [phase(600.0 * n, 600.0) for n in (3, 0, 5, 1, 4, 2)],
        [phase(rate=RATE / 4), phase(rate=3 * RATE / 4)],
        [phase(), phase(rate=10 * RATE, umbrella=False)],
    ],
    ids=["pulses", "overlapping", "beside one without"],
)
def test_phases_feed_one_umbrella(phases):
    assert_allclose(umbrellas_of(phases, wind=10.0).radius(3300.0), published_radius(RATE, 3300.0))


def test_a_change_of_rate_goes_on_from_the_radius_that_was_reached():
    """As a steady eruption at the new rate would, from the age at which it has that radius."""
    age = (published_radius(RATE / 8, HOUR) / published_radius(RATE, 1.0)) ** 1.5
    by_phases = umbrellas_of([phase(0.0, HOUR, RATE / 8), phase(HOUR, HOUR)])
    by_hours = Umbrellas([(0.0, sources_of([phase(rate=RATE / 8)])), (HOUR, sources_of([phase()]))], 0.0, np.inf)
    for umbrellas in (by_phases, by_hours):
        assert_allclose(umbrellas.radius(1.5 * HOUR), published_radius(RATE, age + HOUR / 2))


def test_in_a_pause_nothing_spreads_and_the_wind_takes_the_umbrella_away():
    phases = [phase(0.0, HOUR), phase(HOUR + 600, 600.0), phase(9 * HOUR, HOUR)]
    umbrellas = umbrellas_of(phases, wind=10.0)
    assert umbrellas.surge(HOUR, HOUR + 600) is None
    assert umbrellas_during([(0.0, sources_of(phases))], 0.0, 2 * HOUR, 9 * HOUR) is None
    assert_allclose(umbrellas.radius(HOUR + 600), published_radius(RATE, HOUR) - 6000)
    assert_allclose(umbrellas.radius(10 * HOUR), published_radius(RATE, HOUR))


@pytest.mark.parametrize("rate", [1.0, 1e3, RATE])
def test_a_long_phase_stops_growing_when_its_front_has_half_the_winds_speed(rate):
    umbrellas = umbrellas_of([phase(duration=48 * HOUR, rate=rate)], wind=16.0)
    (radius,) = umbrellas.radius(24 * HOUR)
    age = (radius / published_radius(rate, 1.0)) ** 1.5
    assert 2 * radius / (3 * age) == pytest.approx(8.0) and umbrellas.radius(40 * HOUR) == radius


def test_a_trickle_does_not_keep_a_large_umbrella_alive():
    umbrellas = umbrellas_of([phase(), phase(2 * HOUR, 24 * HOUR, 1e-3)], wind=16.0)
    assert umbrellas.radius(5 * HOUR) < 1.0


@pytest.mark.parametrize(
    ("height", "layers"), [(18e3, [13, 14, 15, 16, 17]), (18.2e3, [14, 15, 16, 17, 18]), (200, [0])]
)
def test_the_layers_are_the_top_quarter_of_the_column(height, layers):
    umbrellas = umbrellas_of([phase(height=height)], grid=Grid(0, 3, 0, 3, 3, 3, 20e3, 20))
    assert np.flatnonzero(umbrellas.surge(0.0, 60.0).layers).tolist() == layers
