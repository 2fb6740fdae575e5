"""Caps and flag values. A cloud's loads vary from pixel to pixel, and these do not."""

from dataclasses import replace

import numpy as np

from ashda.assimilation.findings import Findings
from ashda.assimilation.screening import GROSS
from ashda.core.batch import Batch
from ashda.core.grid import Grid

SAME = 1e-5  # the share by which two pixels may differ and have the same value, as after rounding to float32
PILE = 3  # times as many cells at the highest value as at each of the next; and there must be so many lower values


def capped(batch: Batch, cap: float) -> Batch:
    """With no load over the cap."""
    if np.isinf(cap):
        return batch
    peak = None if batch.peak is None else np.minimum(batch.peak, cap)
    return replace(batch, value=np.minimum(batch.value, cap), peak=peak)


def without_piles(scene: Batch, grid: Grid, findings: Findings) -> Batch:
    """A pile of cells at the highest value is a flag if it is far above the rest, and otherwise a cap."""
    piled, highest, following = _pile(scene)
    if not (piled.any() and scene.limit < highest < scene.cap * (1 - SAME)):
        return scene
    mass = grid.area(scene.column) * scene.value
    if highest >= GROSS * following:
        findings.doubt(scene, "wild", piled, mass, value=highest)
        return without_piles(scene.where(~piled), grid, findings)
    findings.doubt(scene, "cap", piled, mass, fate="taken as at least", value=highest)
    return replace(scene, cap=highest)


def _pile(batch: Batch) -> tuple[np.ndarray, float, float]:
    """The cells that have the very highest value, if far more do than have the next ones; that value; and the next."""
    peak = np.where(batch.detected, batch.value if batch.peak is None else np.fmax(batch.peak, batch.value), 0)
    ranked = np.sort(peak[peak > 0])[::-1]
    firsts = np.flatnonzero(np.append(True, ranked[1:] < ranked[:-1] * (1 - SAME)))[: 2 * PILE + 2]
    counts = np.diff(firsts)
    # One pixel at a corner is the highest of four cells, though it fills none of them.
    is_one_pixel = len(counts) and counts[0] <= 4 and batch.value.max() < ranked[0] * (1 - SAME)
    if len(firsts) <= PILE or counts[0] < PILE * counts[1:].max() or is_one_pixel:
        return np.zeros(len(batch), bool), np.inf, np.inf
    return peak >= ranked[counts[0] - 1], float(ranked[0]), float(ranked[counts[0]])
