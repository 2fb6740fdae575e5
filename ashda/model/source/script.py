"""The past of an eruption as a script: every member's rate and top, for each *part*, which is one hour of one phase.

Members that are run again follow it, so that each hour can be corrected on its own, and erupted anew.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ashda.model.source.eruption import Eruption, Sources, with_rates
from ashda.model.source.sampling import OF_COLUMNS, Draws, Spread
from ashda.model.source.state import SourceState
from ashda.model.source.unfolding import Unfolding

KEPT = ("thickness", "suzuki_a", "suzuki_lambda", "grain_size", "grain_spread")  # draws that a script does not replace
AGREED = 0.5  # of the members: a phase is untimed if fewer erupt in its average hour


@dataclass(frozen=True)
class Script:
    until: float
    eruption: Eruption  # whose phases are the parts, with no height of their own
    state: SourceState  # the parts' rates and heights
    phase: np.ndarray  # (parts,) the recipe's phase of each
    erupting: np.ndarray  # (parts,) the share of the members that drew an eruption then
    bounds: np.ndarray  # (2, parts) of their heights

    @classmethod
    def of(cls, unfolding: Unfolding) -> Self:
        """A part lasts while any member erupts in its hour and phase. Each keeps its mass, but erupts it evenly."""
        eruption, members = unfolding.hourly[0].eruption, unfolding.state.rise.shape[1]
        parts, phases, shares, heights, rates = [], [], [], [], []
        for sources, start, end in zip(unfolding.hourly, unfolding.edges, unfolding.edges[1:], strict=False):
            for p in sources.erupting(start, end):
                first, last = (own[:, p].clip(start, end) for own in (sources.start, sources.end))
                if (erupts := last > first).any():
                    begins, duration = first[erupts].min(), last[erupts].max() - first[erupts].min()
                    parts.append(replace(eruption.phases[p], start=begins, duration=duration, height=0.0))
                    phases.append(p)
                    shares.append(erupts.mean())
                    heights.append(sources.height[:, p])
                    rates.append(
                        {s: rate[:, p] * (last - first).clip(0) / duration for s, rate in sources.rate.items()}
                    )
        state = SourceState.as_drawn(list(unfolding.state.scale), len(parts), eruption.grid.nz, members)
        state, eruption = (
            state._replace(rise=np.vstack([*heights, state.rise[-1]])),
            replace(eruption, phases=tuple(parts)),
        )
        bounds = unfolding.hourly[0].bounds[:, phases]
        unscaled = Sources(eruption, {}, {}, state, bounds)
        for name in state.scale:
            wanted = np.reshape([rate[name] for rate in rates], (-1, members))
            state = with_rates(state, unscaled, name, np.arange(len(parts)), wanted)
        return cls(unfolding.edges[-1], eruption, state, np.array(phases, int), np.array(shares), bounds)

    @property
    def seconds(self) -> np.ndarray:
        return np.array([part.duration for part in self.eruption.phases])

    @property
    def is_untimed(self) -> np.ndarray:
        """(parts,) whether the members disagree on when its phase erupted."""
        same = self.phase[:, None] == self.phase
        return same @ self.erupting < AGREED * same.sum(axis=1)

    def sources(self, spreads: Mapping[str, Spread] | None = None, draws: Draws | None = None) -> Sources:
        """With the profiles and the grain sizes that the members have drawn, if those are given."""
        kept = {name: own for name, own in (draws or {}).items() if name in KEPT}
        kept |= {name: own[:, self.phase] for name, own in kept.items() if name in OF_COLUMNS}
        return Sources(
            self.eruption,
            {name: one for name, one in (spreads or {}).items() if name in kept},
            kept,
            self.state,
            self.bounds,
        )
