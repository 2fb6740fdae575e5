"""The spread of the members' heights, which loads show only through the wind's shear.

A few dozen members always seem to tell more than that, by chance. Left alone, they would soon agree on any height.
"""

from typing import NamedTuple

import numpy as np

from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.eruption import Species


class Heights(NamedTuple):
    layers: np.ndarray  # (layers,) shares of the mass of all members
    mean: np.ndarray  # (members,) m, of each one's mass
    variance: float  # m2, of the heights within a column of a member


def heights_of(model: Model, ensemble: Ensemble, species: Species) -> Heights:
    z, by_layer, between = model.grid.heights, np.zeros((model.grid.nz, ensemble.members)), 0.0
    for cloud in ensemble.clouds[species.bins]:
        layer = cloud.row_layer
        by_layer += [cloud.values[layer == k].sum(axis=0, dtype=float) for k in range(len(z))]
        loads, moments = (one.column_sums().values for one in (cloud, cloud.holding(cloud.values * z[layer, None])))
        between += np.sum(moments**2 / loads.clip(1e-30))
    by_layer, between = ensemble.team.sum(by_layer), ensemble.team.sum(between)
    masses, total = by_layer.sum(axis=0), max(by_layer.sum(), 1e-30)
    overall = z @ by_layer.sum(axis=1) / total
    mean = np.divide(z @ by_layer, masses, out=np.full(len(masses), overall), where=masses > 0)
    return Heights(by_layer.sum(axis=1) / total, mean, float((np.sum(z**2 @ by_layer) - between) / total))


def kept_apart(model: Model, ensemble: Ensemble, species: Species, before: Heights, time: float) -> Ensemble:
    """With the spread that the heights had `before` an update, up to the height over which the wind changes by its own
    error. Each member's profile is tilted, and every column keeps its load. Overwrites the clouds."""
    grid, errors, after = model.grid, model.wind_errors, heights_of(model, ensemble, species)
    if not (errors and after.layers.any() and (spread := before.mean.std())):
        return ensemble
    air = model.transport.weather.sample(time, *grid.centres(np.array([model.transport.vent])), grid.heights)
    shear = after.layers @ np.hypot(*np.gradient([air.u[0], air.v[0]], grid.dz, axis=1))
    wanted = min(spread, errors.stated.speed * ensemble.wind.sizes[0] / max(shear, 1e-9))
    if (lacking := wanted**2 - after.mean.var()) <= 0:
        return ensemble
    own, now = (before.mean - before.mean.mean()) / spread, after.mean - after.mean.mean()
    rise = own * (np.sqrt(np.mean(own * now) ** 2 + lacking) - np.mean(own * now))
    depth = np.sqrt(max(after.variance, grid.dz**2))
    factors = np.exp(
        np.outer(grid.heights - after.layers @ grid.heights, (rise / depth).clip(-1, 1) / depth).clip(-10, 10)
    )
    for cloud in ensemble.clouds[species.bins]:
        loads = cloud.column_sums().values
        cloud.values[:] *= factors.astype(np.float32)[cloud.row_layer]
        cloud.values[:] *= np.repeat(
            (loads / cloud.column_sums().values.clip(1e-300)).astype(np.float32), cloud.depth, axis=0
        )
    return ensemble
