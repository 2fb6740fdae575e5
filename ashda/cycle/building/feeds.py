"""Finding and surveying the observation files that a recipe names."""

from dataclasses import replace

import numpy as np

from ashda.core.batch import Batch
from ashda.core.errors import InputError, log
from ashda.core.grid import Grid
from ashda.cycle.feeds import SIMULTANEOUS, Feed
from ashda.cycle.schedule import Schedule, regular
from ashda.io.notices.records import Advisory, Report
from ashda.io.times import iso
from ashda.io.units import is_flight_level
from ashda.model.model import Model
from ashda.observations.cells import with_true_heights
from ashda.observations.operators import OPERATORS
from ashda.observations.options import ReadOptions
from ashda.observations.scenes import collect, is_outline, survey
from ashda.recipe.keys.analysis import FileKeys, ObservationKeys
from ashda.recipe.plugins import reader_named
from ashda.recipe.schema import Recipe


def _options(recipe: Recipe, key: str, keys: FileKeys, kind: str) -> ReadOptions:
    species, columns = (recipe.species(f"{key}.species", keys.species), tuple(keys.columns) if keys.columns else None)
    volcano, told = recipe.keys.volcano, (keys.variable, keys.time, keys.units, keys.missing, columns, keys.min_quality)
    options = ReadOptions(species, kind, *told, (volcano.lon, volcano.lat, volcano.elevation), keys.utm_zone)
    is_exercise = recipe.keys.notices.exercise or key == "initial"  # which the user has chosen
    options = replace(options, reader=reader_named(keys.reader), exercise=is_exercise)
    if isinstance(keys, ObservationKeys) and not OPERATORS[kind].is_aloft:
        return replace(options, bulk_density=keys.bulk_density, end=recipe.keys.time.last)
    return options


def feeds_of(recipe: Recipe, grid: Grid, operational: bool) -> list[Feed]:
    """In operations, files may not have arrived yet, and a bad one is set aside instead of refused."""
    feeds: list[Feed] = []
    for n, keys in enumerate(recipe.keys.observations):
        key = f"observations.{n}"
        options, operator = _options(recipe, key, keys, keys.kind), OPERATORS[keys.kind]
        name = (
            keys.name or f"{'synthetic ' if keys.synthetic else ''}{options.species} {options.kind.replace('_', ' ')}"
        )
        feed = Feed(f"{name} {n + 1}" if any(name == other.name for other in feeds) else name, keys, options, operator)
        feed = replace(feed, radius=keys.radius or _usual_radius(recipe, operator.reach))
        if keys.synthetic:
            feeds.append(replace(feed, synthetic_times=_synthetic_times(recipe, grid, key, keys)))
            continue
        scenes, set_aside, reports = {}, {}, list[Report]()
        for path in (paths := recipe.find(f"{key}.files", keys.files or [], may_be_absent=operational)):
            try:
                scene = survey(path, options)
                reports += scene.notices
                if scene.times:  # an advisory that could not identify the ash has none
                    scenes[scene.digest] = scene
                else:
                    log.info("%s observes nothing.", path)
            except (InputError, OSError) as error:
                if not operational:
                    raise
                log.warning("Set aside until it changes: %s", error)
                set_aside[path.absolute()] = str(error)
        feed = replace(feed, set_aside=list(set_aside.values()), unreadable=tuple(set_aside))
        feed = replace(feed, paths=tuple(path for path in paths if path.absolute() not in set_aside))
        feeds.append(replace(feed, scenes=tuple(scenes.values()), reports=tuple(reports)))
    return feeds


def _usual_radius(recipe: Recipe, reach: float) -> float | None:
    analyses = recipe.keys.assimilation
    if not (reach != 1 and analyses and analyses.radius) or analyses.method == "krylov":  # which takes only one
        return None
    return reach * analyses.radius


def _synthetic_times(recipe: Recipe, grid: Grid, key: str, keys: ObservationKeys) -> tuple[float, ...]:
    assert keys.synthetic
    period, analyses, wanted = recipe.keys.time, recipe.keys.assimilation, keys.synthetic
    if recipe.keys.twin is None:
        raise recipe.refuse(f"{key}.synthetic", "these are drawn from a truth. Add `twin:`, or give `files`.")
    for lon, lat, height in wanted.track or []:
        if grid.locate(lon, lat) < 0 or height > grid.top:
            raise recipe.refuse(f"{key}.synthetic.track", f"[{lon:g}, {lat:g}] leaves the grid. Keep it inside.")
    first = wanted.start or (analyses and analyses.start) or period.start + wanted.every
    times = regular(recipe, f"{key}.synthetic.every", first, min(wanted.end or np.inf, period.last), wanted.every)
    return tuple(time for time in times if time >= period.start)


def check_use(recipe: Recipe, feeds: list[Feed], schedule: Schedule, operational: bool) -> None:
    period = f"{iso(recipe.keys.time.start)} to {iso(recipe.keys.time.last)}"
    one_each = recipe.keys.assimilation and not recipe.keys.assimilation.every
    outlined = {report for feed in feeds if feed.timing == "advisory" for report in feed.reports}
    for n, feed in enumerate(feeds):
        if any(isinstance(report, Advisory) and report not in outlined for report in feed.reports):
            log.warning("%s: the outlines of its advisories are not used. List them with `kind: outline`.", feed.name)
        own = set(feed.times)
        unused = [scene for scene in feed.scenes if not schedule.of(feed.timing).taking(scene.first, scene.last)]
        if unused and len(unused) == len(feed.scenes) and not operational:
            raise recipe.refuse(
                f"observations.{n}.files",
                f"they span {iso(min(s.first for s in unused))} to {iso(max(s.last for s in unused))}, near no "
                f"analysis of the run ({period}). Check the dates, or set `time` or assimilation.window.",
            )
        gaps = np.diff([time for time, window in schedule.windows.items() if window.analyse and time in own])
        if one_each and feed.operator.is_scene and len(gaps) > 5 and np.median(gaps) < 1800:
            log.warning("%s: each of its many scenes costs an analysis. Group them with assimilation.every.", feed.name)
        if unused:
            log.warning(
                "%s: %d of %d files, such as %s, lie near no analysis of the run (%s) and are not used.",
                *(feed.name, len(unused), len(feed.scenes), unused[0].path.name, period),
            )


def initial_of(recipe: Recipe, model: Model) -> Batch | None:
    """The cloud to start from. That of an outline has its likeliest load, which is also its cap."""
    keys, start, grid = recipe.keys.initial, recipe.keys.time.start, model.grid
    if keys is None:
        return None
    paths = recipe.find("initial.files", keys.files)
    kind = keys.kind or ("outline" if all(is_outline(path, reader_named(keys.reader)) for path in paths) else "column")
    options, after, until = _options(recipe, "initial", keys, kind), start - 5400, start + 5400
    if kind == "outline":  # of several, the nearest in time
        times = [time for path in paths for time in survey(path, options).times if after < time <= until]
        until = min(times, key=lambda time: abs(time - start), default=until)
        after = until - SIMULTANEOUS
    weather = model.transport.weather  # which a run that is long under way may no longer have for its start
    first = max(start, float(getattr(weather, "times", [start])[0]))
    cells = collect(paths, options, grid, after, until)
    lacks_top = np.isnan(cells.top)
    barometric = np.where(
        lacks_top, is_flight_level(recipe.typed("initial.top")), False if cells.barometric is None else cells.barometric
    )
    cells = replace(cells, top=np.where(lacks_top, keys.top or np.nan, cells.top), barometric=barometric)
    cells = with_true_heights(cells, weather, first)
    limit = 0.0 if kind == "outline" else keys.detection_limit
    batch = OPERATORS[kind].batch(cells, "initial", options.species, limit, keys.cutoff_diameter, start)
    if kind == "outline":
        batch = replace(batch, value=batch.value * keys.load, limit=keys.load, cap=keys.load)
    batch = batch.where(batch.detected)
    if not len(batch):
        raise recipe.refuse(
            "initial.files",
            f"they show no cloud on the grid within 90 minutes of {iso(start)}. Start the run at a scene's time.",
        )
    if np.isnan(top := batch.top).any() or (keys.top or 0) > grid.top:
        raise recipe.refuse("initial.top", "where the file has no cloud top, give one here, under the grid's top.")
    if kind == "outline" and top.max() > grid.top:
        raise recipe.refuse("grid.top", f"the outline to start from reaches {top.max():.0f} m. Raise the grid's top.")
    return replace(batch, thickness=np.where(batch.thickness > 0, batch.thickness, keys.thickness))
