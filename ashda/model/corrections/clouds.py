"""Corrections of the members' clouds and deposits."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ashda.core.batch import Batch
from ashda.core.cloud import Cloud, add
from ashda.core.errors import NumericalError
from ashda.core.grid import Grid
from ashda.model.budget import entered
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.eruption import Species
from ashda.model.views import SensorView

JUST_ABOVE = 3000.0  # m

Update = Callable[[list[Cloud], Cloud], float]
"""Overwrites one species' clouds and deposit. Returns the kg, over all members, added by removing negatives."""


def scaled(model: Model, ensemble: Ensemble, species: Species, factors: np.ndarray, time: float) -> Ensemble:
    """As if, until this time, each member had erupted its factor times as much. Overwrites the clouds.

    Phases that have not begun keep their own prior.
    """
    grid, name, deposit, source = model.grid, species.name, ensemble.deposits[species.name], ensemble.source
    before, scale = ensemble.masses(grid, species), source.scale[name].copy()
    scale[model.sources(ensemble).erupting(-np.inf, time)] *= factors
    history = source.history | {name: source.history[name] * factors}
    for cloud in ensemble.clouds[species.bins]:
        cloud.values[:] *= factors.astype(np.float32)
    ensemble = replace(
        ensemble,
        deposits=ensemble.deposits | {name: deposit.holding(deposit.values * np.float32(factors))},
        source=source._replace(scale=source.scale | {name: scale}, history=history),
        views=_changed(ensemble.views, name, lambda field: field.holding(field.values * np.float32(factors))),
    )
    erupted = source.history[name].sum(axis=(0, 1))
    gain = np.average(factors, weights=erupted) - 1 if erupted.any() else 0.0
    gone = {account: float(gain * ensemble.books[name][account]) for account in ("outflow", "decayed", "trimmed")}
    books = entered(ensemble.books, name, assimilated=sum(gone.values()), **gone)
    return _booked(grid, replace(ensemble, books=books), species, before)


def with_scale_errors(model: Model, ensemble: Ensemble, factors: Mapping[str, np.ndarray], time: float) -> Ensemble:
    """`scaled` by these factors for each species, in place of those that it had. Overwrites the clouds."""
    for name, species in model.species.items():
        if np.any((change := factors.get(name, 1.0) / ensemble.source.scale_error.get(name, 1.0)) != 1):
            ensemble = scaled(model, ensemble, species, np.asarray(change), time)
    return replace(ensemble, source=ensemble.source._replace(scale_error=factors))


def updated(grid: Grid, ensemble: Ensemble, species: Species, update: Update) -> Ensemble:
    """After `update` has overwritten each rank's columns."""
    before, deposit = ensemble.masses(grid, species), _own_copy(ensemble, ensemble.deposits[species.name])
    added = ensemble.team.sum(update(ensemble.clouds[species.bins], deposit))
    deposits = ensemble.deposits | {species.name: ensemble.team.whole(deposit)}
    books = entered(ensemble.books, species.name, truncated=float(added) / ensemble.members)
    return _booked(grid, replace(ensemble, deposits=deposits, books=books), species, before)


def with_views_updated(ensemble: Ensemble, species: str, update: Update) -> Ensemble:
    """The same for a species' views, so that the analysis can be scored at the observations' own times."""
    views = _changed(ensemble.views, species, partial(_own_copy, ensemble))
    update(
        [field for view in views if view.is_amount_of(species) for field in view.fields], Cloud.empty(ensemble.members)
    )
    return replace(ensemble, views=_changed(views, species, ensemble.team.whole))


def thinned(model: Model, ensemble: Ensemble, scene: Batch, factor: float, account: str) -> Ensemble:
    """With the grains that a scene could see, in the columns that it saw, times a factor. What goes is booked as
    `decayed`, or as `assimilated` with the other sign. Overwrites the clouds."""
    species = model.species[scene.species]
    before = ensemble.masses(model.grid, species)
    for cloud, diameter in zip(ensemble.clouds[species.bins], model.diameters(species), strict=True):
        cloud.values[np.isin(cloud.row_column, scene.column[scene.cutoff * (1 + 1e-9) >= diameter])] *= factor
    gain = float((ensemble.masses(model.grid, species) - before)[0].mean())
    books = entered(ensemble.books, species.name, **{account: gain if account == "assimilated" else -gain})
    return replace(ensemble, books=books)


def lowered(model: Model, ensemble: Ensemble, outline: Batch) -> Ensemble:
    """With the ash just above an outline's tops moved down to them. Overwrites the clouds.

    So near, the model has erred or diffused. Ash that lies higher is another cloud, and stays.
    """
    grid, clouds, bins = model.grid, list(ensemble.clouds), model.species[outline.species].bins
    highest = np.full(grid.ny * grid.nx, grid.nz)
    highest[outline.column] = outline.top // grid.dz
    for b in range(bins.start, bins.stop):
        cloud, column = clouds[b], clouds[b].row_column
        above = (cloud.row_layer - highest[column]) * grid.dz
        if (rows := (above > 0) & (above <= JUST_ABOVE)).any():
            column, first = np.unique(column[rows], return_index=True)
            moved = Cloud.blocks(
                column, highest[column], np.ones_like(column), np.add.reduceat(cloud.values[rows], first)
            )
            cloud.values[rows] = 0
            clouds[b] = add([cloud, moved])
    return replace(ensemble, clouds=clouds)


def exchanged(ensemble: Ensemble, other: Ensemble) -> Ensemble:
    """Another run of the same period in the ensemble's place. What it has erupted more is booked as assimilated."""
    books = other.books
    for name, own in ensemble.books.items():
        more = other.books[name]["emitted"] - own["emitted"]
        books = entered(
            books, name, emitted=-more, assimilated=more, inserted=own["inserted"], truncated=own["truncated"]
        )
    return replace(other, books=books)


def _own_copy(ensemble: Ensemble, field: Cloud) -> Cloud:
    own = field.between(*ensemble.own)
    return own.holding(own.values.copy())


def _changed(views: list[SensorView], species: str, change: Callable[[Cloud], Cloud]) -> list[SensorView]:
    return [view.mapped(change) if view.is_amount_of(species) else view for view in views]


def _booked(grid: Grid, ensemble: Ensemble, species: Species, before: np.ndarray) -> Ensemble:
    """With the change from the masses `before` in its books."""
    change = ensemble.masses(grid, species) - before
    if not np.isfinite(change).all():
        raise NumericalError(f"The analysis of {species.name} is not finite. Check the observations and their errors.")
    gain = change.sum(axis=0)
    books = entered(ensemble.books, species.name, assimilated=float(gain.mean()), deposited=float(change[1].mean()))
    return replace(ensemble, books=books)
