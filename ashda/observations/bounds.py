"""Observations that only bound a value: outlines, sightings, and loads at a retrieval's cap."""

from dataclasses import replace

import numpy as np

from ashda.core.batch import Batch, neighbours
from ashda.core.grid import Grid

INSIDE = 0.5  # a cell is inside an outline if this share of it is


def as_answers(shares: Batch, grid: Grid, limit: float) -> Batch:
    """From the share of each cell that is inside an outline, or from a sighting's 1 or 0, to a yes or a no.

    An outline too narrow to fill a cell must not vanish. The cells that it crosses say yes to a part of the limit.
    Those on the rim of a wider one say no, but their `peak` is the limit, as is that of every cell with ash in it.
    """
    share = shares.value.copy()
    if shares.kind == "column" and len(partial := np.flatnonzero((share > 0) & (share < INSIDE))):
        around = neighbours(grid, shares.column, shares.column[partial])
        share[partial[((around >= 0) & (shares.value[around] >= INSIDE)).any(axis=0)]] = 0
    top = np.where(shares.value > 0, shares.top, np.nan)
    value, peak = limit * np.minimum(share / INSIDE, 1), limit * (shares.value > 0)
    return replace(shares, value=value, top=top, limit=limit, cap=limit, peak=peak)


def capped(batch: Batch, cap: float) -> Batch:
    """With no load over the cap."""
    if np.isinf(cap):
        return batch
    peak = None if batch.peak is None else np.minimum(batch.peak, cap)
    return replace(batch, value=np.minimum(batch.value, cap), peak=peak)
