"""`ashda check`: read every input, and say what would run."""

from dataclasses import replace

import numpy as np

from ashda.core.errors import log
from ashda.core.team import Team
from ashda.cycle.building.parts import build_cycle
from ashda.cycle.observing import Observer
from ashda.io.plugins import installed, obstacle
from ashda.io.times import iso
from ashda.model.model import Model
from ashda.model.transport.lanes import padded
from ashda.recipe.plugins import BUILT_IN, used_by
from ashda.recipe.schema import Keys, Recipe

BASE_MEMORY = 0.4e9  # bytes: Python, its libraries and the weather
COPIES = 3.0  # of an ensemble while it is stepped: its bundles with their margins, and the result


def describe(recipe: Recipe) -> list[tuple[str, str]]:
    cycle, keys = build_cycle(recipe, Team()), recipe.keys
    model, schedule = cycle.forecaster.model, cycle.observer.schedule
    grid, mass = model.grid, model.sources(model.clean_air(Team())).mass()
    erupted = [
        f"{s.name}: {f'{s.bins.stop - s.bins.start}-bin grains' if s.grains else 'gas'}, "
        f"{mass[s.bins].sum(axis=0).mean() / 1e9:.3g} Tg in the ensemble mean"
        for s in model.species.values()
    ]
    changes = [change.sentence for change in cycle.notices.changes]
    typed = (
        f"synthetic flow {keys.weather.builtin}" if keys.weather.builtin else "one typed profile, everywhere and always"
    )
    method = "none"
    if keys.assimilation and (analysis := cycle.analyser and cycle.analyser.settings):
        method = keys.assimilation.method
        method += f", radius {(analysis.radius or 0) / 1000:g} km" if analysis.is_local else ""
        analyses = {
            time for own in (schedule.windows, schedule.heights, schedule.advised) for time in own if own[time].analyse
        }
        method += f", at {len(analyses)} times"
    return [
        ("Recipe", f"{recipe.name}: no fault found"),
        ("Period", f"{iso(keys.time.start)} to {iso(keys.time.last)}, {len(schedule.times)} output times"),
        (
            "Grid",
            f"{grid.nx} x {grid.ny} x {grid.nz} cells: lon {grid.west:g} to {grid.east:g}, "
            f"lat {grid.south:g} to {grid.north:g}, up to {grid.top / 1000:g} km",
        ),
        ("Weather", getattr(model.transport.weather, "describe", lambda: typed)()),
        ("Eruption", "\n".join([f"{keys.volcano.name}, phases: {len(model.eruption.phases)}", *erupted, *changes])),
        ("Ensemble", _ensemble(model)),
        ("Assimilation", method),
        ("Observations", "\n".join(_observations(cycle.observer)) or "none"),
        ("Memory", _memory(keys, model)),
        *([("Plug-ins", plugins)] if (plugins := "\n".join(_plugins(keys))) else []),
    ]


def _plugins(keys: Keys) -> list[str]:
    """All that are installed. Those that the recipe does without are not imported."""
    lines, used = [], used_by(keys)
    for kind, built_in in BUILT_IN.items():
        for one in (plugins := installed(kind)):
            if problem := obstacle(one, plugins, built_in):
                log.warning("Among the plug-ins, %s", problem)
            use = "cannot be used" if problem else "used" if one in used else "not used"
            lines.append(f"{kind} {one.name}, of {one.package} {one.version}: {use}")
    return lines


def _ensemble(model: Model) -> str:
    lines = [f"{model.members} members; perturbed: {', '.join(model.spreads) or 'nothing'}"]
    if errors := model.wind_errors:
        stated = errors.stated
        lines.append(
            f"errors of the wind: {stated.speed:g} m/s over {stated.length / 1000:g} km and {stated.time / 3600:g} h, "
            f"and a shift of {stated.shift / 1000:g} km"
            + f"; unchecked, they tend to {stated.speed * stated.ceilings[0]:g} m/s"
            * (stated.ceilings[0] != 1)
        )
    return "\n".join(lines)


def _observations(observer: Observer) -> list[str]:
    lines = [
        f"{f.name}: {len(f.synthetic_times)} times, drawn from the twin's truth"
        for f in observer.feeds
        if f.keys.synthetic
    ]
    real = replace(observer, feeds=[feed for feed in observer.feeds if not feed.keys.synthetic])
    for time in observer.schedule.observed:
        counts = real.observe(time, None).counts
        for feed in dict.fromkeys(labels[0] for labels in counts):
            by_unit = {
                unit: ", ".join(f"{n} {fate}" for (s, _, u, fate), n in counts.items() if (s, u) == (feed, unit) and n)
                for unit in ("pixels", "cells")
            }
            lines.append(
                f"{iso(time)} {feed}: pixels {by_unit['pixels'] or 'none'}; cells {by_unit['cells'] or 'none'}"
            )
    return lines


def _memory(keys: Keys, model: Model) -> str:
    """A cloud fills 1 to 30 % of a grid that was chosen to hold it; a larger grid costs no more."""
    grid = model.grid
    across = 2 * 25.0 * (keys.time.last - keys.time.start)  # m that a cloud can span at 25 m/s
    columns = min(grid.nx, across / np.median(grid.dx)) * min(grid.ny, across / grid.dy)
    dense = 4.0 * columns * grid.nz * len(model.transport.bins) * padded(keys.ensemble.members)
    copies = COPIES + bool(keys.assimilation and keys.verification.free_run) + bool(keys.verification.forecast)
    low, high = ((BASE_MEMORY + copies * share * dense) / 1e9 for share in (0.01, 0.3))
    return f"about {low:.1f} to {high:.1f} GB, if the cloud fills 1 to 30 % of the cells within its reach"
