"""Outlines, which say "at least the detection limit, inside". They are drawn generously, and leave out what cannot be
seen. Age, wind and loss explain their extent before the eruption's rate does."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.findings import Surprise
from ashda.assimilation.size import Size
from ashda.core.batch import Batch, neighbours
from ashda.core.grid import Grid, cartesian
from ashda.core.hazards import CLOUD_TOP_CONCENTRATION
from ashda.model.corrections import clouds, insertion
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.sampling import lifetime_of
from ashda.observations.operators import surprises, tops
from ashda.observations.operators.base import Compared, Context, YesOrNo, alike
from ashda.observations.operators.extent import with_extent
from ashda.observations.operators.loads import Loads
from ashda.observations.operators.points import Concentrations

INSIDE = 0.5  # a cell is inside an outline if this share of it is
BESIDE_LOADS = 0.08, 0.6  # the strip around it that is not used, over the root of its area; and the share of its radius
LEEWAY = 1.5  # its area may be off by this power of the share of it that a member of equal area covers
SHARED_TOP = 150e3  # m within which the cells of an advised top count as one
NEAR_TOP = 1000.0  # m under a reported top, within which members must have ash
FEW = 0.2  # of the members: where fewer have the outlined ash, it is brought in
BROUGHT_IN = 2.5, 0.3  # detection limits: its likeliest load, and that at a rim, where a tenth of the members get one


class Outlines(YesOrNo, Loads):
    kind = variable = "outline"
    false_yes, false_no, blur, reach, moves_source = 0.02, 0.05, 0.5, 0.7, False

    def bounded(self, batch: Batch, grid: Grid, limit: float, cap: float) -> Batch:
        """From the share of each cell that is inside.

        An outline too narrow to fill a cell must not vanish. The cells that it crosses say yes to a part of the limit.
        Those on the rim of a wider one say no, but their `peak` is the limit, as is that of every cell with ash in it.
        """
        share, partial = batch.value.copy(), np.flatnonzero(batch.detected & (batch.value < INSIDE))
        around = neighbours(grid, batch.column, batch.column[partial])
        share[partial[((around >= 0) & (batch.value[around] >= INSIDE)).any(axis=0)]] = 0
        batch = replace(batch, top=np.where(batch.detected, batch.top, np.nan), peak=limit * batch.detected)
        return super().bounded(replace(batch, value=np.minimum(share / INSIDE, 1)), grid, limit, cap)

    def beside(self, batch: Batch, others: Sequence[Batch], grid: Grid) -> Batch:
        """Beside loads, it only clears the sky well outside it: a real cloud ends more sharply than a modelled one can,
        and the members could not fit both the loads and the edge."""
        from scipy.spatial import cKDTree

        has_loads = any(one.kind == Loads.kind and one.detected.any() for one in others)
        if not (has_loads and (inside := batch.detected & ~batch.withheld).any()):
            return batch
        width, points = (
            BESIDE_LOADS[0] * np.sqrt(grid.area(batch.column[inside]).sum()),
            cartesian(batch.lon, batch.lat),
        )
        is_near = np.isfinite(cKDTree(points[inside]).query(points, distance_upper_bound=width)[0])
        return replace(batch, fringe=is_near & ~batch.detected, radius=batch.radius and BESIDE_LOADS[1] * batch.radius)

    def compared_tops(self, batch: Batch, predicted: Dealt, share: np.ndarray) -> tuple[Dealt, np.ndarray]:
        """An advised top is the highest of a whole layer. So is a member's, among the cells where it has the limit."""
        layer = _layers(batch.top)
        highest = np.zeros((layer.max() + 1, predicted.members))
        np.maximum.at(highest, layer[predicted.own], predicted.values * (share >= 1))
        highest = np.max(predicted.team.gather(highest), axis=0)[layer[predicted.own]]
        return predicted.holding(tops.for_all(highest, 1.0)), alike(batch, SHARED_TOP)

    def size(self, context: Context, ensemble: Ensemble, seen: list[Compared]) -> Size | None:
        """By their area, and no further than the members reach. The worse the members' shape fits, the less that area
        says, and any size will do that is within its range."""

        def of_area(times: float) -> Size | None:
            return Loads.size(self, context, ensemble, [(replace(b, value=times * b.value), one) for b, one in seen])

        if not (self.scale_error(context, ensemble, seen[0][0]) and (size := of_area(1))):
            return None
        inside = sum(one.holding(one.values * size.matching >= b.limit).total(b.value) for b, one in seen)
        covered = max(np.median(inside) / sum(batch.value.sum() for batch, _ in seen), 0.5)
        least, most = (np.median((of_area(covered**power) or size).matching) for power in (LEEWAY, -LEEWAY))
        size = size._replace(matching=size.matching * np.clip(1, least, most) / np.median(size.matching))
        return size._replace(matching=size.matching / size.beyond)

    def scale_error(self, context: Context, ensemble: Ensemble, batch: Batch) -> float | None:
        """Where the loss of ash is uncertain, that explains the extent, and the rate keeps its prior."""
        is_left = batch.species in ensemble.source.sized or lifetime_of(batch.species) in ensemble.draws
        return None if is_left else insertion.OUTLINE_NOISE

    def after(self, context: Context, ensemble: Ensemble, batch: Batch) -> Ensemble:
        """With the plume's length, with ash wherever the outline has it and few members do, and with none just above
        its top. Once loads have shown the cloud's size, they say more of its loss than an outline does."""
        assert batch.peak is not None
        model, learns = context.model, "rate" in context.settings.estimate
        rim = BROUGHT_IN[1] / BROUGHT_IN[0] * batch.limit
        if not len(seen := replace(batch, value=batch.value.clip(rim)).where(batch.peak > 0)):
            return ensemble
        if learns and batch.species not in ensemble.source.sized:
            ensemble = with_extent(model, ensemble, seen, not batch.detected.all(), context.time)
        if (insert := context.settings.insert is not False) and len(topped := seen.where(seen.has_top)):
            for top in (np.full(len(topped), topped.top.max()), topped.top):  # a high cloud may overhang a low layer
                ensemble = clouds.lowered(model, ensemble, replace(topped, top=top))
        loads, is_low = self.predict(model, ensemble, seen), _lack_the_top(model, ensemble, seen)
        if not (lacking := is_low | (loads.whole(np.mean(loads.values >= seen.limit, axis=1)) < FEW)).any():
            return ensemble
        held = np.where(is_low, 0.0, loads.mean) / (surprises.MISSED * seen.limit)
        seen = replace(seen, value=BROUGHT_IN[0] * (seen.value * (1 - held)).clip(rim))
        origins = insertion.origins_of(model, ensemble, missed := seen.where(lacking), context.time)
        surprise = Surprise.of(model.grid, origins.cloud, float(model.grid.area(seen.column) @ seen.value))
        if insert:
            factors, top, thickness = insertion.outlined_layers(origins.cloud, ensemble.members, (model.seed, 3))
            if (is_unknown := np.isnan(origins.cloud.top)).any():
                top[is_unknown] = insertion.likely_tops(origins, ensemble.members, context.seed)[is_unknown]
            is_quiet = batch.feed not in context.followed and not len(model.sources(ensemble).lately(context.time))
            restarts = is_quiet and len(missed) > surprises.SPECK and surprises.restarts(context, batch, missed)
            ensemble, found = insertion.found(
                model, ensemble, missed, origins, factors, top, thickness, restarts, context.time
            )
            surprise = replace(surprise, fate="inserted", **found)
        if (lacking & (held < 1)).sum() > surprises.SPECK:  # the rim of a cloud that the members have is no surprise
            context.findings.note_surprise(batch, surprise)
        return ensemble


def _layers(advised: np.ndarray) -> np.ndarray:
    """For each cell, the number of its layer among those that an advisory gives one top each. The height of one flight
    level differs a little from cell to cell."""
    order, layer = np.argsort(advised), np.zeros(len(advised), int)
    layer[order[1:]] = np.cumsum(np.diff(advised[order]) > NEAR_TOP / 5)
    return layer


def _lack_the_top(model: Model, ensemble: Ensemble, seen: Batch) -> np.ndarray:
    """The cells of each layer whose reported top few members reach, anywhere in it."""
    lacking = np.zeros(len(seen), bool)
    if len(topped := seen.where(seen.has_top)):
        near_top = replace(topped, height=topped.top - NEAR_TOP / 2, thickness=np.full(len(topped), NEAR_TOP))
        rows, layer = Concentrations().predict(model, ensemble, near_top), _layers(topped.top)
        has_ash = rows.whole(rows.values) >= CLOUD_TOP_CONCENTRATION
        shares = np.array([has_ash[layer == n].any(axis=0).mean() for n in range(layer.max() + 1)])
        lacking[seen.has_top] = shares[layer] < FEW
    return lacking
