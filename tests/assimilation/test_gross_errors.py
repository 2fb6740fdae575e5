"""Each kind of gross error is found where it was put, and sound scenes are left alone."""

from dataclasses import replace

import numpy as np
import pytest
from batch_cases import COLUMN, GRID, LAT, LIMIT, LON, cloud, members, noisy, scene
from hypothesis import given
from hypothesis import strategies as st

from ashda.assimilation import gross_errors
from ashda.assimilation.dealt import Dealt
from ashda.assimilation.gross_errors import Known

MEMBERS, KNOWN, NOWHERE = members(), Known(np.ones(len(COLUMN)), 3 * 3600.0, 1.0), np.zeros(len(COLUMN), bool)
AREA = GRID.area(COLUMN)


def suspects(loads, predicted=MEMBERS, known=KNOWN):
    given = scene(loads), GRID, Dealt.alone(predicted)
    found = [*gross_errors.wild(*given), *gross_errors.capped(*given[:2]), *gross_errors.blank(*given)]
    if known:
        found += [*gross_errors.lost(*given, known), *gross_errors.off_as_a_whole(*given, known)]
    return {one.reason: one for one in [*found, *gross_errors.cut(*given, NOWHERE, is_first=not known)]}


@given(st.integers(0, 999), st.floats(-0.6, 0.6), st.floats(0.85, 2), st.sampled_from([KNOWN, None]))
def test_a_noisy_cloud_that_is_misplaced_or_a_little_off_is_not_doubted(seed, east, times, known):
    assert not suspects(noisy(times * cloud(5 + east), seed), known=known)


@pytest.mark.parametrize("hidden", [LON > 5, LAT < 0, LON + LAT > 5, np.hypot(LON - 5, LAT) < 0.8])
def test_a_hidden_part_is_found_with_its_mass(hidden):
    lost = suspects(noisy(cloud()) * ~hidden)["lost"]
    assert lost.mass == pytest.approx(AREA @ (cloud() * hidden), rel=0.15)
    assert (cloud() @ (lost.cells & hidden)) > 0.9 * cloud() @ hidden


def test_ash_that_erupted_since_the_last_scene_may_be_absent():
    younger = np.column_stack([cloud(8.5, width=0.5)] * MEMBERS.shape[1])
    known = replace(KNOWN, share=MEMBERS.mean(axis=1) / (MEMBERS + 3 * younger).mean(axis=1))
    assert not suspects(noisy(cloud()), MEMBERS + 3 * younger, known)
    assert "lost" in suspects(noisy(cloud()), MEMBERS + 3 * younger, KNOWN)


def test_more_may_be_lost_in_a_day_than_in_an_hour():
    faded = noisy(0.55 * cloud())
    assert suspects(faded, known=replace(KNOWN, age=3600.0)) and not suspects(faded, known=replace(KNOWN, age=86400.0))


def test_a_feed_that_always_shows_less_is_judged_by_its_own_last_scene():
    assert suspects(noisy(0.4 * cloud())) and not suspects(noisy(0.4 * cloud()), known=replace(KNOWN, ratio=0.4))


def test_a_scene_in_the_wrong_units_is_too_high():
    assert suspects(noisy(10 * cloud()))["high"].value == pytest.approx(10, rel=0.1)


def test_a_first_scene_may_not_be_blank_unless_most_members_are_too_faint_to_see():
    assert list(suspects(0 * cloud(), known=None)) == ["blank"]
    assert not suspects(0 * cloud(), MEMBERS * np.where(np.arange(24) < 15, 1e-3, 1), None)
    assert not suspects(noisy(cloud()), 1e5 * MEMBERS, None)


def test_a_cliff_is_doubted_unless_the_cloud_is_sharp_all_round_or_the_members_have_it_too():
    wide, half = members(astray=0.6, spread=1), noisy(cloud()) * (LON < 5)
    assert list(suspects(half, wide, None)) == ["cut"]
    assert not suspects(noisy(0.005 * (cloud() > 1e-3)), wide, None)
    assert not suspects(half, MEMBERS * (LON < 5)[:, None], None)


@pytest.mark.parametrize("same", [True, False])
@pytest.mark.parametrize("prior", [1e-5, 1, 1e5])
def test_wild_cells_are_found_whatever_the_size_of_the_prior(same, prior):
    block = (abs(LON - 5.1) < 0.3) & (abs(LAT) < 0.2)
    loads = np.where(block, 0.999 if same else noisy(np.full(len(COLUMN), 0.999), 1), noisy(cloud()))
    assert block.sum() == 6 and (suspects(loads, prior * MEMBERS, None)["wild"].cells == block).all()


@given(st.floats(1.5, 3.2), st.floats(0.18, 0.3), st.integers(0, 999))
def test_a_dense_young_puff_beside_the_cloud_is_not_wild(lon, width, seed):
    assert "wild" not in suspects(noisy(cloud() + cloud(lon, 1.5, peak=0.1, width=width), seed))


def test_a_cap_is_recognised_in_the_cells_or_in_their_pixels():
    loads = np.minimum(noisy(cloud()), 0.002)
    cap = suspects(loads, known=None)["cap"]
    assert cap.value == 0.002 and (cap.cells == (loads == 0.002)).all()
    averaged = replace(scene(loads * np.random.default_rng(2).uniform(0.8, 1, len(loads))), peak=loads)
    assert [one.value for one in gross_errors.capped(averaged, GRID)] == [0.002]


@pytest.mark.parametrize(
    "loads",
    [cloud(), 0.005 * (cloud() > LIMIT), np.round(noisy(cloud()), 3), 0.01 * np.exp(-(LAT**2))],
    ids=["symmetric", "even", "whole numbers", "a band"],
)
def test_equal_values_alone_are_no_cap(loads):
    assert not list(gross_errors.capped(scene(loads), GRID))


def test_one_pixel_in_four_cells_is_no_cap():
    loads = noisy(cloud())
    peak = np.where((abs(LON - 5) < 0.2) & (abs(LAT) < 0.2), 0.02, 1.1 * loads)
    assert (peak == 0.02).sum() == 4 and not list(gross_errors.capped(replace(scene(loads), peak=peak), GRID))
