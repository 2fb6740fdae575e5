"""Which observations are withheld, and which repeat each other."""

from dataclasses import replace

import numpy as np

from ashda.core.batch import Batch


def withhold(batch: Batch, share: float, seed: int) -> Batch:
    """Keep whole 1° blocks from the filter, the same ones at every time, so that neighbours do not leak."""
    if not share:
        return batch
    lots = np.random.default_rng([seed, *b"withhold"]).random((181, 360))
    block = np.floor(batch.lat + 90).astype(int), np.floor(batch.lon).astype(int) % 360
    return replace(batch, withheld=lots[block] < share)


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
        if (other.species, other.variable) == (batch.species, batch.variable) and np.isin(
            batch.offset, other.offset
        ).any():
            batch = batch.where(batch.withheld | ~np.isin(identity(batch), identity(other)))
    return batch
