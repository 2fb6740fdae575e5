"""Chances and the probability-matched mean, against counting and sorting."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ashda.verification.levels import chances, matched, statistics

THRESHOLD = np.float32([2e-7])


def of_one_level(values):
    """From (columns, members) concentrations."""
    columns = len(values)
    edges, thinning = np.tile([0.0, 1.0], (columns, 1)), np.ones((columns, 1), np.float32)
    return statistics(
        values.astype(np.float32), np.arange(columns + 1), np.zeros(columns, int), edges, thinning, THRESHOLD
    )


@given(st.integers(0, 99), st.integers(2, 40))
def test_the_matched_mean_has_the_members_values_in_the_order_of_their_mean(seed, members):
    random = np.random.default_rng(seed)
    values = 1e-6 * np.exp(-0.5 * ((np.arange(200)[:, None] - random.normal(100, 20, members)) / 5) ** 2) + 1e-12
    mean, *_, classes = of_one_level(values)
    found = matched(mean, classes, members)[np.argsort(-mean[:, 0], kind="stable"), 0]
    np.testing.assert_allclose(found, np.sort(values.ravel())[::-1].reshape(-1, members).mean(axis=1), rtol=0.02)


@pytest.mark.parametrize("spread", [0.7, 1.5])
def test_where_no_member_has_the_threshold_the_chance_is_near_that_of_one_more_member(spread):
    random = np.random.default_rng(1)
    values = THRESHOLD * np.exp(random.uniform(-4, 0, (100_000, 1)) + spread * random.standard_normal((100_000, 33)))
    _, highest, over, _, _ = of_one_level(values[:, 1:])
    chance, none = chances(over / 32, highest, THRESHOLD, 32).ravel(), over.ravel() == 0
    assert (chance[~none] == over.ravel()[~none] / 32).all() and chance[none].max() < 1 / 32
    missed = none & (values[:, 0] >= THRESHOLD)
    assert (chance[missed] > 0).mean() > 0.98 and 0.7 < chance[none].sum() / missed.sum() < 4


def test_a_single_run_has_no_chances_between_none_and_all():
    assert chances(np.zeros((1, 1, 2)), np.full((1, 2), 1.9e-7), THRESHOLD, 1).max() == 0
