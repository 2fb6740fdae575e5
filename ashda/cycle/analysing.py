"""The steps of one analysis, in order. `assimilation` finds each correction, and `model.corrections` makes it."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ashda.assimilation import analysis, wind
from ashda.assimilation.filters.gnc import combination
from ashda.assimilation.filters.transform import rotation
from ashda.assimilation.innovations import Innovations, Screened
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.batch import Batch, Counts
from ashda.core.memory import Memory
from ashda.cycle import comparison, doubting, outlines, reports
from ashda.cycle.doubting import Verdict
from ashda.cycle.doubts import Doubt
from ashda.cycle.learning import with_observed_size, with_parameters, with_sizes, with_wind
from ashda.cycle.replay import OLDEST, Rerun, replayed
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
    sighted: bool = False  # the members now have a detected cloud, and are not to be replayed any more
    doubts: list[Doubt] = field(default_factory=list)
    doubted: list[Batch] = field(default_factory=list)  # the cells of scenes that were not taken as they came
    memories: dict[str, Memory] = field(default_factory=dict)  # for the next analysis
    believed: dict[str, tuple[str, float]] = field(default_factory=dict)  # by feed, its kind and its newest time

    def note_believed(self, batches: list[Batch], time: float) -> None:
        """A scene whose cloud was all doubted tells nothing new, though its clear sky is used."""
        for batch in (one for one in batches if len(one)):
            doubts = [doubt for doubt in self.doubts if doubt.source == batch.feed and doubt.fate != "believed"]
            if not doubts or (batch.kind == "column" and batch.detected.any()) or batch.kind == "concentration":
                newest = max(time + float(batch.offset.max()), self.believed.get(batch.feed, ("", -np.inf))[1])
                self.believed[batch.feed] = batch.tells, newest

    def note(self, seen: list[Screened], clear_sky: bool) -> None:
        for one in seen:
            self.counts.update(one.batch.counted({"rejected": len(one.rejected), "out of reach": len(one.unreached)}))
            if len(specks := one.rejected):
                self.doubts.append(
                    Doubt.at(specks, int(specks.value.argmax()), "specks", "not used", cells=len(specks))
                )
                self.doubted.append(specks)
            self.unreached.append(one.unreached)
        for batch in (one.batch for one in seen):
            self.counts.update(batch.counted({"assimilated": (~batch.fringe).sum() + batch.idle * clear_sky}))

    def note_verdict(self, verdict: Verdict) -> None:
        self.doubts += verdict.doubts
        self.doubted += verdict.doubted
        for batch in verdict.doubted:
            self.counts.update(batch.counted({"doubted": len(batch)}))

    def note_surprises(self, scene: Batch, surprises: list[Surprise]) -> None:
        self.surprises += surprises
        for one in surprises:
            self.counts.update(scene.counted({one.fate: one.cells}))
            self.sighted |= one.is_inserted


@dataclass(frozen=True)
class Analyser:
    model: Model
    settings: AnalysisSettings
    rerun: Rerun
    followed: frozenset[str] = frozenset()  # the feeds whose own words say when the volcano erupts

    def analyse(self, state: State, batches: list[Batch]) -> tuple[Ensemble, Fates]:
        """The analysed main ensemble, which reuses the buffers of the given one."""
        model, ensemble, time, fates = self.model, state.ensembles[MAIN], state.time, Fates(memories=state.memories)
        if heights := [batch for batch in batches if batch.kind == "plume_height"]:
            ensemble, fates.doubts = reports.with_plume_heights(model, ensemble, heights, time)
            fates.note_believed(heights, time)
        if not (batches := [batch for batch in batches if batch.kind != "plume_height"]):
            return ensemble, fates
        if not self.settings.quality_control or self.settings.method in ("gnc", "insertion"):
            fates.note_believed(batches, time)
            ensemble = self._corrected(state, ensemble, batches, fates)
        else:
            fates.note_verdict(verdict := doubting.judged(model, ensemble, batches, state.memories, time))
            fates.note_believed(verdict.batches, time)
            ensemble = self._corrected(state, ensemble, verdict.batches, fates) if verdict.batches else ensemble
            for scene in verdict.emptied:  # the filter cannot take away a cloud on which all members agree
                ensemble = clouds.cleared(model, ensemble, scene)
            fates.memories = doubting.remembered(model, ensemble, verdict.batches, verdict.memories, time)
        fates.doubts += reports.unexplained(model, ensemble, batches)
        return ensemble, fates

    def _corrected(self, state: State, ensemble: Ensemble, batches: list[Batch], fates: Fates) -> Ensemble:
        """By observations that are believed."""
        model, settings = self.model, self.settings
        seed = model.seed, round(state.time - model.start)
        if settings.method == "insertion":  # wherever a scene saw the sky, its cloud takes the place of the model's
            for scene in reversed(_nearest_first(batches)):
                ensemble = inserted(model, clouds.cleared(model, ensemble, scene), scene.where(scene.detected), 0, seed)
            return ensemble.with_views([])
        alpha = 1.0  # the factor on the observations' variance, if a replay has had its share of them
        if not state.sighted:  # a replay that fitted an outline would squeeze the members' mass into it
            amounts = [batch for batch in batches if not batch.is_binary]
            ensemble, alpha = replayed(model, settings, self.rerun, ensemble, amounts, state.time)

        by_species = {}
        for name, species in model.species.items():
            if own := [batch for batch in batches if batch.species == name]:
                ensemble, seen = with_observed_size(model, settings, ensemble, own, state.time, alpha)
                fates.note(seen, settings.clear_sky)
                found = comparison.innovations(model, ensemble, seen, settings.radius, state.time)
                by_species[name] = Innovations.joined(found).used(alpha)
                if settings.method != "gnc":  # which leaves the members as they are
                    ensemble = self._filter(ensemble, species, own, by_species[name], state.time, seed)

        if len((joint := Innovations.joined(list(by_species.values()))).observed):
            has_amounts = any(batch.detected.any() and not batch.is_binary for batch in batches)
            fates.sighted = joint.has_detection and (has_amounts or state.time > model.start + OLDEST)
            if settings.method == "gnc":
                predicted = joint.predicted.whole(joint.predicted.values)
                return ensemble.weighted(combination(predicted, joint.observed, joint.error))
            ensemble = self._learn(ensemble, joint, batches, state, seed)
            if settings.rotation:
                ensemble = self._rotate(ensemble, rotation(ensemble.members, (*seed, 1)))

        # Of each feed only the nearest scene, or the same cloud would be inserted from each.
        nearest = {one.feed: one for one in reversed(_nearest_first(batches)) if settings.method != "gnc"}
        for scene in sorted(nearest.values(), key=lambda one: one.is_binary):  # loads say more than an outline
            if scene.is_outline:
                ensemble, surprises = self._outlined(ensemble, scene, state.time, seed)
            else:
                ensemble, surprises = with_surprises(model, settings, ensemble, scene, state.time, seed)
            fates.note_surprises(scene, surprises)
        return ensemble

    def _outlined(self, ensemble: Ensemble, outline: Batch, time: float, seed: Seed) -> tuple[Ensemble, list[Surprise]]:
        """Once loads have shown the cloud's size, they say more of its loss than an outline does."""
        learns = "rate" in self.settings.estimate
        if learns and outline.species not in ensemble.source.sized:
            ensemble = outlines.with_extent(self.model, ensemble, outline, time)
        restart = learns and outline.feed not in self.followed and not len(self.model.sources(ensemble).lately(time))
        return outlines.with_outlined_ash(
            self.model, ensemble, outline, time, seed, self.settings.insert is not False, restart
        )

    def _filter(
        self, ensemble: Ensemble, species: Species, batches: list[Batch], found: Innovations, time: float, seed: Seed
    ) -> Ensemble:
        """One species' clouds, deposit and emission, each with the weights of its place."""
        model, grid, settings, name = self.model, self.model.grid, self.settings, species.name
        solved = self._solved(ensemble, found, seed)
        ensemble = clouds.updated(grid, ensemble, species, partial(analysis.apply, *solved, grid, settings))
        if any(view.is_amount_of(name) for view in ensemble.views):
            as_seen = self._solved(ensemble, replace(found, at=found.seen_at), seed)
            ensemble = clouds.with_views_updated(ensemble, name, partial(analysis.apply, *as_seen, grid, settings))
        if "rate" not in settings.estimate or not len(found.observed) or all(one.is_outline for one in batches):
            return ensemble
        weigh = partial(self._weighed, ensemble, solved, settings.transform == "sqrt")
        return source.with_masses(model, ensemble, comparison.trail_for(batches), name, time, weigh)

    def _learn(
        self, ensemble: Ensemble, found: Innovations, batches: list[Batch], state: State, seed: Seed
    ) -> Ensemble:
        """The columns, the grains and the winds, from the observations of all species."""
        model, groups, time = self.model, self.settings.estimate, state.time
        rated = list(dict.fromkeys(batch.species for batch in batches)) if "rate" in groups else []

        def weigh(column: np.ndarray, values: np.ndarray) -> np.ndarray:
            return self._weighed(ensemble, self._solved(ensemble, found, seed), False, column, values)

        if "top" in groups:
            ensemble = source.with_tops(model, ensemble, comparison.trail_for(batches), rated, time, weigh)
        ensemble = with_parameters(model, ensemble, found, groups, rated, state.analysed, time)
        if (errors := model.wind_errors) and "wind" in groups:
            ensemble = with_wind(errors, ensemble, problem := wind.averaged(found), [time], model.vent_row)
            if found.has_detection:  # clear sky alone only trims the members, and says nothing of their mean
                share = min((time - (state.analysed or model.start)) / RESIZING, 1)
                ensemble = with_sizes(errors, ensemble, problem, share)
        return ensemble

    def _solved(self, ensemble: Ensemble, found: Innovations, seed: Seed) -> analysis.Solved:
        return analysis.solve(found, self.model.grid, self.model.vent_row, self.settings, seed, ensemble.own)

    def _weighed(
        self, ensemble: Ensemble, solved: analysis.Solved, root: bool, column: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        """X T for (rows, members) values X. Each rank has the weights for the rows in its own columns."""
        own, found = ensemble.holds(column), np.zeros(values.shape)
        found[own] = analysis.weighed(*solved, self.model.grid, root, column[own], values[own])
        return ensemble.team.sum(found)

    def _rotate(self, ensemble: Ensemble, matrix: np.ndarray) -> Ensemble:
        update = partial(analysis.apply, lambda point: matrix, None, self.model.grid, self.settings)
        for species in self.model.species.values():
            ensemble = clouds.updated(self.model.grid, ensemble, species, update)
        return learning.rotated(self.model, ensemble, matrix)


def _nearest_first(batches: list[Batch]) -> list[Batch]:
    """The scenes that hold anything, by their time from the analysis. Among equals, the last feed's first."""
    scenes = [batch for batch in reversed(batches) if batch.kind == "column" and len(batch)]
    return sorted(scenes, key=lambda scene: np.abs(scene.offset).mean())
