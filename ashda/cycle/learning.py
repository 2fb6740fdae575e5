"""What the innovations teach of the members' errors of the wind. All species' observations have a say in these."""

from collections.abc import Sequence
from functools import partial

from ashda.assimilation import wind
from ashda.assimilation.filters.problem import Problem
from ashda.model.corrections.wind import corrected, resized
from ashda.model.ensemble import Ensemble
from ashda.model.wind.errors import PARTS, SHIFT_LENGTH, WindErrors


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
