"""Each kind of gross error is found where it was put, and sound scenes are left alone."""

from dataclasses import replace

import numpy as np
import pytest
from batch_cases import COLUMN, GRID, LAT, LIMIT, LON, cloud, members, noisy, scene
from hypothesis import given
from hypothesis import strategies as st

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.findings import Findings
from ashda.assimilation.screening import FASTEST_LOSS, Screening
from ashda.core.memory import Memory
from ashda.observations.caps import without_piles

MEMBERS, KNOWN, AREA, HOUR = members(), Memory(0.0, votes=2), GRID.area(COLUMN), 3600.0


def screened(loads, predicted=MEMBERS, known=KNOWN, age=3 * HOUR, share=1.0):
    given = without_piles(loads if hasattr(loads, "peak") else scene(loads), GRID, findings := Findings())
    shares, predicted = np.broadcast_to(share * bool(known), len(COLUMN))[given.column], predicted[given.column]
    one = Screening(GRID, given, Dealt.alone(predicted), shares, COLUMN[:0], known or Memory(), findings, age, True)
    one.run()
    return one


def suspects(*given, **named):
    return {doubt.reason: doubt for doubt in screened(*given, **named).findings.doubts}


def unused(*given, **named):
    return ~np.isin(COLUMN, screened(*given, **named).scene.column)


@given(st.integers(0, 999), st.floats(-0.6, 0.6), st.floats(0.85, 2), st.sampled_from([KNOWN, None]))
def test_a_noisy_cloud_that_is_misplaced_or_a_little_off_is_not_doubted(seed, east, times, known):
    assert not suspects(noisy(times * cloud(5 + east), seed), known=known)


@pytest.mark.parametrize("hidden", [LON > 5, LAT < 0, LON + LAT > 5, np.hypot(LON - 5, LAT) < 0.8])
def test_a_hidden_part_is_found_with_its_mass(hidden):
    loads = noisy(cloud()) * ~hidden
    assert suspects(loads)["lost"].mass == pytest.approx(AREA @ (cloud() * hidden), rel=0.15)
    assert (cloud() @ (unused(loads) & hidden)) > 0.9 * cloud() @ hidden


def test_ash_that_erupted_since_the_last_scene_may_be_absent():
    younger = np.column_stack([cloud(8.5, width=0.5)] * MEMBERS.shape[1])
    share = MEMBERS.mean(axis=1) / (MEMBERS + 3 * younger).mean(axis=1)
    assert not suspects(noisy(cloud()), MEMBERS + 3 * younger, share=share)
    assert "lost" in suspects(noisy(cloud()), MEMBERS + 3 * younger, KNOWN)


def test_more_may_be_lost_in_a_day_than_in_an_hour():
    faded = noisy(0.55 * cloud())
    assert suspects(faded, age=HOUR) and not suspects(faded, age=24 * HOUR)


def test_a_feed_that_always_shows_less_is_judged_by_its_own_last_scene():
    assert suspects(noisy(0.4 * cloud())) and not suspects(noisy(0.4 * cloud()), known=KNOWN._replace(ratio=0.4))


def test_a_scene_in_the_wrong_units_is_too_high():
    assert suspects(noisy(10 * cloud()))["high"].value == pytest.approx(10, rel=0.1)


def test_a_first_scene_may_not_be_blank_unless_most_members_are_too_faint_to_see():
    assert list(suspects(0 * cloud(), known=None)) == ["blank"]
    assert not suspects(0 * cloud(), MEMBERS * np.where(np.arange(24) < 15, 1e-3, 1), None)
    assert not suspects(noisy(cloud()), 1e5 * MEMBERS, None)


@given(st.integers(2, 36))
def test_lacking_ash_fades_by_the_time_and_not_by_the_number_of_scenes(scenes):
    memory, left = KNOWN, 1.0
    for time in np.linspace(HOUR, 7 * HOUR, scenes):
        one = screened(0 * cloud(), left * MEMBERS, memory, time)
        memory, left = one.memory, left * one.factor
    assert left == pytest.approx(np.exp(-6 * HOUR / FASTEST_LOSS))


@pytest.mark.parametrize("times", [0.1, 10])
def test_two_scenes_outvote_one(times):
    first = screened(noisy(times * cloud()), known=KNOWN._replace(votes=1))
    second = screened(noisy(times * cloud(), 1), known=first.memory)
    assert not first.outvotes and not len(first.scene) and second.outvotes and len(second.scene) == len(COLUMN)


def test_no_vote_takes_away_ash_that_two_scenes_have_shown():
    first = screened(noisy(0.1 * cloud()))
    second = screened(noisy(0.1 * cloud(), 1), known=first.memory, age=4 * HOUR)
    assert not second.outvotes and second.factor == pytest.approx(np.exp(-HOUR / FASTEST_LOSS))


def test_the_core_of_a_narrow_plume_is_not_wild():
    narrow = np.column_stack([cloud(5 + east, width=0.12) for east in np.linspace(-0.5, 0.5, 9)])
    assert not suspects(noisy(cloud(5.125, 0.125, peak=0.1, width=0.12)), narrow, None)


@pytest.mark.parametrize("same", [True, False])
@pytest.mark.parametrize(("prior", "peak"), [(1e-5, 0.01), (1, 0.01), (1e5, 0.01), (1, 0.1)])
def test_wild_cells_are_found_whatever_the_size_of_the_prior(same, prior, peak):
    block = (abs(LON - 5.1) < 0.3) & (abs(LAT) < 0.2)
    loads = np.where(block, 0.999 if same else noisy(np.full(len(COLUMN), 0.999), 1), noisy(cloud(peak=peak)))
    assert block.sum() == 6 and (unused(loads, prior * MEMBERS, None) == block).all()


@given(st.floats(1.5, 3.2), st.floats(0.18, 0.3), st.integers(0, 999))
def test_a_dense_young_puff_beside_the_cloud_is_not_wild(lon, width, seed):
    assert "wild" not in suspects(noisy(cloud() + cloud(lon, 1.5, peak=0.1, width=width), seed))


def test_a_cap_is_recognised_in_the_cells_or_in_their_pixels():
    loads = np.minimum(noisy(cloud()), 0.002)
    cap = suspects(loads, known=None)["cap"]
    assert cap.value == 0.002 and cap.cells == (loads == 0.002).sum()
    averaged = replace(scene(loads * np.random.default_rng(2).uniform(0.8, 1, len(loads))), peak=loads)
    assert without_piles(averaged, GRID, Findings()).cap == 0.002


@pytest.mark.parametrize(
    "loads",
    [cloud(), 0.005 * (cloud() > LIMIT), np.round(noisy(cloud()), 3), 0.01 * np.exp(-(LAT**2))],
    ids=["symmetric", "even", "whole numbers", "a band"],
)
def test_equal_values_alone_are_no_cap(loads):
    assert "cap" not in suspects(loads)


def test_one_pixel_in_four_cells_is_no_cap():
    loads = noisy(cloud())
    peak = np.where((abs(LON - 5) < 0.2) & (abs(LAT) < 0.2), 0.02, 1.1 * loads)
    assert (peak == 0.02).sum() == 4 and "cap" not in suspects(replace(scene(loads), peak=peak))
