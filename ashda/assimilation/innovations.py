"""What the filter is given: the observations that passed screening, beside what each member predicts of them."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ashda.assimilation import bounds, quality
from ashda.assimilation.dealt import Dealt
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.batch import Batch
from ashda.core.grid import Grid, cartesian


@dataclass(frozen=True)
class Screened:
    batch: Batch  # what is left after quality control
    predicted: Dealt
    rejected: Batch  # specks
    unreached: Batch  # the detections that no member reaches


@dataclass(frozen=True)
class Innovations:
    predicted: Dealt
    observed: np.ndarray
    error: np.ndarray  # standard deviation
    at: np.ndarray  # (observations, 3) m: where the observed air is at the time of the analysis
    seen_at: np.ndarray  # and where it was observed
    radius: np.ndarray  # m
    of_top: np.ndarray  # whether it is a cloud top, and no amount
    alike: np.ndarray  # how many share its error, which is larger by the root of that

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """All parts together, less the observations on which the members agree, since those move nothing."""
        predicted = Dealt.joined([part.predicted for part in parts])
        whole = [np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)[1:]]
        telling = predicted.whole(np.ptp(predicted.values, axis=1)) > 1e-4 * whole[1]
        return cls(predicted.where(telling), *(array[telling] for array in whole))

    def used(self, uses: float) -> Self:
        """For one of several uses: each error is larger by the root of their number."""
        return replace(self, error=self.error * np.sqrt(uses))

    @property
    def has_detection(self) -> bool:
        return bool(self.observed.any())


def screened(batch: Batch, predicted: Dealt, grid: Grid, settings: AnalysisSettings) -> Screened:
    rejected = quality.specks(batch, grid, predicted) & settings.quality_control
    unreached = quality.out_of_reach(batch, predicted) & ~rejected
    kept = ~rejected & (batch.detected | settings.clear_sky | (not batch.has_loads))
    return Screened(batch.where(kept), predicted.where(kept), batch.where(rejected), batch.where(unreached))


def innovations_of(
    batch: Batch, predicted: Dealt, tops: Dealt | None, radius: float | None, at: np.ndarray | None = None
) -> list[Innovations]:
    """Of a batch's values; and of its cloud tops, if the members' `tops` are given. The fringe is left out.

    `at` is where the wind has the observed air at the time of the analysis, if that is elsewhere.
    """
    seen_at, reach = cartesian(batch.lon, batch.lat), np.full(len(batch), batch.radius or radius or np.inf)

    def of(chosen: np.ndarray, own: Dealt, observed: np.ndarray, error: np.ndarray, top: bool) -> Innovations:
        within = bounds.SHARED_TOP if top else bounds.SHARED
        alike = bounds.alike(batch.where(chosen), within) if batch.is_binary or not top else np.ones(len(own))
        places = (seen_at if at is None else at)[chosen], seen_at[chosen]
        return Innovations(own, observed, error * np.sqrt(alike), *places, reach[chosen], np.full(len(own), top), alike)

    used, topped = ~batch.fringe, batch.has_top
    rows = predicted.where(used)
    values, observed, error = bounds.as_compared(batch.where(used & predicted.own), rows.values)
    found = [of(used, rows.holding(values), rows.whole(observed), rows.whole(error), False)]
    if tops is not None:
        rows = tops.where(topped)
        share = np.minimum(predicted.where(topped).values / batch.value[topped & tops.own, None], 1)
        if batch.is_binary:
            rows, share = bounds.highest_tops(batch.top[topped], rows, share), np.ones_like(share)
        rows = rows.holding(_tops_of_all(rows.values, share))
        found.append(of(topped, rows, batch.top[topped], np.full(len(rows), batch.top_error), True))
    return found


def _tops_of_all(tops: np.ndarray, share: np.ndarray) -> np.ndarray:
    """A top for every member, given the `share` of the observed load that it has.

    One with no cloud takes the mean of those that have one, so that the observed top speaks neither for nor against
    it. One with a thin cloud lies in between.
    """
    say = share * (tops > 0)
    mean = np.sum(say * tops, axis=1, keepdims=True) / say.sum(axis=1, keepdims=True).clip(1e-30)
    return mean + say * (tops - mean)
