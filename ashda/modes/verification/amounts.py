"""Forecast loads and deposits against observed ones, and against a twin's truth."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from ashda.core.grid import Grid
from ashda.cycle.feeds import Feed
from ashda.cycle.schedule import ObservationWindow
from ashda.modes.verification.forecasts import StoredForecast, as_rows
from ashda.observations.scenes import collect
from ashda.products.files.reading import Row
from ashda.verification import scores

ALWAYS = ObservationWindow(-np.inf, np.inf, analyse=False)


def scored(feed: Feed, known: Sequence[Feed], forecasts: Sequence[StoredForecast], kept: Mapping) -> Iterator[Row]:
    """Over the cells that each scene saw. Persistence is the last scene of the `known` feeds that a forecast had."""
    species, is_load = feed.options.species, feed.keys.kind == "column"
    scenes = [(one.times_in(part), one, part) for one in known if one.scenes for part in one.scenes_in(ALWAYS)]

    @lru_cache(maxsize=16)
    def gridded(n: int, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        _, own, part = scenes[n]
        cells = collect(own.paths_in(part), own.options, grid, part.after, part.until)
        return cells.column, np.where(cells.value >= own.keys.limit, cells.value, 0.0)

    for n in range(len(feed.scenes_in(ALWAYS)) if feed.scenes else 0):
        time = scenes[n][0][0 if is_load else -1]
        for forecast in forecasts:
            stored, grid = forecast.stored, forecast.stored.grid
            if old := kept.get((feed.name, time, forecast.issued)):
                yield from old
                continue
            if not (nearest := forecast.nearest(time)) or species not in stored.manifest["species"]:
                continue
            (t, issued), (column, observed) = nearest, gridded(n, grid)
            if not len(column) or (not is_load and stored.times[t] in stored.analyses):  # which corrected the deposit
                continue
            maps = {"ashda": stored.read(f"{species}_{'load_prior' if is_load else 'deposit'}", (t,)).ravel()}
            before = [
                (times[0], m) for m, (times, _, _) in enumerate(scenes) if times[0] <= forecast.known_until(issued)
            ]
            if is_load and before and max(before)[0] < time:
                maps["persistence"] = np.bincount(*gridded(max(before)[1], grid), minlength=grid.ny * grid.nx)
            values = {name: own[column].clip(max=feed.keys.cap) for name, own in maps.items()}
            labels = {"issued": issued, "time": time, "source": feed.name, "species": species}
            if is_load:
                thresholds = sorted({feed.keys.limit, *stored.manifest["thresholds"]})
                yield from _of_loads(labels, values, observed.clip(max=feed.keys.cap), grid.area(column), thresholds)
            else:
                yield from _of_deposits(labels, values, observed)


def against_truth(forecast: StoredForecast) -> Iterator[Row]:
    """Over the whole grid. Only a plain run stores its truth beside its forecasts."""
    stored, grid = forecast.stored, forecast.stored.grid
    if not (forecast.issued is None and stored.manifest["recipe"].get("twin")):
        return
    area, times = np.repeat(grid.row_area, grid.nx), stored.times
    for species in (name for name in stored.manifest["species"] if stored.has(f"{name}_load_truth")):
        for time in (time for time in times if stored.analyses and time > stored.analyses[0]):
            t, issued = forecast.nearest(time) or (0, time)
            values = {"ashda": stored.read(f"{species}_load_prior", (t,)).ravel()}
            if stored.has(name := f"{species}_load_observed"):
                values["persistence"] = np.nan_to_num(stored.read(name, (times.index(issued),))).ravel()
            labels = {"issued": issued, "time": time, "source": "the synthetic truth", "species": species}
            truth = stored.read(f"{species}_load_truth", (t,)).ravel()
            yield from _of_loads(labels, values, truth, area, stored.manifest["thresholds"])


def _of_loads(
    labels: Row, values: dict[str, np.ndarray], observed: np.ndarray, area: np.ndarray, thresholds: Sequence[float]
) -> Iterator[Row]:
    for name, own in (values | {"none": 0 * observed}).items():
        yield from as_rows(labels | {"variable": "load"}, name, _errors(own, observed))
        for threshold in thresholds:
            yield from as_rows(
                labels | {"variable": "load"}, name, scores.detection(own, observed, threshold, area), threshold
            )


def _of_deposits(labels: Row, values: dict[str, np.ndarray], observed: np.ndarray) -> Iterator[Row]:
    for name, own in (values | {"none": 0 * observed}).items():
        close = (
            {"within_factor_3": scores.within_factor(own[some], observed[some], 3)}
            if (some := observed > 0).any()
            else {}
        )
        yield from as_rows(labels | {"variable": "deposit"}, name, _errors(own, observed) | close)


def _errors(values: np.ndarray, observed: np.ndarray) -> dict[str, float]:
    found = scores.errors(values, np.zeros(1), observed, len(observed))
    return {name: found[name] for name in ("rmse", "bias")}
