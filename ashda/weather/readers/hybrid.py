"""The coefficients of hybrid levels, which lie at the pressure a + b ps."""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files

import numpy as np

Pairs = tuple[tuple[float, float], ...]


def pairs_of(a: np.ndarray, b: np.ndarray) -> Pairs:
    return tuple(zip(a.tolist(), b.tolist(), strict=True))


def between(half_levels: np.ndarray, levels: Sequence[float]) -> Pairs:
    """Full levels, numbered from 1 at the top, lie midway between half levels. `half_levels` is all a, then all b."""
    table, k = np.reshape(half_levels, (2, -1)), np.array(levels, int)
    return pairs_of(*(0.5 * (table[:, k - 1] + table[:, k])))


@cache
def ecmwf_137() -> np.ndarray:
    """(2, 138): a in Pa and b, at the half levels of ERA5, and of the IFS since 2013."""
    lines = files("ashda.weather.readers").joinpath("ecmwf_l137.txt").read_text(encoding="utf-8").splitlines()
    return np.loadtxt(lines, usecols=(1, 2), unpack=True)
