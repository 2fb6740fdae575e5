"""An eruption by the hour, as results give it: its mass by layer, and the top of its column."""

from typing import NamedTuple

import numpy as np

from ashda.model.source.eruption import Eruption, Species
from ashda.model.source.trail import emission_heights
from ashda.model.source.unfolding import Unfolding

THINNER = 1.5  # times: in an hour that the prior has, a layer must be so much thinner to count as thin


class Emission(NamedTuple):
    mass: np.ndarray  # (hours, layers, members) kg
    top: np.ndarray  # (hours, members) m above sea level; NaN where nothing erupts


def as_unfolded(unfolding: Unfolding, species: Species) -> Emission:
    """Of a period that starts on the hour. Where phases share an hour, their tops count by their masses."""
    eruption, edges, history = unfolding.hourly[0].eruption, unfolding.edges, unfolding.state.history[species.name]
    mass, top = _padded(history, len(unfolding.hourly)), []
    for sources, start, end in zip(unfolding.hourly, edges, edges[1:], strict=False):
        by_phase = sources.rate[species.name] * sources.seconds(start, end)
        top.append(eruption.elevation + _ratio(np.sum(by_phase * sources.height, axis=1), by_phase.sum(axis=1)))
    return Emission(mass, np.array(top))


def as_estimated(eruption: Eruption, history: np.ndarray, prior: Emission) -> Emission:
    """The filter corrects masses, so a top is inferred from their centre in height and their spread about it.

    It lies as many times higher than the centre as in the prior, which gives the prior's top for masses that no
    analysis has changed. A thin layer, as an unreported eruption has, ends lower: so many spreads above its centre.
    """
    mass = _padded(history, len(prior.mass))
    (centre, spread), (centre_before, spread_before) = (_moments(eruption, one) for one in (mass, prior.mass))
    height = prior.top - eruption.elevation
    shape = height / centre_before, (height - centre_before) / spread_before
    if np.isfinite(height).any() and mass.shape == prior.mass.shape:
        times, spreads = (np.where(np.isnan(own), np.nanmean(own), own) for own in shape)
    else:
        times, spreads = (
            np.nanmean(own) if np.isfinite(own).any() else usual
            for own, usual in zip(shape, (np.inf, 3**0.5), strict=True)
        )
    spreads = spreads * np.where(np.isfinite(height).any(axis=1, keepdims=True), THINNER, 1)
    top = eruption.elevation + np.minimum(times * centre, centre + spreads * spread)
    return Emission(mass, np.minimum(top, eruption.grid.top))


def _moments(eruption: Eruption, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (hours, members) mean height above the vent, and the standard deviation, with that within a layer."""
    height, total = emission_heights(eruption) - eruption.elevation, mass.sum(axis=1)
    centre = _ratio(height @ mass, total)
    return centre, np.sqrt((_ratio(height**2 @ mass, total) - centre**2).clip(0) + eruption.grid.dz**2 / 12)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.full(above.shape, np.nan), where=below > 0)


def _padded(history: np.ndarray, hours: int) -> np.ndarray:
    return np.pad(history, ((0, max(hours - len(history), 0)), (0, 0), (0, 0)))[:hours]
