"""Keeping the spread honest: what is kept of the prior's, and the size of the wind's errors."""

import numpy as np

WELL_SAMPLED = 110  # members, with which the ratio in `size_factor` needs no allowance; tuned on the twins
RELAXED = 12, 0.4  # the share of the prior's anomalies that is kept is the first over the members, up to the second


def relaxation(members: int) -> float:
    """The fewer the members, the more of their spread an update takes by chance."""
    return min(RELAXED[0] / members, RELAXED[1])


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
    return float((ratio * np.clip(WELL_SAMPLED / Y.shape[1], 0.6, 3)) ** (0.5 * freedom / (freedom + 2)))
