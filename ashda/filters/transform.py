"""Filters that solve in the space of the members, and localise by weighting 1 / variance."""

import numpy as np

from ashda.errors import NumericalError
from ashda.filters.problem import Local, Problem


def etkf(problem: Problem) -> Local:
    """The ensemble transform Kalman filter (Hunt et al. 2007; Mingari et al. 2022, appendix A)."""

    def local(near: np.ndarray, rho: np.ndarray) -> np.ndarray:
        return _square_root(*_tapered(problem, near, rho), problem.members, problem.inflation)

    return local


def estkf(problem: Problem) -> Local:
    """The error-subspace transform Kalman filter (Nerger et al. 2012, equations 23 to 29)."""
    omega = subspace(problem.members)

    def local(near: np.ndarray, rho: np.ndarray) -> np.ndarray:
        Y, d = _tapered(problem, near, rho)
        gain, V, eigenvalues = _precision(Y @ omega, problem.members, problem.inflation)
        root = (V * np.sqrt((problem.members - 1) / eigenvalues)) @ V.T
        return omega @ ((gain @ (omega.T @ (Y.T @ d)))[:, None] + root @ omega.T)

    return local


def enkf(problem: Problem) -> Local:
    """The perturbed-observation filter, Aᵃ = Aᶠ X (Evensen 2003; Fu et al. 2017, section 2)."""
    noise = np.random.default_rng(problem.seed).standard_normal(problem.Y.shape)
    noise -= noise.mean(axis=1, keepdims=True)
    widen = np.sqrt(problem.inflation)
    departures = problem.d[:, None] + noise - widen * problem.Y

    def local(near: np.ndarray, rho: np.ndarray) -> np.ndarray:
        Y, _ = _tapered(problem, near, rho)
        gain, _, _ = _precision(Y, problem.members, problem.inflation)
        return widen * np.eye(problem.members) + gain @ (Y.T @ (np.sqrt(rho)[:, None] * departures[near]))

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


def _square_root(Y: np.ndarray, d: np.ndarray, members: int, inflation: float) -> np.ndarray:
    V, eigenvalues = _eigen(Y, members, inflation)
    mean = V @ ((V.T @ (Y.T @ d)) / eigenvalues)
    half = V * ((members - 1) / eigenvalues) ** 0.25
    return mean[:, None] + half @ half.T


def _precision(Y: np.ndarray, members: int, inflation: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    V, eigenvalues = _eigen(Y, members, inflation)
    return (V / eigenvalues) @ V.T, V, eigenvalues


def _eigen(Y: np.ndarray, members: int, inflation: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors and eigenvalues of (N - 1) I / inflation + Yᵀ Y."""
    try:
        eigenvalues, V = np.linalg.eigh(Y.T @ Y)
    except np.linalg.LinAlgError as error:
        raise NumericalError(f"The analysis failed ({error}). Check the observation errors.") from error
    return V, np.maximum(eigenvalues, 0) + (members - 1) / inflation
