"""Reports from the ground and the air: plume heights go into the source, and sightings are checked afterwards."""

from dataclasses import replace

import numpy as np

from ashda.core.batch import Batch
from ashda.cycle import comparison
from ashda.cycle.doubts import Doubt
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.eruption import Sources
from ashda.model.source.state import HOUR

FEW = 0.1  # of the members: if no more agree with a sighting after the analysis, it is unexplained


def with_plume_heights(
    model: Model, ensemble: Ensemble, batches: list[Batch], time: float
) -> tuple[Ensemble, list[Doubt]]:
    """At the start of the hour that they describe, so that its ash erupts to the height reported."""
    sources, doubts, by_phase = model.sources(ensemble), [], dict[int, list[tuple[float, float]]]()
    for batch in batches:
        errors = np.fmax(batch.error, batch.top_error or 0)
        for n, top in enumerate(batch.top.tolist()):
            if (p := _described(sources, batch.species, time, time + batch.offset[n])) is None:
                doubts.append(Doubt.at(batch, n, "no eruption", "not used", value=top))
            else:
                by_phase.setdefault(p, []).append((top, errors[n]))
                if top > model.grid.top:
                    doubts.append(Doubt.at(batch, n, "over the grid", "cut off", value=top))
    source, hour = ensemble.source, round((time - model.start) / HOUR)
    for p, reports in by_phase.items():  # those of one hour share their error, since the plume itself varies
        (tops, errors), vent = np.transpose(reports), model.eruption.elevation
        source = source.with_report(hour, p, float(np.average(tops, weights=errors**-2)) - vent, float(errors.min()))
    return replace(ensemble, source=source), doubts


def _described(sources: Sources, species: str, hour: float, time: float) -> int | None:
    """The highest phase that erupts a species at a report's time, or else at any time in its hour."""
    for span in ((time - 1, time + 1), (hour, max(time, hour + HOUR))):
        if phases := [p for p in sources.erupting(*span).tolist() if sources.unscaled[species][:, p].any()]:
            return max(phases, key=lambda p: sources.height[:, p].mean())
    return None


def unexplained(model: Model, ensemble: Ensemble, batches: list[Batch]) -> list[Doubt]:
    """The sightings that the analysed members are still at odds with."""
    doubts = []
    for batch in (batch for batch in batches if batch.kind == "concentration" and batch.is_binary):
        rows = comparison.predict(model, ensemble, batch)
        agree = rows.whole(np.mean((rows.values >= batch.limit) == batch.detected[rows.own, None], axis=1))
        for n in np.flatnonzero(agree <= FEW).tolist():
            reason = "sighted" if batch.detected[n] else "not sighted"
            doubts.append(Doubt.at(batch, n, reason, "unexplained", value=float(batch.height[n])))
    return doubts
