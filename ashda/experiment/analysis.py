"""One analysis: scale each species to the observed size, filter its clouds, then learn the parameters."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ashda.cloud import Cloud
from ashda.experiment import estimate
from ashda.experiment.books import booked
from ashda.experiment.ensemble import Ensemble
from ashda.experiment.evidence import Evidence, evidence, screened
from ashda.experiment.insertion import insert
from ashda.experiment.observe import Observed
from ashda.experiment.replay import replay
from ashda.experiment.setup import Setup
from ashda.filters import packed
from ashda.filters.gnc import combination
from ashda.filters.methods import weights
from ashda.filters.parameters import parameter_weights
from ashda.filters.problem import Problem
from ashda.filters.transform import rotation
from ashda.observations import quality
from ashda.observations.batch import Batch
from ashda.parallel.layout import whole
from ashda.recipe.analysis_keys import AssimilationKeys
from ashda.source.eruption import Species

INSERTED_NOISE = 0.3
NEGLIGIBLE = 1e-2  # a bound. On Raikoke the increments change by 1e-5, far less than by interpolation.


def analyse(setup: Setup, ensemble: Ensemble, observed: Observed, time: float, since: float | None) -> None:
    """Update the ensemble in place. `since` is the time of the analysis before.

    A species is corrected by its own observations only.
    """
    keys = setup.recipe.keys.assimilation
    assert keys
    seed = (setup.recipe.keys.ensemble.seed, round(time - setup.world.start))
    if keys.method == "insertion":
        _replace(setup, ensemble, observed.usable, seed)
        return

    if since is None and keys.method != "gnc":
        replay(setup, ensemble, observed.usable, time)

    found: dict[str, Evidence] = {}
    for species in setup.world.species:
        seen = [screened(setup, ensemble, observed, b) for b in observed.usable if b.species == species.name]
        if not seen:
            continue
        if "rate" in keys.estimate and keys.method != "gnc":
            factors = _scale(setup, ensemble, species, seen)
            seen = [(batch, predicted * factors) for batch, predicted in seen]
        for batch, _ in seen:
            observed.count(batch, "assimilated", (~batch.fringe).sum() + batch.idle * keys.clear_sky)
        found[species.name] = Evidence.joined([part for pair in seen for part in evidence(setup, ensemble, *pair)])
        if keys.method != "gnc":
            _filter(setup, keys, ensemble, species, found[species.name], seed)

    everything = Evidence.joined(list(found.values()))
    if len(everything.observed):
        arrays = everything.predicted, everything.observed, everything.error
        if keys.method == "gnc":
            ensemble.weights = combination(*arrays)
            return
        if keys.estimate and (T := parameter_weights(*arrays)) is not None:
            # Once the eruption is over, its parameters no longer act on the cloud, and would only drift.
            erupting = since is None or (setup.world.sources(ensemble).end > since).any()
            wanted = [group for group in keys.estimate if erupting or group == "wind"]
            estimate.learn(setup.world, ensemble, T, wanted, list(found))
        if keys.wind_noise and any(batch.kind == "column" for batch in observed.usable):
            estimate.redraw_gusts(setup.world, ensemble, everything, keys.wind_noise, (*seed, 4))
        if keys.rotation:
            _rotate(setup, keys, ensemble, rotation(ensemble.members, (*seed, 1)))
    for batch in observed.unreached if keys.insert else []:
        if batch.kind == "column":
            cloud = batch.where(quality.patch_sizes(batch, setup.grid) >= quality.CLOUD)
            observed.count(batch, "inserted", len(cloud))
            insert(setup, ensemble, cloud, INSERTED_NOISE, (*seed, 2))


def _scale(setup: Setup, ensemble: Ensemble, species: Species, seen: list[tuple[Batch, np.ndarray]]) -> np.ndarray:
    name = species.name
    with booked(setup, ensemble, species) as mass:
        factors = estimate.size_factors(setup, mass[0], seen)
        for cloud in ensemble.clouds[species.bins]:
            cloud.values[:] *= factors.astype(np.float32)
        ensemble.deposits[name] = ensemble.deposits[name].holding(ensemble.deposits[name].values * np.float32(factors))
    ensemble.scale[name] = (ensemble.scale[name] * factors).clip(*estimate.SCALE_RANGE)
    ensemble.history[name] = ensemble.history[name] * factors
    return factors


def _filter(
    setup: Setup, keys: AssimilationKeys, ensemble: Ensemble, species: Species, found: Evidence, seed: tuple[int, ...]
) -> None:
    grid, stride = setup.grid, None
    problem = Problem.whitened(
        found.predicted,
        found.observed,
        found.error,
        inflation=keys.covariance_inflation,
        seed=seed,
        tolerance=keys.tolerance,
        negligible=NEGLIGIBLE if keys.is_local and not keys.exact else 0.0,
    )
    if keys.is_local and len(found.radius):
        problem = replace(problem, at=found.at, radius=found.radius, taper=keys.taper)
        stride = (
            (1, 1) if keys.exact else packed.mesh_stride(grid, found.radius.min(), setup.world.model.vent // grid.nx)
        )
    at = weights(keys.method, problem, keys.relaxation)
    root = keys.transform == "sqrt"
    change = _transform(setup, keys, ensemble, species, lambda clouds: packed.update(clouds, grid, at, stride, root))
    if "rate" in keys.estimate:
        history = ensemble.history[species.name]
        before = history.sum(axis=(0, 1))
        after = np.maximum(before + change, 0)
        ensemble.history[species.name] = estimate.with_totals(history, after, history)
        if before.any() and after.any():  # or the scaling and the filter would pull the rate apart, cycle by cycle
            ensemble.scale[species.name] = ensemble.scale[species.name] * after.sum() / before.sum()


def _rotate(setup: Setup, keys: AssimilationKeys, ensemble: Ensemble, matrix: np.ndarray) -> None:
    def rotate(clouds: list[Cloud]) -> None:
        packed.update(clouds, setup.grid, lambda point: matrix, None, keys.transform == "sqrt")

    for species in setup.world.species:
        _transform(setup, keys, ensemble, species, rotate)
    estimate.mix(setup.world, ensemble, matrix)


def _transform(
    setup: Setup, keys: AssimilationKeys, ensemble: Ensemble, species: Species, update: Callable[[list[Cloud]], None]
) -> np.ndarray:
    """Update a species' clouds and deposit, and remove what is negative. Returns each member's gain in kg."""
    grid, team, clouds = setup.grid, setup.team, ensemble.clouds[species.bins]
    deposit = ensemble.deposits[species.name].between(*ensemble.edges[team.rank : team.rank + 2])
    deposit = deposit.holding(deposit.values.copy())
    keep_load = keys.truncation == "load" and keys.transform == "none"
    with booked(setup, ensemble, species) as change:
        update([*clouds, deposit])
        added = grid.area(deposit.column) @ packed.truncate(deposit, keep_load)
        added += grid.dz * sum(grid.area(cloud.column) @ packed.truncate(cloud, keep_load) for cloud in clouds)
        ensemble.deposits[species.name] = whole(team, deposit)
    ensemble.books[species.name]["truncated"] += float(team.sum(added)) / ensemble.members
    return change.sum(axis=0)


def _replace(setup: Setup, ensemble: Ensemble, batches: list[Batch], seed: tuple[int, ...]) -> None:
    """Data insertion: wherever a scene saw the sky, its cloud takes the place of the model's."""
    for batch in (batch for batch in batches if batch.kind == "column"):
        species = next(s for s in setup.world.species if s.name == batch.species)
        with booked(setup, ensemble, species):
            for cloud, grain in zip(ensemble.clouds[species.bins], setup.world.model.bins[species.bins], strict=True):
                cloud.values[np.isin(cloud.row_column, batch.column[batch.cutoff >= grain.diameter])] = 0
        insert(setup, ensemble, batch.where(batch.detected), 0.0, seed)
