"""The members beside the observations: each rank predicts those in its own columns, and keeps them."""

from collections.abc import Sequence

import numpy as np

from ashda.assimilation import operator
from ashda.assimilation.dealt import Dealt
from ashda.assimilation.innovations import Innovations, Screened, innovations_of, screened
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.batch import Batch
from ashda.core.grid import EARTH_RADIUS, cartesian
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source import trail


def predict(model: Model, ensemble: Ensemble, batch: Batch, tops: bool = False) -> Dealt:
    """The members' values, or cloud tops."""
    holder = (ensemble.edges.searchsorted(batch.column, "right") - 1).astype(np.int32)
    cutoff, own = float(batch.cutoff.max(initial=0)), batch.where(holder == ensemble.team.rank)
    return Dealt(_in_time(model, ensemble, own, cutoff if tops else None), holder, ensemble.team)


def _in_time(model: Model, ensemble: Ensemble, batch: Batch, cutoff: float | None) -> np.ndarray:
    """(observations, members), each at its own time, between the views before and after it. With a `cutoff`, the tops
    of the grains up to that size."""
    tops = cutoff is not None
    kind = "top" if tops else batch.kind
    views = {view.offset: view.fields for view in ensemble.views if (view.feed, view.kind) == (batch.feed, kind)}
    if not views:
        return _now(model, ensemble, batch, cutoff)
    offsets, diameters = sorted({0.0, *views}), model.diameters(model.species[batch.species]).tolist()
    total, weight = np.zeros((2, len(batch), ensemble.members))
    for offset, unit in zip(offsets, np.eye(len(offsets)), strict=True):
        share = np.interp(batch.offset, offsets, unit)
        if not len(part := batch.where(share > 0)):
            continue
        if not offset:
            values = _now(model, ensemble, part, cutoff)
        elif tops:
            values = views[offset][0].at(part.column)
        else:
            sizes = diameters if kind == "concentration" else [0.0]
            values = operator.predict(part, model.grid, views[offset], sizes, views[offset][0])
        counted = share[share > 0, None] * (values > 0 if tops else 1)  # where there is no cloud, there is no top
        total[share > 0] += counted * values
        weight[share > 0] += counted
    return np.divide(total, weight, out=total, where=weight > 0)


def _now(model: Model, ensemble: Ensemble, batch: Batch, cutoff: float | None) -> np.ndarray:
    species = model.species[batch.species]
    clouds, diameters = ensemble.clouds[species.bins], model.diameters(species).tolist()
    if cutoff is not None:
        return operator.tops(operator.visible(clouds, diameters, cutoff), model.grid).at(batch.column)
    return operator.predict(batch, model.grid, clouds, diameters, ensemble.deposits[species.name])


def screen(
    model: Model, ensemble: Ensemble, batches: Sequence[Batch], species: str, settings: AnalysisSettings
) -> list[Screened]:
    """One species' batches after quality control. Clear sky over no member's cloud is only counted."""
    reached = ensemble.reached()
    near = (batch.near(reached) for batch in batches if batch.species == species)
    return [screened(batch, predict(model, ensemble, batch), model.grid, settings) for batch in near]


def trail_for(batches: Sequence[Batch]) -> str:
    """The name of the trail along which these observations correct the eruption: that of a deposit only if they all
    are deposits."""
    batch = next((batch for batch in batches if batch.kind != "deposit"), batches[0])
    return trail.name_of(batch.species, batch.kind)


def innovations(
    model: Model,
    ensemble: Ensemble,
    seen: list[Screened],
    radius: float | None,
    time: float,
    factors: np.ndarray | float = 1.0,
) -> list[Innovations]:
    """With each member's predicted values times its factor."""
    found = []
    for one in seen:
        tops = predict(model, ensemble, one.batch, tops=True) if one.batch.has_top.any() else None
        scaled = one.predicted.holding(one.predicted.values * factors)
        found += innovations_of(one.batch, scaled, tops, radius, _drifted(model, ensemble, one.batch, time))
    return found


def _drifted(model: Model, ensemble: Ensemble, batch: Batch, time: float) -> np.ndarray | None:
    """(observations, 3) where the weather's wind has the observed air at `time`; None if it cannot have moved.

    A load moves with the wind at the heights of the species' mass. An observation is local to that air: in 90 minutes
    a jet takes it half a radius from where it was seen.
    """
    if batch.kind == "deposit" or not batch.offset.any():
        return None
    grid = model.grid
    if batch.kind == "column":
        shares = layer_shares(model, ensemble, batch.species)
    else:
        shares = np.eye(grid.nz)[(batch.height // grid.dz).astype(int).clip(0, grid.nz - 1)]
    return cartesian(*carried(model, batch.lon, batch.lat, shares, time, -batch.offset))


def layer_shares(model: Model, ensemble: Ensemble, species: str) -> np.ndarray:
    """(layers,) of a species' mass."""
    clouds = ensemble.clouds[model.species[species].bins]
    mass = ensemble.team.sum(sum(np.bincount(c.row_layer, c.values.sum(axis=1), model.grid.nz) for c in clouds))
    return np.asarray(mass) / max(np.sum(mass), 1e-300)


def carried(
    model: Model, lon: np.ndarray, lat: np.ndarray, shares: np.ndarray, time: float, seconds: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Points on the grid, so many seconds on in the weather's wind at this time, averaged over the layers' `shares`."""
    grid = model.grid
    air = model.transport.weather.sample(time, *grid.centres(grid.locate(lon, lat).clip(0)), grid.heights)
    east, north = (np.degrees(seconds * np.sum(wind * shares, axis=1) / EARTH_RADIUS) for wind in (air.u, air.v))
    return lon + east / np.cos(np.radians(lat)), lat + north
