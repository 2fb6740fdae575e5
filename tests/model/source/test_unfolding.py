from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from source_cases import GAS, HOUR, STEADY, model

from ashda.core.team import Team
from ashda.model.source import unfolding
from ashda.model.source.emission import as_estimated, as_unfolded
from ashda.model.source.script import Script

STATED = replace(STEADY, ongoing=False)


def unfolded(one, start, end, **state):
    clean = one.clean_air(Team())
    return one.unfolding(replace(clean, source=clean.source._replace(**state)), start * HOUR, end * HOUR)


def rates(found):
    """(hours, members) kg s-1."""
    return found.state.history["so2"].sum(axis=1) / HOUR


def test_the_members_of_an_ongoing_phase_part_but_keep_their_mean_rate_and_top():
    found = unfolded(model(members=64, spreads={}, wander=True), 0, 24)
    assert_allclose(rates(found).mean(axis=1), 100, rtol=1e-9)
    assert_allclose([sources.height.mean() for sources in found.hourly], 5000, rtol=0.02)
    assert rates(found)[0].std() < 1e-9 < 30 < rates(found)[6].std() and found.hourly[6].height.std() > 500
    assert found.emitted["so2"] == pytest.approx(100 * 24 * HOUR)


def test_without_jumps_it_is_a_random_walk_until_its_memory_ends():
    found = unfolded(model((STATED,), members=2000, spreads={}, wander=True), 0, 12, sized=("so2",))
    steps = np.minimum(np.arange(12), unfolding.MEMORY)
    assert_allclose(np.log(rates(found)).std(axis=1), unfolding.STATED_STEP * np.sqrt(steps), rtol=0.06, atol=1e-9)


@pytest.mark.parametrize(("phase", "wander"), [(STATED, True), (STEADY, False)])
def test_nothing_wanders_unasked_nor_a_stated_phase_before_an_analysis(phase, wander):
    found = rates(unfolded(model((phase,), wander=wander), 0, 6))
    assert_allclose(found, np.tile(found[0], (6, 1)))


@given(st.lists(st.floats(0.01, 7.99), max_size=4, unique=True))
def test_where_a_run_stops_changes_nothing(stops):
    one = model(wander=True)
    ensemble, times = one.clean_air(Team()), HOUR * np.array([0, *sorted(stops), 8])
    whole = one.unfolding(ensemble, 0, 8 * HOUR)
    for start, end in zip(times, times[1:], strict=False):
        ensemble = replace(ensemble, source=one.unfolding(ensemble, start, end).state)
    assert_allclose(ensemble.source.history["so2"], whole.state.history["so2"], rtol=1e-9, atol=1e-3)
    assert_allclose(whole.erupted(0.5 * HOUR, 8 * HOUR).sum(), (rates(whole).sum() - rates(whole)[0].sum() / 2) * HOUR)


def test_some_members_of_a_paused_volcano_start_again_at_its_usual_rate():
    one = model(members=500, spreads={}, wander=True)
    before = unfolded(one, 0, 6).state
    found = rates(unfolded(one, 6, 9, history=before.history, scale={"so2": 0 * before.scale["so2"]}))[6:]
    started = 1 - (1 - unfolding.JUMPS) ** np.arange(1, 4)
    assert_allclose((found > 0).mean(axis=1), started, rtol=0.15)
    assert_allclose(found.mean(axis=1), 100 * started, rtol=1e-6)


@pytest.mark.parametrize(("start", "height", "rate"), [(2, 5000, 10), (3, 5000, 100), (2, 6000, 100)])
def test_a_phase_starts_from_its_own_prior_unless_it_only_goes_on_with_the_last(start, height, rate):
    first = replace(STATED, duration=2 * HOUR)
    one = model((first, replace(first, start=start * HOUR, height=height)), spreads={}, wander=True)
    learned = {"so2": np.array([[0.1], [1], [0]]) * np.ones(16)}
    assert rates(unfolded(one, 1, 4, scale=learned, sized=("so2",)))[3].mean() == pytest.approx(rate)


def test_an_unreported_eruption_lasts_until_the_recipe_says_something_new():
    one = model((replace(STATED, start=5 * HOUR, rate={"so2": 7.0}),), spreads={})
    scale, rise = np.array([[1.0], [40]]) * np.ones(16), np.array([[0.0], [8000]]) * np.ones(16)
    found = unfolded(one, 2, 7, scale={"so2": scale}, rise=rise, unreported=2 * HOUR)
    assert_allclose(rates(found).mean(axis=1), [0, 0, 40, 40, 40, 7, 7])
    assert np.flatnonzero(found.state.history["so2"][3, :, 0]).tolist() == [6, 7]


def test_a_script_erupts_what_the_members_did():
    blast = replace(STATED, start=1.2 * HOUR, duration=900.0, height=8000.0, shape="suzuki")
    one = model((STEADY, blast), wander=True)
    clean, found = one.clean_air(Team()), unfolded(one, 0, 3)
    again = one.unfolding(replace(clean, script=Script.of(found)), 0, 3 * HOUR)
    assert_allclose(again.state.history["so2"], found.state.history["so2"], atol=1e-3)
    assert_allclose(again.erupted(4000, 4500), found.erupted(4000, 4500), atol=1e-3)


@pytest.mark.parametrize("shape", ["suzuki", "top-hat"])
def test_the_top_is_inferred_from_the_masses(shape):
    low, high = (model((replace(STATED, shape=shape, height=height),), spreads={}) for height in (6000.0, 9000.0))
    prior, true = (as_unfolded(unfolded(one, 0, 2), GAS) for one in (low, high))
    assert_allclose(prior.top, 6000)
    assert_allclose(as_estimated(low.eruption, prior.mass, prior).top, 6000)
    assert_allclose(as_estimated(low.eruption, 3 * true.mass, prior).top, 9000, atol=300)  # layers are 1 km thick
