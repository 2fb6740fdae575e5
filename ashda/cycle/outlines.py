"""What an outline tells beyond the filter's update: how long ash lasts, and that there is ash inside, up to its top.

An outline says "at least the detection limit, inside". Ash fades from sight long before it has fallen, so the
length of a plume shows its loss, and says next to nothing of the eruption's rate.
"""

from dataclasses import replace

import numpy as np

from ashda.assimilation import quality
from ashda.assimilation.bounds import same_tops
from ashda.core.batch import Batch, neighbours
from ashda.core.grid import Grid, cartesian
from ashda.cycle import surprises
from ashda.cycle.comparison import predict
from ashda.cycle.surprises import Surprise
from ashda.model.corrections import clouds, insertion, learning, source
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source import umbrella
from ashda.model.source.eruption import Phase
from ashda.model.source.plume import plume_of
from ashda.model.source.sampling import lifetime_of
from ashda.products.files.metadata import CLOUD_TOP_CONCENTRATION
from ashda.recipe.reports.clouds import TOUCHING

TALL = 10e3  # m above the vent: ash from so high lasts as the recipe says, whatever an outline shows
GROWING = 3 * 3600.0  # s for which the ash of a plume that has only just begun is taken to stay in sight, at least
STRETCH = {500.0: 0.8, 1300.0: 1.9}
"""By the column's height in m, how many times the outline's length the members' plumes have. Clouds and the dark hide
a plume's far end, and a forecast must hold it. That of a weak plume has truly faded."""
LENGTH_SPREAD = 0.1  # the power of a member's own factor on the lifetime, by which its plume's length differs
FEW = 0.2  # of the members: where fewer have the outlined ash, it is brought in
INSIDE = 2.5  # detection limits: the likeliest load of ash that is brought in
LEAST = 0.3  # the same at the rim of a cloud, or of the outline. It gives a tenth of the members the limit.
NEAR_TOP = 1000.0  # m under a reported top, within which members must have ash


def with_extent(model: Model, ensemble: Ensemble, outline: Batch, time: float) -> Ensemble:
    """With the lifetimes at which each member's steady plume ends where the outline does.

    A plume's load at the age A is its load without loss times exp(−A/τ), which gives τ. A member too weak to get so far
    erupts more, within the prior. A cloud that has left the vent has lasted for its age, and fades no faster.
    """
    name, seen, grid = outline.species, _touched(outline), model.grid
    p, phases = model.latest_phase(name, time), model.eruption.phases
    if not (len(seen) and lifetime_of(name) in ensemble.draws and phases and phases[p].start <= time):
        return ensemble
    vent = cartesian(*grid.centres(np.array(model.transport.vent)))
    distance, patch = np.linalg.norm(cartesian(seen.lon, seen.lat) - vent, axis=1), quality.patches(grid, seen.column)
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
        load = rates[model.species[name].bins].sum(axis=0) * plume.dilution(age) / outline.limit
        ensemble = source.strengthened(model, ensemble, name, p, np.e / load.clip(1e-30))
        lifetime = np.maximum(lifetime, age / np.log(load.clip(np.e)))
    if phases[p].umbrella and not outline.detected.all():  # so the sky around it was seen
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


def with_outlined_ash(
    model: Model, ensemble: Ensemble, outline: Batch, time: float, seed: tuple[int, ...], insert: bool, restart: bool
) -> tuple[Ensemble, list[Surprise]]:
    """With ash wherever the outline has it and few members do, and with none just above its top.

    If `restart`, a cloud that is thick at the vent starts the emission again.
    """
    if not len(seen := _touched(outline)):
        return ensemble, []
    if insert and seen.has_top.any():
        topped = seen.where(seen.has_top)
        for tops in (np.full(len(topped), topped.top.max()), topped.top):  # a high cloud may overhang a low layer
            ensemble = clouds.lowered(model, ensemble, replace(topped, top=tops))
    loads = predict(model, ensemble, seen)
    lacking = loads.whole(np.mean(loads.values >= seen.limit, axis=1)) < FEW
    held = np.where(is_low := _lack_the_top(model, ensemble, seen), 0.0, loads.mean) / (surprises.MISSED * seen.limit)
    if not (lacking := lacking | is_low).any():
        return ensemble, []
    seen = replace(seen, value=(INSIDE * seen.value * (1 - held)).clip(LEAST * seen.limit))
    missed = seen.where(lacking)
    origins = surprises.origins_of(model, ensemble, missed, time)
    surprise = Surprise.of(model.grid, origins.cloud, float(model.grid.area(seen.column) @ seen.value))
    if insert:
        members, cloud = ensemble.members, origins.cloud
        factors, tops, thickness = insertion.outlined_layers(cloud, members, (model.seed, 3))
        if (is_unknown := np.isnan(cloud.top)).any():
            tops[is_unknown] = surprises.likely_tops(origins, members, seed)[is_unknown]
        restart &= len(missed) > quality.SPECK and surprises.trails_from_vent(model, outline, missed)
        ensemble = insertion.with_load_in_views(model, ensemble, missed, factors)
        ensemble = insertion.with_layer(model, ensemble, cloud, tops, factors, thickness)
        ensemble, surprise = surprises.traced(model, ensemble, origins, surprise, tops, factors, restart, time)
    # The rim of a cloud that the members have is no surprise.
    return ensemble, [surprise] * int((lacking & (held < 1)).sum() > quality.SPECK)


def _touched(outline: Batch) -> Batch:
    """The cells that are even partly inside."""
    assert outline.peak is not None
    return replace(outline, value=outline.value.clip(LEAST / INSIDE * outline.limit)).where(outline.peak > 0)


def _lack_the_top(model: Model, ensemble: Ensemble, seen: Batch) -> np.ndarray:
    """The cells of each layer whose reported top few members reach, anywhere in it."""
    lacking = np.zeros(len(seen), bool)
    if len(topped := seen.where(seen.has_top)):
        depth = np.full(len(topped), NEAR_TOP)
        near_top = replace(topped, kind="concentration", height=topped.top - NEAR_TOP / 2, thickness=depth)
        rows, layer = predict(model, ensemble, near_top), same_tops(topped.top)
        has_ash = rows.whole(rows.values) >= CLOUD_TOP_CONCENTRATION
        shares = np.array([has_ash[layer == n].any(axis=0).mean() for n in range(layer.max() + 1)])
        lacking[seen.has_top] = shares[layer] < FEW
    return lacking
