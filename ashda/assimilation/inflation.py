"""The size of the wind's errors, as the innovations show it."""

import numpy as np

SAMPLING = 40  # the members with which sampling noise halves the ratio in `size_factor`; tuned on the twins


def size_factor(rows: np.ndarray, random: np.ndarray, learned: np.ndarray) -> float:
    """By which the size of an error should change, after an update from these rows. Its parts are (..., members).

    If the size is right, the square of the members' mean matches the variance that the analyses have taken from
    them. Sampling noise lowers that ratio, and the more so the fewer the members. Observations with few degrees
    of freedom move the size less far.
    """
    taken = float(np.sum(random.var(axis=-1, dtype=float) - (random + learned).var(axis=-1, dtype=float)))
    if taken <= 0:
        return 1.0
    ratio, Y = float(np.sum(learned.mean(axis=-1, dtype=float) ** 2)) / taken, rows[:, :-1]
    signal = np.linalg.eigvalsh(Y.T @ Y).clip(0) / (Y.shape[1] - 1)
    freedom = np.sum(signal / (1 + signal))
    return float((ratio * (1 + SAMPLING / Y.shape[1])) ** (0.5 * freedom / (freedom + 2)))
