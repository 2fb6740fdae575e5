from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from source_cases import GAS, GRID, HOUR, STEADY, after, model

from ashda.core.team import Team
from ashda.model.corrections import clouds, learning, source
from ashda.model.growth import amended
from ashda.model.source.eruption import Species
from ashda.model.source.grains import Grains

FIRST = replace(STEADY, duration=12 * HOUR)
LATER = replace(FIRST, start=20 * HOUR, height=7000.0)


def test_each_hour_takes_the_weights_where_its_ash_is_and_the_rate_those_of_the_youngest():
    one = model((FIRST, LATER))
    before = after(one, 0, 6)

    def weigh(column, values):
        """Twice as much within 2 h of the vent, and half as much beyond 4 h."""
        east = GRID.centres(column)[0] - 0.55
        return values * np.select([east < 0.65, east > 1.3], [2, 0.5], 1)[:, None]

    analysed = source.with_masses(one, before, "so2", "so2", 6 * HOUR, weigh)
    old, new = (ensemble.source.history["so2"].sum(axis=(1, 2)) for ensemble in (before, analysed))
    assert_allclose(new / old, [0.5, 0.5, 1, 1, 2, 2])
    assert_allclose(one.sources(analysed).rate["so2"] / one.sources(before).rate["so2"], np.tile([2, 1], (16, 1)))


def test_no_analysis_makes_the_members_agree_on_an_hour():
    one = model()
    analysed = source.with_masses(
        one, after(one, 0, 2), "so2", "so2", 2 * HOUR, lambda _, x: 0.01 * x + 0.99 * x.mean(axis=1, keepdims=True)
    )
    totals = analysed.source.history["so2"].sum(axis=1)
    assert_allclose(totals.std(axis=1) / totals.mean(axis=1), source.LEAST_SPREAD, rtol=1e-6)


def test_nothing_that_is_learned_reaches_a_phase_that_has_not_begun():
    one, T = model((FIRST, LATER), wander=True), 0.5 * np.eye(16) + 0.5 * np.eye(16)[:, [3]]
    drawn = one.sources(one.clean_air(Team()))
    ensemble = clouds.scaled(one, after(one, 0, 1), GAS, np.full(16, 0.03), 2 * HOUR)
    ensemble = source.with_tops(one, ensemble, "so2", ["so2"], 2 * HOUR, lambda _, height: height + 2000)
    ensemble = learning.learned(one, ensemble, T, {"top": np.array([0])}, ["so2"])
    learned = one.sources(ensemble)
    assert_allclose(learned.rate["so2"], drawn.rate["so2"] * [0.03, 1])
    assert_allclose(learned.height, np.column_stack([drawn.height[:, 0] @ T + 2000, drawn.height[:, 1]]))


def test_a_phase_that_is_added_starts_as_if_it_had_always_been_there():
    short, long = model((FIRST,), wander=True), model((FIRST, LATER))
    ensemble = clouds.scaled(short, after(short, 0, 1), GAS, np.full(16, 0.03), 2 * HOUR)
    ensemble = source.with_tops(short, ensemble, "so2", ["so2"], 2 * HOUR, lambda _, height: height + 2000)
    found, drawn = long.sources(amended(long, ensemble, 2 * HOUR)), long.sources(long.clean_air(Team()))
    assert_allclose(found.rate["so2"], drawn.rate["so2"] * [0.03, 1])
    assert_allclose(found.height, drawn.height + np.array([2000, 0]))


def test_one_factor_for_all_phases_is_kept_only_for_those_that_have_begun():
    one = model((LATER, FIRST))
    clean = one.clean_air(Team())
    stored = clean.source._replace(scale={"so2": np.full(16, 0.03)}, rise=np.zeros(16))
    draws = {name: own[:, :1] + 100 * (name == "top") for name, own in clean.draws.items()}
    found = one.sources(amended(one, replace(clean, source=stored, draws=draws), 2 * HOUR))
    assert_allclose(found.rate["so2"], one.sources(clean).rate["so2"] * [1, 0.03])
    assert_allclose(found.height, one.sources(clean).height + np.array([0, 100]))


def test_a_gas_that_restarts_leaves_the_top_of_the_ash():
    ash = Species("ash", slice(1, 2), Grains(np.array([1e-5]), np.ones(1)))
    one = model(())
    one = replace(one, eruption=replace(one.eruption, species=(GAS, ash)))
    ensemble, mass = one.clean_air(Team()), np.full((2, GRID.nz, 16), HOUR)
    for species, top in ((ash, 4000.0), (GAS, 9000.0)):
        ensemble, rate = source.restarted(one, ensemble, species, 2 * HOUR, mass, np.full(16, top))
    sources = one.sources(ensemble)
    assert rate == GRID.nz and (sources.height == 4000).all()
    assert_allclose([sources.rate["so2"], sources.rate["ash"]], GRID.nz)


@given(st.integers(0, 1000), st.floats(-1, 3))
def test_removing_negative_masses_keeps_each_positive_mean(seed, mean):
    masses = np.random.default_rng(seed).normal(mean, 1, (3, 4, 5))
    kept = source.nonnegative(masses)
    assert kept.min() >= 0
    assert_allclose(kept.sum(axis=(1, 2)), masses.sum(axis=(1, 2)).clip(0), atol=1e-9)
    assert_array_equal(source.nonnegative(np.abs(masses)), np.abs(masses))
