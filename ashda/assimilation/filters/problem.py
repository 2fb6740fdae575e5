"""What every filter is given, and what it gives back.

| Symbol | Shape | Meaning |
|---|---|---|
| N | | members |
| X' | (state, N) | the members less their mean |
| Y | (observations, N) | predicted observations less their mean, over the observation's error |
| d | (observations,) | observed less the predicted mean, over the error |
| ρ | (near,) | the taper's weight on each observation near a point |
| G | (N, N) | the weights of one point: its analysis is mean + X' G |

Under MPI a rank's problem has only the observations that its own points feel. Filters in which observations act on
each other reach the rest through `whole`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numba
import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.core.errors import NumericalError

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
    """Those of `index` that are within their radius of the point, and their weights."""
    near, share, count = np.empty_like(index), np.empty(len(index)), 0
    for observation in index:
        square = 0.0
        for axis in range(len(point)):
            square += (at[observation, axis] - point[axis]) ** 2
        if square < radius[observation] ** 2:
            near[count], share[count] = observation, np.sqrt(square) / radius[observation]
            count += 1
    return near[:count], tapered(share[:count], taper, decay)


def whitened(predicted: Dealt, observed: np.ndarray, error: np.ndarray) -> Dealt:
    """Each row of Y, with its d after it."""
    own, mean = predicted.own, predicted.values.mean(axis=1, dtype=float)
    rows = np.column_stack([predicted.values - mean[:, None], observed[own] - mean]) / error[own, None]
    if not all(predicted.team.gather(bool(np.isfinite(rows).all()))):
        raise NumericalError("The predicted observations, over their errors, are not finite.")
    return predicted.holding(rows)


def condensed(rows: Dealt) -> np.ndarray:
    """A few `whitened` rows, the same on every rank, with the Yᵀ Y and the Yᵀ d of all."""
    if rows.team.size == 1:
        return rows.values
    own = np.linalg.qr(rows.values, "r") if len(rows.values) > rows.members else rows.values
    return np.concatenate(rows.team.gather(own))


class Whole(NamedTuple):
    """The observations of all ranks."""

    rows: Dealt  # `whitened`
    at: np.ndarray | None
    radius: np.ndarray | None
    felt: np.ndarray  # (observations,) whether each is in this rank's problem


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
    part_of: Whole | None = None

    @classmethod
    def of(cls, rows: np.ndarray, **options: Any) -> Self:
        """From `whitened` rows."""
        return cls(np.ascontiguousarray(rows[:, :-1], float), np.ascontiguousarray(rows[:, -1], float), **options)

    @classmethod
    def whitened(cls, predicted: np.ndarray, observed: np.ndarray, error: np.ndarray, **options: Any) -> Self:
        return cls.of(whitened(Dealt.alone(predicted), observed, error).values, **options)

    @classmethod
    def within(cls, whole: Whole, **options: Any) -> Self:
        """This rank's part of a localised problem. All ranks call this together."""
        rows, at, radius, felt = whole
        assert at is not None and radius is not None
        return cls.of(rows.fetch(felt), at=at[felt], radius=radius[felt], part_of=whole, **options)

    @property
    def whole(self) -> Whole:
        if self.part_of:
            return self.part_of
        return Whole(Dealt.alone(np.column_stack([self.Y, self.d])), self.at, self.radius, np.ones(len(self.d), bool))

    @property
    def members(self) -> int:
        return self.Y.shape[1]

    @cached_property
    def _slabs(self) -> tuple[int, np.ndarray, np.ndarray, float]:
        """The longest axis, the observations' order along it, their places on it, and the largest radius."""
        assert self.at is not None and self.radius is not None
        order = np.argsort(self.at[:, axis := int(np.ptp(self.at, axis=0).argmax())], kind="stable")
        return axis, order, self.at[order, axis], float(self.radius.max())

    def weight(self, share: np.ndarray) -> np.ndarray:
        """ρ, at shares of the radius."""
        return tapered(share, TAPERS.index(self.taper), self.decay)

    def near(self, point: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The observations that a point feels, ascending, and their ρ."""
        if self.at is None or self.radius is None or point is None or not len(self.d):
            return np.arange(len(self.d)), np.ones(len(self.d))
        axis, order, along, reach = self._slabs
        first, last = along.searchsorted([point[axis] - reach, point[axis] + reach])
        near, rho = _felt(point, order[first:last], self.at, self.radius, TAPERS.index(self.taper), self.decay)
        ascending = np.argsort(near)
        return near[ascending], rho[ascending]
