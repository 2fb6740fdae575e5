"""The scheme of Hundsdorfer et al. (1995), face by face."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ashda.model.transport.flux import face_flux
from ashda.model.transport.lanes import WIDTH, every, load, total


@numba.njit
def flux(cells, courant, mix):
    a, b, c, d = load(cells, 0), load(cells, WIDTH), load(cells, 2 * WIDTH), load(cells, 3 * WIDTH)
    return total(face_flux(a, b, c, d, every(courant), every(mix))) / WIDTH


def through(cells, courant, mix=0.0):
    return flux(np.repeat(np.float32(cells), WIDTH), float(courant), mix)


@given(st.lists(st.integers(0, 50), min_size=4, max_size=4), st.floats(0.01, 1))
def test_the_flux_is_the_papers(cells, nu):
    behind, here, ahead, _ = cells
    theta = (here - behind) / (ahead - here) if ahead != here else 0
    psi = max(0, min(1, (2 - nu) * (1 - nu) / 6 + (1 - nu**2) / 6 * theta, (1 - nu) / nu * theta))
    expected = nu * (here + psi * (ahead - here)) - 0.1 * (ahead - here)
    assert through(cells, nu, 0.1) == pytest.approx(expected, abs=2e-5)
    assert through(cells[::-1], -nu, 0.1) == pytest.approx(-expected, abs=2e-5)


@pytest.mark.parametrize("courant", [-0.8, -0.3, 0, 0.3, 0.8, 1])
def test_a_parabola_is_carried_exactly(courant):
    integral = np.polynomial.Polynomial([20, 5, 0.5]).integ()
    assert through(np.diff(integral(np.arange(-2, 3))), courant) == pytest.approx(-integral(-courant), rel=1e-6)
