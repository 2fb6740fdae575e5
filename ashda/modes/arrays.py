"""The filters on plain arrays, for any model."""

import numpy as np
from numpy.typing import ArrayLike

from ashda.assimilation.filters.gnc import combination
from ashda.assimilation.filters.methods import method_of, weights
from ashda.assimilation.filters.problem import TAPERS, Problem
from ashda.core import threads
from ashda.core.errors import InputError, located
from ashda.io.plugins import spelt
from ashda.recipe.plugins import method_named


def analyse(
    ensemble: ArrayLike,
    predicted: ArrayLike,
    observed: ArrayLike,
    error: ArrayLike,
    method: str = "letkf",
    *,
    state_at: ArrayLike | None = None,
    observed_at: ArrayLike | None = None,
    radius: ArrayLike | None = None,
    taper: str = "gaspari-cohn",
    covariance_inflation: float = 1.0,
    seed: int = 0,
    tolerance: float = 1e-10,
) -> np.ndarray:
    """The posterior ensemble, (state, members). No argument is changed, and negative values are kept.

    `ensemble` is (state, members) and `predicted` (observations, members). `observed` and `error`, a standard
    deviation, are (observations,). `state_at` and `observed_at` are Cartesian points, one row each, in the
    unit of `radius`: the distance from which an observation has no weight, one for all or one for each.
    `seed` serves `enkf`, and `tolerance` `krylov`. `gnc` gives one field, as (state, 1). `method` may also
    name a filter that another package installs.
    """
    X, HX, y = (_numbers("ensemble", ensemble), _numbers("predicted", predicted), _numbers("observed", observed))
    if X.ndim != 2 or X.shape[1] < 2 or y.ndim != 1 or HX.shape != (len(y), X.shape[1]):
        raise InputError(
            f"ensemble is {X.shape}, predicted {HX.shape} and observed {y.shape}. They must be "
            "(state, members), (observations, members) and (observations,), with two members or more."
        )
    sigma = _positive("error", error, len(y))
    if taper not in TAPERS:
        raise InputError(f"taper is {taper!r}, but the tapers are {', '.join(TAPERS)}.")
    if (method := spelt(method)) == "insertion":
        raise InputError("method is 'insertion', which needs a model's grid. Use it in a recipe, or a filter here.")
    with located(f"method is {method!r}"):
        chosen = method_named(method)
    need = known.radius if (known := method_of(chosen)) else "never"
    if need == "never" and radius is not None:
        raise InputError(f"{method} is global and takes no radius. Leave it out, or use letkf.")
    if (need == "needed" or radius is not None) and any(a is None for a in (radius, state_at, observed_at)):
        raise InputError(f"To localise, {method} needs state_at, observed_at and radius. Give all, or use etkf.")
    if method == "gnc":
        return (X @ combination(HX.astype(float), y, sigma)[:, None]).astype(X.dtype)

    if not (0 < tolerance < 1 and seed >= 0):
        raise InputError(
            f"tolerance is {tolerance} and seed {seed}. Give a tolerance between 0 and 1, and a seed of 0 or more."
        )
    inflation = float(_positive("covariance_inflation", covariance_inflation, 1)[0])
    options: dict = {"taper": taper, "inflation": inflation, "seed": (seed,), "tolerance": tolerance}
    groups: list[tuple[np.ndarray | None, np.ndarray | slice]] = [(None, slice(None))]
    if radius is not None:
        points, at = _points("state_at", state_at, len(X)), _points("observed_at", observed_at, len(y))
        if len(y) and points.shape[1] != at.shape[1]:
            raise InputError("state_at and observed_at must have the same number of coordinates.")
        options |= {"at": at, "radius": _positive("radius", radius, len(y))}
        places, place = np.unique(points, axis=0, return_inverse=True)
        rows = np.split(np.argsort(place, kind="stable"), np.cumsum(np.bincount(place))[:-1])
        groups = list(zip(places, rows, strict=False))

    posterior = X.copy()

    def update(some: list) -> None:
        for point, rows in some:
            if (T := weights_at(point)) is not None:
                posterior[rows] = X[rows] @ T

    with threads.using(threads.count() if threads.is_set() else threads.available()):
        weights_at = weights(chosen, Problem.whitened(HX, y, sigma, **options))
        threads.each(update, (groups[first : first + 32] for first in range(0, len(groups), 32)))
    return posterior


def _numbers(name: str, given: ArrayLike | None) -> np.ndarray:
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked values. Leave them out.")
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} must have rows of one length.") from None
    if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers only. Leave out what is missing.")
    return array if array.dtype.kind == "f" else array.astype(float)


def _positive(name: str, given: ArrayLike, length: int) -> np.ndarray:
    array = _numbers(name, given).astype(float)
    if array.shape not in ((), (length,)) or (array <= 0).any():
        raise InputError(f"{name} must be above zero, and be one number or {length}.")
    return np.broadcast_to(array, length)


def _points(name: str, given: ArrayLike | None, length: int) -> np.ndarray:
    array = _numbers(name, given).astype(float)
    if array.ndim not in (1, 2) or len(array) != length:
        raise InputError(f"{name} is {array.shape}. It must have {length} rows, one for each point.")
    return array[:, None] if array.ndim == 1 else array
