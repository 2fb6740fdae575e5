"""Synthetic observations, drawn from the truth of a twin experiment."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ashda.core.batch import Batch
from ashda.core.grid import Grid, cartesian
from ashda.observations.cells import Cells

MEASURED_SIZES = (10e-6, 2.5e-6)  # PM10 and PM2.5, as in Fu et al. (2017)
PATCH = 100e3  # m over which gaps and misses are correlated, which makes patches two or three times as wide
WAVES = 32  # whose sum is the random field that places them


def everywhere(grid: Grid, time: float) -> Cells:
    """A blank scene that sees the whole grid."""
    column = np.arange(grid.ny * grid.nx)
    return _blank(column, *grid.centres(column), time, np.nan, np.inf)


def on_track(grid: Grid, track: np.ndarray, flight: Sequence[float], times: Sequence[float], of_grains: bool) -> Cells:
    """Blank measurements at some times of a flight, which goes evenly along (points, 3) longitudes, latitudes and
    heights from its first time to its last."""
    lon, lat = grid.unwrap(track[:, 0]), track[:, 1]
    legs = np.hypot(np.diff(lon) * np.cos(np.radians(lat[1:])), np.diff(lat)) + 1e-9
    flown, sizes = np.concatenate([[0], np.cumsum(legs)]), MEASURED_SIZES if of_grains else [np.inf]
    time = np.repeat(times, len(sizes))
    way = flown[-1] * ((time - flight[0]) / max(flight[-1] - flight[0], 1))
    lon, lat, height = (np.interp(way, flown, a) for a in (lon, lat, track[:, 2]))
    return _blank(grid.locate(lon, lat), lon, lat, time, height, np.tile(sizes, len(times)))


def measured(blank: Batch, truth: np.ndarray, tops: np.ndarray | None, noise: float, seed: list[int]) -> Batch:
    """The truth times normal noise; what then falls under the detection limit is clear sky."""
    random, cloudy = np.random.default_rng(seed), np.flatnonzero(truth > 0.01 * blank.limit)
    value, top = np.zeros(len(blank)), blank.top.copy()
    value[cloudy] = truth[cloudy] * (1 + noise * random.standard_normal(len(cloudy)))
    value[value < blank.limit] = 0
    if tops is not None:
        top[value > 0] = tops[value > 0] + (blank.top_error or 0) * random.standard_normal((value > 0).sum())
    return replace(blank, value=value, top=top)


def as_outlined(batch: Batch) -> Batch:
    """With 1 for each detection. As in an advisory, they all have one top: that of the highest tenth of the cloud."""
    tops = batch.top[batch.detected & np.isfinite(batch.top)]
    top = np.where(batch.detected, np.percentile(tops, 90) if len(tops) else np.nan, np.nan)
    return replace(batch, value=batch.detected * 1.0, top=top)


def patches(batch: Batch, share: float, seed: list[int]) -> np.ndarray:
    """Which observations lie in random patches, such as water clouds make, that cover this share of the sky."""
    from scipy.special import ndtr

    if not share:
        return np.zeros(len(batch), bool)
    random, points = np.random.default_rng(seed), cartesian(batch.lon, batch.lat)
    waves, phases = random.standard_normal((WAVES, 3)) / PATCH, random.uniform(0, 2 * np.pi, WAVES)
    field = sum(np.cos(points @ wave + phase) for wave, phase in zip(waves, phases, strict=True))
    return ndtr(field * np.sqrt(2 / WAVES)) < share


def spoiled(batch: Batch, gaps: float, misses: float, seed: list[int]) -> Batch:
    """With these shares of the sky unseen, and wrongly clear."""
    missed = patches(batch, misses, [*seed, 1])
    batch = replace(batch, value=np.where(missed, 0.0, batch.value), top=np.where(missed, np.nan, batch.top))
    return batch.where(~patches(batch, gaps, [*seed, 2]))


def _blank(column: np.ndarray, lon: np.ndarray, lat: np.ndarray, time: Any, height: Any, cutoff: Any) -> Cells:
    zero, unknown = np.zeros(len(column)), np.full(len(column), np.nan)
    counts = {"read": len(column), "used": len(column)}
    return Cells(column, lon, lat, zero + time, zero, unknown, unknown, unknown, zero + height, zero + cutoff, counts)
