"""How the erupted mass is shared among the layers. Each gives (members, layers) shares that sum to one."""

import numpy as np


def top_hat(faces: np.ndarray, vent: float, top: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    """Even between the top and `thickness` below it, but not below the vent."""
    bottom = np.maximum(top - thickness, vent)[:, None]
    return np.diff(np.clip((faces - bottom) / (top[:, None] - bottom), 0, 1), axis=1)


def point(faces: np.ndarray, top: np.ndarray) -> np.ndarray:
    """All in the layer that holds the top."""
    return np.diff((faces >= np.minimum(top, faces[-1])[:, None]).astype(float), axis=1)


def suzuki(faces: np.ndarray, vent: float, top: np.ndarray, a: np.ndarray, power: np.ndarray) -> np.ndarray:
    """[s exp(-A s)]^λ, with s the share of the column above (Pfeiffer et al. 2005), integrated exactly."""
    from scipy.special import gammainc

    above = np.clip((top[:, None] - faces) / (top[:, None] - vent), 0, 1)
    mass_above = gammainc(power[:, None] + 1, (a * power)[:, None] * above)
    return -np.diff(mass_above, axis=1) / mass_above[:, :1]
