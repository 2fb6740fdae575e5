"""Corrections of the eruption. Its past lies where each hour's ash is now, and its future at the youngest ash."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source import trail
from ashda.model.source.eruption import Sources, Species, with_heights, with_rates
from ashda.model.source.state import HOUR

LEAST_SPREAD = 0.2  # of an hour's mass, or of that of the hours beside it
BEYOND = 2.0  # times the rates that the members drew: no outline takes them further
YOUNGEST = 2  # the latest hours, whose ash tells how the volcano erupts now

Weigh = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From grid columns and (columns, members) values X to X T, with the filter's weights T in each column."""


def as_sized(ensemble: Ensemble, species: str, is_sized: bool) -> Ensemble:
    sized = {*ensemble.source.sized} - {species} | ({species} if is_sized else set())
    return replace(ensemble, source=ensemble.source._replace(sized=tuple(sorted(sized))))


def as_booked(model: Model, before: Ensemble, after: Ensemble, species: str, time: float) -> Ensemble:
    """`after` an update, with one erupted mass. It changes as the budget does, and the hours only share it out. Once
    all is over, the phases' rates give the same."""
    (old, new), source = (one.books[species] for one in (before, after)), after.source
    entered, history = old["emitted"] + old["assimilated"], source.history[species]
    if not (entered > 0 and history.any()):
        return after
    wanted = before.source.history[species].sum() * (new["emitted"] + new["assimilated"]) / entered
    source = source._replace(history=source.history | {species: (history := history * max(wanted, 0) / history.sum())})
    sources = model.sources(after)
    if not len(sources.lately(time)) and (mass := sources.erupted(-np.inf, time)) is not None:
        stated, ended = mass[model.species[species].bins].sum(axis=(0, 1)), sources.erupting(-np.inf, time)
        factors = np.divide(history.sum(axis=(0, 1)), stated, out=np.ones_like(stated), where=stated > 0)
        source = with_rates(source, sources, species, ended, sources.rate[species].T[ended] * factors)
    return replace(after, source=source)


def with_masses(model: Model, ensemble: Ensemble, name: str, species: str, time: float, weigh: Weigh) -> Ensemble:
    """With a species' emission by hour and layer analysed along the trail of this name, and the rates of the phases
    that are erupting."""
    source, sources, middles = ensemble.source, model.sources(ensemble), _middles(model, ensemble, name)
    history, phases = source.history[species].copy(), sources.lately(time)
    column = np.full(history.shape[:2], -1)
    column[: len(middles)] = trail.column_of(model.grid, middles[: len(history)])
    known = (column >= 0) & history.any(axis=2)
    places = np.append(column[known], _youngest(model, ensemble, name, phases))
    values = weigh(places, np.vstack([history[known], sources.rate[species][:, phases].T]))
    history[known], rate = np.split(values, [known.sum()])
    source = source._replace(history=source.history | {species: nonnegative(_unsure(source.history[species], history))})
    return replace(ensemble, source=with_rates(source, sources, species, phases, nonnegative(rate[:, None])[:, 0]))


def _unsure(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The (hours, layers, members) masses `after` an analysis, which narrows no hour's spread beyond its least.

    Scene after scene shows the same ash, and with the same doubt of how much of it belongs to the hours beside.
    """
    mean, totals = after.mean(axis=2, keepdims=True), after.sum(axis=1)
    by_hour = np.pad(totals.mean(axis=1), 1)
    least = LEAST_SPREAD * np.maximum(by_hour[1:-1], (by_hour[:-2] + by_hour[2:]) / 2)
    wanted, spread = np.minimum(least, before.sum(axis=1).std(axis=1)), totals.std(axis=1)
    factor = np.divide(wanted, spread, out=np.ones_like(spread), where=(spread > 0) & (spread < wanted))
    return np.where(factor[:, None, None] > 1, mean + factor[:, None, None] * (after - mean), after)


def wandering(model: Model, sources: Sources, time: float) -> np.ndarray:
    """The phases whose tops have wandered up to this time."""
    return np.array([p for p in sources.lately(time) if model.wander and sources.eruption.phases[p].ongoing], int)


def with_tops(model: Model, ensemble: Ensemble, name: str, rated: list[str], time: float, weigh: Weigh) -> Ensemble:
    """With the tops of the phases that wander analysed. The species `rated` keep their rates; that of another
    follows the top if it is from a formula."""
    sources = model.sources(ensemble)
    if not len(phases := wandering(model, sources, time)):
        return ensemble
    column = _youngest(model, ensemble, name, phases)
    source = with_heights(ensemble.source, sources, phases, weigh(column, sources.height[:, phases].T))
    return keeping_rates(model, ensemble, replace(ensemble, source=source), rated)


def strengthened(model: Model, ensemble: Ensemble, species: str, phase: int, factors: np.ndarray) -> Ensemble:
    """With a phase's rates times those of the (members,) factors that are over one, up to BEYOND the prior."""
    sources, only = model.sources(ensemble), np.array([phase])
    rate, highest = sources.rate[species][:, phase], BEYOND * sources.unscaled[species][:, phase].max()
    rate = np.maximum(rate, np.minimum(rate * factors, highest))
    return replace(ensemble, source=with_rates(ensemble.source, sources, species, only, rate[None]))


def weakened(model: Model, ensemble: Ensemble, species: str, phase: int, factors: np.ndarray) -> Ensemble:
    """With a phase's rates times the (members,) factors, but not taken below the median of the prior."""
    sources, only = model.sources(ensemble), np.array([phase])
    rate, usual = sources.rate[species][:, phase], np.median(sources.unscaled[species][:, phase])
    rate = np.minimum(rate, np.maximum(rate * factors, usual))
    return replace(ensemble, source=with_rates(ensemble.source, sources, species, only, rate[None]))


def restarted(
    model: Model, ensemble: Ensemble, species: Species, time: float, mass: np.ndarray, top: np.ndarray
) -> tuple[Ensemble, float]:
    """With an unreported eruption from now on, to the (members,) `top`, at the rate of the youngest of the `mass`
    that a cloud has come from. Also gives the members' mean rate, or NaN if a phase of the recipe takes over at once.

    All species share its top, and that of ash goes before that of a gas.
    """
    source, first = ensemble.source, max(len(mass) - YOUNGEST, 0)
    rate = mass[first:].sum(axis=(0, 1)) / (time - model.start - first * HOUR) / max(species.fine_fraction, 1e-9)
    last = len(model.eruption.phases)
    goes_on = last in model.sources(ensemble).erupting(time, time + 1)
    scale = {name: np.vstack([own[:-1], goes_on * own[-1]]) for name, own in source.scale.items()}
    has_ash = any(scale[name][last].any() for name, other in model.species.items() if other.grains)
    scale[species.name][last] += rate  # the phase's own rate is 1 kg s-1
    source = source._replace(scale=scale, unreported=time)
    sources = model.sources(replace(ensemble, source=source))
    if species.grains or not has_ash:
        source = with_heights(source, sources, np.array([last]), top[None] - model.eruption.elevation)
    return replace(ensemble, source=source), float(rate.mean()) if last in sources.erupting(time, time + 1) else np.nan


def keeping_rates(model: Model, before: Ensemble, after: Ensemble, species: list[str]) -> Ensemble:
    """`after`, with the rates that these species have in `before`."""
    rates, sources, source = model.sources(before).rate, model.sources(after), after.source
    for name in species:
        source = with_rates(source, sources, name, np.arange(rates[name].shape[1]), rates[name].T)
    return replace(after, source=source)


def _middles(model: Model, ensemble: Ensemble, name: str) -> np.ndarray:
    """(hours, layers, 3) points on the sphere. They are NaN where the ash has not been followed."""
    fresh = trail.at_vent(model.eruption, model.transport.vent)
    held = (ensemble.source.trails or {}).get(name, np.zeros((0, *fresh.shape)))
    return trail.stretches(held, fresh).mean(axis=0)


def _youngest(model: Model, ensemble: Ensemble, name: str, phases: np.ndarray) -> np.ndarray:
    """For each phase, the grid column at the centre of its youngest ash; the vent's if that is unknown."""
    sources, points, found = model.sources(ensemble), _middles(model, ensemble, name)[-YOUNGEST:], []
    for p in phases:
        shares = sources.parts(p)[1].mean(axis=1) * np.isfinite(points[..., 0])
        centre = np.tensordot(shares, np.nan_to_num(points), 2)
        found.append(trail.column_of(model.grid, centre) if shares.any() else -1)
    return np.array([model.transport.vent if column < 0 else column for column in found], np.int64)


def nonnegative(masses: np.ndarray) -> np.ndarray:
    """(n, layers, members) masses without negatives. Each member keeps its sum over the layers if that is positive,
    and then each of the n keeps its mean."""

    def with_sums(values: np.ndarray, sums: np.ndarray, axis: int | tuple[int, int]) -> np.ndarray:
        held = values.sum(axis=axis, keepdims=True)
        return values * np.divide(sums.clip(0), held, out=np.zeros_like(held), where=held > 0)

    by_member = with_sums(masses.clip(0), masses.sum(axis=1, keepdims=True), 1)
    return with_sums(by_member, masses.sum(axis=(1, 2), keepdims=True), (1, 2))
