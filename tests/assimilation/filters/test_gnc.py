"""The non-negative combination of members (Mingari et al. 2023)."""

from dataclasses import replace

import numpy as np
import pytest
from filter_cases import make_case
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from ashda.assimilation.filters.gnc import combination


@pytest.mark.parametrize(("observations", "members"), [(25, 8), (5, 12)])
def test_it_finds_the_minimum_of_its_cost(observations, members):
    case = make_case(observations=observations, members=members)
    case = replace(case, y=1.5 * case.HX[:, 0] - 0.6 * case.HX[:, 1])
    precision = np.linalg.pinv(np.cov(case.HX), rcond=1e-10, hermitian=True)

    def cost(w):
        prior, misfit = case.HX @ w - case.HX.mean(axis=1), (case.HX @ w - case.y) / case.error
        return prior @ precision @ prior + misfit @ misfit, 2 * case.HX.T @ (precision @ prior + misfit / case.error)

    options = {"ftol": 1e-15, "gtol": 1e-10}
    direct = minimize(cost, np.ones(members), jac=True, bounds=[(0, None)] * members, options=options)
    w = combination(case.HX, case.y, case.error)
    assert w.min() == 0
    assert cost(w)[0] == pytest.approx(direct.fun, rel=1e-8)
    assert_allclose(case.HX @ w, case.HX @ direct.x, atol=1e-4)
    assert_allclose(case.analyse("gnc"), case.X @ w[:, None])


def test_precise_observations_of_a_mixture_recover_it():
    case, mixture = make_case(members=5), np.array([0, 2, 0, 0.5, 0])
    assert_allclose(combination(case.HX, case.HX @ mixture, np.full(25, 1e-5)), mixture, atol=1e-6)


def test_with_nothing_to_learn_from_it_gives_the_mean():
    case = make_case()
    for blind in (case.observing(slice(0)), replace(case, HX=0 * case.HX)):
        assert_allclose(blind.analyse("gnc")[:, 0], case.X.mean(axis=1))


@pytest.mark.parametrize("observations", [1, 3])
def test_observations_that_say_nothing_new_leave_the_mean(observations):
    """With fewer observations than members, many weights have the least cost. Equal ones are among them."""
    case = make_case(observations=observations)
    assert_allclose(replace(case, y=case.HX.mean(axis=1)).analyse("gnc")[:, 0], case.X.mean(axis=1), atol=1e-4)
