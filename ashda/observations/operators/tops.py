"""Cloud tops, which come with loads and with outlines."""

from collections.abc import Sequence

import numba
import numpy as np

from ashda.core.batch import Batch
from ashda.core.cloud import Cloud, add
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.eruption import Species
from ashda.observations.operators.base import Operator

ABOVE_TOP = 0.1  # the share of a column's load that lies above the top that a sensor reports


class OfColumns(Operator):
    """What a sensor sees from above, of all heights together."""

    is_scene = True

    def layers(self, model: Model, ensemble: Ensemble, batch: Batch) -> np.ndarray:
        clouds = ensemble.clouds[model.species[batch.species].bins]
        mass = ensemble.team.sum(sum(np.bincount(c.row_layer, c.values.sum(axis=1), model.grid.nz) for c in clouds))
        return np.asarray(mass) / max(np.sum(mass), 1e-300)


class CloudTops(OfColumns):
    variable = "top"
    view = "top"

    def keep(
        self, model: Model, species: Species, clouds: Sequence[Cloud], deposit: Cloud, cutoff: float, column: np.ndarray
    ) -> list[Cloud]:
        cloud = add(visible(model, species, clouds, cutoff))
        found = _tops(np.ascontiguousarray(cloud.values), cloud.start, cloud.low) * model.grid.dz
        return [Cloud.flat(cloud.column, found.astype(np.float32))]

    def sample(self, model: Model, fields: list[Cloud], batch: Batch) -> np.ndarray:
        tops = fields[0].at(batch.column)
        return np.where(tops > 0, tops, np.nan)


TOPS = CloudTops()


def visible(model: Model, species: Species, clouds: Sequence[Cloud], cutoff: float) -> list[Cloud]:
    """The bins that a sensor sees, or one empty cloud."""
    sees = model.diameters(species) <= cutoff * (1 + 1e-9)
    return [cloud for cloud, own in zip(clouds, sees, strict=True) if own] or [Cloud.empty(clouds[0].members)]


def for_all(tops: np.ndarray, share: np.ndarray | float) -> np.ndarray:
    """A top for every member, given the `share` of the observed load that it has.

    One with no cloud takes the mean of those that have one, so that the observed top speaks neither for nor against
    it. One with a thin cloud lies in between.
    """
    say = share * (tops > 0)
    mean = np.sum(say * tops, axis=1, keepdims=True) / say.sum(axis=1, keepdims=True).clip(1e-30)
    return mean + say * (tops - mean)


@numba.njit(cache=True, nogil=True)
def _tops(values: np.ndarray, start: np.ndarray, low: np.ndarray) -> np.ndarray:
    tops = np.zeros((len(low), values.shape[1]))
    for block in range(len(low)):
        for m in range(values.shape[1]):
            left = 0.0
            for row in range(start[block], start[block + 1]):
                left += ABOVE_TOP * values[row, m]
            for row in range(start[block + 1] - 1, start[block] - 1, -1):
                if values[row, m] >= left > 0:
                    tops[block, m] = low[block] + row - start[block] + 1 - left / values[row, m]
                    break
                left -= values[row, m]
    return tops
