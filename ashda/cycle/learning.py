"""What the observations teach beyond the cloud: the eruption's size, the parameters, and the errors of the wind."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ashda.assimilation import amplitude, wind
from ashda.assimilation.filters.problem import Problem
from ashda.assimilation.innovations import Innovations, Screened
from ashda.assimilation.parameters import parameter_weights
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.batch import Batch
from ashda.cycle import comparison
from ashda.model.corrections import clouds, learning, source
from ashda.model.corrections.wind import corrected, resized
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.sampling import lifetime_of
from ashda.model.wind.errors import PARTS, SHIFT_LENGTH, WindErrors


def with_observed_size(
    model: Model, settings: AnalysisSettings, ensemble: Ensemble, batches: list[Batch], time: float, alpha: float
) -> tuple[Ensemble, list[Screened]]:
    """Until the batches' one species has been well seen, it is scaled to their size. Also gives them screened."""
    species = model.species[batches[0].species]
    seen = comparison.screen(model, ensemble, batches, species.name, settings)
    if "rate" not in settings.estimate or species.name in ensemble.source.sized:
        return ensemble, seen
    # Where the loss of ash is uncertain, that explains an outline's extent, and not the rate.
    sizing = [one for one in seen if not (one.batch.is_outline and lifetime_of(species.name) in ensemble.draws)]
    factors = amplitude.size_factors(model.grid, masses := ensemble.masses(model.grid, species), sizing, alpha)
    if amplitude.goes_by_outlines(model.grid, masses[0], sizing):
        factors = source.within_prior(model, ensemble, species.name, factors, time)
    if (factors == 1).all():
        return ensemble, seen
    ensemble = clouds.scaled(model, ensemble, species, factors, time)
    if amplitude.shows_size(model.grid, masses[0], seen):
        ensemble = source.as_sized(ensemble, species.name)
    return ensemble, comparison.screen(model, ensemble, batches, species.name, settings)


def with_parameters(
    model: Model,
    ensemble: Ensemble,
    found: Innovations,
    groups: Sequence[str],
    rated: list[str],
    since: float | None,
    time: float,
) -> Ensemble:
    """What belongs to a whole member, by one global update. `since` is the analysis before.

    A phase that was over by then is left alone: its parameters no longer act on the cloud, and would only drift. So
    is a top that wanders, which the youngest ash corrects.
    """
    if not groups or (T := parameter_weights(found.predicted, found.observed, found.error)) is None:
        return ensemble
    sources = model.sources(ensemble)
    recent = np.setdiff1d(sources.erupting(since or -np.inf, time), len(model.eruption.phases))
    phases = {"wind": recent, "profile": recent, "top": np.setdiff1d(recent, source.wandering(model, sources, time))}
    if since and not len(recent):
        del phases["profile"], phases["top"]
    return learning.learned(model, ensemble, T, {group: phases[group] for group in groups if group in phases}, rated)


def with_wind(errors: WindErrors, ensemble: Ensemble, problem: Problem, times: Sequence[float], row: int) -> Ensemble:
    """With the errors of the wind analysed at these times. `row` is a grid row near the cloud."""
    mesh, radii = errors.mesh, (wind.EDDY_RADIUS * errors.stated.length, wind.SHIFT_RADIUS * SHIFT_LENGTH)
    updates = [partial(wind.update, problem, mesh.nodes, mesh.row_of(row), radius) for radius in radii]
    return corrected(errors, ensemble, times, wind.nodes_near(problem, mesh.nodes, max(radii)), updates)


def with_sizes(errors: WindErrors, ensemble: Ensemble, problem: Problem, share: float, least: float = 0.0) -> Ensemble:
    """With the errors' sizes a `share` of the way to what has been learned so far, by a factor of `least` or more."""
    state = ensemble.wind
    at = state, state.times[-1], state.learned[-1].column
    random, learned = errors.random(*at), errors.learned(*at)
    factors = [wind.size_factor(problem, random[:, part], learned[:, part]) ** share for part in PARTS]
    return resized(ensemble, [max(factor, least) for factor in factors])
