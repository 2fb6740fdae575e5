"""What is learned. Each control finds the update for its places, and has the model apply it to its values."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ashda.assimilation.filters.methods import weights
from ashda.assimilation.filters.problem import Problem
from ashda.assimilation.filters.transform import rotation
from ashda.assimilation.inflation import size_factor
from ashda.assimilation.innovations import Innovations
from ashda.assimilation.update import Update
from ashda.core.batch import Batch
from ashda.model.corrections import clouds, heights, learning, rerunning, source, wind
from ashda.model.ensemble import Ensemble
from ashda.model.source import trail
from ashda.model.wind.errors import PARTS, SHIFT_LENGTH
from ashda.observations.operators import operator_of
from ashda.observations.operators.base import Context

WIND_RADII = 5.0, 2.0  # of the update of the eddies and of the shift, in their correlation lengths
RESIZING = 3 * 3600.0  # s: analyses that follow each other sooner change the sizes of the wind's errors less

Control = Callable[[Ensemble], Ensemble]


@dataclass(frozen=True)
class Controls:
    context: Context
    batches: list[Batch]
    observed: dict[str, Innovations]  # by species. Its amounts take its own; species share the column and the wind.
    since: float | None  # the analysis before
    uses: float = 1.0  # the observations count for one in so many

    def of_analysis(self) -> Iterator[Control]:
        yield from (partial(self._amounts, species) for species, found in self.observed.items() if len(found.error))
        if len(self.joint.error):
            yield from (self._tops, self._parameters, partial(self._wind, [self.context.time]))
            yield from [self._rotation] * self.context.settings.rotation

    def of_replay(self) -> Iterator[Control]:
        """For members that are to run again from the start."""
        yield self._script
        yield partial(self._wind, np.linspace(self.context.model.start, self.context.time, 4).tolist())

    @cached_property
    def joint(self) -> Innovations:
        return Innovations.joined(list(self.observed.values()))

    @property
    def rated(self) -> list[str]:
        """The species whose rates are their own observations' to correct."""
        return list(self.observed) if "rate" in self.context.settings.estimate else []

    def _amounts(self, name: str, ensemble: Ensemble) -> Ensemble:
        """A species' clouds and deposit; each hour's mass, where that ash is now; and the rate, at the youngest."""
        context, found, own = self.context, self.observed[name], [one for one in self.batches if one.species == name]
        model, settings, before = context.model, context.settings, ensemble
        update, levels = self._local(found, ensemble), heights.heights_of(model, ensemble, model.species[name])
        ensemble = clouds.updated(model.grid, ensemble, model.species[name], partial(update.amounts, settings))
        if all(batch.is_scene and not batch.has_top.any() for batch in own):
            ensemble = heights.kept_apart(model, ensemble, model.species[name], levels, context.time)
        if any(view.is_amount_of(name) for view in ensemble.views):
            as_seen = self._local(replace(found, at=found.seen_at), ensemble)
            ensemble = clouds.with_views_updated(ensemble, name, partial(as_seen.amounts, settings))
        if name not in self.rated:
            return ensemble
        if any(operator_of(batch).moves_source for batch in own):
            weigh = partial(_weighed, ensemble, update, settings.transform == "sqrt")
            ensemble = source.with_masses(model, ensemble, _trail(own), name, context.time, weigh)
        return source.as_booked(model, before, ensemble, name, context.time)

    def _tops(self, ensemble: Ensemble) -> Ensemble:
        """Those that wander, at the youngest ash."""
        if "top" not in self.context.settings.estimate:
            return ensemble

        def weigh(column: np.ndarray, values: np.ndarray) -> np.ndarray:
            return _weighed(ensemble, self._local(self.joint, ensemble), False, column, values)

        return source.with_tops(
            self.context.model, ensemble, _trail(self.batches), self.rated, self.context.time, weigh
        )

    def _parameters(self, ensemble: Ensemble) -> Ensemble:
        """What belongs to a whole member. A phase that was over by the analysis before is left alone: its parameters no
        longer act on the cloud, and would only drift."""
        model, time, sources = self.context.model, self.context.time, self.context.model.sources(ensemble)
        recent = np.setdiff1d(sources.erupting(self.since or -np.inf, time), len(model.eruption.phases))
        phases = {"wind": recent}
        if len(recent) or not self.since:
            phases |= {"profile": recent, "top": np.setdiff1d(recent, source.wandering(model, sources, time))}
        groups = {group: phases[group] for group in self.context.settings.estimate if group in phases}
        return learning.learned(model, ensemble, self._pooled(), groups, self.rated) if groups else ensemble

    def _script(self, start: Ensemble) -> Ensemble:
        """The parameters, and the rate and top of each hour so far."""
        model, estimate, T = self.context.model, self.context.settings.estimate, self._pooled()
        groups = dict.fromkeys(sorted({*estimate} - {"top"}), model.sources(start).erupting(-np.inf, self.context.time))
        start = learning.learned(model, start, T, groups, self.rated)
        return rerunning.corrected(model, start, T, self.rated, "top" in estimate)

    def _wind(self, times: Sequence[float], ensemble: Ensemble) -> Ensemble:
        """The errors of the wind at these times, and then their sizes."""
        model, time, is_replay = self.context.model, self.context.time, len(times) > 1
        if not ((errors := model.wind_errors) and "wind" in self.context.settings.estimate):
            return ensemble
        rows, at = self.joint.boxed(self.uses)
        radii, row = np.multiply(WIND_RADII, (errors.stated.length, SHIFT_LENGTH)), errors.mesh.row_of(model.vent_row)
        updates = [Update.wide(rows, at, errors.mesh.nodes, row, radius).fields for radius in radii]
        ensemble = wind.corrected(errors, ensemble, times, at, radii.max(), updates)
        if not self.joint.observed.any():  # clear sky alone only trims the members, and says nothing of their mean
            return ensemble
        where = ensemble.wind, time, ensemble.wind.learned[-1].column
        random, learned = errors.random(*where), errors.learned(*where)
        factors = np.array([size_factor(rows, random[:, part], learned[:, part]) for part in PARTS])
        share = min((time - (self.since or model.start)) / RESIZING, 1)
        # Observations that have had only part of their say cannot yet show that the errors are small.
        return wind.resized(errors, ensemble, factors.clip(1) if is_replay else factors**share)

    def _rotation(self, ensemble: Ensemble) -> Ensemble:
        model, T = self.context.model, rotation(ensemble.members, (*self.context.seed, 1))
        update = partial(Update(lambda point: T, model.grid).amounts, self.context.settings)
        for species in model.species.values():
            ensemble = clouds.updated(model.grid, ensemble, species, update)
        return learning.rotated(model, ensemble, T)

    def _local(self, found: Innovations, ensemble: Ensemble) -> Update:
        model, settings = self.context.model, self.context.settings
        return Update.local(found, model.grid, model.vent_row, settings, self.context.seed, ensemble.own, self.uses)

    def _pooled(self) -> np.ndarray:
        T = weights("etkf", Problem.of(self.joint.pooled(self.uses)))(None)
        assert T is not None
        return T


def _weighed(ensemble: Ensemble, update: Update, root: bool, column: np.ndarray, values: np.ndarray) -> np.ndarray:
    """X T for (rows, members) values X. Each rank has the weights for the rows in its own columns."""
    own, found = ensemble.holds(column), np.zeros(values.shape)
    found[own] = update.rows(column[own], values[own], root)
    return ensemble.team.sum(found)


def _trail(batches: Sequence[Batch]) -> str:
    """That along which these observations correct the eruption: a deposit's, only if none sees ash in the air."""
    batch = max(batches, key=lambda one: operator_of(one).is_aloft)
    return trail.name_of(batch.species, operator_of(batch).is_aloft)
