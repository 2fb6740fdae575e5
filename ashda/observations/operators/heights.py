"""Plume heights: an operator on the source."""

from dataclasses import replace

import numpy as np

from ashda.assimilation.findings import Doubt
from ashda.core.batch import Batch
from ashda.core.grid import Grid
from ashda.model.ensemble import Ensemble
from ashda.model.source.eruption import Sources
from ashda.model.source.state import HOUR
from ashda.observations.operators.base import Context, Operator


class PlumeHeights(Operator):
    kind = variable = "plume_height"
    is_ahead = True

    def with_errors(self, batch: Batch, grid: Grid, relative: float, pixels: float = np.inf) -> Batch:
        return replace(
            batch,
            value=batch.top,
            height=batch.top,
            cutoff=np.nan * batch.top,
            error=np.fmax(batch.error, batch.top_error or 0),
        )

    def before(self, context: Context, ensemble: Ensemble, batches: list[Batch]) -> Ensemble:
        """At the start of the hour that they describe, so that its ash erupts to the height reported."""
        model, time, doubts = context.model, context.time, context.findings.doubts
        sources, by_phase = model.sources(ensemble), dict[int, list[tuple[float, float]]]()
        for batch in batches:
            for n, top in enumerate(batch.top.tolist()):
                if (p := _described(sources, batch.species, time, time + batch.offset[n])) is None:
                    doubts.append(Doubt.at(batch, n, "no eruption", "not used", value=top))
                    continue
                by_phase.setdefault(p, []).append((top, batch.error[n]))
                if top > model.grid.top:
                    doubts.append(Doubt.at(batch, n, "over the grid", "cut off", value=top))
        source, hour = ensemble.source, round((time - model.start) / HOUR)
        for p, reports in by_phase.items():  # those of one hour share their error, since the plume itself varies
            tops, errors = np.transpose(reports)
            height = float(np.average(tops, weights=errors**-2)) - model.eruption.elevation
            source = source.with_report(hour, p, height, float(errors.min()))
        return replace(ensemble, source=source)


def _described(sources: Sources, species: str, hour: float, time: float) -> int | None:
    """The highest phase that erupts a species at a report's time, or else at any time in its hour."""
    for span in ((time - 1, time + 1), (hour, max(time, hour + HOUR))):
        if phases := [p for p in sources.erupting(*span).tolist() if sources.unscaled[species][:, p].any()]:
            return max(phases, key=lambda p: sources.height[:, p].mean())
    return None
