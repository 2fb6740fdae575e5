"""Which observations are withheld, and the error of each."""

from dataclasses import replace

import numpy as np

from ashda.core.batch import Batch, neighbours
from ashda.core.grid import Grid, cartesian

LEAST_ERROR = 0.5  # of the detection limit
COARSE = 4  # cells to a pixel, beyond which a pixel says little of each
MARGIN = 0.08  # of the root of an outline's area: the strip around it that is not taken as clear, beside loads
NEARER = 0.6  # times its radius, beside loads


def withhold(batch: Batch, share: float, seed: int) -> Batch:
    """Keep whole 1° blocks from the filter, the same ones at every time, so that neighbours do not leak."""
    if not share:
        return batch
    lots = np.random.default_rng([seed, *b"withhold"]).random((181, 360))
    block = np.floor(batch.lat + 90).astype(int), np.floor(batch.lon).astype(int) % 360
    return replace(batch, withheld=lots[block] < share)


def with_errors(batch: Batch, grid: Grid, relative: float, pixels: float = np.inf) -> Batch:
    """Each error is `relative` times the mean of the 3 by 3 cells around, or the product's own if that is larger.

    An error taken from each noisy value alone would trust the low pixels most, and lose half the mass. Clear
    sky has the detection limit as its error. Withheld cells are no one's neighbours.
    `pixels` is the number that the cells were made of.
    """
    if batch.is_binary:  # the unit in which `assimilation.bounds` counts the doubt of a yes or a no
        return replace(batch, error=np.full(len(batch), batch.limit))
    level, fringe = batch.value.copy(), batch.fringe.copy()
    if batch.kind == "column":
        hits = np.flatnonzero(batch.detected & ~batch.withheld)
        around = neighbours(grid, batch.column, batch.column[hits])
        seen = (around >= 0) & ~batch.withheld[around]
        level[hits] = (level[hits] + (batch.value[around] * seen).sum(axis=0)) / (1 + seen.sum(axis=0))
        fringe[around[seen]] = True
        is_scattered = len(hits) and np.mean(around >= 0) < 1 / 8
        batch = replace(batch, is_coarse=bool(is_scattered or len(batch) > COARSE * pixels))
    error = np.hypot(relative * level, LEAST_ERROR * batch.limit)
    error = np.where(batch.detected, np.fmax(error, batch.error), np.fmax(batch.limit, batch.error))
    return replace(batch, error=error, fringe=fringe & ~batch.detected)


def beside_loads(batch: Batch, grid: Grid) -> Batch:
    """An outline, for an analysis that has loads too. It then only clears the sky well outside it: a real cloud ends
    more sharply than a modelled one can, and the members could not fit both the loads and the edge."""
    from scipy.spatial import cKDTree

    inside, points = batch.detected & ~batch.withheld, cartesian(batch.lon, batch.lat)
    if not inside.any():
        return batch
    width = MARGIN * np.sqrt(grid.area(batch.column[inside]).sum())
    is_near = np.isfinite(cKDTree(points[inside]).query(points, distance_upper_bound=width)[0])
    return replace(batch, fringe=is_near & ~batch.detected, radius=batch.radius and NEARER * batch.radius)


def sharing_weight(scenes: list[Batch]) -> list[Batch]:
    """One feed's scenes for one analysis. Where n of them see a cell, each error grows by √n.

    A retrieval makes much the same error in one scene as in the next, so together they count as one.
    """
    if len(scenes) < 2:
        return scenes
    seen = np.bincount(np.concatenate([scene.column for scene in scenes]))
    return [replace(scene, error=scene.error * np.sqrt(seen[scene.column])) for scene in scenes]


def without_repeats(batch: Batch, earlier: list[Batch]) -> Batch:
    """Drop what an earlier source already gave: the same value in the same place and time is the same pixel."""

    def identity(b: Batch) -> np.ndarray:
        rows = np.column_stack([b.lon, b.lat, b.offset, np.nan_to_num(b.height), b.cutoff, b.value, b.withheld]) + 0.0
        return np.ascontiguousarray(rows).view(f"V{8 * rows.shape[1]}").ravel()

    for other in earlier:
        if (
            (other.species, other.kind) == (batch.species, batch.kind)
            and other.is_binary == batch.is_binary
            and np.isin(batch.offset, other.offset).any()
        ):
            batch = batch.where(batch.withheld | ~np.isin(identity(batch), identity(other)))
    return batch
