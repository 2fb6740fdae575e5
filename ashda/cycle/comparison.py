"""The members beside the observations: each rank predicts those in its own columns, and all ranks get all."""

from collections.abc import Sequence

import numpy as np

from ashda.assimilation import operator
from ashda.assimilation.innovations import Innovations, Screened, innovations_of, screened
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.batch import Batch
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model


def predict(model: Model, ensemble: Ensemble, batch: Batch, tops: bool = False) -> np.ndarray:
    """(observations, members) values, or cloud tops."""
    species, own = model.species[batch.species], batch.where(ensemble.holds(batch.column))
    given = own, model.grid, ensemble.clouds[species.bins], model.diameters(species).tolist()
    part = operator.predict_tops(*given) if tops else operator.predict(*given, ensemble.deposits[species.name])
    return np.concatenate(ensemble.team.gather(part))


def screen(
    model: Model, ensemble: Ensemble, batches: Sequence[Batch], species: str, settings: AnalysisSettings
) -> list[Screened]:
    """One species' batches after quality control. Clear sky over no member's cloud is only counted."""
    near = (batch.near(ensemble.team.occupied(ensemble.clouds)[0]) for batch in batches if batch.species == species)
    return [screened(batch, predict(model, ensemble, batch), model.grid, settings) for batch in near]


def innovations(
    model: Model, ensemble: Ensemble, seen: list[Screened], factors: np.ndarray, radius: float | None
) -> list[Innovations]:
    """With each member's predicted values times its factor."""
    found = []
    for one in seen:
        tops = predict(model, ensemble, one.batch, tops=True) if one.batch.has_top.any() else None
        found += innovations_of(one.batch, one.predicted * factors, tops, radius)
    return found
