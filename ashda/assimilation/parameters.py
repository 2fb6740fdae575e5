"""The analysis of parameters that belong to a whole member (Osores et al. 2020, doi:10.5194/gmd-13-1-2020)."""

import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.filters.methods import weights
from ashda.assimilation.filters.problem import Problem, condensed, whitened

INFORMATION = 2.0  # the χ², for each member, that the observations together may have


def parameter_weights(predicted: Dealt, observed: np.ndarray, error: np.ndarray, uses: float = 1) -> np.ndarray | None:
    """(N, N) weights of one global ETKF on all observations, tempered.

    A few parameters cannot fit thousands of pixels to their errors, and trying would collapse them. So each
    error is widened by the members' spread, and all are scaled until their χ² is at most INFORMATION
    for each member. Observations that are used several times count for at most their share in each of the `uses`.
    """
    rows = condensed(whitened(predicted, observed, np.hypot(error, predicted.whole(predicted.values.std(axis=1)))))
    Y, d, members = rows[:, :-1], rows[:, -1], predicted.members
    temper = np.sqrt(max(uses, (d @ d + np.sum(Y**2) / (members - 1)) / (INFORMATION * members)))
    return weights("etkf", Problem.of(rows / temper))(None)
