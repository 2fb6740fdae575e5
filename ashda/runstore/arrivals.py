"""The fields of a whole run, gathered from its records: when each hazard arrives, and the worst at each level."""

import numpy as np

from ashda.core.hazards import LEVELS, MILLIGRAM, THRESHOLDS
from ashda.products.files.fields import Sparse
from ashda.products.files.member_levels import LevelSpan
from ashda.verification.levels import chances


class _ByCell:
    """A row of members for each cell that has been given one."""

    def __init__(self, members: int, nothing: np.generic) -> None:
        self.cell, self.values, self.nothing = np.zeros(0, np.int64), np.full((0, members), nothing), nothing

    def join(self, cell: np.ndarray, values: np.ndarray, better: np.ufunc) -> None:
        """`cell` ascends."""
        rows = self.cell.searchsorted(cell)
        if (is_new := np.append(self.cell, -1)[rows] != cell).any():
            source = np.insert(np.arange(len(self.cell)), rows[is_new], -1)
            self.values = np.vstack([self.values, np.full(self.values.shape[1], self.nothing)]).take(source, axis=0)
            self.cell = np.insert(self.cell, rows[is_new], cell[is_new])
            rows += np.cumsum(is_new) - is_new
        self.values[rows] = better(self.values.take(rows, axis=0), values)


class Arrivals:
    """Of one hazard, in each column and member. Times are seconds since the first output."""

    def __init__(self, members: int) -> None:
        self.members, self.first = members, _ByCell(members, np.float32(np.inf))

    def note(self, elapsed: float, there: Sparse | None, came: Sparse | None) -> None:
        """From a record: a bit for each member that has it then, and the minutes since it came before that."""
        if there:
            has = np.unpackbits(there[1], axis=1, count=self.members).view(bool)
            self._join(there[0], np.where(has, np.float32(elapsed), np.inf))
        if came:
            self._join(came[0], np.where(came[1] > 0, (elapsed - 60.0 * came[1]).clip(0), np.inf))

    def fields(self) -> dict[str, Sparse]:
        first = np.sort(self.first.values, axis=1)
        times = {"earliest": first[:, 0], "median": first[:, (self.members - 1) // 2]}
        found = {name: np.where(np.isfinite(own), own, np.nan) for name, own in times.items()}
        found["probability"] = np.isfinite(first).mean(axis=1)
        return {name: (self.first.cell, values) for name, values in found.items()}

    def _join(self, column: np.ndarray, times: np.ndarray) -> None:
        some = np.isfinite(times).any(axis=1)
        self.first.join(column[some], times[some], np.minimum)


class LevelPeaks:
    """Each member's highest mean of any span, by column and flight level."""

    def __init__(self, members: int) -> None:
        self.peak = _ByCell(members, np.uint16(0))  # the bits of a positive float16 have its order, and are quicker

    def note(self, span: LevelSpan) -> None:
        self.peak.join(span.cell, span.values.view(np.uint16), np.maximum)

    def ashy(self) -> np.ndarray:
        """The columns in which any member has reached the lowest threshold."""
        most = self.peak.values.max(axis=1).view(np.float16).astype(float)
        return self.peak.cell[MILLIGRAM * most >= THRESHOLDS[0]] // LEVELS

    def fields(self) -> dict[str, Sparse]:
        peak = np.float32(MILLIGRAM) * self.peak.values.view(np.float16).astype(np.float32)
        level = self.peak.cell % LEVELS
        column, at = np.unique(self.peak.cell // LEVELS, return_inverse=True)
        (mean, highest), shares = np.zeros((2, len(column), LEVELS)), np.zeros((len(column), len(THRESHOLDS), LEVELS))
        mean[at, level], highest[at, level] = peak.mean(axis=1), peak.max(axis=1)
        for n, threshold in enumerate(THRESHOLDS):
            shares[at, n, level] = (peak >= 0.999 * threshold).mean(axis=1)  # a float16 rounds by less than that
        chance = chances(shares, highest, np.array(THRESHOLDS), peak.shape[1])
        return {"level_peak": (column, mean), "level_peak_probability": (column, chance)}
