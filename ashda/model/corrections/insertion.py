"""Putting a retrieved cloud into the ensemble."""

from dataclasses import replace
from typing import Any

import numpy as np

from ashda.core.batch import Batch
from ashda.core.cloud import Cloud, add, runs
from ashda.core.grid import cartesian
from ashda.model.budget import entered
from ashda.model.corrections import source
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source import trail
from ashda.model.source.eruption import Species
from ashda.model.source.origins import Origins
from ashda.model.source.profiles import top_hat
from ashda.model.source.sampling import perturbed
from ashda.model.source.state import HOUR

THICKNESS = 2000.0  # m, where the product gives none
FINE = 32e-6  # m: no coarser grain stays in a cloud that drifts
OUTLINE_NOISE = 1.1  # the spread of the log load inside an outline: a factor of three
THINNEST = 0.3  # the least share of an outline's levels that a member fills
LEVEL_ERROR = 500.0  # m either way, of their top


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


def from_outline(model: Model, ensemble: Ensemble, outline: Batch, seed: tuple[int, ...]) -> Ensemble:
    """With a cloud of which only the outline and the levels are known, and a likeliest load."""
    factors, tops, thickness = outlined_layers(outline, ensemble.members, seed)
    return with_layer(model, ensemble, outline, tops, factors, thickness)


def outlined_layers(outline: Batch, members: int, seed: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (members,) factors on an outline's likeliest load, and the (cells, members) tops and thicknesses.

    Each member fills its own part of the levels, from the top down: ash seldom fills them all.
    """
    from scipy.special import ndtri

    load, depth, error = (
        np.random.default_rng(seed).permuted(np.tile(np.arange(members), (3, 1)), axis=1) + 0.5
    ) / members
    depth = THINNEST + (1 - THINNEST) * depth if members > 1 else np.ones(1)
    whole = np.fmin(np.where(outline.thickness > 0, outline.thickness, THICKNESS), outline.top)
    return (
        np.exp(OUTLINE_NOISE * ndtri(load)),
        outline.top[:, None] + LEVEL_ERROR * (2 * error - 1),
        np.outer(whole, depth),
    )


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


def share_since(model: Model, ensemble: Ensemble, scene: Batch, time: float) -> np.ndarray:
    """(cells,) shares of the ash that have erupted since a time. In doubt it is young: the trail has whole hours, and
    is of the analysis's time."""
    erupted = ensemble.source.history[scene.species].mean(axis=2)
    hour = max(int((time - max(float(scene.offset.mean()), 0) - model.start) // HOUR), 0)
    if not erupted[hour:].any() or (markers := (ensemble.source.trails or {}).get(scene.species)) is None:
        return np.zeros(len(scene))
    return Origins(model.eruption, model.transport.vent, markers, erupted, scene, np.ones(len(scene))).share_since(hour)


def origins_of(model: Model, ensemble: Ensemble, cloud: Batch, time: float) -> Origins:
    """Of the cloud as it is at the time of the analysis: moved by whole cells in the wind at its likely heights."""
    grid, thickness = model.grid, np.where(cloud.thickness > 0, cloud.thickness, THICKNESS)
    markers = (ensemble.source.trails or {}).get(cloud.species, np.zeros((0, grid.nz, 3)))
    erupted = ensemble.source.history[cloud.species].mean(axis=2)
    origins = Origins(model.eruption, model.transport.vent, markers, erupted, cloud, thickness)
    if not cloud.offset.any():
        return origins
    layer = ((origins.tops(np.array([0.5]))[:, 0] - thickness / 2) // grid.dz).astype(int).clip(0, grid.nz - 1)
    wind = model.mean_wind(ensemble, time)
    velocity = wind.shared(time, cloud.column, layer)[0][:2] + wind.added(cloud.column, layer)
    j, i = np.divmod(cloud.column, grid.nx)
    east, north = np.rint((-cloud.offset * velocity).mean(axis=1) / [grid.dx[j].mean(), grid.dy]).astype(int)
    east = east if grid.periodic else np.clip(east, -i.min(), grid.nx - 1 - i.max())
    column = (j + np.clip(north, -j.min(), grid.ny - 1 - j.max())) * grid.nx + (i + east) % grid.nx
    order = np.argsort(column)
    return replace(origins, cloud=replace(cloud, column=column).where(order), thickness=thickness[order])


def likely_tops(origins: Origins, members: int, seed: tuple[int, ...]) -> np.ndarray:
    """(cells, members) m. Each member has a height of its own, and later scenes choose among them."""
    return origins.tops((np.random.default_rng((*seed, 2)).permutation(members) + 0.5) / members)


def found(
    model: Model,
    ensemble: Ensemble,
    as_seen: Batch,
    origins: Origins,
    factors: np.ndarray,
    tops: np.ndarray,
    thickness: np.ndarray | None,
    restarts: bool,
    time: float,
) -> tuple[Ensemble, dict[str, Any]]:
    """With a cloud that the members lacked, as in `with_layer`, and with its mass among what has erupted. It goes into
    the views too, so that no other scene of this analysis finds it lacking. Also gives its tops, and its rate if the
    eruption `restarts`."""
    grid, cloud, species = model.grid, origins.cloud, model.species[as_seen.species]
    load = Cloud.flat(as_seen.column, np.outer(as_seen.value / grid.dz, factors).astype(np.float32))
    views = [
        view.mapped(lambda field: add([field, load])) if (view.species, view.name) == (species.name, "column") else view
        for view in ensemble.views
    ]
    ensemble, mass = with_layer(model, ensemble, cloud, tops, factors, thickness), origins.emission(tops) * factors
    ensemble = replace(ensemble, views=views, source=ensemble.source.with_erupted(species.name, 0, mass))
    low, high = np.percentile(cloud.value @ tops / cloud.value.sum(), [10, 90])
    told = {"top_p10": float(low), "top_p90": float(high)}
    if len(mass) and restarts:
        vent, points = (cartesian(*grid.centres(one)) for one in (np.array([model.transport.vent]), cloud.column))
        near = np.exp(-np.linalg.norm(points - vent, axis=1) / trail.BLUR[0] / 4) * cloud.value
        whole = mass / fine_shares(model, species, cloud).sum()
        ensemble, told["rate"] = source.restarted(model, ensemble, species, time, whole, near @ tops / near.sum())
    return ensemble, told


def with_layer(
    model: Model,
    ensemble: Ensemble,
    batch: Batch,
    top: np.ndarray,
    factor: np.ndarray,
    thickness: np.ndarray | None = None,
) -> Ensemble:
    """With the batch's loads, times each member's `factor`, in a layer under the (cells, members) `top`. It has the
    batch's thickness, unless each member has its own."""
    grid, species, members = model.grid, model.species[batch.species], ensemble.members
    mass, shares = float(grid.area(batch.column) @ batch.value * factor.mean()), fine_shares(model, species, batch)
    books, clouds = entered(ensemble.books, species.name, assimilated=mass, inserted=mass), list(ensemble.clouds)
    if not len(own := batch.where(held := ensemble.holds(batch.column))):
        return replace(ensemble, books=books)
    top = top[held].clip(grid.dz, grid.top)
    stated = np.where(own.thickness > 0, own.thickness, THICKNESS)[:, None]
    thickness = np.broadcast_to(stated if thickness is None else thickness[held], top.shape)
    low = (np.maximum((top - thickness).min(axis=1), 0) / grid.dz).astype(int)
    depth = np.minimum(np.ceil(top.max(axis=1) / grid.dz).astype(int), grid.nz) - low
    column, layer = np.repeat(np.arange(len(own)), depth), runs(low, depth)
    values = np.empty((len(column), members), np.float32)
    for m in range(members):
        profile = top_hat(grid.height_faces, 0.0, top[:, m], thickness[:, m])
        values[:, m] = profile[column, layer] * own.value[column] * factor[m] / grid.dz
    for b, share in zip(range(species.bins.start, species.bins.stop), shares / shares.sum(), strict=True):
        if share:
            layers = Cloud.blocks(own.column, low, depth, values * np.float32(share))
            clouds[b] = add([clouds[b], layers])
    return replace(ensemble, clouds=clouds, books=books)
