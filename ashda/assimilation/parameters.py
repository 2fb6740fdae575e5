"""The analysis of parameters that belong to a whole member (Osores et al. 2020, doi:10.5194/gmd-13-1-2020)."""

import numpy as np

from ashda.assimilation.filters.methods import weights
from ashda.assimilation.filters.problem import Problem
from ashda.assimilation.innovations import Innovations

INFORMATION = 4.0  # the χ², for each member, that the observations together may have
LEAST_GUST = 0.5  # m s-1, from which the wind noise grows
MARGIN = 3.0  # the variance aimed for, over the excess misfit: only part of the spread lies along the error


def parameter_weights(predicted: np.ndarray, observed: np.ndarray, error: np.ndarray) -> np.ndarray | None:
    """(N, N) weights of one global ETKF on all observations, tempered.

    A few parameters cannot fit thousands of pixels to their errors, and trying would collapse them. So each
    error is widened by the members' spread, and all are scaled until their χ² is at most INFORMATION
    for each member.
    """
    problem = Problem.whitened(predicted, observed, np.hypot(error, predicted.std(axis=1)))
    Y, d, members = problem.Y, problem.d, problem.members
    temper = np.sqrt(max(1.0, (d @ d + np.sum(Y**2) / (members - 1)) / (INFORMATION * members)))
    return weights("etkf", Problem(Y / temper, d / temper))(None)


def gust_size(found: Innovations, gusts: np.ndarray | None, most: float) -> float:
    """The m/s of the members' next random winds: more than the last `gusts` if the forecast missed by more than
    its spread, and less if not.

    Inflation can only widen the differences that members already have. Once they agree on a cloud in the wrong
    place, it takes new displacements for the filter to be able to move it.
    """
    spread = np.sum(found.predicted.var(axis=1, ddof=1) / found.error**2)
    excess = max(found.misfit - np.count_nonzero(found.observed), 0.0)
    before = 0.0 if gusts is None else float(gusts.std())
    return min(max(before, LEAST_GUST) * np.sqrt(min(MARGIN * excess / spread, 9.0)), most)
