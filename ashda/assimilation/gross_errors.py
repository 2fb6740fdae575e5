"""Gross errors of a scene, by pixel and by patch.

The likelihood of a value, or of a patch's mass, is a mixture: the stated error, or with a small chance a gross one,
which gives any value alike. Whatever is more likely gross than sound says nothing of the cloud, and is taken as unseen.
There are two witnesses: the members, which carry the ash that earlier scenes showed, and the scene's other cells.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ashda.assimilation import buddies, quality
from ashda.assimilation.dealt import Dealt
from ashda.core.batch import Batch
from ashda.core.grid import Grid, cartesian

GROSS = 0.1  # the chance, before it is looked at, that a patch is grossly wrong
GROSS_RANGE = 4.0  # in the logarithm of its mass, over which a gross error is even
SCENE_ERROR = 0.08  # by which the mass of one cloud differs from one sound scene to the next
OUTLINE_ERROR = 0.3  # the same, for the area of an outline
UNKNOWN_LOSS = 36 * 3600.0  # s in which losses that the model lacks could take the whole cloud
REACH = 60e3, 4.0  # m, and m s-1 since the last scene: ash within so far of its place is only misplaced
SURE = 1.5  # detection limits, from which a load should have been detected
LOW = 0.5  # a cell lacks ash if it shows less than this share of the members' mean
FEW_MEMBERS = 3.0  # times the median member: what a few members have beyond that is not expected
MATERIAL = 0.05  # of the cloud: a patch that lacks less is left to the filter
WILD = 10.0  # times the cells around it
UNSUPPORTED = 4.0  # times what the stronger members have there
FLAG = 3.0  # times the next value: a pile so far above the rest is a flag, and no cap
SHARP = 0.6  # of its edges: a cloud with more cliffs than that is just sharp
LEAST_CLIFF = 0.05  # that any member's cloud is taken to have
SHEERER = 2.2, 5.0  # times the members' cliffs: in a first scene, and later, when known ash is the better witness
BEYOND = 250e3, 2.0  # m, and times a cliff's length: the hidden part may reach as far as the larger
HIGH = 3.0  # times the members' known ash, in the median cell: the whole scene is too high


@dataclass(frozen=True)
class Suspect:
    reason: str  # wild, cap, high; or for ash that the scene lacks, lost, cut, blank or low
    cells: np.ndarray  # of the batch
    mass: float  # kg that the scene shows there, or that it lacks
    share: float  # that mass, over the cloud's
    value: float = np.nan  # kg m-2, of a cap or of the highest wild cell; or a ratio to the members

    def part(self, share: float) -> Self:
        return replace(self, mass=share * self.mass, share=share * self.share)


@dataclass(frozen=True)
class Known:
    """The ash that an earlier scene of this feed showed, which cannot just have vanished."""

    share: np.ndarray  # (cells,) of each cell's ash; the rest has erupted since
    age: float  # s since that scene
    ratio: float  # of that scene to the members


def wild(batch: Batch, grid: Grid, predicted: Dealt) -> Iterator[Suspect]:
    """Flag values, and islands in a cloud that the members lack even when scaled to the rest of the scene."""
    mass, (piled, highest, following) = grid.area(batch.column) * batch.value, buddies.pile(batch)
    found = piled & (highest >= FLAG * following) & (highest < batch.cap)
    sizes = quality.patch_sizes(batch, grid)
    for cells, ring in buddies.islands(batch, grid, WILD):
        rest = np.ones(len(batch), bool)
        rest[cells] = False
        in_cloud = sizes[cells[0]] >= 2 * len(cells) + len(ring)
        stands_out = len(cells) <= 2 * quality.SPECK and batch.value[cells].min() >= WILD * batch.value[rest].max() > 0
        if in_cloud or (stands_out and not batch.detected[ring].any()):
            scale = mass[rest].sum() / np.maximum(predicted.total(grid.area(batch.column) * rest), 1e-30)
            members = np.percentile(predicted.total(~rest / len(cells)) * scale, 90)
            found[cells] |= np.median(batch.value[cells]) > UNSUPPORTED * members
    if found.any():
        yield Suspect("wild", found, mass[found].sum(), mass[found].sum() / mass.sum(), batch.value[found].max())


def capped(batch: Batch, grid: Grid) -> Iterator[Suspect]:
    """A cap that the recipe does not state."""
    piled, cap, _ = buddies.pile(batch)
    if piled.any() and batch.limit < cap < batch.cap * (1 - buddies.SAME):
        mass = grid.area(batch.column) * batch.value
        yield Suspect("cap", piled, mass[piled].sum(), mass[piled].sum() / mass.sum(), cap)


def detectable(batch: Batch, predicted: Dealt, factor: float = 1.0) -> Dealt:
    """The loads that the sensor should surely report, times a factor."""
    loads = predicted.values
    return predicted.holding(factor * np.minimum(loads, batch.cap) * (loads >= SURE * batch.limit))


def lost(batch: Batch, grid: Grid, predicted: Dealt, known: Known) -> Iterator[Suspect]:
    """Patches that lack known ash, which is not found near them either."""
    from scipy.spatial import cKDTree

    area, points = grid.area(batch.column), cartesian(batch.lon, batch.lat)
    sure = detectable(batch, predicted, min(known.ratio, 1)).values
    expected = predicted.holding(np.minimum(sure, FEW_MEMBERS * np.median(sure, axis=1, keepdims=True)))
    mean = expected.mean
    lacking = np.flatnonzero((batch.value < LOW * mean) & (mean >= LOW * batch.limit))
    patch, deficit = quality.patches(grid, batch.column[lacking]), area * (mean - batch.value)
    old = np.bincount(patch, (deficit * known.share)[lacking])
    for number in np.flatnonzero((old > MATERIAL * (area * known.share) @ mean) & (np.bincount(patch) > 1)):
        cells = np.isin(np.arange(len(batch)), lacking[patch == number])
        apart = cKDTree(points[cells]).query(points)[0]
        for near in (apart <= REACH[0] + REACH[1] * known.age, True):
            if _is_gross(batch, area * known.share * near, expected, known.age):
                yield Suspect("lost", cells, deficit[cells].sum(), deficit[cells].sum() / (area @ mean))
                break


def off_as_a_whole(batch: Batch, grid: Grid, predicted: Dealt, known: Known) -> Iterator[Suspect]:
    """A scene that is too low or too high everywhere, as after a change of units."""
    area, sure = grid.area(batch.column), detectable(batch, predicted)
    mean, every = sure.mean, np.ones(len(batch), bool)
    if (old := (known.share > 0.9) & sure.whole(sure.values.min(axis=1) > 0)).sum() <= quality.SPECK:
        # The members have drifted apart, so only a scene that is far above every one of them can be told.
        highest = sure.highest
        old = (known.share > 0.9) & (highest > 0) & batch.detected
        if old.sum() > quality.SPECK and (times := float(np.median(batch.value[old] / highest[old]))) > WILD:
            yield Suspect("high", every, area @ batch.value, 1.0, times)
        return
    times = float(np.median(batch.value[old] / mean[old]))
    if times > HIGH * max(known.ratio, 1) + 3 * np.median(batch.error[old] / mean[old]) / np.sqrt(old.sum()):
        yield Suspect("high", every, area @ batch.value, 1.0, times)
    elif times < known.ratio and _is_gross(
        batch, area * known.share, detectable(batch, predicted, min(known.ratio, 1)), known.age
    ):
        yield Suspect("low", every, area @ (mean - batch.value), 1.0, times)


def _is_gross(batch: Batch, weight: np.ndarray, expected: Dealt, age: float) -> bool:
    """Whether the mass that a scene shows, as a sum with these weights, is so far under the members' that a gross
    error is the likelier cause."""
    totals, found = expected.total(weight), weight @ batch.value
    if found >= (total := totals.mean()):
        return False
    noise = OUTLINE_ERROR if batch.is_binary else np.linalg.norm(weight * batch.error * batch.detected) / total
    spread = np.linalg.norm([totals.std() / total, noise, SCENE_ERROR, age / UNKNOWN_LOSS])
    z = max(np.log(max(found / total, 1e-300)), -GROSS_RANGE) / spread
    sound = np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * spread)
    return bool((1 - GROSS) * sound < GROSS / GROSS_RANGE)


def blank(batch: Batch, grid: Grid, predicted: Dealt) -> Iterator[Suspect]:
    """A scene that shows nothing where any member has ash, though most would show a cloud. Loads elsewhere may be that
    cloud, misplaced; an outline elsewhere has no mass to prove it by."""
    area, mean = grid.area(batch.column), detectable(batch, predicted).mean
    is_elsewhere = batch.has_loads and area @ batch.value > 2 * MATERIAL * area @ mean
    if is_elsewhere or (batch.detected & ~quality.out_of_reach(batch, predicted)).any():
        return
    if np.mean(predicted.by_member(lambda loads: loads.max(axis=0, initial=0)) >= 2 * batch.limit) >= 0.5:
        yield Suspect("blank", ~batch.detected & (mean > 0), area @ mean, 1.0)


def cut(batch: Batch, grid: Grid, predicted: Dealt, at_vent: np.ndarray, is_first: bool) -> Iterator[Suspect]:
    """The clear sky around a cliff in which a scene's cloud ends, on a side where those of the members fade.

    A cliff is measured by the share of the cloud that it would hide, if that went on for half its width. The cells
    `at_vent` are where a plume does begin abruptly.
    """
    from scipy.spatial import cKDTree

    if not (batch.has_loads and batch.detected.any()):
        return
    area, is_open = grid.area(batch.column), ~(at_vent | batch.at_least)
    edges, sheer = (own[..., 0] & is_open for own in buddies.cliffs(batch, grid, batch.value[:, None]))
    if not 0 < sheer.sum() <= SHARP * edges.sum():
        return
    mass = area * batch.value
    longest = np.zeros(len(sheer))  # on each side, the kg along one unbroken cliff
    for side in np.flatnonzero(sheer.any(axis=1)):
        longest[side] = np.bincount(quality.patches(grid, batch.column[sheer[side]]), mass[sheer[side]]).max()
    hidden = longest / mass.sum() * np.sqrt(batch.detected.sum()) / 2
    if hidden.max() < SHEERER[0 if is_first else 1] * LEAST_CLIFF:
        return

    def cliffs_of(loads: np.ndarray) -> np.ndarray:
        scaled = loads * mass.sum() / np.maximum(area @ loads, 1e-300)
        along = (area * is_open) @ (buddies.cliffs(batch, grid, scaled)[1] * scaled) / mass.sum()
        return along * np.sqrt(np.sum(scaled >= batch.limit, axis=0)) / 2

    natural = np.percentile(predicted.by_member(cliffs_of), 90, axis=1)
    times = hidden / (natural + LEAST_CLIFF)
    if times.max() < SHEERER[0 if is_first else 1]:
        return
    # Not just the sky behind it: that beside the cloud would squeeze the members into the part that is shown.
    cliff, points = sheer[times.argmax()], cartesian(batch.lon, batch.lat)
    reach = max(BEYOND[0], BEYOND[1] * grid.dy * cliff.sum())
    cells = ~batch.detected & (cKDTree(points[cliff]).query(points)[0] <= reach) & (predicted.highest > 0)
    if cells.any():
        share = min(hidden[times.argmax()], 1.0)
        yield Suspect("cut", cells, share * mass.sum(), share / (1 + share), times.max())


def surroundings(batch: Batch, cells: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The cells, and the clear sky that is nearer to them than to the `others` or to any detection. What hid the cloud
    may reach that far."""
    from scipy.spatial import cKDTree

    marked, points = np.flatnonzero(cells | others | batch.detected), cartesian(batch.lon, batch.lat)
    return cells[marked[cKDTree(points[marked]).query(points)[1]]]
