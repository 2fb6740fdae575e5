"""Putting a retrieved cloud into the ensemble."""

import numpy as np

from ashda.cloud import Cloud, add, runs
from ashda.experiment.ensemble import Ensemble
from ashda.experiment.setup import Setup
from ashda.observations.batch import Batch
from ashda.source.profiles import top_hat
from ashda.source.sampling import perturbed

THICKNESS = 2000.0  # m, where the product gives none


def insert(setup: Setup, ensemble: Ensemble, batch: Batch, noise: float, seed: tuple[int, ...]) -> None:
    """Add the batch's loads to every member as a layer, and book them.

    Members differ in load by `noise`, and in height by their own column tops: about the retrieved top where there
    is one. The grains are the erupted ones that the sensor can see, as far as they are finer than 32 µm.
    """
    world, grid, team, members = setup.world, setup.grid, setup.team, ensemble.members
    species = next(s for s in world.species if s.name == batch.species)
    sources, vent = world.sources(ensemble), world.eruption.elevation
    own_top = vent + sources.height.mean(axis=1) if world.eruption.phases else None
    factor = np.exp(noise * np.random.default_rng(seed).standard_normal(members))
    factor /= factor.mean()

    diameter = np.array([grain.diameter for grain in world.model.bins[species.bins]])
    shares = np.ones(1)
    if species.grains:
        height = np.array([np.nanmax(batch.top, initial=vent + 1e3) - vent])
        shares = species.grains.fractions(height, np.zeros(1), np.ones(1))[0]
        fine = (diameter <= min(batch.cutoff.max(initial=0), 32e-6) * (1 + 1e-9)) & (shares > 0)
        shares = shares * fine if fine.any() else 1.0 * (diameter == diameter.min())

    mass = float(grid.area(batch.column) @ batch.value)
    for book in ("assimilated", "inserted"):
        ensemble.books[species.name][book] += mass

    own = batch.where((batch.column >= ensemble.edges[team.rank]) & (batch.column < ensemble.edges[team.rank + 1]))
    if not len(own):
        return
    if own_top is None:
        top = vent + perturbed(world.spreads, ensemble.draws, "top", np.tile(own.top - vent, (members, 1))).T
    else:
        top = np.where(np.isnan(own.top), own_top.mean(), own.top)[:, None] + (own_top - own_top.mean())
    top = top.clip(grid.dz, grid.top)
    thickness = np.where(own.thickness > 0, own.thickness, THICKNESS)
    low = (np.maximum(top.min(axis=1) - thickness, 0) / grid.dz).astype(int)
    depth = np.minimum(np.ceil(top.max(axis=1) / grid.dz).astype(int), grid.nz) - low
    column, layer = np.repeat(np.arange(len(own)), depth), runs(low, depth)
    values = np.empty((len(column), members), np.float32)
    for m in range(members):
        profile = top_hat(grid.height_faces, 0.0, top[:, m], thickness)
        values[:, m] = profile[column, layer] * own.value[column] * factor[m] / grid.dz
    for b, share in zip(range(species.bins.start, species.bins.stop), shares / shares.sum(), strict=True):
        if share:
            layers = Cloud.blocks(own.column, low, depth, values * np.float32(share))
            ensemble.clouds[b] = add([ensemble.clouds[b], layers])
