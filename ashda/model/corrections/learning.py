"""Corrections of the members' parameters: their columns, grains and winds (after Osores et al. 2020)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ashda.model.corrections.source import keeping_rates, nonnegative
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.eruption import with_heights, with_rates
from ashda.model.source.sampling import OF_COLUMNS, Spread, folded, lifetime_of

GROUPS = {
    "top": ("top",),
    "profile": ("thickness", "suzuki_a", "suzuki_lambda", "grain_size", "grain_spread"),
    "wind": ("wind_speed", "wind_direction", "wind_u", "wind_v", "wind_u_offset", "wind_v_offset"),
    "rate": (),  # learned by the hour: see source.py
}


def learnable(model: Model, groups: Sequence[str]) -> list[str]:
    """The perturbed quantities in these GROUPS."""
    return [name for group in groups for name in GROUPS[group] if name in model.spreads]


def learned(
    model: Model, ensemble: Ensemble, T: np.ndarray, groups: Mapping[str, np.ndarray], rated: list[str]
) -> Ensemble:
    """With some GROUPS of parameters X turned into X T. Each comes with the phases whose columns it may change.

    The species `rated` keep their rates, which only their own observations correct. That of another follows the
    column's top if it is from a formula.
    """
    draws = dict(ensemble.draws)
    for group, phases in groups.items():
        for name in learnable(model, [group]):
            chosen = phases if name in OF_COLUMNS and model.eruption.phases else slice(None)
            draws[name] = draws[name].copy()
            draws[name][:, chosen] = _updated(model.spreads[name], draws[name][:, chosen], T)
    return keeping_rates(model, ensemble, replace(ensemble, draws=draws), rated)


def with_lifetimes(model: Model, ensemble: Ensemble, species: str, phase: int, seconds: np.ndarray) -> Ensemble:
    """With these (members,) lifetimes of a species, for as long as this phase is the latest."""
    factors = ensemble.draws[lifetime_of(species)].copy()
    factors[:, phase] = seconds / model.lifetime(species)
    return replace(ensemble, draws=ensemble.draws | {lifetime_of(species): factors})


def rotated(model: Model, ensemble: Ensemble, rotation: np.ndarray) -> Ensemble:
    """With the parameters, the eruption and the winds given the same rotation as the clouds."""
    before, source = model.sources(ensemble), ensemble.source
    draws = {
        name: _updated(model.spreads[name], old, rotation)
        if name in model.spreads
        else np.exp(rotation.T @ np.log(old))
        for name, old in ensemble.draws.items()  # lifetimes have no spread of their name, and no bounds
    }
    ensemble, phases = replace(ensemble, draws=draws), np.arange(before.height.shape[1])
    source = with_heights(source, model.sources(ensemble), phases, before.height.T @ rotation)
    after = model.sources(replace(ensemble, source=source))
    for name, rate in before.rate.items():
        source = with_rates(source, after, name, phases, nonnegative(rate.T[:, None] @ rotation)[:, 0])
    history = {name: nonnegative(erupted @ rotation) for name, erupted in source.history.items()}
    return replace(ensemble, source=source._replace(history=history), wind=ensemble.wind.mixed(rotation))


def _updated(spread: Spread, draws: np.ndarray, T: np.ndarray) -> np.ndarray:
    forth, back = (np.log, np.exp) if spread.shape == "log_uniform" else (np.asarray, np.asarray)
    return back(folded(T.T @ forth(draws), float(forth(spread.low)), float(forth(spread.high))))
