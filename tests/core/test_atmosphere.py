from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ashda.core import atmosphere


@pytest.mark.parametrize(
    ("height", "temperature", "pressure", "density"),
    [
        (0, 288.15, 101325, 1.2250),
        (5000, 255.65, 54019.9, 0.73612),
        (11000, 216.65, 22632.1, 0.36392),
        (20000, 216.65, 5474.89, 0.088035),
        (32000, 228.65, 868.019, 0.013225),
        (47000, 270.65, 110.906, 0.0014275),
    ],
)
def test_the_icao_table(height, temperature, pressure, density):
    air = atmosphere.standard_air(np.ones((1, 1)), np.ones((1, 1)), np.array([height], float))
    found = [air.temperature.item(), air.pressure.item(), air.density.item()]
    assert found == pytest.approx([temperature, pressure, density], rel=5e-5)
    assert all(array.dtype == np.float32 for array in astuple(air))


def test_250_hectopascals_is_flight_level_340():
    assert atmosphere.pressure_altitude(25000.0) / atmosphere.FLIGHT_LEVEL == pytest.approx(340, abs=0.05)


@given(st.floats(-1000, 80e3))
def test_pressure_altitude_inverts_the_pressure(height):
    assert atmosphere.pressure_altitude(atmosphere.standard_pressure(height)) == pytest.approx(height, abs=1e-6)


def test_viscosity():
    """FALL3D's constants lie 1 to 2 % above the ICAO table."""
    found = atmosphere.viscosity(np.array([216.65, 288.15]))
    np.testing.assert_allclose(found, [1.4216e-5, 1.7894e-5], rtol=0.02)
    assert atmosphere.viscosity(291.15) == pytest.approx(1.827e-5)
