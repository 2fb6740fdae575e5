"""One operational forecast: the ensemble, and one run from its mean, in a folder of its own."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ashda.experiment import folder, loop
from ashda.experiment.ensemble import DETERMINISTIC, MAIN, Ensemble, State
from ashda.experiment.running import Progress, reporter
from ashda.experiment.schedule import Schedule
from ashda.experiment.setup import Setup
from ashda.parallel.layout import whole
from ashda.products.publish import publish
from ashda.products.results import Run
from ashda.recipe.schema import Recipe
from ashda.storage import PARTIAL, remove
from ashda.times import iso, stamp

STEP = 3 * 3600.0  # s between a forecast's times


def forecast(setup: Setup, state: State, end: float, path: Path, progress: Progress | None) -> Path:
    """Issue a forecast from the state, whose clouds it uses up, and point `latest` at it."""
    team, keys, issues = setup.team, setup.recipe.keys, path / "forecasts"
    changes = {
        "output.aviation": True,
        "output.percentiles": keys.output.percentiles or [10, 50, 90],
        "verification.free_run": False,
        "verification.forecast": None,
    }
    times = [*np.arange(state.time, end, STEP).tolist(), end]
    recipe = Recipe.load(setup.recipe, overrides=changes)
    setup = replace(setup, recipe=recipe, truth=None, feeds=[], schedule=Schedule(times, {}))
    ensemble = state.ensembles[MAIN]
    ahead = State(state.time, {MAIN: ensemble, DETERMINISTIC: _central(setup, ensemble)}, state.analysed)
    state.ensembles.clear()
    draft = issues / f"{PARTIAL}forecast"
    loop.go_through(setup, ahead, times, draft, 0, reporter(progress, "Forecast", times))

    def write() -> Path:
        earlier = [one.name for one in issues.glob("[0-9]*")]
        again = sum(name.startswith(stamp(times[0])) for name in earlier)
        final = issues / (f"{stamp(times[0])}-{again + 1}" if again else stamp(times[0]))
        manifest = folder.manifest_of(setup, "forecast") | {"finished": True, "issued": iso(times[0])}
        manifest |= {"analysed": ahead.analysed and iso(ahead.analysed), "number": len(earlier) + 1}
        folder.assemble(setup, ahead, times, draft, manifest)
        remove(draft / "checkpoints")
        folder.write_manifest(draft, manifest)
        with Run(draft, manifest) as results:
            publish(results, maps=keys.output.maps)
        while final.exists():  # an earlier issue of this time has been cleared away
            final = final.with_name(final.name + "a")
        os.replace(draft, final)
        (path / f"{PARTIAL}latest").symlink_to(final.relative_to(path), target_is_directory=True)
        os.replace(path / f"{PARTIAL}latest", path / "latest")
        return final

    return team.by_leader(write)


def _central(setup: Setup, ensemble: Ensemble) -> Ensemble:
    """One member with the mean cloud, the mean parameters and the mean rate, whole on every rank."""
    weights = np.full(ensemble.members, 1 / ensemble.members) if ensemble.weights is None else ensemble.weights
    central = ensemble.combined(weights)
    central.clouds = [whole(setup.team, cloud) for cloud in central.clouds]
    central.edges = ensemble.edges[[0, -1]]
    wanted, found = setup.world.sources(ensemble).rate, setup.world.sources(central).rate
    for species, rate in found.items():
        if rate.any():
            central.scale[species] = central.scale[species] * (weights @ wanted[species]).sum() / rate.sum()
    return central
