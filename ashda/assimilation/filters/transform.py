"""Filters that solve in the space of the members, and localise by weighting 1 / variance.

The small steps of a solve are kernels: as calls of NumPy, each would wait for the GIL, and threads would gain nothing.
"""

import numba
import numpy as np

from ashda.assimilation.filters.problem import Local, Problem
from ashda.core.errors import NumericalError

FEW = 0.8  # a low-rank solve saves time only if the rank is under this share of the members
NOISE_AT_ONCE = 4096  # observations


def etkf(problem: Problem) -> Local:
    """The ensemble transform Kalman filter (Hunt et al. 2007; Mingari et al. 2022, appendix A)."""

    def local(near: np.ndarray, rho: np.ndarray) -> np.ndarray:
        Y, pull = _tapered(problem.Y, problem.d, near, _scale(problem, rho), problem.negligible)
        return _transform(*_eigen(Y, problem.negligible), pull, np.sqrt(problem.inflation))

    return local


def estkf(problem: Problem) -> Local:
    """The error-subspace transform Kalman filter (Nerger et al. 2012, equations 23 to 29)."""
    omega = subspace(problem.members)

    def local(near: np.ndarray, rho: np.ndarray) -> np.ndarray:
        Y, pull = _tapered(problem.Y, problem.d, near, _scale(problem, rho), problem.negligible)
        V, eigenvalues = _eigen(Y @ omega, problem.negligible)
        mean = _solve(V, eigenvalues, omega.T @ pull)
        return omega @ (mean + _root(V, eigenvalues, np.sqrt(problem.inflation)) @ omega.T)

    return local


def enkf(problem: Problem) -> Local:
    """The perturbed-observation filter, Aᵃ = Aᶠ X (Evensen 2003; Fu et al. 2017, section 2)."""
    random, felt = np.random.default_rng(problem.seed), problem.whole.felt  # each rank draws for all, and keeps its own
    blocks = np.split(felt, range(NOISE_AT_ONCE, len(felt), NOISE_AT_ONCE))
    noise = np.concatenate([random.standard_normal((len(kept), problem.members))[kept] for kept in blocks])
    noise -= noise.mean(axis=1, keepdims=True)
    widen = np.sqrt(problem.inflation)
    departures = problem.d[:, None] + noise - widen * problem.Y

    def local(near: np.ndarray, rho: np.ndarray) -> np.ndarray:
        Y, _ = _tapered(problem.Y, problem.d, near, scale := _scale(problem, rho), 0.0)
        pull = Y.T @ (scale[:, None] * departures[near])
        return widen * np.eye(problem.members) + _solve(*_eigen(Y, problem.negligible), pull)

    return local


def subspace(members: int) -> np.ndarray:
    """Ω: (N, N - 1) orthonormal columns that each sum to zero."""
    omega = np.eye(members, members - 1) - 1 / (members + np.sqrt(members))
    omega[-1] = -1 / np.sqrt(members)
    return omega


def rotation(members: int, seed: tuple[int, ...]) -> np.ndarray:
    """A uniformly random orthogonal matrix that keeps the ensemble's mean and covariance."""
    q, r = np.linalg.qr(np.random.default_rng(seed).standard_normal((members - 1, members - 1)))
    omega = subspace(members)
    return omega @ (q * np.sign(np.diag(r))) @ omega.T + 1 / members


def _scale(problem: Problem, rho: np.ndarray) -> np.ndarray:
    """The factor on each observation that tapers it, and makes the prior's precision the identity."""
    return np.sqrt(rho * (problem.inflation / (problem.members - 1)))


@numba.njit(cache=True, nogil=True, fastmath={"reassoc"})
def _tapered(
    Y: np.ndarray, d: np.ndarray, near: np.ndarray, scale: np.ndarray, negligible: float
) -> tuple[np.ndarray, np.ndarray]:
    """The near rows of Y times `scale`; and the (N, 1) product Yᵀ d of the scaled rows, which is called the pull.

    Rows that together add less than `negligible` to Yᵀ Y are left out, but not of the pull. Most of the clear sky
    around a cloud is such.
    """
    rows, pull, count = np.empty((len(near), Y.shape[1])), np.zeros(Y.shape[1]), 0
    for n in range(len(near)):
        own, row, factor, departure, size = Y[near[n]], rows[count], scale[n], scale[n] * d[near[n]], 0.0
        for m in range(len(pull)):
            row[m] = factor * own[m]
            pull[m] += row[m] * departure
            size += row[m] ** 2
        count += size >= negligible / len(near)
    return rows[:count], pull.reshape((len(pull), 1))


@numba.njit(cache=True, nogil=True)
def _transform(V: np.ndarray, eigenvalues: np.ndarray, pull: np.ndarray, widen: float) -> np.ndarray:
    """G: the mean's weights, added to each column of the square root."""
    mean, G = _solve(V, eigenvalues, pull), _root(V, eigenvalues, widen)
    for i in range(len(G)):
        shift = mean[i, 0]
        for m in range(len(G)):
            G[i, m] += shift
    return G


@numba.njit(cache=True, nogil=True)
def _root(V: np.ndarray, eigenvalues: np.ndarray, widen: float) -> np.ndarray:
    """`widen` times (I + Vᵀ λ V)^(-1/2)."""
    shrunk = np.empty_like(V)
    for k in range(len(V)):
        factor = widen * (1 / np.sqrt(1 + eigenvalues[k]) - 1)
        for m in range(V.shape[1]):
            shrunk[k, m] = factor * V[k, m]
    root = V.T @ shrunk
    for m in range(len(root)):
        root[m, m] += widen
    return root


@numba.njit(cache=True, nogil=True)
def _solve(V: np.ndarray, eigenvalues: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """(I + Vᵀ λ V)⁻¹ times `pull`. What lies outside the span of V passes unchanged."""
    along = V @ pull
    outside = pull - V.T @ along if len(V) < len(pull) else np.zeros_like(pull)
    for k in range(len(V)):
        for n in range(along.shape[1]):
            along[k, n] /= 1 + eigenvalues[k]
    return V.T @ along + outside


def _eigen(Y: np.ndarray, negligible: float) -> tuple[np.ndarray, np.ndarray]:
    """V and λ: the eigenvectors, as rows, and the eigenvalues of Yᵀ Y, less the negligible ones.

    Near one point, the members differ in few ways. A pivoted Cholesky factor finds those at a tenth of the cost of
    the whole decomposition (Harbrecht et al. 2012, doi:10.1016/j.apnum.2011.10.001).
    """
    S = Y.T @ Y
    try:
        # With very precise observations, the factor's round-off would exceed what may be left out.
        if negligible > 1e-8 * S.trace():
            F = _factor(S, negligible / len(S))
            if len(F) < FEW * len(S):
                eigenvalues, U = np.linalg.eigh(F @ F.T)
                return (U / np.sqrt(eigenvalues)).T @ F, eigenvalues
        eigenvalues, V = np.linalg.eigh(S)
    except np.linalg.LinAlgError as error:
        raise NumericalError(f"The analysis failed ({error}). Check the observation errors.") from error
    return V.T.copy(), np.maximum(eigenvalues, 0)


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _factor(S: np.ndarray, least: float) -> np.ndarray:
    """(rank, N) F such that the diagonal of S - Fᵀ F is at most `least`. SciPy's `dpstrf` would hold the GIL."""
    F, left = np.empty_like(S), np.diag(S).copy()
    for rank in range(len(S)):
        pivot, row = left.argmax(), F[rank]
        if left[pivot] <= least:
            return F[:rank]
        for m in range(len(S)):
            row[m] = S[pivot, m]
        for k in range(rank):
            earlier, share = F[k], F[k, pivot]
            for m in range(len(S)):
                row[m] -= share * earlier[m]
        scale = 1 / np.sqrt(left[pivot])
        for m in range(len(S)):
            row[m] *= scale
            left[m] -= row[m] ** 2
    return F
