"""The size of the eruption, estimated in the logarithm before the cloud's shape is.

The model is linear in the rate, so scaling a member's cloud and its rate together is exact. A prior that spans
orders of magnitude is far from normal; scaled first, it leaves the linear filter a problem that it can solve.
"""

import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.innovations import Screened
from ashda.assimilation.quality import REACH
from ashda.core.batch import Batch
from ashda.core.grid import Grid

LARGEST_CHANGE = 1e8  # in one analysis
LEAST_SEEN = 0.5  # of a cloud's mass, for it to be well seen
DEPOSIT_ERROR = 0.5  # of the logarithm of a deposit's size, as samples show it
LEEWAY = 1.5  # an outline's area may be off by this power of the share of it that a member of equal area covers
BOUND_ERROR = 0.5  # of the logarithm of a size that only the area of an outline, or at a cap, shows
MOSTLY_BOUNDED = 0.25  # with more of its mass in lower bounds, a scene does not settle the size
HALVINGS = 12  # which find a factor to 0.5 %


def size_factors(grid: Grid, masses: np.ndarray, seen: list[Screened], uses: float = 1.0) -> np.ndarray:
    """(members,) factors that bring the (2, members) kg airborne and deposited to the size that the scenes show, or
    else the deposits. The observations count for their share of these `uses`."""
    scenes, deposits = ([one for one in seen if one.batch.kind == kind] for kind in ("column", "deposit"))
    if any(one.batch.is_outline and one.batch.detected.any() for one in scenes):
        scenes = [one for one in scenes if one.batch.is_outline == goes_by_outlines(grid, masses[0], seen)]
    if scenes and (found := _of_scenes(grid, masses[0], scenes)):
        return scaling(masses[0], found[0], found[1] * np.sqrt(uses))
    if deposits and (found := _of_deposits(deposits)):
        return scaling(masses.sum(axis=0), found[0], found[1] * np.sqrt(uses))
    return np.ones(masses.shape[1])


def goes_by_outlines(grid: Grid, airborne: np.ndarray, seen: list[Screened]) -> bool:
    """Loads say more of the size than outlines do, unless they see little of the members' `airborne` kg."""
    has_outline = any(one.batch.is_outline and one.batch.detected.any() for one in seen)
    return has_outline and share_in_view(grid, airborne, [one for one in seen if one.batch.has_loads]) < LEAST_SEEN


def _of_scenes(grid: Grid, airborne: np.ndarray, scenes: list[Screened]) -> tuple[np.ndarray, float] | None:
    """The members' matching factors, and the error of the observed total's logarithm."""
    parts = [(grid.area(b.column), np.full(len(b), b.limit), b.value, b.error) for b in (one.batch for one in scenes)]
    area, limit, value, error = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    predicted, in_view = Dealt.joined([one.predicted for one in scenes]), share_in_view(grid, airborne, scenes)
    if not (in_view and value.any()):
        return None
    # What no member would reach, even at the observed size, is another cloud and says nothing of theirs.
    relative = predicted.holding(predicted.values / np.maximum(predicted.total(area), 1e-100) * (area @ value))
    area = area * (relative.highest >= REACH * value)
    if not (total := area @ value):
        return None
    # The total's error has two parts: the pixels' noise, and the mass that the scenes did not see.
    errors = [np.linalg.norm(area * error * (value > 0)) / total, (1 - in_view) / (2 * in_view)]
    cap = np.concatenate([np.full(len(one.batch), one.batch.cap) for one in scenes])
    if not (bounded := area @ (value * np.concatenate([one.batch.at_least for one in scenes]))):
        matching = predicted.by_member(lambda loads: matching_factors(loads, limit, area, total))
        return matching, float(np.linalg.norm(errors))

    def capped(total: float) -> np.ndarray:
        return predicted.by_member(lambda loads: capped_factors(loads, limit, cap, area, total))

    # Lower bounds show the size only through the area that they cover.
    matching = capped(total)
    if (cap <= limit).all():
        # The worse the members' shape fits an outline, the less its area says. Any size will do that is in this range.
        detected = predicted.holding(predicted.values * matching >= limit[predicted.own, None])
        covered = np.median(detected.total(area * value)) / total
        totals = total * max(covered, 0.5) ** np.array([LEEWAY, -LEEWAY])
        least, most = (np.median(capped(one)) for one in totals)
        matching = np.where(
            matching < LARGEST_CHANGE, matching * np.clip(1, least, most) / np.median(matching), matching
        )
    return matching, float(np.linalg.norm([*errors, BOUND_ERROR * bounded / total]))


def _of_deposits(samples: list[Screened]) -> tuple[np.ndarray, float] | None:
    """Likewise. Sums of roots are compared, so that the thick deposit near the vent does not decide alone."""
    value, predicted = np.concatenate([s.batch.value for s in samples]), Dealt.joined([s.predicted for s in samples])
    if not (value.any() and predicted.highest.any()):
        return None
    roots = predicted.holding(np.sqrt(predicted.values)).total(np.ones(len(value)))
    matching = (np.sqrt(value).sum() / np.maximum(roots, 1e-100)) ** 2
    error = float(np.hypot(DEPOSIT_ERROR, 2 / np.sqrt((value > 0).sum())))
    return matching.clip(1 / LARGEST_CHANGE, LARGEST_CHANGE), error


def is_well_seen(grid: Grid, airborne: np.ndarray, seen: list[Screened]) -> bool:
    """Whether scenes show most of the members' `airborne` kg, or there are deposits."""
    return any(one.batch.kind == "deposit" for one in seen) or share_in_view(grid, airborne, seen) >= LEAST_SEEN


def shows_size(grid: Grid, airborne: np.ndarray, seen: list[Screened]) -> bool:
    """Whether the cloud is well seen in scenes that give amounts, and not just lower bounds."""

    def is_bounded(batch: Batch) -> bool:
        return batch.is_binary or batch.value @ batch.at_least > MOSTLY_BOUNDED * batch.value.sum()

    return is_well_seen(grid, airborne, [one for one in seen if not is_bounded(one.batch)])


def share_in_view(grid: Grid, airborne: np.ndarray, seen: list[Screened]) -> float:
    """Of the members' `airborne` kg together, in the columns that the scenes saw."""
    viewed = sum(one.predicted.total(grid.area(one.batch.column)).sum() for one in seen if one.batch.kind == "column")
    return min(float(viewed / airborne.sum()), 1.0) if airborne.any() else 0.0


def matching_factors(predicted: np.ndarray, limit: np.ndarray, weight: np.ndarray, total: float) -> np.ndarray:
    """For each member, the factor with which the sensor would detect `total`.

    That is the least a for which the sum of `weight` times a × `predicted`, where this reaches `limit`, is `total`.
    """
    if not len(predicted):
        return np.full(predicted.shape[1], LARGEST_CHANGE)
    strength = np.ascontiguousarray((predicted / limit[:, None]).T)
    order = np.argsort(-strength, axis=1, kind="stable")
    strength = np.take_along_axis(strength, order, axis=1)
    detected = np.cumsum(strength * (weight * limit)[order], axis=1)
    factor = np.maximum(total / np.maximum(detected, 1e-100), 1 / np.maximum(strength, 1e-100)).min(axis=1)
    return factor.clip(1 / LARGEST_CHANGE, LARGEST_CHANGE)


def capped_factors(
    predicted: np.ndarray, limit: np.ndarray, cap: np.ndarray, weight: np.ndarray, total: float
) -> np.ndarray:
    """The same for a sensor that reports no more than `cap`, by bisection in the logarithm."""
    middle, step = np.zeros(predicted.shape[1]), np.log(LARGEST_CHANGE)
    for _ in range(HALVINGS):
        loads, step = predicted * np.exp(middle), step / 2
        detected = weight @ (np.minimum(loads, cap[:, None]) * (loads >= limit[:, None]))
        middle += np.where(detected < total, step, -step)
    return np.where(middle + 2 * step > np.log(LARGEST_CHANGE), LARGEST_CHANGE, np.exp(middle))


def scaling(mass: np.ndarray, matching: np.ndarray, error: float) -> np.ndarray:
    """(members,) factors from a scalar square-root update of log `mass`, given each member's matching factor.

    `error` is that of the observed total's logarithm. If the sensor saw only part of the cloud, the matching
    factors say little about the whole mass, and the regression then changes the mass little.
    """
    factors, alive = np.ones(len(mass)), (mass > 0) & (matching < LARGEST_CHANGE)
    if alive.sum() < 2:
        return factors
    state, predicted = np.log(mass[alive]), -np.log(matching[alive])
    anomaly = predicted - predicted.mean()
    # The prior's size is never trusted to better than a factor of two, nor to better than it is now seen to be.
    variance = anomaly.var(ddof=1)
    doubt = max(np.log(2) ** 2, (predicted.mean() / 2) ** 2 - variance - error**2)
    covariance = state @ anomaly / (len(anomaly) - 1)
    shift = -predicted.mean() * (covariance + doubt) / (variance + doubt + error**2)
    shrink = covariance / (variance + error**2) / (1 + error / np.sqrt(variance + error**2))
    factors[:] = np.exp(shift)
    factors[alive] = np.exp(shift - shrink * anomaly)
    return factors.clip(1 / LARGEST_CHANGE, LARGEST_CHANGE)
