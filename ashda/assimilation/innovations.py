"""What the filter is given: the observations that passed screening, beside what each member predicts of them."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ashda.assimilation import quality
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.batch import Batch
from ashda.core.grid import Grid, cartesian


@dataclass(frozen=True)
class Screened:
    batch: Batch  # what is left after quality control
    predicted: np.ndarray  # (observations, members)
    rejected: int
    unreached: Batch  # the detections that no member reaches


@dataclass(frozen=True)
class Innovations:
    predicted: np.ndarray  # (observations, members)
    observed: np.ndarray
    error: np.ndarray  # standard deviation
    at: np.ndarray  # (observations, 3), m
    radius: np.ndarray  # m
    misfit: float = 0.0  # χ² of the members' mean

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """All parts together, less the observations on which the members agree, since those move nothing."""
        whole = [np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)[:-1]]
        predicted, observed, error = whole[:3]
        misfit = float(np.sum(((predicted.mean(axis=1) - observed) / error) ** 2))
        telling = np.ptp(predicted, axis=1) > 1e-4 * error
        return replace(cls(*(array[telling] for array in whole)), misfit=misfit)


def screened(batch: Batch, predicted: np.ndarray, grid: Grid, settings: AnalysisSettings) -> Screened:
    rejected = quality.doubtful(batch, grid, predicted) & settings.quality_control
    unreached = quality.out_of_reach(batch, predicted) & ~rejected
    kept = ~rejected & (batch.detected | settings.clear_sky | (batch.kind != "column"))
    return Screened(batch.where(kept), predicted[kept], int(rejected.sum()), batch.where(unreached))


def innovations_of(
    batch: Batch, predicted: np.ndarray, tops: np.ndarray | None, radius: float | None
) -> list[Innovations]:
    """Of a batch's values; and of its cloud tops, if the members' `tops` are given. The fringe is left out."""
    at, reach = cartesian(batch.lon, batch.lat), np.full(len(batch), batch.radius or radius or np.inf)
    used, topped = ~batch.fringe, batch.has_top
    found = [Innovations(predicted[used], batch.value[used], batch.error[used], at[used], reach[used])]
    if tops is not None:
        # A member with no cloud here has no top. Weighting its miss by its load keeps the observation defined.
        miss = (tops[topped] - batch.top[topped, None]) * np.minimum(predicted[topped] / batch.value[topped, None], 1)
        error = np.full(len(miss), batch.top_error)
        found.append(Innovations(miss, 0 * error, error, at[topped], reach[topped]))
    return found
