import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from ashda.model.source.sampling import NORMAL_REACH, Spread, draw, folded, perturbed

SPREADS = {
    "top": Spread("uniform", "add", -3, 3, count=2),
    "rate": Spread("log_uniform", "multiply", 0.1, 10),
    "duration": Spread("normal", "replace", 3, 7),
}
LAWS = {"top": stats.uniform(-3, 6), "rate": stats.loguniform(0.1, 10), "duration": stats.truncnorm(-2, 2, 5)}


@given(st.integers(2, 200), st.integers(0, 2**32))
def test_each_stratum_has_one_member(members, seed):
    for name, values in draw(SPREADS, members, seed).items():
        assert values.shape == (members, SPREADS[name].count)
        assert (np.arange(members) == np.sort(LAWS[name].cdf(values) * members, axis=0).astype(int).T).all()


def test_a_truncated_normal_has_the_deviation_that_was_asked_for():
    values = draw({"x": Spread("normal", "add", -NORMAL_REACH, NORMAL_REACH)}, 20_000, 1)["x"]
    assert values.std() == pytest.approx(1, abs=1e-4)


def test_columns_are_independent():
    correlation = stats.spearmanr(np.hstack(list(draw(SPREADS, 2000, 1).values()))).statistic
    assert_allclose(correlation, np.eye(4), atol=0.07)


def test_a_draw_depends_on_the_seed_and_not_on_what_else_is_drawn():
    alone = {"top": Spread("uniform", "add", -3, 3)}
    assert_array_equal(draw(alone, 9, 1)["top"], draw(SPREADS, 9, 1)["top"][:, :1])
    assert (draw(alone, 9, 1)["top"] != draw(alone, 9, 2)["top"]).all()


def test_a_single_member_takes_the_middle():
    assert_allclose(np.hstack(list(draw(SPREADS, 1, 7).values())), [[0, 0, 1, 5]], atol=1e-12)


@pytest.mark.parametrize(
    ("name", "expected"), [("top", [12, 22]), ("rate", [20, 40]), ("duration", [2, 2]), ("start", [10, 20])]
)
def test_a_draw_adds_multiplies_or_replaces(name, expected):
    draws = dict.fromkeys(SPREADS, np.array([[2.0]]))
    assert_array_equal(perturbed(SPREADS, draws, name, np.array([[10.0, 20.0]])), [expected])


def test_values_beyond_a_bound_are_reflected_and_the_others_left():
    np.testing.assert_allclose(folded(np.array([[4.0], [9], [14], [17]]), 5, 15)[:, 0], [6, 9, 14, 13])


@given(st.floats(-100, 100), st.floats(0.1, 10))
def test_values_end_within_their_bounds_and_still_differ(shift, scale):
    kept = folded((shift + scale * np.random.default_rng(1).normal(10, 2, 50))[:, None], 5, 15)
    assert kept.min() >= 5 and kept.max() <= 15 and kept.std() > 0.1
