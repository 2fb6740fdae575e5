"""Watching a bundle of members, in a strip of the grid, while the transport steps it through one interval.

A cloud moves less than two cells in a step, and leaves some of itself in each. So a look after each step misses no
column that it crosses.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ashda.core import threads
from ashda.core.cloud import Cloud, combined, runs
from ashda.core.hazards import ASHFALL, BULK_DENSITY, LEVELS, MILLIGRAM
from ashda.model.exposure import kernels, tally
from ashda.model.transport.lane_winds import LaneWinds
from ashda.model.transport.packing import Packing
from ashda.model.transport.stepper import SMALLEST_TASK
from ashda.model.transport.strips import Strip
from ashda.model.transport.weather_cache import face_altitudes

SPAN = 900.0  # s: the means by flight level are over about this long, or over one pair of steps if that is longer

Passage = dict[str, Cloud]
"""What a watch saw, with the same keys on every rank:

- "load SPECIES" and "ashfall SPECIES": how many seconds before the interval's end the hazard came; zero if it did not.
- "places GROUP": a tally, with its rows as the layers of each watched column.
- "levels START END": the mean concentration of all grains over a span, in mg/m3, with flight levels as layers.
"""


@dataclass(frozen=True)
class WatchPlan:
    groups: dict[str, list[str]]  # the species of each: one group for each species, and maybe one for all grains
    bins: dict[str, slice]  # by species
    grains: list[str]  # the species that have them
    falling: list[str]  # those of which enough is carried to map their ashfall
    arrival: float  # kg m-2
    columns: np.ndarray  # of the places, ascending
    by_level: bool = False


def then(earlier: Passage, later: Passage) -> Passage:
    """What was seen in two stretches of one interval."""
    both = earlier | later
    for key in earlier.keys() & later.keys():
        if key.startswith("places "):
            tallies = (one[key].values.reshape(-1, tally.ROWS, one[key].members) for one in (earlier, later))
            both[key] = later[key].holding(tally.joined(*tallies).reshape(later[key].values.shape))
        else:
            both[key] = combined([earlier[key], later[key]], np.maximum)
    return both


class Looks:
    """At one bundle, during one call of the transport.

    The bins take a pair of steps one after the other, so what they show is summed until all have had their turn.
    """

    def __init__(
        self,
        plan: WatchPlan,
        strip: Strip,
        end: float,
        lying: dict[str, Cloud],
        air: LaneWinds,
        packings: Sequence[Packing],
    ) -> None:
        """`end` is that of the whole interval, and `lying` are the deposits so far, by species."""
        self.plan, self.strip, self.end, self.air, interval = plan, strip, end, air, air.interval
        self.cache, self.grid, self.members, self.width = air.cache, air.cache.grid, len(air.members), air.width
        self.lying = {name: lying[name].holding(lying[name].values[:, air.members]) for name in plan.grains}
        self.species_of = [name for name, own in plan.bins.items() for _ in range(own.start, own.stop)]
        self.dt, self.pairs_left = (interval.end - interval.start) / interval.steps, interval.steps // 2
        row = plan.columns // self.grid.nx
        self.columns = plan.columns[(row >= strip.south) & (row < strip.north)]
        self.tallies = {group: tally.blank(len(self.columns), self.members) for group in plan.groups}
        self.seen: Passage = {}
        self.buffers: dict[tuple, np.ndarray] = {}  # by slot
        self.slots = self.cache.slots  # as of the latest look: other bundles may add more at any time
        self.profiles: dict[tuple[int, str], list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = {}
        self.lying_slots, self.before = 0, {name: own.at(self.columns) for name, own in self.lying.items()}
        for group, names in plan.groups.items():
            if names[0] in plan.grains:
                self.tallies[group][:, tally.DEPOSIT] = sum(self.before[name] for name in names)
        self.span_pairs = 0  # that are left of the span
        self._begin_span(interval.start, packings)

    def at_bin(self, b: int, half: int, packings: Sequence[Packing]) -> None:
        """After the first (0) or the second (1) step of a pair. The packings together are the bin's cloud."""
        self.slots = self.cache.slots
        for packing in packings:
            self._at_packing(self.species_of[b], half, packing)

    def _at_packing(self, name: str, half: int, packing: Packing) -> None:
        columns = self.columns
        self._over(packing, kernels.add_loads, self._buffer("load", name, half))
        if self.plan.by_level and name in self.plan.grains:
            self._add_levels(packing, 0.5 if half and self.span_pairs == 1 else 1.0)
        low, high, base = packing.index[columns].astype(np.int64).T
        if high.any():
            place, layer = np.repeat(np.arange(len(columns)), high - low), runs(low, high - low)
            self.profiles.setdefault((half, name), []).append((place, layer, packing.table[base[place] + layer]))

    def at_pair(self, times: np.ndarray, packings: Sequence[Packing], fallen: Sequence[np.ndarray]) -> None:
        """After all bins have taken the pair of steps that these five times span. `fallen` has each bin's deposit
        since the transport was called, as a flat sum of concentrations by slot."""
        for half, time in enumerate(times[2::2]):
            for name in self.plan.bins:
                self._mark("load", name, self._buffer("load", name, half), self.plan.arrival, time - self.dt)
            for group, names in self.plan.groups.items():
                self._note_air(group, [one for name in names for one in self.profiles.get((half, name), [])], time)
        self.profiles.clear()
        self._note_ground([own.reshape(-1, self.width) for own in fallen], times[0], times[4])
        self.span_pairs, self.pairs_left = self.span_pairs - 1, self.pairs_left - 1
        if self.plan.by_level and not self.span_pairs:
            self._end_span(self.span_start, float(times[4]) if self.pairs_left else self.air.interval.end)
            self._begin_span(float(times[4]), packings)

    def close(self) -> Passage:
        hazards = [("load", name) for name in self.plan.bins] + [("ashfall", name) for name in self.plan.falling]
        for hazard, name in hazards:
            marks = self._buffer("marks", hazard, name)
            column, slots = self._in_order(marks @ np.ones(self.width, np.float32))
            self.seen[f"{hazard} {name}"] = Cloud.flat(column, marks[slots, : self.members])
        low, depth = 0 * self.columns, np.full(len(self.columns), tally.ROWS)
        for group, own in self.tallies.items():
            self.seen[f"places {group}"] = Cloud.blocks(self.columns, low, depth, own.reshape(-1, self.members))
        return self.seen

    def _buffer(self, *key: object, inner: tuple[int, ...] = ()) -> np.ndarray:
        """(slots, ..., lanes), which keeps its values as the slots grow."""
        held, slots = self.buffers.get(key, np.zeros((0, *inner, self.width), np.float32)), self.slots
        if len(held) < slots:
            self.buffers[key] = np.zeros((2 * slots, *held.shape[1:]), np.float32)
            self.buffers[key][: len(held)] = held
        return self.buffers[key][:slots]

    def _over(self, packing: Packing, kernel: Callable[..., None], *arguments: object) -> None:
        j0, j1, i0, i1 = packing.box
        j0, j1 = max(j0, self.strip.south), min(j1, self.strip.north)
        tasks = 4 * threads.free() if threads.free() > 1 and packing.rows * self.width > 4 * SMALLEST_TASK else 1
        cuts = [j0 + (j1 - j0) * n // tasks for n in range(tasks + 1)]
        held = self.grid.nx, packing.index, packing.values, self.cache.slot
        threads.each(lambda n: kernel((cuts[n], cuts[n + 1], i0, i1), *held, *arguments), range(tasks))

    def _mark(self, hazard: str, name: str, sums: np.ndarray, least: float, time: float) -> None:
        """Where sums of concentration over layers reach `least` kg m-2, the hazard has come, at `time` or before."""
        under = float(np.nextafter(np.float32(least / self.grid.dz), np.float32(0)))
        kernels.mark(sums.reshape(-1), under, float(self.end - time), self._buffer("marks", hazard, name).ravel())

    def _in_order(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ascending grid columns of some slots, and those slots."""
        column = np.unique(self.cache.column_of_slots()[np.flatnonzero(chosen)])
        return column, self.cache.slot[column]

    def _note_air(self, group: str, parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]], time: float) -> None:
        if not parts:
            return
        places, own = np.unique(np.concatenate([part[0] for part in parts])), self.tallies[group]
        profiles = np.zeros((len(places), self.grid.nz, self.width), np.float32)
        for place, layer, values in parts:
            profiles[places.searchsorted(place), layer] += values
        weather, held = self.air.nearest(time).profiles[:, self.cache.slot[self.columns[places]]], own[places]
        tally.note_air(held, profiles, face_altitudes(weather), self.grid.dz, self.plan.arrival, time, self.dt)
        own[places] = held

    def _note_ground(self, fallen: list[np.ndarray], start: float, end: float) -> None:
        plan, dz, slot = self.plan, np.float32(self.grid.dz), self.cache.slot[self.columns]
        fresh = self.cache.column_of_slots()[self.lying_slots : self.slots] if self.lying_slots < self.slots else None
        for name in plan.falling:
            lying = self._buffer("lying", name)
            if fresh is not None:
                lying[self.lying_slots :, : self.members] = self.lying[name].at(fresh) / dz
            total = lying.copy()
            for own in fallen[plan.bins[name]]:
                total[: len(own)] += own[: len(total)]
            self._mark("ashfall", name, total, BULK_DENSITY * ASHFALL[0], start)
        self.lying_slots = self.slots
        if not plan.grains or not len(places := np.flatnonzero(slot >= 0)):
            return
        deposits = {name: self.before[name][places] for name in plan.grains}
        for name, deposit in deposits.items():
            for own in fallen[plan.bins[name]]:
                held = slot[places] < len(own)
                deposit[held] += dz * own[slot[places][held], : self.members]
        for group, names in plan.groups.items():
            if names[0] in deposits:
                held = self.tallies[group][places]
                tally.note_ground(held, np.sum([deposits[name] for name in names], axis=0), start, end)
                self.tallies[group][places] = held

    def _begin_span(self, time: float, packings: Sequence[Packing]) -> None:
        """The mean is the trapezoidal one, so the look that ends one span also begins the next."""
        self.span_start, self.span_pairs = time, min(max(round(SPAN / (2 * self.dt)), 1), self.pairs_left)
        self.span_steps = 2 * self.span_pairs
        for name, packing in zip(self.species_of, packings, strict=True):
            if self.plan.by_level and self.span_pairs and name in self.plan.grains:
                self._add_levels(packing, 0.5)

    def _add_levels(self, packing: Packing, weight: float) -> None:
        faces = self.cache.altitudes(self.air.nearest(self.span_start))
        sums = self._buffer("levels", inner=(LEVELS,))
        self._over(packing, kernels.add_levels, faces, weight / self.span_steps / MILLIGRAM, sums)

    def _end_span(self, start: float, end: float) -> None:
        sums = self._buffer("levels", inner=(LEVELS,))
        low, high = kernels.ashy_levels(sums)
        column, slots = self._in_order(high)
        values = kernels.take_levels(sums, slots, low, high)[:, : self.members].astype(np.float16)
        self.seen[f"levels {start!r} {end!r}"] = Cloud.blocks(column, low[slots], (high - low)[slots], values)
