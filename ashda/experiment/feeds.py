"""The recipe's sources of observations: their files, and their times."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ashda.errors import InputError, log
from ashda.experiment.schedule import regular
from ashda.grid import Grid
from ashda.observations.source import Source
from ashda.recipe.analysis_keys import FileKeys, ObservationKeys
from ashda.recipe.schema import Recipe


@dataclass(frozen=True)
class Scene:
    path: Path
    times: tuple[float, ...]
    first: float
    last: float
    digest: str  # of its content: a renamed or copied scene is no news


@dataclass(frozen=True)
class Feed:
    name: str
    keys: ObservationKeys
    source: Source
    scenes: tuple[Scene, ...] = ()
    synthetic_times: tuple[float, ...] = ()
    set_aside: list[str] = field(default_factory=list)  # why each file found unreadable so far is left out

    @property
    def times(self) -> list[float]:
        return [*self.synthetic_times, *(time for scene in self.scenes for time in scene.times)]


def source_of(recipe: Recipe, key: str, keys: FileKeys, kind: str) -> Source:
    species, columns = (recipe.species(f"{key}.species", keys.species), tuple(keys.columns) if keys.columns else None)
    return Source(species, kind, keys.variable, keys.time, keys.units, keys.missing, columns, keys.min_quality)


def feeds_of(recipe: Recipe, grid: Grid, operational: bool) -> list[Feed]:
    """In operations, files may not have arrived yet, and a bad one is set aside instead of refused."""
    feeds: list[Feed] = []
    for n, keys in enumerate(recipe.keys.observations):
        key = f"observations.{n}"
        source = source_of(recipe, key, keys, keys.kind)
        name = keys.name or f"{'synthetic ' if keys.synthetic else ''}{source.species} {keys.kind}"
        feed = Feed(f"{name} {n + 1}" if any(name == other.name for other in feeds) else name, keys, source)
        if keys.synthetic:
            feeds.append(replace(feed, synthetic_times=_synthetic_times(recipe, grid, key, keys)))
            continue
        scenes, set_aside = {}, []
        for path in recipe.find(f"{key}.files", keys.files or [], may_be_absent=operational):
            try:
                scene = _scene(path, source)
                scenes[scene.digest] = scene
            except (InputError, OSError) as error:
                if not operational:
                    raise
                log.warning("Set aside until it changes: %s", error)
                set_aside.append(str(error))
        if any(np.isinf(time) for time in (scene.first for scene in scenes.values())):
            feed = replace(feed, source=replace(source, time=recipe.keys.time.last))
            last = recipe.keys.time.last
            scenes = {digest: replace(s, times=(last,), first=last, last=last) for digest, s in scenes.items()}
        feeds.append(replace(feed, scenes=tuple(scenes.values()), set_aside=set_aside))
    return feeds


def _scene(path: Path, source: Source) -> Scene:
    status = path.stat()
    return _surveyed(path, source, (status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=20_000)
def _surveyed(path: Path, source: Source, version: tuple[int, int]) -> Scene:
    from ashda.observations.scenes import scene_times, time_span

    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()[:24]
    return Scene(path, tuple(scene_times(path, source)), *time_span(path, source), digest)


def _synthetic_times(recipe: Recipe, grid: Grid, key: str, keys: ObservationKeys) -> tuple[float, ...]:
    assert keys.synthetic
    period, analyses, wanted = recipe.keys.time, recipe.keys.assimilation, keys.synthetic
    if recipe.keys.twin is None:
        raise recipe.refuse(f"{key}.synthetic", "these are drawn from a truth. Add `twin:`, or give `files`.")
    for lon, lat, height in wanted.track or []:
        if grid.locate(lon, lat) < 0 or height > grid.top:
            raise recipe.refuse(
                f"{key}.synthetic.track", f"[{lon:g}, {lat:g}] leaves the grid. Keep the flight inside."
            )
    first = wanted.start or (analyses and analyses.start) or period.start + wanted.every
    times = regular(recipe, f"{key}.synthetic.every", first, min(wanted.end or np.inf, period.last), wanted.every)
    return tuple(time for time in times if time >= period.start)
