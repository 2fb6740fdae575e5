"""Which cells of a scene are believed. There are two witnesses: the scene's other cells, and the members, which carry
the ash that earlier scenes showed. What is doubted says nothing of the cloud, and is taken as unseen."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.findings import Findings
from ashda.core.batch import Batch, neighbours, patches
from ashda.core.grid import Grid, cartesian
from ashda.core.memory import Memory

GROSS = 3.0  # a factor, or a number of standard deviations, that no sound value is off by
SURE = 1.5  # the factor by which a load is surely over the detection limit, and by which masses surely differ
MISPLACED = 60e3, 4.0  # m, and m s-1 since the last scene: ash within so far of its place is not lost
MATERIAL = 0.05  # of the cloud: a patch that lacks less is left to the filter
FASTEST_LOSS = 10 * 3600.0  # s in which a real cloud can fall by e. One that was never seen may go GROSS times faster.
FEW_CELLS = 12  # that may be wild


@dataclass
class Screening:
    """Of one scene. `run` leaves in it what is believed."""

    grid: Grid
    scene: Batch
    predicted: Dealt
    known: np.ndarray  # (cells,) the share of each cell's ash that an earlier scene of this feed showed
    shown: np.ndarray  # the grid columns in which other feeds find ash
    memory: Memory
    findings: Findings
    time: float  # of the scene
    is_in_view: bool  # it sees most of the members' cloud
    fading: Batch | None = None  # the cells whose ash is to be multiplied by `factor`
    factor: float = 1.0
    outvotes: bool = False  # the cloud's size is to be found anew from this scene

    def run(self) -> None:
        if not self.scene.is_binary and (wild := self._wild()).any():
            self.findings.doubt(self.scene, "wild", wild, self.area * self.scene.value, value=self.scene.value.max())
            self._drop(wild)
        times, before = self._times(), self.memory
        is_settled = before.votes > 1
        if times > GROSS / before.left or (not is_settled and not 1 / SURE < times < SURE / before.left):
            self._vote(times)
        elif (lost := self._lost()).any():
            self._wait(lost, "lost" if times > 1 / GROSS else "low", FASTEST_LOSS, times)
        elif self.is_in_view and (blank := self._blank()).any():
            self._wait(blank, "blank", FASTEST_LOSS / GROSS, np.nan)
        elif self.is_in_view:
            self._believe(times)

    @property
    def area(self) -> np.ndarray:
        return self.grid.area(self.scene.column)

    @property
    def expected(self) -> Dealt:
        """What the feed should surely report, but for what only a few members have."""
        loads = detectable(self.scene, self.predicted).values * min(self.memory.ratio, 1)
        return self.predicted.holding(np.minimum(loads, GROSS * np.median(loads, axis=1, keepdims=True)))

    def _drop(self, cells: np.ndarray) -> None:
        self.scene, self.predicted = self.scene.where(~cells), self.predicted.where(~cells)
        self.known = self.known[~cells]

    def _wild(self) -> np.ndarray:
        """A few cells of a cloud that are far above all its others, and hold far more of it than the members' densest
        cells do of theirs. A real puff raises the cells around it too."""
        scene, ranked = self.scene, np.sort(self.scene.value[self.scene.detected])[::-1]
        gaps = np.flatnonzero(ranked[:-1] >= 2 * ranked[1:]) + 1
        for count in gaps[(gaps <= FEW_CELLS) & (2 * gaps < len(ranked))][::-1]:
            cells, usual = scene.value >= ranked[count - 1], np.median(ranked[count:])
            ring = np.isin(np.arange(len(scene)), neighbours(self.grid, scene.column, scene.column[cells])) & ~cells
            peaks, totals = (
                self.predicted.by_member(partial(_densest, count)),
                self.predicted.total(np.ones(len(scene))),
            )
            scale = ranked[count:].sum() / np.maximum(totals - peaks, 1e-30)
            own, around = (np.percentile(sums * scale, 90) for sums in (peaks, self.predicted.total(1.0 * ring)))
            is_puff = scene.value[ring].sum() > GROSS * max(around, usual * ring.sum())
            if ranked[count - 1] > GROSS**2 * usual and ranked[:count].sum() > GROSS * own and not is_puff:
                return cells
        return np.zeros(len(scene), bool)

    def _ratio(self, weight: np.ndarray) -> float:
        """Of the scene's mass to that which the members should show."""
        held = (self.area * weight) @ detectable(self.scene, self.predicted).mean * self.memory.ratio
        return float((self.area * weight) @ self.scene.value / held) if held else 1.0

    def _times(self) -> float:
        """By which the scene is off all over the known cloud. A part that is hidden, misplaced or new changes either
        the mass or the usual cell, and an error of scale both, so this is the nearer of the two to one."""
        mean = detectable(self.scene, self.predicted).mean * self.memory.ratio
        both = (is_old := self.known > 1 - 2 * MATERIAL) & (mean > 0) & self.scene.detected
        if self.scene.is_binary or not both.any():
            return 1.0
        return float(np.median([1, self._ratio(is_old), np.median(self.scene.value[both] / mean[both])]))

    def _believe(self, times: float) -> None:
        """The misfit of a sound scene's scale tells how far such scenes err. A large one unsettles the cloud's size."""
        memory, self.memory = self.memory, self.memory.without_doubt()
        if memory.left < 1:  # the ash that was taken as fading had only been hidden
            self.fading, self.factor = self.scene, float(np.clip(self._ratio(self.known), 1, 1 / memory.left))
        else:
            scatter = float(max(memory.scatter / np.sqrt(2), abs(np.log(times))))
            self.memory = self.memory._replace(scatter=scatter, votes=memory.votes * (1 / SURE < times < SURE))

    def _vote(self, times: float) -> None:
        """A scene that is off all over wins if the scene before, or the prior, was off the same way. So does one that
        is not far from the only scene so far."""
        memory, reason = self.memory, "high" if times > 1 else "low"
        agrees, is_gross = bool(memory.times) and (memory.times > 1) == (times > 1), not 1 / GROSS < times < GROSS
        self.outvotes = agrees or not is_gross
        if is_gross:
            every, fate = np.ones(len(self.scene), bool), "believed" if self.outvotes else "not used"
            self.findings.doubt(
                self.scene, reason, every, self.area * self.scene.value, fate, value=times, repeats=1 + agrees
            )
        if self.outvotes:
            self.memory = Memory(memory.seen, mass=memory.mass, votes=int(agrees and memory.doubted is not None))
        else:
            self.memory = memory._replace(doubted=self.time, times=times, repeats=1)
            self._drop(every)

    def _lost(self) -> np.ndarray:
        """Patches that lack known ash, which is found neither near them nor elsewhere."""
        from scipy.spatial import cKDTree

        scene, lost = self.scene, np.zeros(len(self.scene), bool)
        if self.memory.seen is None:
            return lost
        expected, weight, age = self.expected, self.area * self.known, max(self.time - self.memory.seen, 0)
        mean, points = expected.mean, cartesian(scene.lon, scene.lat)
        lacking = np.flatnonzero((2 * scene.value < mean) & (2 * mean >= scene.limit))
        patch = patches(self.grid, scene.column[lacking])
        deficit = np.bincount(patch, (weight * (mean - scene.value))[lacking])
        for number in np.flatnonzero((deficit > MATERIAL * weight @ mean) & (np.bincount(patch) > 1)):
            cells = lacking[patch == number]
            is_near = cKDTree(points[cells]).query(points)[0] <= MISPLACED[0] + MISPLACED[1] * age
            lost[cells] = any(self._is_too_little(own, expected, age) for own in (weight * is_near, weight))
        return lost

    def _is_too_little(self, weight: np.ndarray, expected: Dealt, age: float) -> bool:
        """Whether the scene's mass, as a sum with these weights, is grossly under the members'."""
        scene, totals = self.scene, expected.total(weight)
        noise = np.linalg.norm(weight * scene.error * scene.detected) / totals.mean()
        errors = totals.std() / totals.mean(), 1 / GROSS if scene.is_binary else noise, self.memory.scatter
        spread = np.linalg.norm([*errors, age / FASTEST_LOSS / GROSS])
        return bool(weight @ scene.value < totals.mean() * np.exp(-2 * spread))

    def _blank(self) -> np.ndarray:
        """The members' cloud, if most have one and the scene shows nothing where any has ash. Loads elsewhere may be
        that cloud, misplaced; an outline elsewhere has no mass to prove it by."""
        scene, mean = self.scene, detectable(self.scene, self.predicted).mean
        is_elsewhere = not scene.is_binary and self.area @ scene.value > 2 * MATERIAL * self.area @ mean
        if is_elsewhere or (scene.detected & ~out_of_reach(scene, self.predicted)).any():
            return np.zeros(len(scene), bool)
        peaks = self.predicted.by_member(lambda loads: loads.max(axis=0, initial=0))
        return ~scene.detected & (mean > 0) & (np.median(peaks) >= SURE * scene.limit)

    def _wait(self, lacking: np.ndarray, reason: str, lifetime: float, times: float) -> None:
        """Ash that a scene lacks may be hidden. If the scene before lacked ash too, it fades as fast as it can."""
        from scipy.spatial import cKDTree

        scene, memory, mean = self.scene, self.memory, self.predicted.mean
        is_shown = np.isin(scene.column, self.shown)
        since = None if memory.times or 2 * mean @ (lacking & is_shown) > mean @ lacking else memory.doubted
        repeats = 1 if since is None else memory.repeats + 1
        # What hid the cloud may reach as far as the sky is nearer to it than to any detection.
        marked, points = np.flatnonzero(lacking | scene.detected), cartesian(scene.lon, scene.lat)
        unseen = lacking[marked[cKDTree(points[marked]).query(points)[1]]]
        shown, mass = lacking | (unseen & (2 * self.predicted.highest >= scene.limit)), self.area * mean
        fate, share = "not used" if since is None else "fading", mass @ lacking / mass.sum()
        self.findings.doubt(
            scene, reason, shown, mass, fate, value=times if reason == "low" else np.nan, repeats=repeats
        )
        if since is not None:
            self.fading, self.factor = (
                scene.where(unseen & ~is_shown),
                float(np.exp(-max(self.time - since, 0) / lifetime)),
            )
        left = memory.left * (1 - share * (1 - self.factor))
        self.memory = memory._replace(doubted=self.time, times=0.0, repeats=repeats, left=float(left))
        self._drop(unseen)


def _densest(count: int, loads: np.ndarray) -> np.ndarray:
    """(members,) the sum of each one's highest loads."""
    return np.sort(loads, axis=0)[-count:].sum(axis=0)


def detectable(scene: Batch, predicted: Dealt) -> Dealt:
    """The loads that the sensor should surely report."""
    return predicted.holding(np.minimum(predicted.values, scene.cap) * (predicted.values >= SURE * scene.limit))


def out_of_reach(batch: Batch, predicted: Dealt) -> np.ndarray:
    """The detections of which no member has a hundredth."""
    return 100 * predicted.highest < batch.value
