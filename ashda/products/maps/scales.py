"""Stepped colour scales. Each darkens steadily, so it reads the same to the colour-blind and in grey."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib import colormaps

from ashda.core.hazards import THRESHOLDS

MOST_STEPS = 11
ROUNDING = 1e-6  # a float32 that was stored at an edge belongs above it

AMOUNT, HEIGHT, SHARE, TIME = (("magma_r", 0.05, 0.9), ("viridis_r", 0, 1), ("PuBu", 0.25, 1), ("viridis", 0, 0.95))
"""A colour map, and the part of it that is used."""


@dataclass(frozen=True)
class Scale:
    """Each colour begins at an edge, and the last has no end. Under the first edge nothing is painted."""

    label: str
    edges: tuple[float, ...]  # in the label's unit
    factor: float  # from SI to that unit
    palette: tuple[str, float, float] = AMOUNT

    @property
    def lowest(self) -> float:
        """The first edge, in SI."""
        return self.edges[0] / self.factor * (1 - ROUNDING)

    @cached_property
    def colours(self) -> np.ndarray:
        """(edges, 4) bytes."""
        name, first, last = self.palette
        return colormaps[name](np.linspace(first, last, len(self.edges)), bytes=True)

    def steps(self, values: np.ndarray) -> np.ndarray:
        """For values in SI, one more than the index of each one's colour; zero for none."""
        edges = np.array(self.edges) / self.factor * (1 - ROUNDING)
        steps, shown = np.zeros(values.shape, np.uint8), values >= edges[0]
        steps[shown] = np.searchsorted(edges, values[shown], "right")
        return steps


PROBABILITY = Scale("Chance, %", (1, 10, 30, 50, 70, 90), 100, SHARE)
CONTAMINATION = Scale(
    "Concentration, mg/m³: low, medium, high, very high",
    tuple(round(1e6 * threshold, 6) for threshold in THRESHOLDS),
    1e6,
    ("YlOrRd", 0.25, 1),
)


def round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** np.floor(np.log10(value) + 1e-9)
    return float(max(digit for digit in (1, 2, 5) if digit * power <= value * (1 + 1e-6)) * power)


def logarithmic(low: float, high: float) -> tuple[float, ...]:
    """Edges from `low` to at most `high`, at round numbers."""
    powers = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    for digits in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        round_ones = [float(f"{digit}e{power}") for power in powers for digit in digits]
        edges = [low, *(edge for edge in round_ones if low * 1.2 < edge <= high * (1 + 1e-6))]
        if len(edges) <= MOST_STEPS:
            break
    return tuple(edges[:: -(-len(edges) // MOST_STEPS)])


def linear(low: float, high: float, steps: tuple[float, ...]) -> tuple[float, ...]:
    """Edges that cover `low` to `high`, at the finest of the steps that gives few enough."""
    step = next((s for s in steps if high // s - low // s < MOST_STEPS), (high - low) / (MOST_STEPS - 1))
    return tuple(float(step * n) for n in range(int(low // step), max(int(high // step), int(low // step) + 1) + 1))
