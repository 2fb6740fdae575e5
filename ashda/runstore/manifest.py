"""run.json: what a run folder holds, and whether the run has finished."""

import json
import time as clock
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ashda import __version__
from ashda.core.atmosphere import pressure_altitude
from ashda.core.errors import InputError
from ashda.core.places import Site
from ashda.io.atomic import write_text
from ashda.io.times import iso
from ashda.model.ensemble import State
from ashda.model.model import Model
from ashda.products.files import metadata
from ashda.products.wording import short_paths, utc
from ashda.recipe.keys.forecast import WeatherKeys
from ashda.recipe.plugins import used_by
from ashda.recipe.resolved import resolved
from ashda.recipe.schema import Recipe

Manifest = dict[str, Any]


def manifest_of(
    recipe: Recipe, model: Model, places: list[Site], scenes: list[str], has_synthetic_scenes: bool, kind: str
) -> Manifest:
    keys = recipe.keys
    synthetic = {
        "weather": keys.weather.builtin or getattr(model.transport.weather, "is_synthetic", False),
        "observations": has_synthetic_scenes or any(o.synthetic for o in keys.observations),
    }
    return {
        "format": "ashda run",
        "format_version": metadata.FORMAT_VERSION,
        "ashda": __version__,
        "kind": kind,
        "finished": False,
        "name": recipe.name,
        "start": iso(keys.time.start),
        "volcano": keys.volcano.model_dump(exclude={"exit_temperature", "wind_entrainment"}),
        "grid": asdict(model.grid),
        "species": list(keys.species),
        "carried": model.eruption.carried,
        "weather": weather_of(keys.weather, model, keys.time.start, keys.time.last),
        "eruption": _phases(model),
        "vent_altitudes": _altitudes(model),
        "members": keys.ensemble.members,
        "method": keys.assimilation.method if keys.assimilation else None,
        "plugins": [
            {"kind": one.kind, "name": one.name, "package": one.package, "version": one.version}
            for one in used_by(keys)
        ],
        "synthetic": [name for name, is_so in synthetic.items() if is_so],
        "thresholds": keys.verification.threshold,
        "arrival": keys.output.arrival,
        "percentiles": sorted(set(keys.output.percentiles)),
        "places": [asdict(place) for place in places],
        "recipe": resolved(recipe),
        "observations": scenes,
    }


def _phases(model: Model) -> list[dict[str, Any]]:
    return [
        {"start": iso(phase.start), "end": iso(phase.end), "rate": dict(phase.rate)}
        | {"top": model.eruption.elevation + phase.height, "ongoing": phase.ongoing and "end" not in phase.reported}
        | {"is_end_known": "end" in phase.reported or not (phase.ongoing or "duration" in model.spreads)}
        for phase in model.eruption.phases
    ]


def _altitudes(model: Model) -> list[float] | None:
    """The pressure altitude in m of each layer's centre over the vent, when the latest phase starts."""
    start = max((phase.start for phase in model.eruption.phases), default=model.start)
    try:
        return pressure_altitude(model.eruption.air(start).pressure[0]).round(1).tolist()
    except InputError:  # a live run's weather is checked later, and for the period that it needs
        return None


def weather_of(keys: WeatherKeys, model: Model, start: float, end: float) -> str:
    """One sentence on the weather of a period: its source, its run, and whether it is held steady."""
    if keys.builtin:
        return f"The synthetic flow {keys.builtin}, not real weather"
    if keys.profile:
        return "One typed wind profile, held steady everywhere and at all times"
    weather: Any = model.transport.weather
    source = keys.download.upper() if keys.download else f"{weather.formats} from {short_paths(weather.files)}"
    runs, members = weather.runs(start, end), len(weather.members)
    run = f"run of {utc(runs[-1])}" + " and earlier ones" * (len(runs) > 1) if runs else "no run stated"
    times = f"{utc(weather.times[0])} held steady" if weather.steady else f"data up to {utc(weather.times[-1])}"
    return f"{source}; {run}; {times}" + f"; {members} members" * (members > 1)


def concluded(manifest: Manifest, state: State, warnings: list[str]) -> Manifest:
    """With what is known only at the end. `warnings` are those that were logged."""
    observed = [{"feed": feed, "kind": kind, "time": iso(time)} for feed, (kind, time) in state.observed.items()]
    when = {"written": iso(round(clock.time())), "analysed": state.analysed and iso(state.analysed)}
    return manifest | when | {"finished": True, "observed": observed, "warnings": list(dict.fromkeys(warnings))}


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_text(folder / metadata.MANIFEST, json.dumps(manifest, indent=1))
