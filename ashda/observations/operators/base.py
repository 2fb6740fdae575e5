"""An operator: what to keep of the members at an observation's time, what each then predicts, and what that shows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.findings import Findings
from ashda.assimilation.innovations import Innovations
from ashda.assimilation.settings import AnalysisSettings
from ashda.assimilation.size import Size
from ashda.core.batch import Batch
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid, cartesian
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.eruption import Species
from ashda.observations.cells import Cells, batch_of

LEAST_ERROR = 0.5  # of the detection limit
SHARED = 50e3, 1000.0  # m, across and in height, within which like bounds share their error, and count as one

Compared = tuple[Batch, Dealt]
"""Observations, and what each member predicts of them."""


@dataclass(frozen=True)
class Context:
    """Of one analysis."""

    model: Model
    settings: AnalysisSettings
    time: float
    findings: Findings
    followed: frozenset[str] = frozenset()  # the feeds whose own words say when the volcano erupts

    @property
    def seed(self) -> tuple[int, int]:
        return self.model.seed, round(self.time - self.model.start)


class Operator:
    """As it stands, it serves amounts that are measured at points."""

    kind: str  # the recipe's word for it
    variable: str  # its name in the scores
    view: str | None = None  # the name of what is kept of the members; None if no cloud is compared with it
    is_scene = False  # it has one value for each grid cell seen, clear sky included
    is_aloft = True  # it sees ash in the air, and not on the ground
    needs_places = False  # its views keep only the columns that are measured
    moves_source = True  # the filter corrects the eruption's rate by it
    is_ahead = False  # it is taken at the start of the hour that it describes
    reach = 1.0  # its radius, over that of the analysis

    def batch(self, cells: Cells, feed: str, species: str, limit: float, cutoff: float | None, time: float) -> Batch:
        found = batch_of(cells, feed, species, self.kind, limit, cutoff, time)
        return replace(found, variable=self.variable, is_scene=self.is_scene)

    def bounded(self, batch: Batch, grid: Grid, limit: float, cap: float) -> Batch:
        """With the values that a sensor with this detection limit and this cap reports."""
        return batch

    def with_errors(self, batch: Batch, grid: Grid, relative: float, pixels: float = np.inf) -> Batch:
        """`relative` is the feed's error, and `pixels` the number that the batch was made of."""
        return replace(batch, error=errors(batch, relative * batch.value))

    def beside(self, batch: Batch, others: Sequence[Batch], grid: Grid) -> Batch:
        """As it is to be taken together with the other batches of its species."""
        return batch

    def keep(
        self, model: Model, species: Species, clouds: Sequence[Cloud], deposit: Cloud, cutoff: float, column: np.ndarray
    ) -> list[Cloud]:
        """The fields that `sample` needs, from a species' bins. The sensor sees grains up to `cutoff`."""
        raise NotImplementedError

    def sample(self, model: Model, fields: list[Cloud], batch: Batch) -> np.ndarray:
        """(observations, members). Where a member has no such thing, NaN."""
        return fields[0].at(batch.column).astype(float)

    def predict(self, model: Model, ensemble: Ensemble, batch: Batch) -> Dealt:
        """Each at its own time, between the views before and after it. A rank predicts those in its own columns."""
        holder = (ensemble.edges.searchsorted(batch.column, "right") - 1).astype(np.int32)
        species, own = model.species[batch.species], batch.where(holder == ensemble.team.rank)
        views = {view.offset: view.fields for view in ensemble.views if (view.feed, view.name) == (own.feed, self.view)}
        now = ensemble.clouds[species.bins], ensemble.deposits[species.name], batch.cutoff.max(initial=0), own.column
        offsets, (total, weight) = sorted({0.0, *views}), np.zeros((2, len(own), ensemble.members))
        for offset, unit in zip(offsets, np.eye(len(offsets)), strict=True):
            if (some := (share := np.interp(own.offset, offsets, unit)) > 0).any():
                fields = views[offset] if offset else self.keep(model, species, *now)
                values = self.sample(model, fields, own.where(some))
                total[some] += share[some, None] * np.nan_to_num(values)
                weight[some] += share[some, None] * ~np.isnan(values)
        return Dealt(np.divide(total, weight, out=total, where=weight > 0), holder, ensemble.team)

    def compared(self, batch: Batch, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The members' predictions, the observed values and their errors, as the filter is to take them."""
        return predicted, batch.value, batch.error

    def innovations(self, context: Context, ensemble: Ensemble, batch: Batch, predicted: Dealt) -> list[Innovations]:
        batch, predicted = batch.where(~batch.fringe), predicted.where(~batch.fringe)
        values, observed, error = self.compared(batch.where(predicted.own), predicted.values)
        rows = predicted.holding(values), predicted.whole(observed), predicted.whole(error)
        return [self.placed(context, ensemble, batch, *rows, alike(batch, SHARED[0]))]

    def placed(
        self,
        context: Context,
        ensemble: Ensemble,
        batch: Batch,
        predicted: Dealt,
        observed: np.ndarray,
        error: np.ndarray,
        sharing: np.ndarray,
    ) -> Innovations:
        """An observation is local to the air that it saw, which a jet takes half a radius on in 90 minutes."""
        at = seen_at = cartesian(batch.lon, batch.lat)
        if self.is_aloft and batch.offset.any():
            shares = self.layers(context.model, ensemble, batch)
            at = cartesian(*context.model.carried(batch.lon, batch.lat, shares, context.time, -batch.offset))
        radius = np.full(len(batch), batch.radius or context.settings.radius or np.inf)
        return Innovations(predicted, observed, error, at, seen_at, radius, sharing, np.full(len(batch), self.variable))

    def layers(self, model: Model, ensemble: Ensemble, batch: Batch) -> np.ndarray:
        """The shares of the layers whose wind carries what is observed."""
        return np.eye(model.grid.nz)[(batch.height // model.grid.dz).astype(int).clip(0, model.grid.nz - 1)]

    def size(self, context: Context, ensemble: Ensemble, seen: list[Compared]) -> Size | None:
        """What one species' batches of this kind show of the size of the whole eruption."""
        return None

    def scale_error(self, context: Context, ensemble: Ensemble, batch: Batch) -> float | None:
        """Of the logarithm of the mass, however many such observations agree; None if they do not bear on it."""
        return None

    def before(self, context: Context, ensemble: Ensemble, batches: list[Batch]) -> Ensemble:
        """With what these tell of the source directly."""
        return ensemble

    def after(self, context: Context, ensemble: Ensemble, batch: Batch) -> Ensemble:
        """With what the update has left unexplained put in, or else reported."""
        return ensemble


class YesOrNo(Operator):
    """Observations that say only on which side of the detection limit a value lies.

    Each member predicts the chance p of a yes, and the error's variance is the members' mean of p (1 − p). The Kalman
    update of the mean is then exactly that of Bayes' rule. The chance stays away from 0 and 1, since a report may be
    wrong, and that limits what any one report can do.
    """

    false_yes: float  # the chance of a yes where there is nothing
    false_no: float  # and of a no in the thick of a cloud
    blur: float  # of the limit, in the logarithm

    def bounded(self, batch: Batch, grid: Grid, limit: float, cap: float) -> Batch:
        return replace(batch, value=limit * batch.value, limit=limit, cap=limit)

    def with_errors(self, batch: Batch, grid: Grid, relative: float, pixels: float = np.inf) -> Batch:
        return replace(batch, error=np.full(len(batch), batch.limit))  # the unit in which `compared` counts it

    def compared(self, batch: Batch, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        odds = (predicted.clip(0) / np.where(batch.detected, batch.value, batch.limit)[:, None]) ** (1 / self.blur)
        chance = self.false_yes + (1 - self.false_yes - self.false_no) * odds / (1 + odds)
        return chance, batch.detected * 1.0, np.sqrt(np.mean(chance * (1 - chance), axis=1)) * batch.error / batch.limit


def errors(batch: Batch, noise: np.ndarray) -> np.ndarray:
    """The product's own, if that is larger. Clear air has the detection limit as its error."""
    return np.fmax(np.where(batch.detected, np.hypot(noise, LEAST_ERROR * batch.limit), batch.limit), batch.error)


def alike(batch: Batch, within: float) -> np.ndarray:
    """For each bound, how many on the same side lie within this distance, itself among them. For any other, 1."""
    from scipy.spatial import cKDTree

    count = np.ones(len(batch))
    for own in filter(np.any, (batch.at_least, ~batch.detected & batch.is_binary)):
        height = np.nan_to_num(batch.height[own]) * within / SHARED[1]
        points = np.column_stack([cartesian(batch.lon[own], batch.lat[own]), height])
        count[own] = cKDTree(points).query_ball_point(points, within, return_length=True)
    return count
