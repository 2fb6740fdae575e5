"""The steps of one analysis, in order. `assimilation` finds each correction, and `model.corrections` makes it."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ashda.assimilation import amplitude, analysis, wind
from ashda.assimilation.filters.gnc import combination
from ashda.assimilation.filters.transform import rotation
from ashda.assimilation.innovations import Innovations, Screened
from ashda.assimilation.parameters import parameter_weights
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.batch import Batch, Counts
from ashda.cycle import comparison
from ashda.cycle.learning import with_sizes, with_wind
from ashda.cycle.replay import Rerun, replayed
from ashda.cycle.surprises import Surprise, with_surprises
from ashda.model.corrections import clouds, learning, source
from ashda.model.corrections.insertion import inserted
from ashda.model.ensemble import MAIN, Ensemble, State
from ashda.model.model import Model
from ashda.model.source.eruption import Species

RESIZING = 3 * 3600.0  # s: analyses that follow each other sooner change the sizes of the wind's errors less
Seed = tuple[int, ...]


@dataclass
class Fates:
    """What an analysis made of the observations."""

    counts: Counts = field(default_factory=Counter)
    unreached: list[Batch] = field(default_factory=list)  # detections that no member reaches
    surprises: list[Surprise] = field(default_factory=list)  # clouds that the filter could not give the members
    sighted: bool = False  # there were detections that the members now have

    def note(self, seen: list[Screened], clear_sky: bool) -> None:
        for one in seen:
            self.counts.update(one.batch.counted({"rejected": one.rejected, "out of reach": len(one.unreached)}))
            self.unreached.append(one.unreached)
        for batch in (one.batch for one in seen):
            self.counts.update(batch.counted({"assimilated": (~batch.fringe).sum() + batch.idle * clear_sky}))


@dataclass(frozen=True)
class Analyser:
    model: Model
    settings: AnalysisSettings
    rerun: Rerun

    def analyse(self, state: State, batches: list[Batch]) -> tuple[Ensemble, Fates]:
        """The analysed main ensemble, which reuses the buffers of the given one."""
        model, settings, ensemble, fates = self.model, self.settings, state.ensembles[MAIN], Fates()
        seed = model.seed, round(state.time - model.start)
        if settings.method == "insertion":  # wherever a scene saw the sky, its cloud takes the place of the model's
            for scene in reversed(_nearest_first(batches)):
                ensemble = inserted(model, clouds.cleared(model, ensemble, scene), scene.where(scene.detected), 0, seed)
            return ensemble.with_views([]), fates
        alpha = 1.0
        if not state.sighted:
            ensemble, alpha = replayed(model, settings, self.rerun, ensemble, batches, state.time)

        by_species = {}
        for name, species in model.species.items():
            if any(batch.species == name for batch in batches):
                ensemble, seen = self._size(ensemble, species, batches, state.time, alpha)
                fates.note(seen, settings.clear_sky)
                ensemble, by_species[name] = self._filter(ensemble, species, seen, state.time, alpha, seed)

        if len((found := Innovations.joined(list(by_species.values()))).observed):
            fates.sighted = found.has_detection
            if settings.method == "gnc":
                return ensemble.weighted(combination(found.predicted, found.observed, found.error)), fates
            ensemble = self._learn(ensemble, found, batches, state.time, state.analysed, seed)
            if settings.rotation:
                ensemble = self._rotate(ensemble, rotation(ensemble.members, (*seed, 1)))

        if settings.insert is not False and settings.method != "gnc":
            # Of each feed only the nearest scene, or the same cloud would be inserted from each.
            for scene in {one.feed: one for one in reversed(_nearest_first(batches))}.values():
                ensemble, surprises = with_surprises(model, ensemble, scene, state.time, bool(settings.insert), seed)
                for one in surprises:
                    fates.counts.update(scene.counted({one.fate: one.cells}))
                fates.surprises += surprises
                fates.sighted |= any(one.is_inserted for one in surprises)
        return ensemble, fates

    def _size(
        self, ensemble: Ensemble, species: Species, batches: list[Batch], time: float, alpha: float
    ) -> tuple[Ensemble, list[Screened]]:
        """Until a species has been well seen, scale it to the observed size. Also gives its screened observations."""
        model, settings, name = self.model, self.settings, species.name
        seen = comparison.screen(model, ensemble, batches, name, settings)
        if "rate" not in settings.estimate or name in ensemble.source.sized:
            return ensemble, seen
        masses = ensemble.masses(model.grid, species)
        if ((factors := amplitude.size_factors(model.grid, masses, seen, alpha)) == 1).all():
            return ensemble, seen
        ensemble = clouds.scaled(model, ensemble, species, factors, time)
        if amplitude.is_well_seen(model.grid, masses[0], seen):
            ensemble = source.as_sized(ensemble, name)
        return ensemble, comparison.screen(model, ensemble, batches, name, settings)

    def _filter(
        self, ensemble: Ensemble, species: Species, seen: list[Screened], time: float, alpha: float, seed: Seed
    ) -> tuple[Ensemble, Innovations]:
        """One species' clouds, deposit and emission, each with the weights of its place."""
        model, grid, settings, name = self.model, self.model.grid, self.settings, species.name
        ones = np.ones(ensemble.members)
        found = Innovations.joined(comparison.innovations(model, ensemble, seen, ones, settings.radius, time)).used(
            alpha
        )
        if settings.method == "gnc":  # which leaves the members as they are
            return ensemble, found

        solved = analysis.solve(found, grid, model.vent_row, settings, seed)
        ensemble = clouds.updated(grid, ensemble, species, partial(analysis.apply, *solved, grid, settings))
        if any(view.is_amount_of(name) for view in ensemble.views):
            as_seen = analysis.solve(replace(found, at=found.seen_at), grid, model.vent_row, settings, seed)
            ensemble = clouds.with_views_updated(ensemble, name, partial(analysis.apply, *as_seen, grid, settings))
        if "rate" in settings.estimate and len(found.observed):
            weigh = partial(analysis.weighed, *solved, grid, settings.transform == "sqrt")
            ensemble = source.with_masses(
                model, ensemble, comparison.trail_for([one.batch for one in seen]), name, time, weigh
            )
        return ensemble, found

    def _learn(
        self, ensemble: Ensemble, found: Innovations, batches: list[Batch], time: float, since: float | None, seed: Seed
    ) -> Ensemble:
        """The columns, the grains and the winds. `since` is the analysis before."""
        model, groups, sources = self.model, self.settings.estimate, self.model.sources(ensemble)
        observed, trail = list(dict.fromkeys(batch.species for batch in batches)), comparison.trail_for(batches)
        if "top" in groups:
            solved = analysis.solve(found, model.grid, model.vent_row, self.settings, seed)
            ensemble = source.with_tops(
                model, ensemble, trail, observed, time, partial(analysis.weighed, *solved, model.grid, False)
            )
        recent = np.setdiff1d(sources.erupting(since or -np.inf, time), len(model.eruption.phases))
        if (T := parameter_weights(found.predicted, found.observed, found.error, 1)) is not None:
            # What has been over since the last analysis no longer acts on the cloud, and its parameters would drift.
            acting = {"wind"} | ({"profile", "rate"} if len(recent) or since is None else set())
            ensemble = learning.learned(model, ensemble, T, [g for g in groups if g in acting], observed, recent)
            if len(ended := np.setdiff1d(recent, sources.erupting(time, time))) or not model.eruption.phases:
                ensemble = learning.learned(
                    model, ensemble, T, [g for g in groups if g in ("top", "rate")], observed, ended
                )
        if (errors := model.wind_errors) and "wind" in groups:
            ensemble = with_wind(errors, ensemble, problem := wind.averaged(found), [time], model.vent_row)
            if found.has_detection:  # clear sky alone only trims the members, and says nothing of their mean
                ensemble = with_sizes(errors, ensemble, problem, min((time - (since or model.start)) / RESIZING, 1))
        return ensemble

    def _rotate(self, ensemble: Ensemble, matrix: np.ndarray) -> Ensemble:
        update = partial(analysis.apply, lambda point: matrix, None, self.model.grid, self.settings)
        for species in self.model.species.values():
            ensemble = clouds.updated(self.model.grid, ensemble, species, update)
        return learning.rotated(self.model, ensemble, matrix)


def _nearest_first(batches: list[Batch]) -> list[Batch]:
    """The scenes of loads that hold anything, by their time from the analysis. Among equals, the last feed's first."""
    scenes = [batch for batch in reversed(batches) if batch.kind == "column" and len(batch)]
    return sorted(scenes, key=lambda scene: np.abs(scene.offset).mean())
