"""Filters that solve in the space of the members, and localise by weighting 1 / variance."""

import numpy as np
from scipy.linalg.lapack import dpstrf

from ashda.errors import NumericalError
from ashda.filters.problem import Local, Problem

FEW = 0.8  # of the members: with more directions than this, the whole decomposition costs no more


def etkf(problem: Problem) -> Local:
    """The ensemble transform Kalman filter (Hunt et al. 2007; Mingari et al. 2022, appendix A)."""

    def local(near: np.ndarray, rho: np.ndarray) -> np.ndarray:
        Y, d = _tapered(problem, near, rho)
        mean, root = _solved(Y, d, problem)
        return mean[:, None] + root

    return local


def estkf(problem: Problem) -> Local:
    """The error-subspace transform Kalman filter (Nerger et al. 2012, equations 23 to 29)."""
    omega = subspace(problem.members)

    def local(near: np.ndarray, rho: np.ndarray) -> np.ndarray:
        Y, d = _tapered(problem, near, rho)
        mean, root = _solved(Y @ omega, d, problem)
        return omega @ (mean[:, None] + root @ omega.T)

    return local


def enkf(problem: Problem) -> Local:
    """The perturbed-observation filter, Aᵃ = Aᶠ X (Evensen 2003; Fu et al. 2017, section 2)."""
    noise = np.random.default_rng(problem.seed).standard_normal(problem.Y.shape)
    noise -= noise.mean(axis=1, keepdims=True)
    widen = np.sqrt(problem.inflation)
    departures = problem.d[:, None] + noise - widen * problem.Y

    def local(near: np.ndarray, rho: np.ndarray) -> np.ndarray:
        Y, _ = _tapered(problem, near, rho)
        pull = Y.T @ (np.sqrt(rho)[:, None] * departures[near])
        return widen * np.eye(problem.members) + _covariance_times(pull, *_eigen(Y, problem), problem)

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


def _tapered(problem: Problem, near: np.ndarray, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    root, Y = np.sqrt(rho), problem.Y[near]
    Y *= root[:, None]
    return Y, root * problem.d[near]


def _solved(Y: np.ndarray, d: np.ndarray, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """A Yᵀ d and √((N - 1) A), where A⁻¹ = (N - 1) (I + V λ Vᵀ) / inflation."""
    V, eigenvalues = _eigen(Y, problem)
    half = V * np.sqrt(1 - 1 / np.sqrt(1 + eigenvalues))
    root = np.sqrt(problem.inflation) * (np.eye(len(V)) - half @ half.T)
    return _covariance_times((Y.T @ d)[:, None], V, eigenvalues, problem)[:, 0], root


def _covariance_times(pull: np.ndarray, V: np.ndarray, eigenvalues: np.ndarray, problem: Problem) -> np.ndarray:
    """A times `pull`. Outside the span of V, A is the prior's."""
    along = V.T @ pull
    outside = pull - V @ along if V.shape[1] < len(V) else 0
    return (V @ (along / (1 + eigenvalues[:, None])) + outside) * (problem.inflation / (problem.members - 1))


def _eigen(Y: np.ndarray, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """V and λ: the eigenvectors and eigenvalues of Yᵀ Y over the prior's precision, less the negligible ones.

    Near one point, the members differ in few ways. A pivoted Cholesky factor finds those at a tenth of the cost of
    the whole decomposition (Harbrecht et al. 2012, doi:10.1016/j.apnum.2011.10.001).
    """
    S = Y.T @ Y * (problem.inflation / (problem.members - 1))
    try:
        # Beside very precise observations, round-off would not be negligible.
        if problem.negligible > 1e-8 * S.trace():
            factor, pivots, rank, _ = dpstrf(S.T, problem.negligible / len(S), lower=True)
            if rank < FEW * len(S):
                L = np.empty((len(S), rank))
                L[pivots - 1] = np.tril(factor[:, :rank])
                eigenvalues, U = np.linalg.eigh(L.T @ L)
                return L @ (U / np.sqrt(eigenvalues)), eigenvalues
        eigenvalues, V = np.linalg.eigh(S)
    except np.linalg.LinAlgError as error:
        raise NumericalError(f"The analysis failed ({error}). Check the observation errors.") from error
    return V, np.maximum(eigenvalues, 0)
