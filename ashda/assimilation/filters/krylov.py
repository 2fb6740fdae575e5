"""The all-at-once, covariance-localised square-root filter of Steward et al. (2018).

With D = ρ ∘ Y Yᵀ / (N - 1) + I, the mean needs D⁻¹ d and the anomalies (D + √D)⁻¹ Y. D is symmetric, so one
Lanczos recurrence per right-hand side gives both, and all advance together through one product with D.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numba
import numpy as np
from scipy.linalg import eigh_tridiagonal

from ashda.assimilation.filters.problem import Local, Problem
from ashda.core import threads
from ashda.core.errors import InputError, NumericalError

MOST_ITERATIONS = 5000
BASIS_BYTES = 1 << 30  # a larger Lanczos basis is computed twice rather than stored
BLOCK = 2048  # rows of D

Product = Callable[[np.ndarray], np.ndarray]


def krylov(problem: Problem) -> Local:
    if problem.radius is not None and (problem.taper != "gaspari-cohn" or len(np.unique(problem.radius)) > 1):
        raise InputError(
            "The krylov method needs a positive definite localisation: use the gaspari-cohn taper, and one radius."
        )
    widen, members = np.sqrt(problem.inflation), problem.members
    Y = widen * problem.Y
    solved = _apply_functions(_product(problem, Y), np.column_stack([problem.d, Y]), problem.tolerance)
    response = (solved[:, :1] - solved[:, 1:]) / (members - 1)
    return lambda near, rho: widen * (np.eye(members) + (rho[:, None] * Y[near]).T @ response[near])


def _product(problem: Problem, Y: np.ndarray) -> Product:
    """Multiplication by D: sparse if localised, and otherwise without forming it."""
    scaled, at = Y / np.sqrt(problem.members - 1), problem.at
    if at is None:
        return lambda V: V + scaled @ (scaled.T @ V)
    order = problem.tree.indices  # neighbours in space become neighbours in memory
    at, scaled = at[order], scaled[order]
    tree = type(problem.tree)(at)

    def rows(first: int) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
        block = type(tree)(at[first : first + BLOCK])
        pairs = block.sparse_distance_matrix(tree, problem.reach, output_type="ndarray")
        rho = problem.weight(pairs["v"], pairs["j"])
        return first, *_compress(scaled, first, block.n, pairs["i"].copy(), pairs["j"].copy(), rho)

    blocks = threads.each(rows, range(0, len(Y), BLOCK))

    def product(V: np.ndarray) -> np.ndarray:
        ordered, result = V[order], np.empty_like(V)
        threads.each(lambda block: _multiply(*block, ordered, order, result), blocks)
        return result

    return product


def _apply_functions(product: Product, B: np.ndarray, tolerance: float) -> np.ndarray:
    """D⁻¹ on the first column of B and (D + √D)⁻¹ on the others, each to `tolerance` times the column's norm.

    D has no eigenvalue under one, so the residual of the linear system bounds the error of both functions.
    """
    norms = np.linalg.norm(B, axis=0)
    start = B / np.where(norms > 0, norms, 1)
    basis: list[np.ndarray] | None = []
    diagonal, beside, steps = [], [], np.zeros(len(norms), int)
    residual, pivot, last = (norms > 0).astype(float), np.ones(len(norms)), np.zeros(len(norms))
    for vectors, alpha, beta in islice(_lanczos(product, start), MOST_ITERATIONS):
        diagonal.append(alpha)
        beside.append(beta)
        if basis is not None and (len(basis) + 1) * B.nbytes <= BASIS_BYTES:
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
    again = (vectors for vectors, _, _ in _lanczos(product, start))
    for weight, vectors in zip(coefficients, again if basis is None else basis, strict=False):
        result += weight * vectors
    return result


def _lanczos(product: Product, vectors: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each column at once: the next basis vector, and the tridiagonal matrix's entries on and beside it."""
    previous, beta = np.zeros_like(vectors), np.zeros(vectors.shape[1])
    while True:
        following = product(vectors)
        following -= beta * previous
        alpha = np.einsum("ij,ij->j", following, vectors)
        following -= alpha * vectors
        beta = np.sqrt(np.einsum("ij,ij->j", following, following))
        yield vectors, alpha, beta
        following /= np.where(beta > 0, beta, 1)
        previous, vectors = vectors, following


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _compress(
    Y: np.ndarray, first: int, rows: int, row: np.ndarray, column: np.ndarray, rho: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some rows of ρ ∘ Y Yᵀ, from their pairs, in compressed sparse rows."""
    ends = np.zeros(rows + 1, np.int64)
    for i in row:
        ends[i + 1] += 1
    ends = np.cumsum(ends)
    free, index, entry = ends.copy(), np.empty(len(row), np.int32), np.empty(len(row))
    for n in range(len(row)):
        covariance = 0.0
        for m in range(Y.shape[1]):
            covariance += Y[first + row[n], m] * Y[column[n], m]
        index[free[row[n]]], entry[free[row[n]]] = column[n], rho[n] * covariance
        free[row[n]] += 1
    return ends, index, entry


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _multiply(
    first: int,
    ends: np.ndarray,
    index: np.ndarray,
    entry: np.ndarray,
    V: np.ndarray,
    order: np.ndarray,
    result: np.ndarray,
) -> None:
    for i in range(len(ends) - 1):
        total = V[first + i].copy()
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
            result[order[first + i], m] = total[m]
