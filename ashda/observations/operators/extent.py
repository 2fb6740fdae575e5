"""What the length of an outlined plume tells. Ash fades from sight long before it has fallen, so that length shows its
loss, and says next to nothing of the eruption's rate."""

import numpy as np

from ashda.core.batch import Batch, neighbours, patches
from ashda.core.grid import Grid, cartesian
from ashda.core.hazards import TOUCHING
from ashda.model.corrections import learning, source
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source import umbrella
from ashda.model.source.eruption import Phase
from ashda.model.source.plume import plume_of
from ashda.model.source.sampling import lifetime_of

TALL = 10e3  # m above the vent: ash from so high lasts as the recipe says, whatever an outline shows
GROWING = 3 * 3600.0  # s for which the ash of a plume that has only just begun is taken to stay in sight, at least
STRETCH = {500.0: 0.8, 1300.0: 1.9}
"""By the column's height in m, how many times the outline's length the members' plumes have. Clouds and the dark hide
a plume's far end, and a forecast must hold it. That of a weak plume has truly faded."""
LENGTH_SPREAD = 0.1  # the power of a member's own factor on the lifetime, by which its plume's length differs


def with_extent(model: Model, ensemble: Ensemble, seen: Batch, is_whole: bool, time: float) -> Ensemble:
    """With the lifetimes at which each member's steady plume ends where the outlined cells do.

    A plume's load at the age A is its load without loss times exp(−A/τ), which gives τ. A member too weak to get so far
    erupts more, within the prior. A cloud that has left the vent has lasted for its age, and fades no faster.
    The outline `is_whole` if the sky around it was seen.
    """
    name, grid = seen.species, model.grid
    p, phases = model.latest_phase(name, time), model.eruption.phases
    if not (lifetime_of(name) in ensemble.draws and phases and phases[p].start <= time):
        return ensemble
    vent = cartesian(*grid.centres(np.array(model.transport.vent)))
    distance, patch = np.linalg.norm(cartesian(seen.lon, seen.lat) - vent, axis=1), patches(grid, seen.column)
    is_attached = np.isin(patch, patch[distance <= TOUCHING + grid.dy])
    sources, drawn = model.sources(ensemble), model.clean_air(ensemble.team).draws[lifetime_of(name)][:, p]
    air = model.transport.weather.sample(time, *grid.centres(np.array([model.transport.vent])), grid.heights)
    rates, shares = sources.parts(p)
    plume = plume_of(air, shares, model.winds(ensemble).speed, model.transport.settings, grid.dy)
    stretch = np.interp(phases[p].height, [*STRETCH], [*STRETCH.values()]) * drawn**LENGTH_SPREAD
    pace = stretch / plume.speed  # s in sight, for each m of the outline
    lifetime = distance[~is_attached].max(initial=0) * pace
    if is_attached.any():
        age = (distance[is_attached].max() + grid.dy / 2) * pace
        age = np.maximum(age, GROWING) if _has_just_begun(phases, p, time, 2 * age.mean()) else age
        load = rates[model.species[name].bins].sum(axis=0) * plume.dilution(age) / seen.limit
        ensemble = source.strengthened(model, ensemble, name, p, np.e / load.clip(1e-30))
        lifetime = np.maximum(lifetime, age / np.log(load.clip(np.e)))
    if phases[p].umbrella and is_whole:
        seconds = time - min(phase.start for phase in phases if phase.umbrella)
        growth = umbrella.growth(np.sum([*sources.rate.values()], axis=0)[:, p], grid.lat[model.vent_row])
        too_wide = umbrella.later_radius(0 * growth, growth, plume.speed, np.array(seconds)) / _half_width(grid, seen)
        ensemble = source.weakened(model, ensemble, name, p, too_wide.clip(1) ** (-4 / 3))  # R grows as M^(3/4)
    # A taller column's ash has further to fall, and there is more of it. This power is that of the rate.
    height = max(phases[p].height, np.nanmax(seen.top, initial=0) - model.eruption.elevation)
    stated = model.lifetime(name) * drawn
    return learning.with_lifetimes(model, ensemble, name, p, lifetime.clip(stated * min(height / TALL, 1) ** 4, stated))


def _half_width(grid: Grid, seen: Batch) -> float:
    """The radius in m of the largest circle within some cells."""
    from scipy.spatial import cKDTree

    points, is_rim = cartesian(seen.lon, seen.lat), (neighbours(grid, seen.column, seen.column) < 0).any(axis=0)
    return float(cKDTree(points[is_rim]).query(points)[0].max()) + grid.dy / 2


def _has_just_begun(phases: tuple[Phase, ...], p: int, time: float, seconds: float) -> bool:
    """Whether the emission is known to have begun within this time, so that its plume is still growing."""
    follows_on = any(other.start < phases[p].start <= other.end for other in phases)
    return "start" in phases[p].reported and not follows_on and time - phases[p].start < seconds
