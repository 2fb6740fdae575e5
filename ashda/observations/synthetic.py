"""Synthetic observations, drawn from the truth of a twin experiment."""

from dataclasses import replace

import numpy as np

from ashda.core.batch import Batch
from ashda.core.grid import Grid
from ashda.observations.cells import Cells

MEASURED_SIZES = (10e-6, 2.5e-6)  # PM10 and PM2.5, as in Fu et al. (2017)


def everywhere(grid: Grid) -> Cells:
    """A blank scene that sees the whole grid."""
    column = np.arange(grid.ny * grid.nx)
    return _blank(column, *grid.centres(column), np.nan, np.inf)


def on_track(grid: Grid, track: np.ndarray, share: float, of_grains: bool) -> Cells:
    """Blank measurements at a share of the way along (points, 3) longitudes, latitudes and heights."""
    lon, lat = grid.unwrap(track[:, 0]), track[:, 1]
    legs = np.hypot(np.diff(lon) * np.cos(np.radians(lat[1:])), np.diff(lat)) + 1e-9
    flown = np.concatenate([[0], np.cumsum(legs)])
    sizes = np.array(MEASURED_SIZES if of_grains else [np.inf])
    lon, lat, height = (np.full(len(sizes), np.interp(share * flown[-1], flown, a)) for a in (lon, lat, track[:, 2]))
    return _blank(grid.locate(lon, lat), lon, lat, height, sizes)


def measured(blank: Batch, truth: np.ndarray, tops: np.ndarray | None, noise: float, seed: list[int]) -> Batch:
    """The truth times normal noise; what then falls under the detection limit is clear sky."""
    random, cloudy = np.random.default_rng(seed), np.flatnonzero(truth > 0.01 * blank.limit)
    value, top = np.zeros(len(blank)), blank.top.copy()
    value[cloudy] = truth[cloudy] * (1 + noise * random.standard_normal(len(cloudy)))
    value[value < blank.limit] = 0
    if tops is not None:
        top[value > 0] = tops[value > 0] + (blank.top_error or 0) * random.standard_normal((value > 0).sum())
    return replace(blank, value=value, top=top)


def _blank(column: np.ndarray, lon: np.ndarray, lat: np.ndarray, height: object, cutoff: object) -> Cells:
    zero, unknown = np.zeros(len(column)), np.full(len(column), np.nan)
    counts = {"read": len(column), "used": len(column)}
    return Cells(column, lon, lat, zero, unknown, unknown, unknown, zero + height, zero + cutoff, counts)  # type: ignore[operator]
