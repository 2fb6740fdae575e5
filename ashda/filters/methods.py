"""The table of filters, and the weights that they give at a point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ashda.errors import NumericalError
from ashda.filters.krylov import krylov
from ashda.filters.problem import Local, Problem
from ashda.filters.serial import ensrf
from ashda.filters.transform import enkf, estkf, etkf


@dataclass(frozen=True)
class Method:
    prepare: Callable[[Problem], Local]
    radius: Literal["never", "optional", "needed"]


METHODS = {
    "etkf": Method(etkf, "never"),
    "letkf": Method(etkf, "needed"),
    "estkf": Method(estkf, "never"),
    "lestkf": Method(estkf, "needed"),
    "enkf": Method(enkf, "optional"),
    "ensrf": Method(ensrf, "optional"),
    "krylov": Method(krylov, "optional"),
}

Weights = Callable[[np.ndarray | None], np.ndarray | None]
"""The (N, N) matrix T at a point, such that members X become X T; None where no observation is in reach."""


def weights(method: str, problem: Problem, relaxation: float = 0.0) -> Weights:
    """`relaxation` is the share of the prior's anomalies that the analysis keeps (Zhang et al. 2004)."""
    if not len(problem.d):
        return lambda point: None
    local, identity = METHODS[method].prepare(problem), np.eye(problem.members)

    def at(point: np.ndarray | None) -> np.ndarray | None:
        near, rho = problem.near(point)
        if not len(near):
            return None
        G = local(near, rho)
        if relaxation:
            G = (1 - relaxation) * G + relaxation * (identity + G.mean(axis=1, keepdims=True))
        if not np.isfinite(G).all():
            raise NumericalError("The analysis gave weights that are not finite. Check the observation errors.")
        return G + (1 / problem.members - G.mean(axis=0))

    return at
