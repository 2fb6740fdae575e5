"""Putting a retrieved cloud into the ensemble."""

from dataclasses import replace

import numpy as np

from ashda.core.batch import Batch
from ashda.core.cloud import Cloud, add, runs
from ashda.model.budget import entered
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.eruption import Species
from ashda.model.source.profiles import top_hat
from ashda.model.source.sampling import perturbed

THICKNESS = 2000.0  # m, where the product gives none
FINE = 32e-6  # m: no coarser grain stays in a cloud that drifts


def inserted(model: Model, ensemble: Ensemble, batch: Batch, noise: float, seed: tuple[int, ...]) -> Ensemble:
    """With the batch's loads added to every member as a layer.

    Members differ in load by `noise`, and in height by their own column tops: about the retrieved top where there
    is one.
    """
    vent, members = model.eruption.elevation, ensemble.members
    if model.eruption.phases:
        own_top = vent + model.sources(ensemble).height[:, : len(model.eruption.phases)].mean(axis=1)
        top = np.where(np.isnan(batch.top), own_top.mean(), batch.top)[:, None] + (own_top - own_top.mean())
    else:
        top = vent + perturbed(model.spreads, ensemble.draws, "top", np.tile(batch.top - vent, (members, 1))).T
    return with_layer(model, ensemble, batch, top, load_factors(noise, members, seed))


def load_factors(noise: float, members: int, seed: tuple[int, ...]) -> np.ndarray:
    """(members,) with a mean of one, and this standard deviation in the logarithm."""
    factor = np.exp(noise * np.random.default_rng(seed).standard_normal(members))
    return factor / factor.mean()


def fine_shares(model: Model, species: Species, batch: Batch) -> np.ndarray:
    """(bins,) shares of the erupted mass in the bins that a cloud is put into: those that the sensor can see, up to
    32 µm, or else the finest. The others have zero."""
    diameter, vent = model.diameters(species), model.eruption.elevation
    shares = species.shares(np.nanmax(batch.top, initial=vent + 1e3) - vent)
    fine = (diameter <= min(batch.cutoff.max(initial=0), FINE) * (1 + 1e-9)) & (shares > 0)
    return shares * (fine if fine.any() else diameter == diameter[shares > 0].min())


def with_load_in_views(model: Model, ensemble: Ensemble, batch: Batch, factor: np.ndarray) -> Ensemble:
    """With an inserted cloud where it was seen, so that no other scene of this analysis finds it lacking."""
    load = Cloud.flat(batch.column, np.outer(batch.value / model.grid.dz, factor).astype(np.float32))
    views = [
        view.mapped(lambda field: add([field, load]))
        if (view.species, view.kind) == (batch.species, "column")
        else view
        for view in ensemble.views
    ]
    return ensemble.with_views(views)


def with_layer(model: Model, ensemble: Ensemble, batch: Batch, top: np.ndarray, factor: np.ndarray) -> Ensemble:
    """With the batch's loads, times each member's `factor`, in a layer under the (cells, members) `top`."""
    grid, species, members = model.grid, model.species[batch.species], ensemble.members
    mass, shares = float(grid.area(batch.column) @ batch.value), fine_shares(model, species, batch)
    books, clouds = entered(ensemble.books, species.name, assimilated=mass, inserted=mass), list(ensemble.clouds)
    if not len(own := batch.where(held := ensemble.holds(batch.column))):
        return replace(ensemble, books=books)
    top = top[held].clip(grid.dz, grid.top)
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
