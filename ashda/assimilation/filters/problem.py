"""What every filter is given, and what it gives back.

| Symbol | Shape | Meaning |
|---|---|---|
| N | | members |
| X' | (state, N) | the members less their mean |
| Y | (observations, N) | predicted observations less their mean, over the observation's error |
| d | (observations,) | observed less the predicted mean, over the error |
| ρ | (near,) | the taper's weight on each observation near a point |
| G | (N, N) | the weights of one point: its analysis is mean + X' G |
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numba
import numpy as np

from ashda.core.errors import NumericalError

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

Local = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""G, from the ascending indices of the observations near a point and their ρ."""


TAPERS = ("gaspari-cohn", "exponential", "uniform")
DECAY = 0.4


@numba.njit(cache=True, nogil=True)
def tapered(share: np.ndarray, taper: int, decay: float = DECAY) -> np.ndarray:
    """The weights of `TAPERS[taper]`, at shares of the distance from which they are zero. The exponential
    one falls by e in the share `decay`."""
    rho = np.zeros(len(share))
    for n in range(len(share)):
        if share[n] < 1:
            rho[n] = _gaspari_cohn(2 * share[n]) if taper == 0 else np.exp(-share[n] / decay) if taper == 1 else 1.0
    return rho


@numba.njit(cache=True)
def _gaspari_cohn(r: float) -> float:
    """Gaspari and Cohn (1999), equation 4.10, for r under 2."""
    if r <= 1:
        return 1 + r * r * (-5 / 3 + r * (5 / 8 + r * (1 / 2 - r / 4)))
    return (2 - r) ** 4 * (r * r + 2 * r - 0.5) / (12 * r)


@numba.njit(cache=True, nogil=True)
def _felt(
    point: np.ndarray, index: np.ndarray, at: np.ndarray, radius: np.ndarray, taper: int, decay: float
) -> tuple[np.ndarray, np.ndarray]:
    """Those of `index` that have a weight at the point, and their weights."""
    share = np.empty(len(index))
    for n, observation in enumerate(index):
        square = 0.0
        for axis in range(len(point)):
            square += (at[observation, axis] - point[axis]) ** 2
        share[n] = np.sqrt(square) / radius[observation]
    rho = tapered(share, taper, decay)
    return index[rho > 0], rho[rho > 0]


@dataclass(frozen=True)
class Problem:
    Y: np.ndarray
    d: np.ndarray
    at: np.ndarray | None = None  # (observations, dimensions); None for no localisation
    radius: np.ndarray | None = None  # (observations,): the weight is zero from here on
    taper: str = "gaspari-cohn"
    decay: float = DECAY  # of the exponential taper, as a share of the radius
    inflation: float = 1.0  # on the prior covariance
    seed: tuple[int, ...] = (0,)
    tolerance: float = 1e-9  # of iterative methods, relative
    negligible: float = 0.0  # a share of the prior's precision: what adds less than this may be left out

    @classmethod
    def whitened(cls, predicted: np.ndarray, observed: np.ndarray, error: np.ndarray, **options: object) -> Self:
        mean = predicted.mean(axis=1, dtype=float)
        Y, d = (predicted - mean[:, None]) / error[:, None], (observed - mean) / error
        if not (np.isfinite(Y).all() and np.isfinite(d).all()):
            raise NumericalError("The predicted observations, over their errors, are not finite.")
        return cls(np.ascontiguousarray(Y, float), np.ascontiguousarray(d, float), **options)  # type: ignore[arg-type]

    @property
    def members(self) -> int:
        return self.Y.shape[1]

    @cached_property
    def tree(self) -> "cKDTree":
        from scipy.spatial import cKDTree

        return cKDTree(self.at)

    @cached_property
    def reach(self) -> float:
        return np.inf if self.radius is None else float(self.radius.max(initial=0))

    def weight(self, distance: np.ndarray, observation: np.ndarray) -> np.ndarray:
        assert self.radius is not None
        return tapered(distance / self.radius[observation], TAPERS.index(self.taper), self.decay)

    def near(self, point: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The observations that a point feels, and their ρ."""
        if self.at is None or self.radius is None or point is None:
            return np.arange(len(self.d)), np.ones(len(self.d))
        index = np.array(self.tree.query_ball_point(point, self.reach, return_sorted=True), np.int64)
        return _felt(point, index, self.at, self.radius, TAPERS.index(self.taper), self.decay)
