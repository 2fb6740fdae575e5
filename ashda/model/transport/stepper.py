"""One bin of one bundle during an interval: two packings that take turns, and its losses."""

from itertools import pairwise

import numpy as np

from ashda.core import threads
from ashda.core.cloud import Cloud
from ashda.core.errors import NumericalError
from ashda.model.transport import horizontal, vertical
from ashda.model.transport.axes import PAD, REACH, Axis
from ashda.model.transport.departures import in_lanes
from ashda.model.transport.lane_winds import LaneWinds
from ashda.model.transport.packing import FIRST_ROW, Packing
from ashda.model.transport.strips import Strip

LOSSES = ("deposited", "outflow", "decayed", "trimmed")
ROUND_OFF = 1e-5  # of a bin's mass: more than this below zero is a fault
SMALLEST_TASK = 400_000  # values: less work is not worth waking a thread for
MOST_ROUNDS = 5  # of ever smaller tasks, in one sweep


class Stepper:
    def __init__(
        self,
        axes: tuple[Axis, Axis],
        air: LaneWinds,
        fall: vertical.Fall,
        decay: np.ndarray,
        strip: Strip,
        packing: Packing,
    ) -> None:
        """`decay` is each member's, in s-1."""
        self.decay = decay
        self.grid, self.axes, self.cache = air.cache.grid, axes, air.cache
        self.air, self.fall, self.strip = air, fall._replace(most_factor=air.interval.most_factor), strip
        self.old, self.new = packing, Packing(self.grid, len(air.members))
        self.deposit = np.zeros(0, np.float32)
        self.outflow = np.zeros(self.grid.ny), np.zeros(self.grid.nx)
        self.tally = np.zeros((self.grid.ny, 6))
        self.poured: np.ndarray | None = None  # (layers, members) kg m-3, since the latest look
        self.spread_out = 0.0  # kg that umbrellas pushed off the grid

    def follow(self, stage: int, times: np.ndarray, dt: float) -> None:
        """What comes after each of the first three of the four pourings in a pair of steps."""
        if stage == 0:
            self.sweep(0, times[1], dt)
            self.sweep(1, times[1], dt)
        elif stage == 1:
            self.settle(times[2], 2 * dt)
        elif stage == 2:
            self.sweep(1, times[3], dt)
            self.sweep(0, times[3], dt)

    def pour(self, concentration: np.ndarray) -> None:
        if len(layers := np.flatnonzero(concentration.any(axis=1))):
            self.old.pour(self.cache.vent, int(layers[0]), concentration[layers[0] : layers[-1] + 1])
            self.poured = concentration if self.poured is None else np.maximum(self.poured, concentration)

    def to_be_seen(self) -> list[Packing]:
        """The cloud; and in a packing of its own, what was poured in and has left the vent again since the latest
        look, as a short blast can in one step."""
        poured, self.poured, vent = self.poured, None, self.cache.vent
        if poured is None:
            return [self.old]
        (low, high, base), gone = self.old.index[vent].tolist(), poured.astype(np.float32)
        gone[low:high] -= self.old.table[base + low : base + high, : self.old.members]
        if not (gone > 0).any():
            return [self.old]
        missed = Packing(self.grid, self.old.members)
        missed.pour(vent, 0, gone.clip(0))
        return [self.old, missed]

    def sweep(self, axis: int, time: float, dt: float) -> None:
        old, new, strip, grid = self.old, self.new, self.strip, self.grid
        if axis == 1:
            strip.borrow(old, PAD)
        if old.is_empty:
            return
        j0, j1, i0, i1 = old.box
        if axis == 1:
            lines, span = (i0, i1), (max(j0 - REACH, strip.south), min(j1 + REACH, strip.north))
        elif grid.periodic and (i0 < REACH or i1 > grid.nx - REACH):
            lines, span = (j0, j1), (0, grid.nx)
        else:
            lines, span = (j0, j1), (max(i0 - REACH, 0), min(i1 + REACH, grid.nx))

        new.clear()
        spans, lacking = horizontal.plan(self.axes[axis], lines, span, grid.nz, old.index, self.cache.slot)
        if len(filled := np.flatnonzero(spans[:, 0] < spans[:, 1])):
            across = lines[0] + int(filled[0]), lines[0] + int(filled[-1]) + 1
            along = int(spans[filled, 0].min()), int(spans[:, 1].max())
            new.box = (*across, *along) if axis == 0 else (*along, *across)
            new.reserve(int(spans[-1, 2]))
            if lacking:
                self.cache.cover(old.columns(0, grid.ny))
            wind: tuple = self.axes[axis], self.air.blowing(axis, time, dt, new.box)
            packings: tuple = grid.nz, old.index, old.values, new.index, new.values

            def step(first: int, last: int, row: int) -> int:
                given: tuple = *wind, lines[0] + first, spans[first:last], *packings, row, self.outflow[axis]
                return horizontal.sweep(*given)

            new.rows = max(threads.each(lambda cut: step(*cut), self._cuts(spans[:, 2])))
        self.old, self.new = new, old

    def settle(self, time: float, dt: float) -> None:
        old, new, grid, slot = self.old, self.new, self.grid, self.cache.slot
        if old.is_empty:
            return
        before, after, phase = self.air.slices(time)
        fall, surfaces = self.fall._replace(dt=dt, phase=phase), (before.surface, after.surface)
        (j0, j1, i0, i1), shape, slots = old.box, (grid.nx, grid.nz), self.cache.slots
        ends = np.empty(j1 - j0, np.int64)
        vertical.plan(fall, old.box, shape, old.index, slot, surfaces, ends)
        new.clear()
        new.reserve(int(ends[-1]))
        new.box = old.box
        if len(self.deposit) < slots * old.width:
            held, self.deposit = self.deposit, np.zeros(2 * slots * old.width, np.float32)
            self.deposit[: len(held)] = held
        packings = shape, old.index, old.values, new.index, new.values
        weather = slot, (before.profiles.reshape(-1), after.profiles.reshape(-1)), surfaces, self.air.factors[2]
        decayed = in_lanes(-np.expm1(-self.decay * dt), self.air.members)

        def solve(first: int, last: int, row: int) -> int:
            box = j0 + first, j0 + last, i0, i1
            return vertical.solve(fall, box, *packings, row, *weather, decayed, self.deposit, self.tally)

        new.rows = max(threads.each(lambda cut: solve(*cut), self._cuts(ends)))
        self.old, self.new = new, old

    def finish(self, time: float) -> tuple[Cloud, Cloud, np.ndarray]:
        """The cloud, the deposit and the losses."""
        self.settle(time, 0.0)  # a step of no length still lifts the cloud out of the ground, and trims it
        del self.new
        mass = (self.grid.row_area * self.grid.dz) @ self.tally
        mass[vertical.OUTFLOW] += self.outflow[0].sum() + self.outflow[1].sum() + self.spread_out
        if not np.isfinite(mass).all() or -mass[vertical.NEGATIVE] > ROUND_OFF * np.abs(mass).sum():
            raise NumericalError(
                "The transport gave negative or non-finite concentrations. Check the weather and the "
                "eruption rate for absurd values."
            )
        fallen = self.deposit[: self.cache.slots * self.old.width].reshape(-1, self.old.width)
        slots = np.flatnonzero(fallen @ np.ones(self.old.width, np.float32))
        column = self.cache.column_of_slots()[slots]
        order = np.argsort(column)
        deposit = Cloud.flat(column[order], fallen[slots[order], : self.old.members] * np.float32(self.grid.dz))
        return self.old.cloud(self.strip.south, self.strip.north), deposit, mass[: len(LOSSES)]

    def _cuts(self, ends: np.ndarray) -> list[tuple[int, int, int]]:
        """Lines shared among the threads that are free: each task's first and the one after its last, and the row
        from which it writes. `ends` has a bound on the row after each line."""
        count, most = threads.free(), int(ends[-1]) * self.old.width // SMALLEST_TASK
        if min(count, most) < 2:
            return [(0, len(ends), FIRST_ROW)]
        # Rows differ in cost, so the shares halve from round to round, and the last small ones even out the threads.
        rounds = min(max(most // count, 1).bit_length(), MOST_ROUNDS)
        shares = np.repeat(0.5 ** np.minimum(np.arange(1, rounds + 1), rounds - 1), min(count, most))
        inner = 1 + ends.searchsorted(ends[-1] * np.cumsum(shares)[:-1] / shares.sum())
        edges = [0, *inner.tolist(), len(ends)]
        return [(a, b, int(ends[a - 1]) if a else FIRST_ROW) for a, b in pairwise(edges)]
