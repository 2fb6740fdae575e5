"""Running the eruption again with what the first observations teach, before the first analysis.

Loads show a cloud's height only through the wind that moved it, and a linear update cannot lift a cloud. So the
parameters are updated and the members run again from the start, for as long as that brings them closer to the
observations (an iterated ensemble smoother, after Emerick and Reynolds 2013). The young cloud is small, so this
is cheap.
"""

import numpy as np

from ashda.experiment import estimate
from ashda.experiment.books import booked, masses
from ashda.experiment.ensemble import MAIN, Ensemble
from ashda.experiment.evidence import Evidence, evidence, screened
from ashda.experiment.forecast import in_memory
from ashda.experiment.observe import Observed
from ashda.experiment.setup import Setup
from ashda.filters.parameters import parameter_weights
from ashda.observations.batch import Batch

OLDEST = 24 * 3600.0  # s: an older cloud is not run again
GAIN = 0.3  # the share by which a replay must cut the misfit, to be kept


def replay(setup: Setup, ensemble: Ensemble, batches: list[Batch], time: float) -> None:
    keys, world = setup.recipe.keys, setup.world
    assert keys.assimilation
    learned = [name for group in keys.assimilation.estimate for name in estimate.DRAWS[group] if name in world.spreads]
    if not learned or not keys.assimilation.replays or setup.initial or not 0 < time - world.start <= OLDEST:
        return
    best, (found, factors) = ensemble, _assess(setup, ensemble, batches)
    for _ in range(keys.assimilation.replays):
        if not len(found.observed) or (T := parameter_weights(found.predicted, found.observed, found.error)) is None:
            break
        trial = world.ensemble(best.members, keys.ensemble.seed, setup.team.size)
        trial.draws, trial.scale = (
            dict(best.draws),
            {name: s * factors.get(name, 1) for name, s in best.scale.items()},
        )
        estimate.learn(world, trial, T, keys.assimilation.estimate, list(factors))
        times = [world.start, *setup.schedule.between(world.start, time)]
        for start, end in zip(times, times[1:], strict=False):
            world.absorb(trial, *in_memory(setup, MAIN, trial, start, end), start, end)
        again, its_factors = _assess(setup, trial, batches)
        if again.misfit > (1 - GAIN) * found.misfit:
            break
        best, found, factors = trial, again, its_factors

    for species in world.species if best is not ensemble else ():
        with booked(setup, ensemble, species):
            ensemble.clouds[species.bins] = best.clouds[species.bins]
            ensemble.deposits[species.name] = best.deposits[species.name]
    ensemble.edges, ensemble.draws, ensemble.scale, ensemble.history = (
        best.edges,
        best.draws,
        best.scale,
        best.history,
    )


def _assess(setup: Setup, ensemble: Ensemble, batches: list[Batch]) -> tuple[Evidence, dict[str, np.ndarray]]:
    """The evidence once the members are scaled to the observed size, and the factors that would scale them."""
    assert setup.recipe.keys.assimilation
    parts, factors = [], {}
    for species in setup.world.species:
        if seen := [screened(setup, ensemble, Observed(), batch) for batch in batches if batch.species == species.name]:
            factors[species.name] = np.ones(ensemble.members)
            if "rate" in setup.recipe.keys.assimilation.estimate:
                factors[species.name] = estimate.size_factors(setup, masses(setup, ensemble, species)[0], seen)
            parts += [
                part
                for batch, predicted in seen
                for part in evidence(setup, ensemble, batch, predicted * factors[species.name])
            ]
    return Evidence.joined(parts), factors
