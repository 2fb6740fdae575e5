"""The serial square-root filter (Whitaker and Hamill 2002), in the parallel form of Wang et al. (2013).

The observation priors are part of the state (Anderson and Collins 2007), so one pass over them alone settles
what each observation does. Every point of the model can then take those updates in order, on any thread.
"""

import numba
import numpy as np

from ashda.assimilation.filters.problem import Local, Problem
from ashda.core import threads

BLOCK = 512  # observations whose neighbours are listed at once


def ensrf(problem: Problem) -> Local:
    widen = np.sqrt(problem.inflation)
    Y, d, response = widen * problem.Y, problem.d.copy(), np.empty_like(problem.Y)
    stages = patches(problem)
    rank = np.empty(len(d), np.int64)
    rank[np.concatenate([np.zeros(0, np.int64), *(patch for stage in stages for patch in stage)])] = range(len(d))

    if problem.at is None:
        G = np.eye(problem.members)
        _without_localisation(Y, d, G)
        return lambda near, rho: widen * G

    def assimilate(patch: np.ndarray) -> None:
        for block in np.array_split(patch, -(-len(patch) // BLOCK)):
            assert problem.at is not None
            pairs = type(problem.tree)(problem.at[block]).sparse_distance_matrix(
                problem.tree, problem.reach, output_type="ndarray"
            )
            own, other = np.ascontiguousarray(pairs["i"]), np.ascontiguousarray(pairs["j"])
            later = rank[other] > rank[block[own]]
            own, other = own[later], other[later]
            _update_priors(Y, d, response, block, own, other, problem.weight(pairs["v"][later], block[own]))

    for stage in stages:
        threads.each(assimilate, sorted(stage, key=len, reverse=True))

    def local(near: np.ndarray, rho: np.ndarray) -> np.ndarray:
        order = np.argsort(rank[near])
        return widen * _compose(Y, response, near[order], rho[order])

    return local


def patches(problem: Problem) -> list[list[np.ndarray]]:
    """The order of assimilation: stages, each of patches that share no neighbour.

    Observations of a larger radius than most come first, one by one. The rest, of all sensors together, fall
    into squares two radii wide and these into four sets, so that squares of one set lie two radii apart.
    """
    index = np.arange(len(problem.d))
    if problem.at is None or problem.radius is None or not len(index):
        return [[index]]
    usual = np.sort(problem.radius)[len(index) // 2]
    wide, index = index[problem.radius > usual], index[problem.radius <= usual]
    # Dropping coordinates never lengthens a distance, so squares apart in two of them are apart in all.
    at = np.column_stack([problem.at[index], np.zeros(len(index))])
    at = at[:, np.sort(np.argsort(-np.ptp(at, axis=0), kind="stable")[:2])]
    square = ((at - at.min(axis=0)) // (2 * usual)).astype(np.int64)
    label, number = (square[:, 0] % 2 + 2 * (square[:, 1] % 2), square[:, 0] * (square.max() + 1) + square[:, 1])
    stages = [[wide]] if len(wide) else []
    for chosen in (label == k for k in np.unique(label)):
        order = np.argsort(number[chosen], kind="stable")
        stages.append(np.split(index[chosen][order], np.flatnonzero(np.diff(number[chosen][order])) + 1))
    return stages


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _respond(y: np.ndarray, d: float, response: np.ndarray) -> float:
    """Fill `response` for one observation, whose increment to anomalies x' is (x' · y) response. Returns its mean."""
    variance = 0.0
    for value in y:
        variance += value * value / (len(y) - 1)
    gain, shrink = 1 / ((len(y) - 1) * (variance + 1)), 1 / (1 + np.sqrt(1 / (variance + 1)))
    for m in range(len(y)):
        response[m] = gain * (d - shrink * y[m])
    return gain * d


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _gain(x: np.ndarray, y: np.ndarray, rho: float, response: np.ndarray, less: float) -> float:
    """Add ρ (x · y) (response - less) to x, and return ρ (x · y)."""
    along = 0.0
    for m in range(len(y)):
        along += x[m] * y[m]
    along *= rho
    for m in range(len(y)):
        x[m] += along * (response[m] - less)
    return along


@numba.njit(cache=True, nogil=True)
def _update_priors(
    Y: np.ndarray,
    d: np.ndarray,
    response: np.ndarray,
    block: np.ndarray,
    own: np.ndarray,
    other: np.ndarray,
    rho: np.ndarray,
) -> None:
    """Assimilate a block in turn. Pair n says that `block[own[n]]` reaches `other[n]` with weight `rho[n]`."""
    first, following = np.full(len(block), -1), np.empty(len(own), np.int64)
    for n in range(len(own)):
        following[n], first[own[n]] = first[own[n]], n
    for position in range(len(block)):
        j, n = block[position], first[position]
        mean = _respond(Y[j], d[j], response[j])
        while n >= 0:
            if rho[n]:
                d[other[n]] -= mean * _gain(Y[other[n]], Y[j], rho[n], response[j], mean)
            n = following[n]


@numba.njit(cache=True, nogil=True)
def _compose(Y: np.ndarray, response: np.ndarray, near: np.ndarray, rho: np.ndarray) -> np.ndarray:
    G = np.eye(Y.shape[1])
    for n in range(len(near)):
        for m in range(len(G)):
            _gain(G[m], Y[near[n]], rho[n], response[near[n]], 0.0)
    return G


def _without_localisation(Y: np.ndarray, d: np.ndarray, G: np.ndarray) -> None:
    """With no taper, one matrix G updates everything, so each observation's prior is found from G in its turn."""
    response = np.empty(len(G))
    for prior, departure in zip(Y, d, strict=True):
        y = prior @ G
        shift = y.mean()
        _respond(y - shift, departure - shift, response)
        G += np.outer(G @ (y - shift), response)
