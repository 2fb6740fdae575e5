"""Running the eruption again with what the first observations teach, before the first analysis.

Loads show a cloud's height only through the wind that moved it, and a linear update cannot lift a cloud. So the
parameters are updated and the members run again from the start, for as long as that brings them closer to the
observations (an iterated ensemble smoother, after Emerick and Reynolds 2013). The young cloud is small, so this
is cheap.
"""

from collections.abc import Callable

import numpy as np

from ashda.assimilation.amplitude import size_factors
from ashda.assimilation.innovations import Innovations
from ashda.assimilation.parameters import parameter_weights
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.batch import Batch
from ashda.cycle import comparison
from ashda.model.corrections import clouds, learning
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model

OLDEST = 24 * 3600.0  # s: an older cloud is not run again
GAIN = 0.3  # the share by which a replay must cut the misfit, to be kept

Rerun = Callable[[Ensemble, float], Ensemble]
"""Carries an ensemble from the run's start to a scheduled time."""


def replayed(
    model: Model, settings: AnalysisSettings, rerun: Rerun, ensemble: Ensemble, batches: list[Batch], time: float
) -> Ensemble:
    if not (settings.replays and learning.learnable(model, settings.estimate) and 0 < time - model.start <= OLDEST):
        return ensemble

    def assess(members: Ensemble) -> tuple[Innovations, dict[str, np.ndarray]]:
        """The innovations once the members are scaled to the observed size, and the factors that would do so."""
        parts, factors = [], {}
        for name, species in model.species.items():
            if seen := comparison.screen(model, members, batches, name, settings):
                factors[name] = np.ones(members.members)
                if "rate" in settings.estimate:
                    factors[name] = size_factors(model.grid, members.masses(model.grid, species)[0], seen)
                parts += comparison.innovations(model, members, seen, factors[name], settings.radius)
        return Innovations.joined(parts), factors

    best, (found, factors) = ensemble, assess(ensemble)
    for _ in range(settings.replays):
        if not len(found.observed) or (T := parameter_weights(found.predicted, found.observed, found.error)) is None:
            break
        start = learning.learned(model, learning.restarted(model, best, factors), T, settings.estimate, list(factors))
        again, its_factors = assess(trial := rerun(start, time))
        if again.misfit > (1 - GAIN) * found.misfit:
            break
        best, found, factors = trial, again, its_factors
    return ensemble if best is ensemble else clouds.exchanged(model, ensemble, best)
