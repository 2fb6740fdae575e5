"""Screening each scene before it is analysed, and remembering what it showed for the next."""

from itertools import groupby

import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.screening import GROSS, SURE, Screening, detectable
from ashda.assimilation.size import LEAST_SEEN, Size
from ashda.core.batch import Batch
from ashda.core.memory import Memory
from ashda.model.corrections import clouds, insertion, source
from ashda.model.ensemble import Ensemble
from ashda.observations.caps import without_piles
from ashda.observations.operators import operator_of
from ashda.observations.operators.base import Context
from ashda.observations.operators.tops import visible

STRAYED = 1.3  # times what was there at the last scene: with more, new ash has been taken for known ash


def screened(context: Context, ensemble: Ensemble, batches: list[Batch]) -> tuple[Ensemble, list[Batch]]:
    """What is believed of the batches, and the ensemble with the ash that they have lacked fading.

    A feed's scenes for one analysis share their errors, so they have one vote: that of the least doubted.
    """
    if not context.settings.quality_control:
        return ensemble, batches
    model, memories, believed = context.model, context.findings.memories, [one for one in batches if not one.is_scene]
    for feed, scenes in groupby((batch for batch in batches if batch.is_scene), lambda batch: batch.feed):
        memory = memories.get(feed, Memory())
        if memory.doubted and any(memory.doubted <= phase.start < context.time for phase in model.eruption.phases):
            memory = memory.without_doubt()  # the ash of a new phase has not been looked for yet
        done = [_screening(context, ensemble, scene, batches, memory) for scene in scenes]
        believed += [one.scene for one in done if len(one.scene)]
        vote = min(done, key=lambda one: (one.memory is memory, one.memory.repeats, -one.time))
        memories[feed], name = vote.memory, vote.scene.species
        if vote.outvotes:
            ensemble = source.as_sized(ensemble, name, False)
        elif vote.fading is not None and memory.seen is None and name not in ensemble.source.sized:
            ensemble = clouds.scaled(
                model, ensemble, model.species[name], np.full(model.members, vote.factor), context.time
            )
        elif vote.fading is not None:
            ensemble = clouds.thinned(model, ensemble, vote.fading, vote.factor, "decayed")
    return ensemble, believed


def _screening(context: Context, ensemble: Ensemble, scene: Batch, batches: list[Batch], memory: Memory) -> Screening:
    model, findings, scene = context.model, context.findings, scene.near(ensemble.reached())
    others = [one for one in batches if one.feed != scene.feed and one.species == scene.species]
    shown = np.concatenate([[], *(one.column[one.detected] for one in others if operator_of(one).is_aloft)])
    scene = scene if scene.is_binary else without_piles(scene, model.grid, findings)
    predicted, known = operator_of(scene).predict(model, ensemble, scene), np.zeros(len(scene))
    if memory.seen is not None and len(scene):  # what has erupted since may be absent: the volcano may have stopped
        known = 1 - insertion.share_since(model, ensemble, scene, memory.seen)
        usual = predicted.whole(np.median(predicted.values, axis=1))
        known *= (model.grid.area(scene.column) * known) @ usual < STRAYED * memory.mass
    in_view, time = _is_in_view(context, ensemble, scene, predicted), _time(context, scene)
    one = Screening(model.grid, scene, predicted, known, shown, memory, findings, time, in_view)
    one.run()
    return one


def against_prior(context: Context, size: Size, scene: Batch) -> None:
    """If a size is from a feed's first scene, and far from the prior's, the prior keeps a vote and some members."""
    findings, memory = context.findings, context.findings.memories.get(scene.feed)
    is_far = not 1 / SURE < size.beyond < SURE and not 1 / GROSS < np.median(size.matching) < GROSS
    if memory and memory.seen is None and not memory.times and is_far and size.is_settling:
        mass = context.model.grid.area(scene.column) * scene.value
        findings.doubt(scene, "prior", scene.detected, mass, "believed", value=size.beyond)
        findings.memories[scene.feed] = memory._replace(times=1 / size.beyond)
        findings.hedges[scene.species] = size.hedge()


def remember(context: Context, ensemble: Ensemble, batches: list[Batch]) -> None:
    """Each feed's last scene that showed most of the analysed cloud."""
    memories, earlier = context.findings.memories, dict(context.findings.memories)
    for scene in (batch for batch in batches if batch.feed in memories and batch.detected.any()):
        predicted = operator_of(scene).predict(context.model, ensemble, scene)
        area, before = context.model.grid.area(scene.column), earlier[scene.feed]
        if _is_in_view(context, ensemble, scene, predicted) and (held := area @ detectable(scene, predicted).mean):
            ratio, mass = float(area @ scene.value / held), float(area @ predicted.mean)
            memories[scene.feed] = before._replace(
                seen=_time(context, scene), ratio=ratio, mass=mass, votes=before.votes + 1
            )


def _time(context: Context, scene: Batch) -> float:
    return context.time + float(scene.offset.mean() if len(scene) else 0)


def _is_in_view(context: Context, ensemble: Ensemble, scene: Batch, predicted: Dealt) -> bool:
    """Whether the scene sees most of the grains that its sensor can."""
    grid, species = context.model.grid, context.model.species[scene.species]
    seen = visible(context.model, species, ensemble.clouds[species.bins], scene.cutoff.max(initial=0))
    whole = sum(float((grid.area(load.column) @ load.values).sum()) for load in (cloud.column_sums() for cloud in seen))
    viewed = predicted.total(grid.area(scene.column)).sum()
    return bool(viewed >= LEAST_SEEN * ensemble.team.sum(whole) * grid.dz) and len(scene) > 0
