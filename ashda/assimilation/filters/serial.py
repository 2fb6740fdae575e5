"""The serial square-root filter (Whitaker and Hamill 2002), in the parallel form of Wang et al. (2013).

The observation priors are part of the state (Anderson and Collins 2007), so one pass over them alone settles
what each observation does. Every point of the model can then take those updates in order, on any thread.

The pass goes through four sets of patches. Those of one set share no neighbour, so each is given to one rank, with the
priors of the observations around it, and to one of that rank's threads. The order never depends on the ranks.
"""

from typing import NamedTuple

import numba
import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.filters.problem import Local, Problem
from ashda.core import threads

BLOCK = 512  # observations whose neighbours are listed at once


def ensrf(problem: Problem) -> Local:
    widen, members = np.sqrt(problem.inflation), problem.members
    if problem.at is None:
        G = np.eye(members)
        _without_localisation(widen * problem.Y, problem.d, G)
        return lambda near, rho: widen * G

    rows, at, radius, felt = problem.whole
    assert at is not None and radius is not None
    stages = patches(at, radius)
    turn = np.argsort(np.concatenate([patch for stage in stages for patch in stage.patches]))
    # A row has Y, then d, and once it has had its turn, the response.
    rows = rows.holding(np.hstack([widen * rows.values[:, :-1], rows.values[:, -1:], 0 * rows.values[:, :-1]]))
    for stage in stages:
        rows, held, own = _dealt_for(stage, rows, turn)
        table, index = rows.fetch(held), np.flatnonzero(held)
        _assimilate(problem, table, at[held], radius[held], turn[held], [index.searchsorted(patch) for patch in own])
        rows = rows.holding(table if len(table) == len(rows.values) else table[rows.own[held]])
    table, turn = rows.fetch(felt), turn[felt]

    def local(near: np.ndarray, rho: np.ndarray) -> np.ndarray:
        order = np.argsort(turn[near])
        return widen * _compose(table, near[order], rho[order])

    return local


class Stage(NamedTuple):
    patches: list[np.ndarray]  # of observations, each in its order
    around: np.ndarray | None  # (observations,) the one patch that may reach each, or -1; None if one reaches all


def patches(at: np.ndarray, radius: np.ndarray) -> list[Stage]:
    """The order of assimilation: stages, each of patches that share no neighbour.

    Observations of a larger radius than most come first, one by one. The rest, of all sensors together, fall
    into squares two radii wide and these into four sets, so that squares of one set lie two radii apart.
    """
    usual = np.sort(radius)[len(radius) // 2]
    wide, index = np.flatnonzero(radius > usual), np.flatnonzero(radius <= usual)
    # Dropping coordinates never lengthens a distance, so squares apart in two of them are apart in all.
    flat = np.column_stack([at, np.zeros(len(at))])
    flat = flat[:, np.sort(np.argsort(-np.ptp(flat[index], axis=0), kind="stable")[:2])]
    halves = ((flat - flat[index].min(axis=0)) // usual).astype(np.int64)  # of a square's side
    stages = [Stage([wide], None)] if len(wide) else []
    for parity in ((0, 0), (1, 0), (0, 1), (1, 1)):
        chosen = index[(halves[index] // 2 % 2 == parity).all(axis=1)]
        block = (halves - 2 * np.array(parity) + 1) // 4  # a square of this set, with one radius all round it
        block -= block.min(axis=0)
        number = block[:, 0] * (block.max() + 1) + block[:, 1]
        if len(chosen):
            chosen = chosen[np.argsort(number[chosen], kind="stable")]
            numbers, first = np.unique(number[chosen], return_index=True)
            around = np.where(np.isin(number, numbers), numbers.searchsorted(number), -1)
            stages.append(Stage(np.split(chosen, first[1:]), around))
    return stages


def _dealt_for(stage: Stage, rows: Dealt, turn: np.ndarray) -> tuple[Dealt, np.ndarray, list[np.ndarray]]:
    """The rows, with each patch's on one rank; those that this rank is to work on; and its patches.

    Wide observations reach every rank's rows, so each rank takes them all.
    """
    if stage.around is None:
        return rows, rows.own | np.isin(np.arange(len(rows)), stage.patches[0]), stage.patches
    sizes, work = np.array([len(patch) for patch in stage.patches]), np.zeros(rows.team.size)
    taker = np.zeros(len(sizes), rows.holder.dtype)
    for n in np.argsort(-sizes, kind="stable"):
        taker[n] = work.argmin()
        work[taker[n]] += sizes[n]
    is_needed = (stage.around >= 0) & (turn >= turn[stage.patches[0][0]])
    rows = rows.moved(np.where(is_needed, taker[stage.around], rows.holder))
    return rows, rows.own, [stage.patches[n] for n in np.flatnonzero(taker == rows.team.rank)]


def _assimilate(
    problem: Problem, table: np.ndarray, at: np.ndarray, radius: np.ndarray, turn: np.ndarray, own: list[np.ndarray]
) -> None:
    """Overwrite the rows of the table, by some patches of them."""
    from scipy.spatial import cKDTree

    def assimilate(patch: np.ndarray) -> None:
        for block in np.array_split(patch, -(-len(patch) // BLOCK)):
            pairs = cKDTree(at[block]).sparse_distance_matrix(tree, radius[block].max(), output_type="ndarray")
            pairs = pairs[turn[pairs["j"]] > turn[block[pairs["i"]]]]
            first, other = pairs["i"].copy(), pairs["j"].copy()
            _update_priors(table, block, first, other, problem.weight(pairs["v"] / radius[block[first]]))

    if own:
        tree = cKDTree(at)
        threads.each(assimilate, sorted(own, key=len, reverse=True))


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
def _update_priors(table: np.ndarray, block: np.ndarray, own: np.ndarray, other: np.ndarray, rho: np.ndarray) -> None:
    """Assimilate a block in turn. Pair n says that `block[own[n]]` reaches `other[n]` with weight `rho[n]`."""
    first, following, members = np.full(len(block), -1), np.empty(len(own), np.int64), table.shape[1] // 2
    for n in range(len(own)):
        following[n], first[own[n]] = first[own[n]], n
    for position in range(len(block)):
        row, n = table[block[position]], first[position]
        y, response = row[:members], row[members + 1 :]
        mean = _respond(y, row[members], response)
        while n >= 0:
            if rho[n]:
                table[other[n], members] -= mean * _gain(table[other[n]], y, rho[n], response, mean)
            n = following[n]


@numba.njit(cache=True, nogil=True)
def _compose(table: np.ndarray, near: np.ndarray, rho: np.ndarray) -> np.ndarray:
    members = table.shape[1] // 2
    G = np.eye(members)
    for n in range(len(near)):
        y, response = table[near[n], :members], table[near[n], members + 1 :]
        for m in range(members):
            _gain(G[m], y, rho[n], response, 0.0)
    return G


def _without_localisation(Y: np.ndarray, d: np.ndarray, G: np.ndarray) -> None:
    """With no taper, one matrix G updates everything, so each observation's prior is found from G in its turn."""
    response = np.empty(len(G))
    for prior, departure in zip(Y, d, strict=True):
        y = prior @ G
        shift = y.mean()
        _respond(y - shift, departure - shift, response)
        G += np.outer(G @ (y - shift), response)
