"""One operational forecast: the ensemble, and one run from its mean, in a folder of its own."""

import shutil
from pathlib import Path

import numpy as np

from ashda.cycle.building.parts import forecast_cycle
from ashda.cycle.loop import Cycle
from ashda.io.atomic import PARTIAL, put_in_place, remove, room_for
from ashda.io.times import iso, stamp
from ashda.model.ensemble import DETERMINISTIC, MAIN, State
from ashda.modes.turning import Progress, go_through, manifest_for
from ashda.products.files.results import Run
from ashda.products.publish import publish
from ashda.products.surprises import RECENT
from ashda.recipe.schema import Recipe
from ashda.runstore import latest, records
from ashda.runstore.assembly import assemble
from ashda.runstore.manifest import Manifest, concluded, weather_of, write_manifest

STEP = 3 * 3600.0  # s between a forecast's times


def issue(
    recipe: Recipe,
    running: Cycle,
    state: State,
    end: float,
    path: Path,
    known: Manifest,
    warned: list[str],
    progress: Progress | None,
) -> Path:
    """Issue a forecast from the state, whose clouds it uses up, and point `latest` at it.

    `known` is what the run adds to its manifest, and `warned` is what this cycle has logged.
    """
    changes = {"output.aviation": True, "output.percentiles": recipe.keys.output.percentiles or [10, 50, 90]}
    recipe = Recipe.load(recipe, overrides=changes | {"verification.free_run": False, "verification.forecast": None})
    model, output, issues = running.forecaster.model, recipe.keys.output, path / "forecasts"
    times, draft = [*np.arange(state.time, end, STEP).tolist(), end], issues / f"{PARTIAL}forecast"
    cycle = forecast_cycle(recipe.keys, running, times)
    state = state.with_ensemble(MAIN, state.ensembles[MAIN].unanalysed())
    state = state.with_ensemble(DETERMINISTIC, model.central(state.ensembles[MAIN]))
    state = go_through(cycle, state, times, draft, 0, "Forecast", progress).without_clouds()

    def write() -> Path:
        earlier = [one.name for one in issues.glob("[0-9]*")]
        again = sum(name.startswith(stamp(times[0])) for name in earlier)
        final = issues / (f"{stamp(times[0])}-{again + 1}" if again else stamp(times[0]))
        while final.exists():  # an earlier issue of this time has been cleared away
            final = final.with_name(final.name + "a")
        warnings = warned + records.warnings(path, times[0] - RECENT, of_arrivals=False) + records.warnings(draft)
        manifest = concluded(manifest_for(recipe, running, "forecast"), state, warnings)
        manifest |= {"issued": iso(times[0]), "number": len(earlier) + 1, "folder": final.name, "observations": []}
        manifest["until"] = iso(end)
        manifest |= known | {"weather": weather_of(recipe.keys.weather, model, times[0], end)}
        assemble(model, None, state.ensembles[MAIN], times, draft, manifest, output.scenes)
        for table in ("surprises.csv", "doubts.csv"):  # of the analyses that it rests on
            with room_for(draft / table):
                shutil.copyfile(path / table, draft / table)
        remove(draft / "checkpoints")
        write_manifest(draft, manifest)
        publish(Run(draft, manifest), maps=output.maps)
        put_in_place(draft, final)
        latest.point_at(final, path)
        return final

    return state.ensembles[MAIN].team.by_leader(write)
