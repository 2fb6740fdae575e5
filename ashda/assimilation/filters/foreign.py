"""Another package's filter as one of ours. It sees one point at a time, so it need know nothing of threads or ranks."""

from collections.abc import Callable

import numpy as np

from ashda.assimilation.filters.methods import Method
from ashda.assimilation.filters.problem import Local, Problem
from ashda.core.errors import AshdaError, NumericalError

PointFilter = Callable[[np.ndarray, np.ndarray, np.ndarray, np.random.Generator], object]
"""G, from the Y, d and ρ of the observations near a point, and random numbers that are the same at every point."""

_REMEDY = "Tell its author, or use another method."


def adopted(solve: PointFilter, title: str) -> Method:
    """Messages call it `title`. It is given a prior that is already inflated."""

    def prepare(problem: Problem) -> Local:
        widen, shape = np.sqrt(problem.inflation), (problem.members, problem.members)

        def local(near: np.ndarray, rho: np.ndarray) -> np.ndarray:
            try:
                given = solve(widen * problem.Y[near], problem.d[near], rho, np.random.default_rng(problem.seed))
                G = np.asarray(given)
            except (Exception, SystemExit) as error:
                raise AshdaError(
                    f"In the analysis, {title} failed ({type(error).__name__}: {error}). {_REMEDY}"
                ) from error
            if G.shape != shape or G.dtype.kind not in "fiu":
                what = f"{G.dtype} of shape {G.shape}" if G.ndim else type(given).__name__
                raise AshdaError(
                    f"In the analysis, {title} returned {what}, not real numbers of shape {shape}. {_REMEDY}"
                )
            if not np.isfinite(G).all():
                raise NumericalError(f"In the analysis, {title} returned weights that are not finite. {_REMEDY}")
            return widen * G.astype(float)

        return local

    return Method(prepare, "optional")
