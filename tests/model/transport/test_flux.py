"""The scheme of Hundsdorfer et al. (1995), face by face."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ashda.model.transport.flux import face_flux, long_flux
from ashda.model.transport.lanes import WIDTH, every, load, total


@numba.njit
def flux(cells, courant, mix):
    a, b, c, d = load(cells, 0), load(cells, WIDTH), load(cells, 2 * WIDTH), load(cells, 3 * WIDTH)
    return total(face_flux(a, b, c, d, every(courant), every(mix))) / WIDTH


@numba.njit
def far(cells, courant):
    left = load(cells, 0), load(cells, WIDTH), load(cells, 2 * WIDTH)
    right = load(cells, 3 * WIDTH), load(cells, 4 * WIDTH), load(cells, 5 * WIDTH)
    return total(long_flux(left + right, every(courant), every(0.0))) / WIDTH


def through(cells, courant, mix=0.0):
    return flux(np.repeat(np.float32(cells), WIDTH), float(courant), mix)


@given(st.lists(st.integers(0, 50), min_size=4, max_size=4), st.floats(0.01, 1))
def test_the_flux_is_the_papers(cells, nu):
    behind, here, ahead, _ = cells
    theta = (here - behind) / (ahead - here) if ahead != here else 0
    psi = max(0, min(1, (2 - nu) * (1 - nu) / 6 + (1 - nu**2) / 6 * theta, (1 - nu) / nu * theta))
    expected = nu * (here + psi * (ahead - here)) - 0.1 * ((1 - nu) * (ahead - here) + nu * (here - behind))
    assert through(cells, nu, 0.1) == pytest.approx(np.clip(expected, -ahead, here), abs=2e-5)
    assert through(cells[::-1], -nu, 0.1) == pytest.approx(-np.clip(expected, -ahead, here), abs=2e-5)


@pytest.mark.parametrize("courant", [-2, -1.7, -1.1, -0.8, -0.3, 0, 0.3, 0.8, 1, 1.4, 2])
def test_a_parabola_is_carried_exactly(courant):
    integral = np.polynomial.Polynomial([20, 5, 0.5]).integ()
    cells = np.diff(integral(np.arange(-3, 4)))
    assert far(np.repeat(np.float32(cells), WIDTH), float(courant)) == pytest.approx(-integral(-courant), rel=1e-6)
    assert abs(courant) > 1 or through(cells[1:5], courant) == pytest.approx(-integral(-courant), rel=1e-6)
