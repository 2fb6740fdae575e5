"""Observations that only bound a value: outlines, sightings, and loads at a retrieval's cap."""

from dataclasses import replace

import numpy as np

from ashda.core.batch import Batch

INSIDE = 0.5  # a cell is wholly inside an outline if this share of it is


def as_answers(shares: Batch, limit: float) -> Batch:
    """From the share of each cell that is inside an outline, or from a sighting's 1 or 0, to a yes or a no.

    A cell that is mostly outside says yes to a part of the limit, so that no ash of a narrow outline is lost.
    """
    share = shares.value
    top = np.where(share > 0, shares.top, np.nan)
    return replace(shares, value=limit * np.minimum(share / INSIDE, 1), top=top, limit=limit, cap=limit, peak=None)


def capped(batch: Batch, cap: float) -> Batch:
    """With no load over the cap."""
    if np.isinf(cap):
        return batch
    peak = None if batch.peak is None else np.minimum(batch.peak, cap)
    return replace(batch, value=np.minimum(batch.value, cap), peak=peak)
