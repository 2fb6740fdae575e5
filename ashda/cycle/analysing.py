"""The steps of one analysis, in order. `assimilation` finds each correction, and `model.corrections` makes it."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ashda.assimilation import amplitude, analysis, parameters, quality
from ashda.assimilation.filters.gnc import combination
from ashda.assimilation.filters.transform import rotation
from ashda.assimilation.innovations import Innovations, Screened
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.batch import Batch, Counts
from ashda.cycle import comparison
from ashda.cycle.replay import Rerun, replayed
from ashda.model.corrections import clouds, learning
from ashda.model.corrections.insertion import inserted
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.eruption import Species

INSERTED_NOISE = 0.3  # the spread of the members' log loads, in a cloud that is inserted
Seed = tuple[int, ...]


@dataclass
class Fates:
    """What an analysis made of the observations."""

    counts: Counts = field(default_factory=Counter)
    unreached: list[Batch] = field(default_factory=list)  # detections that no member reaches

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

    def analyse(
        self, ensemble: Ensemble, batches: list[Batch], time: float, since: float | None
    ) -> tuple[Ensemble, Fates]:
        """The analysed ensemble, which reuses the buffers of the given one. `since` is the analysis before."""
        model, settings, fates = self.model, self.settings, Fates()
        seed, scenes = (model.seed, round(time - model.start)), [batch for batch in batches if batch.kind == "column"]
        if settings.method == "insertion":  # wherever a scene saw the sky, its cloud takes the place of the model's
            for scene in scenes:
                ensemble = inserted(model, clouds.cleared(model, ensemble, scene), scene.where(scene.detected), 0, seed)
            return ensemble, fates
        if since is None:
            ensemble = replayed(model, settings, self.rerun, ensemble, batches, time)

        by_species = {}
        for name, species in model.species.items():
            if seen := comparison.screen(model, ensemble, batches, name, settings):
                fates.note(seen, settings.clear_sky)
                ensemble, by_species[name] = self._filter(ensemble, species, seen, seed)

        if len((found := Innovations.joined(list(by_species.values()))).observed):
            if settings.method == "gnc":
                return ensemble.weighted(combination(found.predicted, found.observed, found.error)), fates
            ensemble = self._learn(ensemble, found, list(by_species), since)
            if settings.wind_noise and scenes:
                size = parameters.gust_size(found, ensemble.gusts, settings.wind_noise)
                # Winds that need such noise are wrong in ways that no constant correction can follow.
                ensemble = learning.jolted(model, ensemble, size, size / settings.wind_noise, (*seed, 4))
            if settings.rotation:
                ensemble = self._rotate(ensemble, rotation(ensemble.members, (*seed, 1)))

        for batch in (batch for batch in fates.unreached if settings.insert and batch.kind == "column"):
            cloud = batch.where(quality.patch_sizes(batch, model.grid) >= quality.CLOUD)
            fates.counts.update(batch.counted({"inserted": len(cloud)}))
            ensemble = inserted(model, ensemble, cloud, INSERTED_NOISE, (*seed, 2))
        return ensemble, fates

    def _filter(
        self, ensemble: Ensemble, species: Species, seen: list[Screened], seed: Seed
    ) -> tuple[Ensemble, Innovations]:
        """Scale one species to the observed size, then filter its clouds and deposit."""
        model, grid, settings = self.model, self.model.grid, self.settings
        factors, learns_rate = np.ones(ensemble.members), "rate" in settings.estimate
        if learns_rate:
            masses = ensemble.masses(grid, species)
            factors = amplitude.size_factors(grid, masses[0], seen)
            ensemble = clouds.scaled(grid, ensemble, species, masses, factors)
        found = Innovations.joined(comparison.innovations(model, ensemble, seen, factors, settings.radius))
        if settings.method == "gnc":  # which leaves the members as they are
            return ensemble, found
        at, stride = analysis.solve(found, grid, model.transport.vent // grid.nx, settings, seed)
        ensemble, gain = clouds.updated(grid, ensemble, species, partial(analysis.apply, at, stride, grid, settings))
        return learning.with_gain_erupted(ensemble, species.name, gain) if learns_rate else ensemble, found

    def _learn(self, ensemble: Ensemble, found: Innovations, observed: list[str], since: float | None) -> Ensemble:
        groups = self.settings.estimate
        if not groups or (T := parameters.parameter_weights(found.predicted, found.observed, found.error)) is None:
            return ensemble
        # Once the eruption is over, its parameters no longer act on the cloud, and would only drift.
        erupting = since is None or (self.model.sources(ensemble).end > since).any()
        return learning.learned(self.model, ensemble, T, [g for g in groups if erupting or g == "wind"], observed)

    def _rotate(self, ensemble: Ensemble, matrix: np.ndarray) -> Ensemble:
        update = partial(analysis.apply, lambda point: matrix, None, self.model.grid, self.settings)
        for species in self.model.species.values():
            ensemble = clouds.updated(self.model.grid, ensemble, species, update)[0]
        return learning.rotated(self.model, ensemble, matrix)
