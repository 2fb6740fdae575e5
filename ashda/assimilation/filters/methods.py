"""The table of filters, and the weights that they give at a point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numba
import numpy as np

from ashda.assimilation.filters.krylov import krylov
from ashda.assimilation.filters.problem import Local, Problem
from ashda.assimilation.filters.serial import ensrf
from ashda.assimilation.filters.transform import enkf, estkf, etkf
from ashda.core.errors import NumericalError


@dataclass(frozen=True)
class Method:
    prepare: Callable[[Problem], Local]
    radius: Literal["never", "optional", "needed"]
    takes_sums: bool = False  # without a radius, it uses the observations through Yᵀ Y and Yᵀ d alone


METHODS = {
    "etkf": Method(etkf, "never", True),
    "letkf": Method(etkf, "needed"),
    "estkf": Method(estkf, "never", True),
    "lestkf": Method(estkf, "needed"),
    "enkf": Method(enkf, "optional"),
    "ensrf": Method(ensrf, "optional"),
    "krylov": Method(krylov, "optional", True),
}

Weights = Callable[[np.ndarray | None], np.ndarray | None]
"""The (N, N) matrix T at a point, such that members X become X T; None where no observation is in reach."""


def method_of(method: str | Method) -> Method | None:
    """A built-in filter goes by its name, and another package's as itself. `gnc` and `insertion` have no weights."""
    return METHODS.get(method) if isinstance(method, str) else method


def weights(method: str | Method, problem: Problem, relaxation: float = 0.0) -> Weights:
    """`relaxation` is the share of the prior's anomalies that the analysis keeps (Zhang et al. 2004).

    All ranks call this together. Each may then ask for the weights at its own points, alone.
    """
    if not len(problem.part_of.rows if problem.part_of else problem.d):
        return lambda point: None
    local = (METHODS[method] if isinstance(method, str) else method).prepare(problem)

    def at(point: np.ndarray | None) -> np.ndarray | None:
        near, rho = problem.near(point)
        if not len(near):
            return None
        T, is_finite = _of_members(np.ascontiguousarray(local(near, rho)), float(relaxation))
        if not is_finite:
            raise NumericalError("The analysis gave weights that are not finite. Check the observation errors.")
        return T

    return at


@numba.njit(cache=True, nogil=True, fastmath={"reassoc"})
def _of_members(G: np.ndarray, relaxation: float) -> tuple[np.ndarray, bool]:
    """Relax G, and turn it from weights of the anomalies into weights of the members. Also whether all are finite."""
    T, sums, members = np.empty_like(G), np.zeros(len(G)), len(G)
    for i in range(members):
        total = 0.0
        for m in range(members):
            total += G[i, m]
        for m in range(members):
            T[i, m] = (1 - relaxation) * G[i, m] + relaxation * (total / members + (i == m))
            sums[m] += T[i, m]
    for i in range(members):
        for m in range(members):
            T[i, m] += (1 - sums[m]) / members
    return T, np.isfinite(sums.sum())
