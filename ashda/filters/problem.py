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
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from ashda.errors import NumericalError

Local = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""G, from the ascending indices of the observations near a point and their ρ."""


def gaspari_cohn(share: np.ndarray) -> np.ndarray:
    """Gaspari and Cohn (1999), equation 4.10, at a share of the distance where it reaches zero."""
    r = 2 * share
    s = np.clip(r, 1, 2)
    inner = 1 + r * r * (-5 / 3 + r * (5 / 8 + r * (1 / 2 - r / 4)))
    return np.where(r <= 1, inner, np.square(np.square(2 - s)) * (s * s + 2 * s - 0.5) / (12 * s))


TAPERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "gaspari-cohn": gaspari_cohn,
    "exponential": lambda share: np.exp(-2.5 * share),
    "uniform": np.ones_like,
}


@dataclass(frozen=True)
class Problem:
    Y: np.ndarray
    d: np.ndarray
    at: np.ndarray | None = None  # (observations, dimensions); None for no localisation
    radius: np.ndarray | None = None  # (observations,): the weight is zero from here on
    taper: str = "gaspari-cohn"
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
        return cls(Y, d, **options)  # type: ignore[arg-type]

    @property
    def members(self) -> int:
        return self.Y.shape[1]

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.at)

    @cached_property
    def reach(self) -> float:
        return np.inf if self.radius is None else float(self.radius.max(initial=0))

    def weight(self, distance: np.ndarray, observation: np.ndarray) -> np.ndarray:
        assert self.radius is not None
        share = distance / self.radius[observation]
        return np.where(share < 1, TAPERS[self.taper](share), 0.0)

    def near(self, point: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The observations that a point feels, and their ρ."""
        if self.at is None or point is None:
            return np.arange(len(self.d)), np.ones(len(self.d))
        index = np.array(self.tree.query_ball_point(point, self.reach, return_sorted=True), np.int64)
        rho = self.weight(np.linalg.norm(self.at[index] - point, axis=1), index)
        return index[rho > 0], rho[rho > 0]
