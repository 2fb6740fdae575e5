"""Loads that a scene shows and the analysed members still lack. No linear filter can make ash, so it is put in."""

from dataclasses import replace

import numpy as np

from ashda.assimilation.findings import Surprise
from ashda.core.batch import Batch, neighbours, patches
from ashda.model.corrections import insertion
from ashda.model.ensemble import Ensemble
from ashda.observations.operators.base import Context

MISSED = 0.2  # a detection is lacking if the analysis has less than this share of it
SPECK = 4  # cells: a patch no larger is no cloud. One of up to twice that must be on the trail, at twice the limit.
ON_TRAIL = 0.3  # the nearness to the trail that half of a patch's cells must have
JOINED = 0.25  # a patch is the members' own cloud if they have this share of it, and it has this share of the scene
STRONG = 10.0  # detection limits. False patches are faint: those of the Kasatochi scenes stay under 5.
NOISE = 0.3  # the spread of the members' log loads, in a cloud that is inserted


def with_missed_loads(context: Context, ensemble: Ensemble, scene: Batch, held: np.ndarray) -> Ensemble:
    """`held` is the members' mean at each detection. A cloud is credible if the wind can have carried it from the vent,
    if it hangs together with the members' own cloud, or if it is strong."""
    model, grid, seen = context.model, context.model.grid, scene.where(scene.detected)
    if (lacking := held < MISSED * seen.value).sum() <= SPECK:
        return ensemble
    whole = patches(grid, seen.column)
    masses = np.bincount(whole, grid.area(seen.column) * seen.value)
    is_main = (np.bincount(whole, ~lacking) >= JOINED * np.bincount(whole)) & (masses >= JOINED * masses.sum())
    missed = replace(seen, value=seen.value - held).where(lacking)
    patch = patches(grid, missed.column)

    for number in np.flatnonzero(np.bincount(patch) > SPECK):
        cloud = missed.where(own := patch == number)
        origins = insertion.origins_of(model, ensemble, cloud, context.time)
        on_trail = np.median(origins.nearest()) >= ON_TRAIL
        if len(cloud) <= 2 * SPECK and not (on_trail and cloud.value.max() >= 2 * scene.limit):
            continue
        surprise = Surprise.of(grid, origins.cloud, float(masses.sum()))
        is_strong = np.sort(cloud.value)[-SPECK - 1] >= STRONG * scene.limit  # in more than a speck
        is_credible = on_trail or is_main[whole[lacking][own][0]] or is_strong
        if is_credible if context.settings.insert is None else context.settings.insert:
            factors = insertion.load_factors(NOISE, ensemble.members, (*context.seed, 2, 1))
            tops, is_fed = (
                insertion.likely_tops(origins, ensemble.members, context.seed),
                restarts(context, scene, cloud),
            )
            ensemble, found = insertion.found(
                model, ensemble, cloud, origins, factors, tops, None, is_fed, context.time
            )
            surprise = replace(surprise, fate="inserted", **found)
        context.findings.note_surprise(scene, surprise)
    return ensemble


def restarts(context: Context, scene: Batch, cloud: Batch) -> bool:
    """Whether the cloud is thick at the vent: in its cell, or beside it if the scene did not see that. Only an analysis
    that corrects the rate could end a restart."""
    grid, vent = context.model.grid, np.array([context.model.transport.vent])
    at = np.flatnonzero(cloud.column == vent) if vent in scene.column else neighbours(grid, cloud.column, vent)
    return "rate" in context.settings.estimate and cloud.value[at[at >= 0]].max(initial=0) >= MISSED * cloud.value.max()
