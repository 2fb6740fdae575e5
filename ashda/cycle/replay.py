"""Running the eruption again with what the first detections teach, before they are analysed.

Loads show a cloud's height only through the wind that moved it, and a linear update cannot lift a cloud. So this is
the multiple assimilation of Emerick and Reynolds (2013): the size, each hour's rate and top, the other parameters and
the wind since the start take a small step, and the members run again, several times over. Each round widens the
observations' variance by a factor α, and so does the analysis that follows. All the 1/α sum to one, so the
observations count once. The young cloud is small, so this is cheap.
"""

from collections.abc import Callable

import numpy as np

from ashda.assimilation import wind
from ashda.assimilation.amplitude import is_well_seen, size_factors
from ashda.assimilation.innovations import Innovations
from ashda.assimilation.parameters import parameter_weights
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.batch import Batch
from ashda.core.errors import log
from ashda.cycle import comparison
from ashda.cycle.coverage import has_weather
from ashda.cycle.learning import with_sizes, with_wind
from ashda.model.corrections import clouds, learning, rerunning
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model

OLDEST = 24 * 3600.0  # s: an older cloud is not run again
LAST_SHARE = 0.25  # of the observations' weight, that is left for the analysis. The rounds share the rest evenly.
WIND_TIMES = 4  # from the start to the analysis, at which the wind is corrected

Rerun = Callable[[Ensemble, float], Ensemble]
"""Carries an ensemble from the run's start to a scheduled time."""


def replayed(
    model: Model, settings: AnalysisSettings, rerun: Rerun, ensemble: Ensemble, batches: list[Batch], time: float
) -> tuple[Ensemble, float]:
    """The ensemble, and the α with which the analysis is to take the observations."""
    errors = model.wind_errors if "wind" in settings.estimate else None
    if not ((errors or learning.learnable(model, settings.estimate)) and 0 < time - model.start <= OLDEST):
        return ensemble, 1.0
    if not (settings.replays and _is_well_seen(model, settings, ensemble, batches)):
        return ensemble, 1.0
    if not has_weather(model, model.start, time):
        log.warning(
            "The weather since the run's start is no longer on disk, so the eruption is not run again for its first "
            "scene, and the cloud's height is less well known. Keep that weather until a scene has shown the cloud."
        )
        return ensemble, 1.0
    start, latest = rerunning.scripted(model, ensemble, time), ensemble
    alpha, left = settings.replays / (1 - LAST_SHARE), 1.0
    groups = dict.fromkeys(sorted({*settings.estimate} - {"top"}), model.sources(start).erupting(-np.inf, time))
    for n in range(settings.replays):
        found, factors = _scaled_innovations(model, settings, latest, batches, time, alpha)
        if not found.has_detection:
            break
        for name, own in factors.items():
            start = rerunning.scaled(start, name, own)
        if (T := parameter_weights(found.predicted, found.observed, found.error, alpha)) is not None:
            rated = list(factors) if "rate" in settings.estimate else []
            start = learning.learned(model, start, T, groups, rated)
            start = rerunning.corrected(model, start, T, rated, "top" in settings.estimate)
        if errors:
            problem, times = wind.averaged(found, alpha), np.linspace(model.start, time, WIND_TIMES)
            start = with_wind(errors, start, problem, times.tolist(), model.vent_row)
            # Observations that have had only part of their say cannot yet show that the errors are small.
            start = with_sizes(errors, start, problem, 1.0, least=1.0)
        # A phase's hours are set free only once its top is about right, or they would be bent to make up for that.
        for untimed, when in ((True, 0), (False, settings.replays // 2)):
            if n == when and model.wander:
                start = rerunning.loosened(start, untimed, (model.seed, int(untimed), *b"hours"))
        latest, left = rerun(start.branch(), time), left - 1 / alpha
    if latest is ensemble:
        return ensemble, 1.0
    return clouds.exchanged(model, ensemble, rerunning.unscripted(model, latest)), 1 / left


def _is_well_seen(model: Model, settings: AnalysisSettings, ensemble: Ensemble, batches: list[Batch]) -> bool:
    """Of any species. With less in view, the fit would hide the cloud between the observations."""
    for name, species in model.species.items():
        seen = comparison.screen(model, ensemble, batches, name, settings)
        if is_well_seen(model.grid, ensemble.masses(model.grid, species)[0], seen):
            return True
    return False


def _scaled_innovations(
    model: Model, settings: AnalysisSettings, ensemble: Ensemble, batches: list[Batch], time: float, alpha: float
) -> tuple[Innovations, dict[str, np.ndarray]]:
    """The innovations once the members are scaled to the observed size, and the factors that would do so."""
    parts, factors = [], {}
    for name, species in model.species.items():
        if seen := comparison.screen(model, ensemble, batches, name, settings):
            factors[name] = np.ones(ensemble.members)
            if "rate" in settings.estimate:
                factors[name] = size_factors(model.grid, ensemble.masses(model.grid, species), seen, alpha)
            parts += comparison.innovations(model, ensemble, seen, settings.radius, time, factors[name])
    return Innovations.joined(parts), factors
