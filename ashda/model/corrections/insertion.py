"""Putting a retrieved cloud into the ensemble."""

from dataclasses import replace

import numpy as np

from ashda.core.batch import Batch
from ashda.core.cloud import Cloud, add, runs
from ashda.model.budget import entered
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.profiles import top_hat
from ashda.model.source.sampling import perturbed

THICKNESS = 2000.0  # m, where the product gives none


def inserted(model: Model, ensemble: Ensemble, batch: Batch, noise: float, seed: tuple[int, ...]) -> Ensemble:
    """With the batch's loads added to every member as a layer.

    Members differ in load by `noise`, and in height by their own column tops: about the retrieved top where there
    is one. The mass is shared among the bins that the sensor can see, up to 32 µm, as it was erupted.
    """
    grid, species, members = model.grid, model.species[batch.species], ensemble.members
    sources, vent = model.sources(ensemble), model.eruption.elevation
    own_top = vent + sources.height.mean(axis=1) if model.eruption.phases else None
    factor = np.exp(noise * np.random.default_rng(seed).standard_normal(members))
    factor /= factor.mean()

    diameter, shares = model.diameters(species), np.ones(1)
    if species.grains:
        height = np.array([np.nanmax(batch.top, initial=vent + 1e3) - vent])
        shares = species.grains.fractions(height, np.zeros(1), np.ones(1))[0]
        fine = (diameter <= min(batch.cutoff.max(initial=0), 32e-6) * (1 + 1e-9)) & (shares > 0)
        shares = shares * fine if fine.any() else 1.0 * (diameter == diameter.min())

    mass = float(grid.area(batch.column) @ batch.value)
    books, clouds = entered(ensemble.books, species.name, assimilated=mass, inserted=mass), list(ensemble.clouds)
    if not len(own := batch.where(ensemble.holds(batch.column))):
        return replace(ensemble, books=books)
    if own_top is None:
        top = vent + perturbed(model.spreads, ensemble.draws, "top", np.tile(own.top - vent, (members, 1))).T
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
            clouds[b] = add([clouds[b], layers])
    return replace(ensemble, clouds=clouds, books=books)
