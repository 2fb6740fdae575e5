"""The members' draws: a Latin hypercube over everything that is perturbed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

CUT = 2.0  # a normal is truncated at this many of its parent's standard deviations
NORMAL_REACH = CUT / 0.87962566  # the same, in its own

OF_COLUMNS = ("top", "thickness", "suzuki_a", "suzuki_lambda")  # learned for each phase apart

Draws = dict[str, np.ndarray]
"""(members, count) for each perturbed quantity: one column, or one for each phase or height."""


@dataclass(frozen=True)
class Spread:
    """How one quantity is perturbed. A draw lies between `low` and `high`, and is added to the recipe's value,
    multiplies it, or replaces it."""

    shape: Literal["uniform", "log_uniform", "normal"]
    action: Literal["add", "multiply", "replace"]
    low: float
    high: float
    count: int = 1

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        if self.shape == "log_uniform":
            return self.low * (self.high / self.low) ** probability
        if self.shape == "normal":
            from scipy.special import ndtr, ndtri

            probability = 0.5 + ndtri(ndtr(-CUT) + probability * (ndtr(CUT) - ndtr(-CUT))) / (2 * CUT)
        return self.low + (self.high - self.low) * probability

    def applied(self, draw: np.ndarray, value: np.ndarray | float) -> np.ndarray:
        if self.action == "add":
            return value + draw
        return value * draw if self.action == "multiply" else draw + np.zeros_like(value)


def lifetime_of(species: str) -> str:
    """The name among the draws of the factors on a species' lifetime."""
    return f"lifetime_{species}"


def draw(spreads: Mapping[str, Spread], members: int, seed: int) -> Draws:
    """Each column has one member in each of `members` equally likely strata (McKay et al. 1979).

    Every column has a stream of its own, so perturbing one more quantity, or one more phase, leaves the others'
    draws as they were. A single member takes the middle of every range.
    """

    def column(name: str, index: int) -> np.ndarray:
        random = np.random.default_rng([seed, index, *name.encode()])
        within = random.random(members) if members > 1 else 0.5
        return (random.permutation(members) + within) / members

    return {
        name: spread.quantile(np.column_stack([column(name, index) for index in range(spread.count)]))
        for name, spread in spreads.items()
    }


def perturbed(spreads: Mapping[str, Spread], draws: Draws, name: str, value: np.ndarray) -> np.ndarray:
    """The (members, n) `value` with each member's draw for `name`, if that is perturbed."""
    return spreads[name].applied(draws[name], value) if name in spreads else value


def folded(values: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
    """(members, n) values within their bounds. Those beyond are reflected, so that the members still differ."""
    mean = values.mean(axis=0)
    values = mean.clip(low, high) + values - mean
    return np.where(values < low, 2 * low - values, np.where(values > high, 2 * high - values, values)).clip(low, high)
