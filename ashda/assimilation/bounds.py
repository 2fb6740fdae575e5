"""Observations that say only on which side of a bound a value lies. Members on the right side are not told apart.

For a yes or a no, each member predicts the chance p of a yes, and the error's variance is the members' mean of
p (1 − p). The Kalman update of the mean is then exactly that of Bayes' rule. The chance stays away from 0 and 1, since
a report may be wrong, and that limits what any one report can do.
"""

from dataclasses import dataclass

import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.core.batch import Batch
from ashda.core.grid import cartesian

SHARED = 50e3  # m within which like bounds share their error, and count as one
SHARED_LEVELS = 1000.0  # m: the same, in height
SHARED_TOP = 150e3  # the same, for the one top that an advisory gives to a whole cloud
SAME_TOP = 200.0  # m by which one flight level's height may differ from cell to cell
CORNER = 5  # gives 0.87 of the cap for a load at the cap, where noise of 30 % gives 0.88
FAR_UNDER = 5.0  # a reading under the members' mean by more than this factor may have missed the cloud
THIN_LAYERS = 1.5  # times that mean: the further error of a reading of zero


@dataclass(frozen=True)
class Reliability:
    false_yes: float  # the chance of a yes where there is nothing
    false_no: float  # and of a no in the thick of a cloud
    blur: float  # of the bound, in the logarithm


# A pilot flies past thin layers, and sees nothing at night or in cloud.
RELIABILITY = {"column": Reliability(0.02, 0.05, 0.5), "concentration": Reliability(0.1, 0.35, 1.0)}


def chance_of_yes(batch: Batch, predicted: np.ndarray) -> np.ndarray:
    """(observations, members), from their predicted loads or concentrations."""
    trust, bound = RELIABILITY[batch.kind], np.where(batch.detected, batch.value, batch.limit)[:, None]
    odds = (predicted.clip(0) / bound) ** (1 / trust.blur)
    return trust.false_yes + (1 - trust.false_yes - trust.false_no) * odds / (1 + odds)


def alike(batch: Batch, within: float) -> np.ndarray:
    """For each bound, how many on the same side lie within this distance, itself among them. For any other, 1."""
    from scipy.spatial import cKDTree

    if np.isinf(batch.cap):
        return np.ones(len(batch))
    count, points = np.ones(len(batch)), cartesian(batch.lon, batch.lat)
    if batch.kind == "concentration":
        points = np.column_stack([points, batch.height * within / SHARED_LEVELS])
    for own in filter(np.any, (batch.at_least, ~batch.detected & batch.is_binary)):
        count[own] = cKDTree(points[own]).query_ball_point(points[own], within, return_length=True)
    return count


def as_compared(batch: Batch, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The members' predictions, the observed values and their errors, as the filter is to take them."""
    if batch.is_binary:
        chance = chance_of_yes(batch, predicted)
        return chance, batch.detected * 1.0, np.sqrt(np.mean(chance * (1 - chance), axis=1)) * batch.error / batch.limit
    if batch.kind == "concentration":  # a point may fall between the layers of a cloud, which a cell cannot
        lacking = (predicted.mean(axis=1) - FAR_UNDER * batch.value).clip(0)
        return predicted, batch.value, np.hypot(batch.error, THIN_LAYERS * lacking)
    reported = as_reported(batch, predicted)
    if batch.is_coarse:  # which cannot tell the members' fine structure, and must not be fitted by it
        return reported, batch.value, np.hypot(batch.error, reported.std(axis=1))
    return reported, batch.value, batch.error


def as_reported(batch: Batch, predicted: np.ndarray) -> np.ndarray:
    """The mean of what a sensor with a cap reports. Its noise is cut off above the cap, which rounds the corner."""
    if np.isinf(batch.cap):
        return predicted
    return predicted / (1 + (predicted.clip(0) / batch.cap) ** CORNER) ** (1 / CORNER)


def same_tops(advised: np.ndarray) -> np.ndarray:
    """For each cell, the number of its layer among those that an advisory gives one top each."""
    order, layer = np.argsort(advised), np.zeros(len(advised), int)
    layer[order[1:]] = np.cumsum(np.diff(advised[order]) > SAME_TOP)
    return layer


def highest_tops(advised: np.ndarray, tops: Dealt, share: np.ndarray) -> Dealt:
    """The members' tops to set beside the `advised` ones, each of which is the highest of its whole cloud.

    A member's is its highest, among the cells with that advised top in which it has the observed load (`share` 1).
    """
    cloud = same_tops(advised)
    highest = np.zeros((cloud.max(initial=0) + 1, tops.members))
    np.maximum.at(highest, cloud[tops.own], tops.values * (share >= 1))
    return tops.holding(np.max(tops.team.gather(highest), axis=0)[cloud[tops.own]])
