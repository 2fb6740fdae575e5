"""One analysis, as docs/methods.md gives it: screen, size, update each control, insert, and share the scale's error."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ashda.assimilation.filters.gnc import combination
from ashda.assimilation.findings import Findings
from ashda.assimilation.innovations import Innovations
from ashda.assimilation.screening import out_of_reach
from ashda.assimilation.settings import AnalysisSettings
from ashda.assimilation.size import Size, scale_errors
from ashda.core.batch import Batch
from ashda.core.errors import log
from ashda.cycle import screening
from ashda.cycle.controls import Controls
from ashda.model.corrections import clouds, learning, rerunning, source
from ashda.model.corrections.insertion import inserted
from ashda.model.ensemble import MAIN, Ensemble, State
from ashda.model.model import Model
from ashda.observations.operators import operator_of
from ashda.observations.operators.base import Compared, Context, Operator
from ashda.weather.coverage import has_weather

OLDEST = 24 * 3600.0  # s: an older cloud is not run again
LAST_SHARE = 0.25  # of the observations' weight, that a replay leaves for the analysis. Its rounds share the rest.


@dataclass(frozen=True)
class Analyser:
    model: Model
    settings: AnalysisSettings
    rerun: Callable[[Ensemble, float], Ensemble]  # carries an ensemble from the run's start to a scheduled time
    followed: frozenset[str] = frozenset()  # the feeds whose own words say when the volcano erupts

    def analyse(self, state: State, batches: list[Batch]) -> tuple[Ensemble, Findings]:
        """The analysed main ensemble, which reuses the buffers of the given one."""
        context = Context(self.model, self.settings, state.time, Findings(dict(state.memories)), self.followed)
        ensemble = state.ensembles[MAIN]
        for operator in dict.fromkeys(map(operator_of, batches)):
            ensemble = operator.before(context, ensemble, [one for one in batches if operator_of(one) is operator])
        if of_clouds := [batch for batch in batches if operator_of(batch).view]:
            ensemble, of_clouds = self.corrected(context, state, ensemble, of_clouds)
        for batch in of_clouds + [batch for batch in batches if not operator_of(batch).view]:
            context.findings.note_believed(batch, operator_of(batch).kind, state.time)
        return ensemble, context.findings

    def corrected(
        self, context: Context, state: State, ensemble: Ensemble, batches: list[Batch]
    ) -> tuple[Ensemble, list[Batch]]:
        """Also gives what was believed of the batches."""
        model, time, shared = self.model, context.time, dict(ensemble.source.scale_error)
        ensemble = clouds.with_scale_errors(model, ensemble, {}, time)
        ensemble, batches = screening.screened(context, ensemble, batches)
        ensemble, uses = (ensemble, 1.0) if state.sighted else self._replayed(context, ensemble, batches)
        for name, (size, scene) in _sizes(context, ensemble, _compared(context, ensemble, batches)).items():
            ensemble = clouds.scaled(model, ensemble, model.species[name], size.factors(uses), time)
            ensemble = source.as_sized(ensemble, name, size.is_settling)
            screening.against_prior(context, size, scene)

        controls = Controls(context, batches, _counted(context, ensemble, batches), state.analysed, uses)
        for control in controls.of_analysis() if batches else ():
            ensemble = control(ensemble)
        if batches and controls.joint.observed.any():  # a replay that fitted an outline would squeeze the mass into it
            has_amounts = any(batch.detected.any() and not batch.is_binary for batch in batches)
            context.findings.sighted = has_amounts or time > model.start + OLDEST

        # Of each feed only the nearest scene, or the same cloud would be inserted from each. Amounts say most.
        nearest = {batch.feed: batch for batch in _farthest_first(batches)}
        for batch in sorted(nearest.values(), key=lambda one: one.is_binary):
            ensemble = operator_of(batch).after(context, ensemble, batch)
        screening.remember(context, ensemble, batches)

        for name, species in model.species.items():
            own = [
                operator_of(b).scale_error(context, ensemble, b)
                for b in batches
                if b.species == name and b.detected.any()
            ]
            if "rate" in self.settings.estimate and (error := min(filter(None, own), default=None)):
                mass = ensemble.masses(model.grid, species).sum(axis=0)
                shared[name] = scale_errors(mass, error, model.seed) * context.findings.hedges.get(name, 1)
        return clouds.with_scale_errors(model, ensemble, shared, time), batches

    def _replayed(self, context: Context, ensemble: Ensemble, batches: list[Batch]) -> tuple[Ensemble, float]:
        """The members, run again with what the first amounts teach; and the α that is left for the analysis.

        Loads show a cloud's height only through the wind that moved it, and a linear update cannot lift a cloud. So the
        controls take a small step and the members run again, several times over (Emerick and Reynolds 2013). Each round
        widens the observations' variance by a factor α. All the 1/α sum to one, so the observations count once.
        """
        model, settings, time = self.model, self.settings, context.time
        batches = [batch for batch in batches if not batch.is_binary]
        has_controls = learning.learnable(model, settings.estimate) or (
            model.wind_errors and "wind" in settings.estimate
        )
        if not (settings.replays and has_controls and 0 < time - model.start <= OLDEST):
            return ensemble, 1.0
        # With less in view, the fit would hide the cloud between the observations.
        seen = _compared(context, ensemble, batches)
        if not any(size.is_whole for size, _ in _sizes(context, ensemble, seen, every=True).values()):
            return ensemble, 1.0
        if not has_weather(model.transport.weather, model.grid, model.start, time):
            log.warning(
                "The weather since the run's start is no longer on disk, so the eruption is not run again for its "
                "first scene, and the cloud's height is less well known. Keep that weather until a scene has shown the "
                "cloud."
            )
            return ensemble, 1.0
        start, latest, alpha = rerunning.scripted(model, ensemble, time), ensemble, settings.replays / (1 - LAST_SHARE)
        for n in range(settings.replays):
            for name, (size, scene) in _sizes(context, latest, seen).items():
                screening.against_prior(context, size, scene)
                start = rerunning.scaled(start, name, factors := size.factors(alpha))
                seen = [(b, one.holding(one.values * factors) if b.species == name else one) for b, one in seen]
            controls = Controls(context, batches, _innovations(context, latest, seen), None, alpha)
            for control in controls.of_replay() if len(controls.joint.error) else ():
                start = control(start)
            # A phase's hours are set free only once its top is about right, or they would be bent to make up for that.
            for untimed, when in ((True, 0), (False, settings.replays // 2)):
                if n == when and model.wander:
                    start = rerunning.loosened(start, untimed, (model.seed, int(untimed), *b"hours"))
            seen = _compared(context, latest := self.rerun(start.branch(), time), batches)
        return clouds.exchanged(ensemble, rerunning.unscripted(model, latest)), 1 / LAST_SHARE


class Combiner(Analyser):
    """`gnc`: the members stay as they were drawn, and the analysis is a combination of them."""

    def corrected(
        self, context: Context, state: State, ensemble: Ensemble, batches: list[Batch]
    ) -> tuple[Ensemble, list[Batch]]:
        if len((found := Innovations.joined(list(_counted(context, ensemble, batches).values()))).error):
            predicted = found.predicted.whole(found.predicted.values)
            ensemble = ensemble.weighted(combination(predicted, found.observed, found.error))
        return ensemble, batches


class Inserter(Analyser):
    """`insertion`: wherever a scene saw the sky, its cloud takes the place of the model's."""

    def corrected(
        self, context: Context, state: State, ensemble: Ensemble, batches: list[Batch]
    ) -> tuple[Ensemble, list[Batch]]:
        for scene in (batch for batch in _farthest_first(batches) if batch.is_scene):
            ensemble = clouds.thinned(self.model, ensemble, scene, 0.0, "assimilated")
            ensemble = inserted(self.model, ensemble, scene.where(scene.detected), 0, context.seed)
        return ensemble.with_views([]), batches


ANALYSERS: dict[object, type[Analyser]] = {"gnc": Combiner, "insertion": Inserter}


def _compared(context: Context, ensemble: Ensemble, batches: list[Batch]) -> list[Compared]:
    """Clear sky over no member's cloud is only counted."""
    reached, takes_clear = ensemble.reached(), context.settings.clear_sky
    near = (b.near(reached) if takes_clear or b.is_binary or not b.is_scene else b.where(b.detected) for b in batches)
    return [(batch, operator_of(batch).predict(context.model, ensemble, batch)) for batch in near]


def _sizes(
    context: Context, ensemble: Ensemble, seen: list[Compared], every: bool = False
) -> dict[str, tuple[Size, Batch]]:
    """For each species that is yet to be sized, or for `every` one: the surest size that any operator finds, and one of
    the batches that show it."""
    groups, found = defaultdict[tuple[str, Operator], list[Compared]](list), dict[str, tuple[Size, Batch]]()
    for batch, predicted in seen:
        if every or ("rate" in context.settings.estimate and batch.species not in ensemble.source.sized):
            groups[batch.species, operator_of(batch)].append((batch, predicted))
    for (name, operator), own in groups.items():
        if (size := operator.size(context, ensemble, own)) and (name not in found or size.error < found[name][0].error):
            found[name] = size, max((batch for batch, _ in own), key=lambda batch: batch.value.sum())
    return found


def _innovations(context: Context, ensemble: Ensemble, seen: list[Compared]) -> dict[str, Innovations]:
    parts = defaultdict[str, list[Innovations]](list)
    for batch, predicted in seen:
        parts[batch.species] += operator_of(batch).innovations(context, ensemble, batch, predicted)
    return {name: Innovations.joined(own) for name, own in parts.items()}


def _counted(context: Context, ensemble: Ensemble, batches: list[Batch]) -> dict[str, Innovations]:
    """The innovations, with their fates among the findings."""
    for batch, predicted in (seen := _compared(context, ensemble, batches)):
        context.findings.unreached.append(unreached := batch.where(out_of_reach(batch, predicted)))
        fates = {"out of reach": len(unreached), "assimilated": (~batch.fringe).sum() + batch.idle}
        context.findings.counts.update(batch.counted(fates))
    return _innovations(context, ensemble, seen)


def _farthest_first(batches: list[Batch]) -> list[Batch]:
    """By their time from the analysis."""
    return sorted(filter(len, batches), key=lambda batch: -np.abs(batch.offset).mean())
