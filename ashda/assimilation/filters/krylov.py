"""The all-at-once, covariance-localised square-root filter of Steward et al. (2018).

With D = ρ ∘ Y Yᵀ / (N - 1) + I, the mean needs D⁻¹ d and the anomalies (D + √D)⁻¹ Y. D is symmetric, so one
Lanczos recurrence per right-hand side gives both, and all advance together through one product with D.

Under MPI a rank has the rows of D, and of every vector, for its own observations. For each product it borrows the
vectors' rows within a radius of those, and the ranks add up their inner products.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numba
import numpy as np
from scipy.linalg import eigh_tridiagonal

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.filters.problem import Local, Problem
from ashda.core import threads
from ashda.core.errors import InputError, NumericalError
from ashda.core.team import Team

MOST_ITERATIONS = 5000
BASIS_BYTES = 1 << 30  # a larger Lanczos basis is computed twice rather than stored
BLOCK = 2048  # rows of D

Product = Callable[[np.ndarray], np.ndarray]


def krylov(problem: Problem) -> Local:
    (rows, at, radius, felt), widen, members = problem.whole, np.sqrt(problem.inflation), problem.members
    if radius is not None and (problem.taper != "gaspari-cohn" or np.ptp(radius)):
        raise InputError(
            "The krylov method needs a positive definite localisation: use the gaspari-cohn taper, and one radius."
        )
    B = np.column_stack([rows.values[:, -1], widen * rows.values[:, :-1]])
    scaled = rows.holding(B[:, 1:] / np.sqrt(members - 1))
    if at is None or radius is None:
        product: Product = partial(_full_product, scaled.values)
    else:
        product = _sparse_product(problem, scaled, at, float(radius[0]))
    solved = _apply_functions(product, B, problem.tolerance, rows.team)
    Y, response = widen * problem.Y, rows.holding((solved[:, :1] - solved[:, 1:]) / (members - 1)).fetch(felt)
    return lambda near, rho: widen * (np.eye(members) + (rho[:, None] * Y[near]).T @ response[near])


def _full_product(scaled: np.ndarray, V: np.ndarray) -> np.ndarray:
    """Without forming D. With no radius, every rank has the same few rows."""
    return V + scaled @ (scaled.T @ V)


def _sparse_product(problem: Problem, scaled: Dealt, at: np.ndarray, radius: float) -> Product:
    """Multiplication by this rank's rows of the localised D."""
    from scipy.spatial import cKDTree

    near = scaled.own.copy()
    if near.any() and not near.all():
        near[~near] = np.isfinite(cKDTree(at[near]).query(at[~near], distance_upper_bound=radius)[0])
    fetch = scaled.fetching(near)
    order = cKDTree(at[near]).indices  # neighbours in space become neighbours in memory
    points, Y, is_own = at[near][order], fetch(scaled.values)[order], scaled.own[near]
    tree, own = cKDTree(points), np.flatnonzero(is_own[order])
    to = (np.cumsum(is_own) - 1)[order[own]]  # the place of each among this rank's rows

    def rows(first: int) -> tuple:
        some = own[first : first + BLOCK]
        pairs = cKDTree(points[some]).sparse_distance_matrix(tree, radius, output_type="ndarray")
        entries = _compress(Y, some, pairs["i"].copy(), pairs["j"].copy(), problem.weight(pairs["v"] / radius))
        return some, to[first : first + BLOCK], *entries

    blocks = threads.each(rows, range(0, len(own), BLOCK))

    def product(V: np.ndarray) -> np.ndarray:
        ordered, result = fetch(V)[order], np.empty_like(V)
        threads.each(lambda block: _multiply(*(*block, ordered, result)), blocks)
        return result

    return product


def _apply_functions(product: Product, B: np.ndarray, tolerance: float, team: Team) -> np.ndarray:
    """D⁻¹ on the first column of B and (D + √D)⁻¹ on the others, each to `tolerance` times the column's norm.

    D has no eigenvalue under one, so the residual of the linear system bounds the error of both functions.
    """
    norms = np.sqrt(team.sum(np.einsum("ij,ij->j", B, B)))
    start = B / np.where(norms > 0, norms, 1)
    basis: list[np.ndarray] | None = []
    diagonal, beside, steps = [], [], np.zeros(len(norms), int)
    size = max(team.gather(B.nbytes))  # so that all ranks store their basis, or none
    residual, pivot, last = (norms > 0).astype(float), np.ones(len(norms)), np.zeros(len(norms))
    for vectors, alpha, beta in islice(_lanczos(product, start, team), MOST_ITERATIONS):
        diagonal.append(alpha)
        beside.append(beta)
        if basis is not None and (len(basis) + 1) * size <= BASIS_BYTES:
            basis.append(vectors)
        else:
            basis = None
        active = ~(residual <= tolerance)
        steps += active
        pivot = np.where(active, alpha - last**2 / pivot, 1.0)
        residual, last = np.where(active, residual * beta / np.abs(pivot), residual), beta
        if (residual <= tolerance).all():
            break
    else:
        raise NumericalError(
            f"The Krylov solver reached {residual.max():.1e}, not {tolerance:.1e}, in {MOST_ITERATIONS} iterations. "
            "Raise the tolerance or the observation errors, or shorten the radius."
        )

    coefficients, alphas, betas = np.zeros((len(diagonal), len(norms))), np.array(diagonal), np.array(beside)
    for c in np.flatnonzero(steps):
        ritz, S = eigh_tridiagonal(alphas[: steps[c], c], betas[: steps[c] - 1, c])
        coefficients[: steps[c], c] = norms[c] * (S @ (S[0] / (ritz + np.sqrt(ritz) if c else ritz)))
    result = np.zeros_like(B)
    again = (vectors for vectors, _, _ in _lanczos(product, start, team))
    for weight, vectors in zip(coefficients, again if basis is None else basis, strict=False):
        result += weight * vectors
    return result


def _lanczos(product: Product, vectors: np.ndarray, team: Team) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each column at once: the next basis vector, and the tridiagonal matrix's entries on and beside it."""
    previous, beta = np.zeros_like(vectors), np.zeros(vectors.shape[1])
    while True:
        following = product(vectors)
        following -= beta * previous
        alpha = team.sum(np.einsum("ij,ij->j", following, vectors))
        following -= alpha * vectors
        beta = np.sqrt(team.sum(np.einsum("ij,ij->j", following, following)))
        yield vectors, alpha, beta
        following /= np.where(beta > 0, beta, 1)
        previous, vectors = vectors, following


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _compress(
    Y: np.ndarray, rows: np.ndarray, row: np.ndarray, column: np.ndarray, rho: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some rows of ρ ∘ Y Yᵀ, from their pairs, in compressed sparse rows."""
    ends = np.zeros(len(rows) + 1, np.int64)
    for i in row:
        ends[i + 1] += 1
    ends = np.cumsum(ends)
    free, index, entry = ends.copy(), np.empty(len(row), np.int32), np.empty(len(row))
    for n in range(len(row)):
        covariance = 0.0
        for m in range(Y.shape[1]):
            covariance += Y[rows[row[n]], m] * Y[column[n], m]
        index[free[row[n]]], entry[free[row[n]]] = column[n], rho[n] * covariance
        free[row[n]] += 1
    return ends, index, entry


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _multiply(
    rows: np.ndarray,
    to: np.ndarray,
    ends: np.ndarray,
    index: np.ndarray,
    entry: np.ndarray,
    V: np.ndarray,
    result: np.ndarray,
) -> None:
    for i in range(len(ends) - 1):
        total = V[rows[i]].copy()
        fours = ends[i] + (ends[i + 1] - ends[i]) // 4 * 4  # four terms for each pass over the total
        for n in range(ends[i], fours, 4):
            a, b, c, d = V[index[n]], V[index[n + 1]], V[index[n + 2]], V[index[n + 3]]
            p, q, r, s = entry[n], entry[n + 1], entry[n + 2], entry[n + 3]
            for m in range(len(total)):
                total[m] += p * a[m] + q * b[m] + r * c[m] + s * d[m]
        for n in range(fours, ends[i + 1]):
            for m in range(len(total)):
                total[m] += entry[n] * V[index[n], m]
        for m in range(len(total)):
            result[to[i], m] = total[m]
