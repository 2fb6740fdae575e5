"""The size of the eruption, which is a control in the logarithm.

The model is linear in the rate, so scaling a member's cloud and its rate together is exact. A prior that spans
orders of magnitude is far from normal; scaled first, it leaves the linear filter a problem that it can solve.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.screening import GROSS, out_of_reach
from ashda.core.batch import Batch
from ashda.core.grid import Grid

LARGEST_CHANGE = 1e8  # in one analysis
LEAST_SEEN = 0.5  # of a cloud's mass, for it to be seen whole
HEDGED = 0.25  # of the members, that keep their ash while only one scene says that there is less than any of them has


class Size(NamedTuple):
    mass: np.ndarray  # (members,) kg
    matching: np.ndarray  # (members,) the factor with which each would show what was observed
    error: float  # of the logarithm of what was observed
    is_whole: bool  # most of the mass was in view
    bounded: float = 0.0  # the share of what was observed that is only a lower bound

    @property
    def is_settling(self) -> bool:
        return self.is_whole and self.bounded < LEAST_SEEN

    def factors(self, uses: float = 1.0) -> np.ndarray:
        """(members,) from a scalar square-root update of log mass. If only part of the cloud was seen, the matching
        factors say little about the whole, and the regression then changes it little."""
        factors, alive = np.ones(len(self.mass)), (self.mass > 0) & (self.matching < LARGEST_CHANGE)
        if alive.sum() < 2:
            return factors
        state, predicted, error = np.log(self.mass[alive]), -np.log(self.matching[alive]), self.error * np.sqrt(uses)
        anomaly = predicted - predicted.mean()
        # The prior's size is never trusted to better than a factor of two, nor to better than it is now seen to be.
        variance = anomaly.var(ddof=1)
        doubt = max(np.log(2) ** 2, (predicted.mean() / 2) ** 2 - variance - error**2) if self.bounded < 1 else 0.0
        covariance = state @ anomaly / (len(anomaly) - 1)
        shift = -predicted.mean() * (covariance + doubt) / (variance + doubt + error**2)
        shrink = covariance / (variance + error**2) / (1 + error / np.sqrt(variance + error**2))
        factors[:] = np.exp(shift)
        factors[alive] = np.exp(shift - shrink * anomaly)
        return factors.clip(1 / LARGEST_CHANGE, LARGEST_CHANGE)

    @property
    def beyond(self) -> float:
        """The observed size over that of the nearest member, if it lies outside them all; or else one."""
        return float(np.median([self.matching.min(), 1, self.matching.max()]))

    def hedge(self) -> np.ndarray:
        """(members,) factors on members that have been scaled to a size under them all. A retrieval can be ten times
        too low, so the strongest go back towards what they had. Beyond that, it was the prior that erred."""
        is_kept = (self.matching <= np.quantile(self.matching, HEDGED)) & (GROSS**-3 < self.beyond < 1)
        return np.where(is_kept, np.minimum(1 / self.matching, GROSS**2), 1.0)


def of_scenes(grid: Grid, airborne: np.ndarray, seen: Sequence[tuple[Batch, Dealt]]) -> Size | None:
    """From the mass that scenes detect, of members with these `airborne` kg."""
    parts = [np.broadcast_arrays(grid.area(b.column), b.limit, b.cap, b.value, b.error, b.at_least) for b, _ in seen]
    area, limit, cap, value, error, at_least = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    viewed = (predicted := Dealt.joined([one for _, one in seen])).total(area)
    if not (viewed.any() and value.any()):
        return None
    # What no member would reach, even at the observed size, is another cloud and says nothing of theirs.
    factors = area @ value / np.maximum(viewed, 1e-100)
    area = area * np.concatenate([~out_of_reach(batch, own.holding(own.values * factors)) for batch, own in seen])
    if not (total := area @ value):
        return None
    # The total errs by the pixels' noise, by the mass that was not in view, and by that which has only a lower bound.
    in_view, bounded = min(viewed.sum() / airborne.sum(), 1), area @ (value * at_least) / total
    errors = np.linalg.norm(area * error * (value > 0)) / total, (1 - in_view) / (2 * in_view), bounded / 2
    matching = predicted.by_member(lambda loads: matching_factors(loads, limit, cap, area, total))
    return Size(airborne, matching, float(np.linalg.norm(errors)), in_view >= LEAST_SEEN, bounded)


def matching_factors(
    predicted: np.ndarray, limit: np.ndarray, cap: np.ndarray, weight: np.ndarray, total: float
) -> np.ndarray:
    """For each member, the factor with which a sensor would detect `total`: the sum, with these weights, of the loads
    from its limit up to its cap. By bisection in the logarithm."""
    middle, step = np.zeros(predicted.shape[1]), np.log(LARGEST_CHANGE)
    while step > 1e-3:
        loads, step = predicted * np.exp(middle), step / 2
        detected = weight @ (np.minimum(loads, cap[:, None]) * (loads >= limit[:, None]))
        middle += np.where(detected < total, step, -step)
    return np.where(middle + 2 * step > np.log(LARGEST_CHANGE), LARGEST_CHANGE, np.exp(middle))


def scale_errors(mass: np.ndarray, error: float, seed: int) -> np.ndarray:
    """(members,) factors with a mean of one, that give these masses a spread of about `error` or more in the logarithm.

    An error that all observations share is not lessened by their number, so each member takes its own value of it.
    """
    from scipy.special import ndtri

    middle, high = np.percentile(mass, [50, 84])  # a few members that have next to nothing are no spread
    spread = np.log(high / middle) if middle else np.inf
    normal = ndtri((np.random.default_rng([seed, *b"scale"]).permutation(len(mass)) + 0.5) / len(mass))
    factors = np.exp(error * np.exp(-((spread / error) ** 2)) * normal)
    return factors / np.average(factors, weights=mass + 1e-30)
