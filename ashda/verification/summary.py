"""What is kept of an ensemble at one time: small enough for every rank to hold whole."""

from dataclasses import dataclass

import numba
import numpy as np

from ashda.core import threads
from ashda.core.cloud import Cloud

MEAN, VARIANCE = 0, 1


@dataclass(frozen=True)
class Summary:
    loads: dict[str, Cloud]  # per species, every member, kg m-2
    deposits: dict[str, Cloud]  # per species, every member, kg m-2
    concentrations: dict[str, Cloud]  # per species, MEAN and VARIANCE, kg m-3
    predicted: list[np.ndarray]  # per batch, (observations, members)


def moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance over the members, which is zero for one."""
    both = np.empty((len(values), 2))
    _moments(np.ascontiguousarray(values, np.float32), both)
    return both[:, MEAN], both[:, VARIANCE]


def sums_and_moments(cloud: Cloud) -> tuple[np.ndarray, np.ndarray]:
    """Each member's (columns, members) sum over the layers, and each row's (rows, 2) MEAN and VARIANCE."""
    values = np.ascontiguousarray(cloud.values)
    sums, both = np.zeros((len(cloud.column), cloud.members), np.float32), np.empty((len(values), 2))
    edges = cloud.start.searchsorted(np.linspace(0, len(values), threads.count() + 1))
    threads.each(lambda n: _accumulate(values, cloud.start, edges[n], edges[n + 1], sums, both), range(len(edges) - 1))
    return sums, both


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _accumulate(
    values: np.ndarray, start: np.ndarray, first: int, last: int, sums: np.ndarray, both: np.ndarray
) -> None:
    for block in range(first, last):
        for row in range(start[block], start[block + 1]):
            for m in range(values.shape[1]):
                sums[block, m] += values[row, m]
            both[row, MEAN], both[row, VARIANCE] = _of_row(values, row)


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _moments(values: np.ndarray, both: np.ndarray) -> None:
    for row in range(len(values)):
        both[row, MEAN], both[row, VARIANCE] = _of_row(values, row)


@numba.njit(inline="always")
def _of_row(values: np.ndarray, row: int) -> tuple[float, float]:
    members, total, squares = values.shape[1], 0.0, 0.0
    for m in range(members):
        total += values[row, m]
    for m in range(members):
        squares += (values[row, m] - total / members) ** 2
    return total / members, squares / max(members - 1, 1)
