"""Observations at points: concentrations, sightings and deposits."""

from collections.abc import Sequence

import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.findings import Doubt
from ashda.assimilation.size import Size
from ashda.core.batch import Batch
from ashda.core.cloud import Cloud
from ashda.core.hazards import NOTABLE_SHARE
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.eruption import Species
from ashda.observations.operators.base import Compared, Context, Operator, YesOrNo

THIN_LAYERS = 5.0, 1.5
"""A point may fall between the layers of a cloud. So where the members' mean exceeds so many times the reading, its
error grows by this multiple of the excess."""
DEPOSIT_ERROR = 0.5  # of the logarithm of the erupted mass, of which samples miss what fell nearest and farthest


class Concentrations(Operator):
    kind = variable = "concentration"
    view, needs_places = "concentration", True

    def keep(
        self, model: Model, species: Species, clouds: Sequence[Cloud], deposit: Cloud, cutoff: float, column: np.ndarray
    ) -> list[Cloud]:
        return [cloud.within(column) for cloud in clouds]

    def sample(self, model: Model, fields: list[Cloud], batch: Batch) -> np.ndarray:
        """Linear between the layers' centres. Of a range of levels, the most at any of them."""
        grid, depth, found = model.grid, np.nan_to_num(batch.thickness), []
        sees = model.diameters(model.species[batch.species])[:, None] <= batch.cutoff * (1 + 1e-9)
        gaps = depth // grid.dz + 1
        for n in range(int(gaps.max()) + 1 if depth.any() else 1):
            height = batch.height + (np.minimum(n / gaps, 1) - 0.5) * depth
            layer, share = np.divmod(np.clip(height / grid.dz - 0.5, 0, grid.nz - 1), 1)
            under, over = (
                sum(cloud.at(batch.column, k) * own[:, None] for cloud, own in zip(fields, sees, strict=True))
                for k in (layer.astype(int), layer.astype(int) + 1)
            )
            found.append(under + share[:, None] * (over - under))
        return np.max(found, axis=0)

    def compared(self, batch: Batch, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        excess = (predicted.mean(axis=1) - THIN_LAYERS[0] * batch.value).clip(0)
        return predicted, batch.value, np.hypot(batch.error, THIN_LAYERS[1] * excess)


class Sightings(YesOrNo, Concentrations):
    """A pilot flies past thin layers, and sees nothing at night or in cloud."""

    kind = variable = "sighting"
    false_yes, false_no, blur, reach = 0.1, 0.35, 1.0, 0.5

    def after(self, context: Context, ensemble: Ensemble, batch: Batch) -> Ensemble:
        rows = self.predict(context.model, ensemble, batch)
        agree = rows.whole(np.mean((rows.values >= batch.limit) == batch.detected[rows.own, None], axis=1))
        for n in np.flatnonzero(agree <= NOTABLE_SHARE).tolist():
            reason = "sighted" if batch.detected[n] else "not sighted"
            context.findings.doubts.append(Doubt.at(batch, n, reason, "unexplained", value=float(batch.height[n])))
        return ensemble


class Deposits(Operator):
    kind = variable = "deposit"
    view, is_aloft = "deposit", False

    def keep(
        self, model: Model, species: Species, clouds: Sequence[Cloud], deposit: Cloud, cutoff: float, column: np.ndarray
    ) -> list[Cloud]:
        return [deposit]

    def size(self, context: Context, ensemble: Ensemble, seen: list[Compared]) -> Size | None:
        """Sums of roots are compared, so that the thick deposit near the vent does not decide alone."""
        value, predicted = np.concatenate([batch.value for batch, _ in seen]), Dealt.joined([one for _, one in seen])
        roots = predicted.holding(np.sqrt(predicted.values)).total(np.ones(len(value)))
        if not (value.any() and roots.any()):
            return None
        mass = ensemble.masses(context.model.grid, context.model.species[seen[0][0].species]).sum(axis=0)
        error = float(np.hypot(DEPOSIT_ERROR, 2 / np.sqrt((value > 0).sum())))
        return Size(mass, (np.sqrt(value).sum() / np.maximum(roots, 1e-100)) ** 2, error, is_whole=True)

    def scale_error(self, context: Context, ensemble: Ensemble, batch: Batch) -> float | None:
        return DEPOSIT_ERROR
