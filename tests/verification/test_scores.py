"""Against the `scores` package (Leeuwenburg et al. 2024)."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ashda.core.cloud import Cloud
from ashda.core.grid import Grid
from ashda.verification import scores as ours
from ashda.verification.score_table import against_truth
from ashda.verification.summary import Summary, sums_and_moments

scores = pytest.importorskip("scores")

POINTS, STORED = 60, 45


@pytest.fixture(params=[1, 2, 9])
def case(request):
    """Values in halves, so that some tie and some equal the threshold. Unstored points are zero."""
    values = np.round(np.random.default_rng(0).normal(1.5, 3, (POINTS, 1 + request.param)).clip(0)) / 2
    values[STORED:] = 0
    forecast, observed = (
        xr.DataArray(values[:, 1:], dims=("point", "member")),
        xr.DataArray(values[:, 0], dims="point"),
    )
    return forecast, observed, values[:STORED, 1:], values[:STORED, 0]


def test_errors(case):
    forecast, observed, members, seen = case
    expected = {
        "rmse": float(scores.continuous.rmse(forecast.mean("member"), observed)),
        "bias": float(scores.continuous.additive_bias(forecast.mean("member"), observed)),
        "spread": float(np.sqrt(forecast.var("member").mean())),
    }
    assert ours.errors(members.mean(axis=1), members.var(axis=1), seen, POINTS) == pytest.approx(expected)


def test_crps(case):
    forecast, observed, members, seen = case
    expected = scores.probability.crps_for_ensemble(forecast, observed, "member", method="ecdf")
    assert ours.crps(members, seen, POINTS) == pytest.approx(float(expected))


def test_brier(case):
    forecast, observed, members, seen = case
    expected = scores.probability.brier_score_for_ensemble(forecast, observed, "member", 1.0, fair_correction=False)
    assert ours.brier(members, seen, 1.0, POINTS) == pytest.approx(expected.item())


def test_detection_by_area(case):
    """A cell of area n counts as n cells."""
    area = np.arange(STORED) % 3 + 1
    mean, seen = case[2].mean(axis=1), case[3]
    events = (xr.DataArray(1.0 * (np.repeat(values, area) >= 1), dims="point") for values in (mean, seen))
    table = scores.categorical.BinaryContingencyManager(*events)
    expected = {"pod": table.probability_of_detection(), "far": table.false_alarm_ratio(), "fms": table.threat_score()}
    assert ours.detection(mean, seen, 1.0, area) == pytest.approx({k: float(v) for k, v in expected.items()})


def test_rank_histogram(case):
    forecast, observed, *_ = case
    expected = scores.probability.rank_histogram(forecast, observed, "member")
    assert_allclose(ours.rank_histogram(forecast.values, observed.values) / POINTS, expected, atol=1e-12)


def test_ratios_without_a_denominator_are_left_out():
    nothing, something = np.zeros(2), np.ones(2)
    assert ours.detection(nothing, nothing, 1.0, something) == {}
    assert ours.detection(nothing, something, 1.0, something) == {"pod": 0, "fms": 0}
    assert ours.detection(something, nothing, 1.0, something) == {"far": 1, "fms": 0}


def test_within_a_factor():
    assert ours.within_factor(np.array([1, 9, 0.9, 9.1, 0, 0]), np.array([3, 3, 3, 3, 3, 0]), 3) == 0.5


@given(st.lists(st.integers(0, 9), min_size=1, max_size=8), st.integers(0, 9))
def test_crps_is_the_integral_of_the_brier_score(members, observed):
    members, observed = np.array([members], float), np.array([observed], float)
    integral = sum(ours.brier(members, observed, threshold, 1) for threshold in range(1, 10))
    assert ours.crps(members, observed, 1) == pytest.approx(integral)


def test_reliability_is_the_gap_between_probability_and_frequency():
    """Half the members are over the threshold at ten points, and all at ten more. Thirty are clear in all."""
    members = np.repeat([[2.0, 2, 0, 0], [2, 2, 2, 2], [0, 0, 0, 0]], [10, 10, 30], axis=0)
    as_forecast, too_rare = (np.repeat([2.0, 0, 2, 0, 0], [5, 5, hits, 10 - hits, 30]) for hits in (10, 6))
    assert ours.reliability(members, as_forecast, 1) == {"reliability": 0}
    assert ours.reliability(members, too_rare, 1)["reliability"] == pytest.approx(0.4 / np.sqrt(2))
    assert ours.reliability(members, as_forecast, 3) == {}


def test_scores_against_the_truth_count_the_cells_that_only_one_holds():
    grid, random = Grid(0, 6, 0, 5, 6, 5, 4e3, 4), np.random.default_rng(0)
    own, true = (np.float32(random.random((30, 4, n)) * (random.random((30, 4, 1)) < 0.2)) for n in (5, 1))

    def summary(dense):
        sums, both = sums_and_moments(cloud := Cloud.from_dense(dense))
        return Summary(
            {"ash": Cloud.flat(cloud.column, sums)}, {"ash": Cloud.empty(1)}, {"ash": cloud.holding(both)}, []
        )

    rows = against_truth(grid, [], summary(own), summary(true))
    found = {row["variable"]: row["value"] for row in rows if row["metric"] == "rmse"}
    error = own.mean(axis=2) - true[..., 0]
    expected = {"concentration": np.sqrt(np.mean(error**2)), "load": np.sqrt(np.mean(error.sum(axis=1) ** 2))}
    assert found == pytest.approx(expected, rel=1e-5)
