"""The members' eruptions hour by hour.

While a phase is ongoing, each member's rate and top wander, and now and then jump. In a phase with a stated end only
the rate wanders, and only once an analysis has narrowed the members, which then need room to follow a change.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ashda.model.source.eruption import Sources, Species, with_heights, with_rates
from ashda.model.source.state import HOUR, SourceState

RATE_STEP = 0.35  # the standard deviation of an hour's change in the logarithm of the rate
STATED_STEP = 0.175  # the same, in a phase with a stated end
TOP_STEP = 0.1  # of an hour's change in the column's height, as a share of it
MEMORY = 4  # hours after which a step is taken back, so that the members part no further
JUMPS = 0.08  # the share of the members that start afresh each hour, from the phase's usual rate
JUMP_RATES = (0.0, 0.7, 1.2, 2.2)  # over the usual rate, at evenly spaced quantiles
JUMP_TOP = 0.5  # the largest share by which a jump changes the height
USUAL = 24, 75  # the usual rate is this percentile of so many past hours

SourcesOf = Callable[[SourceState], Sources]


@dataclass(frozen=True)
class Unfolding:
    edges: list[float]  # of the period, and of the hours within it
    hourly: list[Sources]  # between the edges
    state: SourceState  # at the end
    emitted: dict[str, float]  # by species, the kg of the ensemble mean

    @property
    def erupts(self) -> bool:
        return len(self.hourly[0].erupting(self.edges[0], self.edges[-1])) > 0

    @property
    def highest(self) -> float:
        """Of any column, in m above the vent."""
        return max(float(sources.height.max(initial=0)) for sources in self.hourly)

    def at(self, time: float) -> Sources:
        return self.hourly[min(max(bisect_right(self.edges, time), 1), len(self.hourly)) - 1]

    def erupted(self, start: float, end: float, members: slice = slice(None)) -> np.ndarray | None:
        """(bins, layers, members) kg between two times, or None if no member erupts then."""
        first, last = self.at(start), self.at(end)
        if first is last:
            return first.erupted(start, end, members)
        times = [start, *(edge for edge in self.edges if start < edge < end), end]
        parts = [mass for a, b in pairwise(times) if (mass := self.at(a).erupted(a, b, members)) is not None]
        return sum(parts[1:], parts[0]) if parts else None


def hour_edges(origin: float, start: float, end: float) -> list[float]:
    """The two times, and between them the whole hours since `origin`."""
    inner = origin + HOUR * np.arange((start - origin) // HOUR + 1, (end - origin) / HOUR)
    return [start, *inner.tolist(), end]


def unfolded(
    sources_of: SourcesOf, state: SourceState, origin: float, start: float, end: float, seed: int | None
) -> Unfolding:
    """From the state at `start`, in a run that began at `origin`. Without a seed, nothing wanders."""
    sources, edges, hourly = sources_of(state), hour_edges(origin, start, end), []
    emitted = dict.fromkeys(state.history, 0.0)
    for first, last in pairwise(edges):
        hour, into = divmod(first - origin, HOUR)
        for p in sources.erupting(first, first).tolist():
            if seed is not None and not into and (sources.eruption.phases[p].ongoing or state.sized):
                state = _wandered(sources_of, sources, state, p, origin, int(hour), seed)
                sources = sources_of(state)
        for p in _continuing(sources, first, last) if seed is not None and state.sized else []:
            state = _carried_on(sources, state, p)
            sources = sources_of(state)
        for _, p, height, error in state.reported[state.reported[:, 0] == hour] if not into else []:
            state = _as_reported(sources, state, int(p), height, error)
            sources = sources_of(state)
        hourly.append(sources)
        if (mass := sources.erupted(first, last)) is not None:
            for species in sources.eruption.species:
                own = mass[species.bins].sum(axis=0)
                state = state.with_erupted(species.name, int(hour), own[None])
                emitted[species.name] += float(own.sum()) / own.shape[1]
    return Unfolding(edges, hourly, state, emitted)


def _as_reported(sources: Sources, state: SourceState, p: int, height: float, error: float) -> SourceState:
    """With a phase's top after a scalar Kalman update by a reported height. A rate from a formula follows.

    A column can change at any time, so the members' top is never trusted to better than an hour's wandering, nor to
    better than it is now seen to be.
    """
    if p >= sources.height.shape[1]:  # the phase has since been taken out of the recipe
        return state
    before = sources.height[:, p]
    mean, variance = before.mean(), before.var()
    doubt = max(variance, (TOP_STEP * mean) ** 2, (height - mean) ** 2)
    gain = doubt / (doubt + error**2)
    after = mean + gain * (height - mean) + (before - mean) * np.sqrt(min(gain * error**2 / max(variance, 1), 1))
    return with_heights(state, sources, np.array([p]), after.clip(*sources.bounds[:, p])[None])


def _continuing(sources: Sources, start: float, end: float) -> list[int]:
    """The phases that begin in a period and are not new: each repeats the one before it, without a break."""
    phases = sources.eruption.phases
    return [
        p
        for p, (before, phase) in enumerate(pairwise(phases), 1)
        if start <= phase.start == before.end < end
        and replace(phase, start=before.start, duration=before.duration, ongoing=before.ongoing) == before
    ]


def _carried_on(sources: Sources, state: SourceState, p: int) -> SourceState:
    """With a phase's mean rates those that the phase before it has now. The members keep their own draws."""
    for name, rate in sources.rate.items():
        if rate[:, p].any():
            state = with_rates(
                state, sources, name, np.array([p]), rate.T[[p]] * rate[:, p - 1].mean() / rate[:, p].mean()
            )
    return state


def _wandered(
    sources_of: SourcesOf, sources: Sources, state: SourceState, p: int, origin: float, hour: int, seed: int
) -> SourceState:
    """One hour's change of one phase. The members' mean top stays, and so does their mean rate, unless it is under
    the usual one: a volcano that has paused may start again."""
    phase, members, only = sources.eruption.phases[p], state.rise.shape[1], np.array([p])

    def random(when: int) -> np.random.Generator:
        return np.random.default_rng([seed, round(phase.start - origin), when + MEMORY, *b"wander"])

    now, then = random(hour), random(hour - MEMORY)
    step, jumps = (RATE_STEP, JUMPS) if phase.ongoing else (STATED_STEP, 0.0)
    rate_step, top_step = (now.standard_normal((2, members)) - then.standard_normal((2, members))) / np.sqrt(2)
    jumping = now.permutation(members)[: int(jumps * members + now.random())]
    rate_lot, top_lot = _lots(now, len(jumping))

    before = sources.height[:, p]
    height = before + TOP_STEP * phase.ongoing * before.mean() * top_step
    height[jumping] = before.mean() * (1 + JUMP_TOP * (2 * top_lot - 1))
    if "top" not in phase.reported:  # whoever reported the top will report a change
        state = with_heights(state, sources, only, height[None] + before.mean() - height.mean())
    risen = sources_of(state)  # a rate from a formula has followed the top

    for species in sources.eruption.species:
        mean = sources.rate[species.name][:, p].mean()
        usual = max(mean, _usual_rate(sources, state, species, p, origin, hour))
        rate = risen.rate[species.name][:, p] * np.exp(step * rate_step - step**2 / 2)
        fresh = np.interp(rate_lot, np.linspace(0, 1, len(JUMP_RATES)), JUMP_RATES)
        rate[jumping] = usual * fresh
        if rate.any():  # in a pause the mean rests on one or two members, which are not forced to give it exactly
            rate *= np.clip((mean + jumps * (usual - mean)) / rate.mean(), 0.5, 2)
        state = with_rates(state, risen, species.name, only, rate[None])
    return state


def _lots(random: np.random.Generator, count: int) -> np.ndarray:
    """(2, count) numbers from 0 to 1, with one of each row in each of `count` strata."""
    return (random.permuted(np.tile(np.arange(count), (2, 1)), axis=1) + random.random((2, count))) / max(count, 1)


def _usual_rate(sources: Sources, state: SourceState, species: Species, p: int, origin: float, hour: int) -> float:
    """In kg s-1, from the estimated past of a phase. An unreported eruption has none: once over, it stays so."""
    hours, percentile = USUAL
    first = max(int(np.ceil((sources.eruption.phases[p].start - origin) / HOUR)), hour - hours)
    past, carried = state.history[species.name][first:hour], sources.carried(p, species).sum(axis=0).mean()
    if p == len(state.rise) - 1 or not (len(past) and carried):
        return 0.0
    time = origin + hour * HOUR
    together = sources.rate[species.name][:, sources.erupting(time, time)].sum()  # the history is of all phases
    share = sources.rate[species.name][:, p].sum() / together if together else 1.0
    return float(share * np.percentile(past.sum(axis=1).mean(axis=1), percentile) / (HOUR * carried))
