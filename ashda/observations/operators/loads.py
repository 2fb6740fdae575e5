"""Column loads, as satellites retrieve them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ashda.assimilation import size
from ashda.assimilation.dealt import Dealt
from ashda.assimilation.innovations import Innovations
from ashda.assimilation.size import Size
from ashda.core.batch import Batch, neighbours
from ashda.core.cloud import Cloud, add
from ashda.core.grid import Grid
from ashda.core.memory import Memory
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.eruption import Species
from ashda.observations.caps import capped
from ashda.observations.operators import tops
from ashda.observations.operators.base import Compared, Context, errors
from ashda.observations.operators.surprises import with_missed_loads

COARSE = 4  # cells to a pixel, beyond which a pixel says little of each
CORNER = 5  # gives 0.87 of the cap for a load at the cap, where noise of 30 % gives 0.88


class Loads(tops.OfColumns):
    kind, variable = "column", "load"
    view = "column"

    def bounded(self, batch: Batch, grid: Grid, limit: float, cap: float) -> Batch:
        return replace(capped(batch, cap), cap=cap)

    def with_errors(self, batch: Batch, grid: Grid, relative: float, pixels: float = np.inf) -> Batch:
        """Of the mean of the 3 by 3 cells around: an error from each noisy value alone would trust the low pixels
        most, and lose half the mass. Withheld cells are no one's neighbours."""
        level, fringe, hits = batch.value.copy(), batch.fringe.copy(), np.flatnonzero(batch.detected & ~batch.withheld)
        around = neighbours(grid, batch.column, batch.column[hits])
        seen = (around >= 0) & ~batch.withheld[around]
        level[hits] = (level[hits] + (batch.value[around] * seen).sum(axis=0)) / (1 + seen.sum(axis=0))
        fringe[around[seen]] = True
        is_coarse = bool(len(hits) and np.mean(around >= 0) < 1 / 8) or len(batch) > COARSE * pixels
        return replace(
            batch, error=errors(batch, relative * level), fringe=fringe & ~batch.detected, is_coarse=is_coarse
        )

    def keep(
        self, model: Model, species: Species, clouds: Sequence[Cloud], deposit: Cloud, cutoff: float, column: np.ndarray
    ) -> list[Cloud]:
        """One layer that has the load of all."""
        sums = add([cloud.column_sums() for cloud in tops.visible(model, species, clouds, cutoff)])
        return [sums.holding(sums.values.astype(np.float32))]

    def sample(self, model: Model, fields: list[Cloud], batch: Batch) -> np.ndarray:
        return super().sample(model, fields, batch) * model.grid.dz

    def compared(self, batch: Batch, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A sensor's noise is cut off above its cap, which rounds the corner. Coarse loads cannot tell the members'
        fine structure, and must not be fitted by it."""
        if np.isfinite(batch.cap):
            predicted = predicted / (1 + (predicted.clip(0) / batch.cap) ** CORNER) ** (1 / CORNER)
        return predicted, batch.value, np.hypot(batch.error, predicted.std(axis=1)) if batch.is_coarse else batch.error

    def innovations(self, context: Context, ensemble: Ensemble, batch: Batch, predicted: Dealt) -> list[Innovations]:
        found = super().innovations(context, ensemble, batch, predicted)
        if len(topped := batch.where(batch.has_top)):
            rows = tops.TOPS.predict(context.model, ensemble, topped)
            share = np.minimum(predicted.where(batch.has_top).values / topped.value[rows.own, None], 1)
            rows, sharing = self.compared_tops(topped, rows, share)
            error = np.full(len(topped), batch.top_error)
            found.append(tops.TOPS.placed(context, ensemble, topped, rows, topped.top, error, sharing))
        return found

    def compared_tops(self, batch: Batch, predicted: Dealt, share: np.ndarray) -> tuple[Dealt, np.ndarray]:
        """The members' tops, given the `share` of each load that they have; and how many share each one's error."""
        return predicted.holding(tops.for_all(predicted.values, share)), np.ones(len(batch))

    def size(self, context: Context, ensemble: Ensemble, seen: list[Compared]) -> Size | None:
        grid = context.model.grid
        return size.of_scenes(grid, ensemble.masses(grid, context.model.species[seen[0][0].species])[0], seen)

    def scale_error(self, context: Context, ensemble: Ensemble, batch: Batch) -> float | None:
        """The scatter of this feed's scenes. Members that a rough wind misplaces vouch less for a scene's scale."""
        wind, scatter = context.model.wind_errors, context.findings.memories.get(batch.feed, Memory()).scatter
        return scatter * (wind.roughness(ensemble.wind, context.time) if wind else 1)

    def after(self, context: Context, ensemble: Ensemble, batch: Batch) -> Ensemble:
        if not len(seen := batch.where(batch.detected)):
            return ensemble
        return with_missed_loads(context, ensemble, batch, self.predict(context.model, ensemble, seen).mean)
