"""A small analysis, and the filters as textbooks write them: dense, and in the space of the state."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

import ashda


@dataclass(frozen=True)
class Case:
    X: np.ndarray
    HX: np.ndarray
    y: np.ndarray
    error: np.ndarray
    state_at: np.ndarray
    observed_at: np.ndarray

    def analyse(self, method, radius=None, **options):
        if radius is not None:
            options |= {"radius": radius, "state_at": self.state_at, "observed_at": self.observed_at}
        return ashda.analyse(self.X, self.HX, self.y, self.error, method, **options)

    def observing(self, chosen):
        return replace(self, **{key: getattr(self, key)[chosen] for key in ("HX", "y", "error", "observed_at")})


def make_case(state=40, observations=25, members=12, dimensions=2, seed=0):
    """Smooth members in a box ten wide, seen through averages of nearby points."""
    random = np.random.default_rng(seed)
    state_at, observed_at = (random.uniform(0, 10, (n, dimensions)) for n in (state, observations))
    X = 3 + np.exp(-cdist(state_at, state_at) / 1.5) @ random.standard_normal((state, members))
    H = np.exp(-cdist(observed_at, state_at))
    HX = H / H.sum(axis=1, keepdims=True) @ X
    y, error = 3 + random.standard_normal(observations), random.uniform(0.2, 1, observations)
    return Case(X, HX, y, error, state_at, observed_at)


def split(members, inflation=1.0):
    mean = members.mean(axis=1)
    return mean, np.sqrt(inflation) * (members - mean[:, None])


def taper(distance, radius):
    """Gaspari and Cohn (1999), equation 4.10, as printed."""
    r = np.maximum(2 * distance / radius, 1e-300)
    inner = -(r**5) / 4 + r**4 / 2 + 5 * r**3 / 8 - 5 * r**2 / 3 + 1
    outer = r**5 / 12 - r**4 / 2 + 5 * r**3 / 8 + 5 * r**2 / 3 - 5 * r + 4 - 2 / (3 * r)
    return np.select([r <= 1, r < 2], [inner, outer])


def kalman(X, HX, y, error, inflation=1.0):
    """The posterior mean and covariance."""
    (mean, A), (predicted, B), n = split(X, inflation), split(HX, inflation), X.shape[1] - 1
    gain = np.linalg.solve(B @ B.T / n + np.diag(error**2), B @ A.T / n).T
    return mean + gain @ (y - predicted), (A - gain @ B) @ A.T / n


def all_at_once(case, radius, inflation=1.0):
    """Steward et al. (2018), with the functions of D from its eigenvectors."""
    (mean, A), (predicted, B), n = split(case.X, inflation), split(case.HX, inflation), case.X.shape[1] - 1
    B, d = B / case.error[:, None], (case.y - predicted) / case.error
    cross = taper(cdist(case.state_at, case.observed_at), radius) * (A @ B.T) / n
    D = taper(cdist(case.observed_at, case.observed_at), radius) * (B @ B.T) / n + np.eye(len(d))
    values, V = np.linalg.eigh(D)
    return (mean + cross @ (V / values) @ V.T @ d)[:, None] + A - cross @ (V / (values + values**0.5)) @ V.T @ B


def one_by_one(case, radius, order, inflation=1.0):
    """Whitaker and Hamill (2002), with the observation priors appended to the state."""
    mean, A = split(np.vstack([case.X, case.HX]), inflation)
    at, n = np.vstack([case.state_at, case.observed_at]), A.shape[1] - 1
    for j in order:
        row, variance = len(case.X) + j, case.error[j] ** 2
        total = A[row] @ A[row] / n + variance
        gain = taper(np.linalg.norm(at - at[row], axis=1), radius[j]) * (A @ A[row]) / n / total
        mean = mean + gain * (case.y[j] - mean[row])
        A = A - np.outer(gain, A[row]) / (1 + np.sqrt(variance / total))
    return (mean[:, None] + A)[: len(case.X)]
