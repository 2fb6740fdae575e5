"""Clouds that a scene shows and the analysed members still lack. The credible ones are put into every member."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ashda.assimilation import quality
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.batch import Batch, neighbours
from ashda.core.grid import Grid, cartesian
from ashda.cycle.comparison import predict
from ashda.model.corrections import insertion, source
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source import trail
from ashda.model.source.origins import Origins

MISSED = 0.2  # a detection is lacking if the analysis has less than this share of it
CLOUD = 9  # cells: a smaller patch is coherent only if it is on the trail, more than a speck, and CLEAR
ON_TRAIL = 0.3  # the nearness to the trail that half of a patch's cells must have
JOINED = 0.25  # a patch is the members' own cloud if they have this share of it, and it has this share of the scene
CLEAR = 2.0  # detection limits
STRONG = 10.0  # detection limits. False patches are faint: those of the Kasatochi scenes stay under 5.
AT_VENT = 0.2  # of its highest load: with as much at the vent, a cloud is still being fed
NOISE = 0.3  # the spread of the members' log loads, in a cloud that is inserted


@dataclass(frozen=True)
class Surprise:
    """One coherent cloud. Its fields are the columns of `surprises.csv`."""

    source: str  # the feed
    species: str
    fate: str  # inserted, or left out
    lon: float  # of its densest cell
    lat: float
    cells: int
    mass: float  # kg
    share: float  # of all that the scene detected
    top_p10: float = np.nan  # m, of the members, if it is inserted
    top_p90: float = np.nan
    rate: float = np.nan  # kg s-1 at which the source restarts, if it trails from the vent

    @classmethod
    def of(cls, grid: Grid, cloud: Batch, detected: float) -> Self:
        """As yet left out. Its scene has `detected` kg in all."""
        densest, mass = cloud.value.argmax(), float(grid.area(cloud.column) @ cloud.value)
        lon, lat = (float(axis[densest]) for axis in grid.centres(cloud.column))
        return cls(cloud.feed, cloud.species, "left out", lon, lat, len(cloud), mass, mass / detected)

    @property
    def is_inserted(self) -> bool:
        return self.fate == "inserted"


def with_surprises(
    model: Model, settings: AnalysisSettings, ensemble: Ensemble, scene: Batch, time: float, seed: tuple[int, ...]
) -> tuple[Ensemble, list[Surprise]]:
    """A cloud is credible if the wind can have carried it from the vent, if it hangs together with the members' own
    cloud, or if it is strong."""
    grid, found = model.grid, list[Surprise]()
    if not len(seen := scene.where(scene.detected)):
        return ensemble, found
    held = predict(model, ensemble, seen).mean
    if (lacking := held < MISSED * seen.value).sum() <= quality.SPECK:
        return ensemble, found
    whole = quality.patches(grid, seen.column)
    masses = np.bincount(whole, grid.area(seen.column) * seen.value)
    is_main = (np.bincount(whole, ~lacking) >= JOINED * np.bincount(whole)) & (masses >= JOINED * masses.sum())
    missed = replace(seen, value=seen.value - held).where(lacking)
    patch, detected = quality.patches(grid, missed.column), float(masses.sum())

    for number in np.flatnonzero(np.bincount(patch) > quality.SPECK):
        origins = origins_of(model, ensemble, missed.where(own := patch == number), time)
        cloud, on_trail = origins.cloud, np.median(origins.nearest()) >= ON_TRAIL
        if len(cloud) < CLOUD and not (on_trail and cloud.value.max() >= CLEAR * scene.limit):
            continue
        surprise = Surprise.of(grid, cloud, detected)
        is_strong = np.sort(cloud.value)[-quality.SPECK - 1] >= STRONG * scene.limit  # in more than a speck
        is_credible = on_trail or is_main[whole[lacking][own][0]] or is_strong
        if is_credible if settings.insert is None else settings.insert:
            as_seen, factors = missed.where(own), insertion.load_factors(NOISE, ensemble.members, (*seed, 2, 1))
            # Only an analysis that corrects the rate could end a restart.
            restarts = "rate" in settings.estimate and trails_from_vent(model, scene, as_seen)
            ensemble = insertion.with_load_in_views(model, ensemble, as_seen, factors)
            tops = likely_tops(origins, ensemble.members, seed)
            ensemble = insertion.with_layer(model, ensemble, cloud, tops, factors)
            ensemble, surprise = traced(model, ensemble, origins, surprise, tops, factors, restarts, time)
        found.append(surprise)
    return ensemble, found


def trails_from_vent(model: Model, scene: Batch, cloud: Batch) -> bool:
    """Whether the cloud is thick at the vent: in its cell, or beside it if the scene did not see that."""
    vent = np.array([model.transport.vent])
    at = np.flatnonzero(cloud.column == vent) if vent in scene.column else neighbours(model.grid, cloud.column, vent)
    return bool(cloud.value[at[at >= 0]].max(initial=0) >= AT_VENT * cloud.value.max())


def origins_of(model: Model, ensemble: Ensemble, cloud: Batch, time: float) -> Origins:
    """Of the cloud as it is at the time of the analysis: moved by whole cells in the wind at its likely heights."""
    grid, thickness = model.grid, np.where(cloud.thickness > 0, cloud.thickness, insertion.THICKNESS)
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


def traced(
    model: Model,
    ensemble: Ensemble,
    origins: Origins,
    surprise: Surprise,
    tops: np.ndarray,
    factors: np.ndarray,
    restarts: bool,
    time: float,
) -> tuple[Ensemble, Surprise]:
    """With a cloud that was inserted in the estimate of what has erupted too."""
    grid, cloud, vent = model.grid, origins.cloud, np.array([model.transport.vent])
    low, high = np.percentile(cloud.value @ tops / cloud.value.sum(), [10, 90])
    surprise = replace(surprise, fate="inserted", top_p10=float(low), top_p90=float(high))

    species = model.species[cloud.species]
    whole = origins.emission(tops) * factors / insertion.fine_shares(model, species, cloud).sum()
    ensemble = source.with_found(model, ensemble, species, whole)
    if len(whole) and restarts:
        apart = np.linalg.norm(cartesian(*grid.centres(cloud.column)) - cartesian(*grid.centres(vent)), axis=1)
        near = np.exp(-apart / trail.BLUR[0] / 4) * cloud.value
        ensemble, rate = source.restarted(model, ensemble, species, time, whole, near @ tops / near.sum())
        surprise = replace(surprise, rate=rate)
    return ensemble, surprise
