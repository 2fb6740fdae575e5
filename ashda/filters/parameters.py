"""The analysis of parameters that belong to a whole member (Osores et al. 2020, doi:10.5194/gmd-13-1-2020)."""

import numpy as np

from ashda.filters.methods import weights
from ashda.filters.problem import Problem

INFORMATION = 4.0  # per member
KEPT_SPREAD = 0.15  # of the prior's


def parameter_weights(predicted: np.ndarray, observed: np.ndarray, error: np.ndarray) -> np.ndarray | None:
    """(N, N) weights of one global ETKF on all observations, tempered.

    A few parameters cannot fit thousands of pixels to their errors, and trying would collapse them. So each
    error is widened by the members' spread, and all are scaled until together they say no more than the
    ensemble has room for.
    """
    problem = Problem.whitened(predicted, observed, np.hypot(error, predicted.std(axis=1)))
    Y, d, members = problem.Y, problem.d, problem.members
    temper = np.sqrt(max(1.0, (d @ d + np.sum(Y**2) / (members - 1)) / (INFORMATION * members)))
    return weights("etkf", Problem(Y / temper, d / temper))(None)


def kept_up(values: np.ndarray, prior_spread: float, low: float, high: float) -> np.ndarray:
    """(members, n) values with at least their share of the prior's spread, folded back within their bounds."""
    mean, spread = values.mean(axis=0), values.std(axis=0)
    widen = np.maximum(KEPT_SPREAD * prior_spread / np.where(spread > 0, spread, np.inf), 1)
    values = mean.clip(low, high) + (values - mean) * widen
    return np.where(values < low, 2 * low - values, np.where(values > high, 2 * high - values, values)).clip(low, high)
