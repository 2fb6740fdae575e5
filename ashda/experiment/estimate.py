"""Learning the source and the winds along with the cloud."""

import numpy as np

from ashda.experiment.ensemble import Ensemble
from ashda.experiment.evidence import Evidence
from ashda.experiment.setup import Setup
from ashda.experiment.world import World
from ashda.filters import amplitude
from ashda.filters.parameters import kept_up
from ashda.observations.batch import Batch
from ashda.source.sampling import Spread, draw

DRAWS = {
    "top": ("top",),
    "profile": ("thickness", "suzuki_a", "suzuki_lambda", "grain_size", "grain_spread"),
    "wind": ("wind_speed", "wind_direction", "wind_u", "wind_v", "wind_u_offset", "wind_v_offset"),
    "rate": (),  # learned for each species, as `Ensemble.scale`
}
RATE_SPREAD = np.log(2)  # the prior's spread in the logarithm, as far as keeping it up goes
SCALE_RANGE = (1e-4, 1e4)
LEAST_GUST = 0.5  # m s-1, from which the wind noise grows
MARGIN = 3.0  # the variance aimed for, over the excess misfit: only part of the spread lies along the error
TOTAL_ERROR = 0.05  # the least relative error of a scene's total mass


def size_factors(setup: Setup, airborne: np.ndarray, seen: list[tuple[Batch, np.ndarray]]) -> np.ndarray:
    """(members,) factors that bring one species' clouds to the size that the column retrievals show."""
    scenes = [(batch, predicted) for batch, predicted in seen if batch.kind == "column"]
    if not scenes or not airborne.any():
        return np.ones(len(airborne))
    predicted = np.concatenate([p for _, p in scenes])
    area, limit, value, error = (
        np.concatenate([get(batch) for batch, _ in scenes])
        for get in (
            lambda b: setup.grid.area(b.column),
            lambda b: np.full(len(b), b.limit),
            lambda b: b.value,
            lambda b: b.error,
        )
    )
    area = area * (predicted.max(axis=1, initial=0) > 0)  # what no member reaches says nothing of their size
    total = area @ value
    in_view = min(float((area @ predicted).sum() / airborne.sum()), 1.0)
    if not total or not in_view:
        return np.ones(len(airborne))
    noise = np.linalg.norm(area * error * (value > 0)) / total
    matching = amplitude.matching_factors(predicted, limit, area, total)
    return amplitude.scaling(
        airborne, matching, float(np.linalg.norm([TOTAL_ERROR, noise, (1 - in_view) / (2 * in_view)]))
    )


def learn(world: World, ensemble: Ensemble, T: np.ndarray, wanted: list[str], observed: list[str]) -> None:
    """Update the wanted parameters with the weights T, and the observed species' emission so far."""
    before = log_rates(world, ensemble)
    for name in (name for group in wanted for name in DRAWS[group] if name in world.spreads):
        ensemble.draws[name] = _updated(world.spreads[name], ensemble.draws[name], T)
    if "rate" not in wanted:
        return
    after = log_rates(world, ensemble)  # a rate from a formula has moved with the column's top
    for species in observed:
        if np.isfinite(before[species]).all():
            target = kept_up(T.T @ before[species][:, None], RATE_SPREAD, -np.inf, np.inf)[:, 0]
            ensemble.scale[species] = (ensemble.scale[species] * np.exp(target - after[species])).clip(*SCALE_RANGE)
        history = ensemble.history[species]
        ensemble.history[species] = with_totals(np.maximum(history @ T, 0), history.sum(axis=(0, 1)), history)


def redraw_gusts(world: World, ensemble: Ensemble, found: Evidence, most: float, seed: tuple[int, ...]) -> None:
    """Give each member a fresh error in the wind, larger if the forecast missed by more than its spread.

    Inflation can only widen the differences that members already have. Once they agree on a cloud in the wrong
    place, it takes new displacements for the filter to be able to move it.
    """
    spread = np.sum(found.predicted.var(axis=1, ddof=1) / found.error**2)
    excess = max(found.misfit - np.count_nonzero(found.observed), 0.0)
    before = 0.0 if ensemble.gusts is None else float(ensemble.gusts.std())
    size = min(max(before, LEAST_GUST) * np.sqrt(min(MARGIN * excess / spread, 9.0)), most)
    noise = np.random.default_rng(seed).standard_normal((ensemble.members, 2))
    ensemble.gusts = size * (noise - noise.mean(axis=0)) / noise.std(axis=0)
    # Winds that need such noise are wrong in ways that no constant correction can follow: forget some of it.
    drawn, doubt = draw(world.spreads, ensemble.members, seed[0]), size / most
    for name in set(DRAWS["wind"]) & drawn.keys():
        ensemble.draws[name] = ensemble.draws[name] + doubt * (drawn[name] - ensemble.draws[name])


def mix(world: World, ensemble: Ensemble, rotation: np.ndarray) -> None:
    """Give the members' parameters the same rotation as their clouds."""
    before = log_rates(world, ensemble)
    for name, spread in world.spreads.items():
        ensemble.draws[name] = _updated(spread, ensemble.draws[name], rotation, keep_up=False)
    after = log_rates(world, ensemble)
    for species, history in ensemble.history.items():
        if np.isfinite(before[species]).all() and np.isfinite(after[species]).all():
            ensemble.scale[species] = ensemble.scale[species] * np.exp(before[species] @ rotation - after[species])
        totals = np.maximum(history.sum(axis=(0, 1)) @ rotation, 0)
        ensemble.history[species] = with_totals(np.maximum(history @ rotation, 0), totals, history)


def with_totals(history: np.ndarray, totals: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """The emission's shape in time and height, scaled to each member's total. A member with none takes the mean's."""
    history = np.where(history.any(axis=(0, 1)), history, fallback.mean(axis=2, keepdims=True))
    held = history.sum(axis=(0, 1))
    return history * np.divide(totals, held, out=np.zeros_like(held), where=held > 0)


def log_rates(world: World, ensemble: Ensemble) -> dict[str, np.ndarray]:
    with np.errstate(divide="ignore"):
        return {name: np.log(rate.sum(axis=1)) for name, rate in world.sources(ensemble).rate.items()}


def _updated(spread: Spread, draws: np.ndarray, T: np.ndarray, keep_up: bool = True) -> np.ndarray:
    forth, back = (np.log, np.exp) if spread.shape == "log_uniform" else (np.asarray, np.asarray)
    low, high = float(forth(spread.low)), float(forth(spread.high))
    prior_spread = float(forth(spread.quantile(np.linspace(0.005, 0.995, 100))).std())
    return back(kept_up(T.T @ forth(draws), prior_spread * keep_up, low, high))
