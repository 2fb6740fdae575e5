"""The non-negative combination of members (Mingari et al. 2023, Geosci. Model Dev. 16, 3459)."""

import numpy as np

from ashda.core.errors import NumericalError

TIE_BREAK = 1e-3
"""A faint pull towards equal weights. With fewer observations than members many weights share the least cost,
and the solver alone would take those that use the fewest members."""


def combination(predicted: np.ndarray, observed: np.ndarray, error: np.ndarray) -> np.ndarray:
    """(members,) w >= 0 that minimises (Yw - m)ᵀ P⁺ (Yw - m) + (Yw - y)ᵀ R⁻¹ (Yw - y)."""
    from scipy.optimize import nnls

    members, mean = predicted.shape[1], predicted.mean(axis=1)
    U, singular, _ = np.linalg.svd((predicted - mean[:, None]) / np.sqrt(members - 1), full_matrices=False)
    kept = singular > 1e-7 * singular.max(initial=0)  # members are float32
    if not kept.any():
        return np.full(members, 1 / members)
    whiten = (U[:, kept] / singular[kept]).T
    matrix = np.vstack([whiten @ predicted, predicted / error[:, None], TIE_BREAK * np.eye(members)])
    target = np.concatenate([whiten @ mean, observed / error, np.full(members, TIE_BREAK / members)])
    try:
        return nnls(matrix, target, maxiter=100 * members)[0]
    except RuntimeError as failure:
        raise NumericalError(f"The non-negative fit did not converge ({failure}).") from failure
