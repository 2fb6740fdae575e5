"""The observations that the filter is given: screened, and beside what each member predicts."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ashda.experiment.ensemble import Ensemble
from ashda.experiment.observe import Observed, predict, predict_tops
from ashda.experiment.setup import Setup
from ashda.grid import cartesian
from ashda.observations import quality
from ashda.observations.batch import Batch
from ashda.parallel.layout import outline


@dataclass(frozen=True)
class Evidence:
    predicted: np.ndarray  # (observations, members)
    observed: np.ndarray
    error: np.ndarray
    at: np.ndarray  # (observations, 3), m
    radius: np.ndarray
    misfit: float = 0.0  # of the members' mean: the sum of its squared misses, over the errors

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """All parts together, less the observations on which the members agree, since those move nothing."""
        whole = [np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)[:-1]]
        predicted, observed, error = whole[:3]
        misfit = float(np.sum(((predicted.mean(axis=1) - observed) / error) ** 2))
        telling = np.ptp(predicted, axis=1) > 1e-4 * error
        return replace(cls(*(array[telling] for array in whole)), misfit=misfit)


def screened(setup: Setup, ensemble: Ensemble, observed: Observed, batch: Batch) -> tuple[Batch, np.ndarray]:
    """What is left of a batch after quality control, and its predicted values."""
    keys = setup.recipe.keys.assimilation
    assert keys
    batch = batch.near(outline(setup.team, ensemble.clouds)[0])
    predicted = predict(setup, setup.team, ensemble, batch)
    rejected = quality.doubtful(batch, setup.grid, predicted) & keys.quality_control
    unreached = quality.out_of_reach(batch, predicted) & ~rejected
    observed.count(batch, "rejected", rejected.sum())
    observed.count(batch, "out of reach", unreached.sum())
    observed.unreached.append(batch.where(unreached))
    kept = ~rejected & (batch.detected | keys.clear_sky | (batch.kind != "column"))
    return batch.where(kept), predicted[kept]


def evidence(setup: Setup, ensemble: Ensemble, batch: Batch, predicted: np.ndarray) -> list[Evidence]:
    """The batch's values, and its cloud tops if it has any."""
    keys = setup.recipe.keys.assimilation
    assert keys
    batch, predicted = batch.where(~batch.fringe), predicted[~batch.fringe]
    radius = np.full(len(batch), batch.radius or keys.radius or np.inf)
    values = Evidence(predicted, batch.value, batch.error, cartesian(batch.lon, batch.lat), radius)
    has_top = batch.detected & np.isfinite(batch.top)
    if batch.top_error is None or not has_top.any():
        return [values]
    # A member with no cloud here has no top. Weighting its miss by its load keeps the observation defined.
    tops, load = batch.where(has_top), batch.value[has_top, None]
    miss = (predict_tops(setup, setup.team, ensemble, tops) - tops.top[:, None]) * np.minimum(
        predicted[has_top] / load, 1
    )
    error = np.full(len(tops), batch.top_error)
    return [
        values,
        replace(values, predicted=miss, observed=0 * error, error=error, at=values.at[has_top], radius=radius[has_top]),
    ]
