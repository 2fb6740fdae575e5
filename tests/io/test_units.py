import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ashda.core.errors import InputError
from ashda.io.units import factor, quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("12.5 km", "m", 12500),
        ("12.5KM", "m", 12500),
        ("1,5\u00a0km", "m", 1500),
        ("1 500 m", "m", 1500),
        ("0,125 km", "m", 125),
        ("1.500,5 m", "m", 1500.5),
        ("1,500,000 kg", "kg", 1.5e6),
        ("\u22125 m/s", "m/s", -5),
        ("2e5 kg/s", "kg/s", 2e5),
        ("2×10⁵ kg s⁻¹", "kg/s", 2e5),
        ("36 t/h", "kg/s", 10),
        ("5000 m²/s", "m2/s", 5000),
        ("30 %", "1", 0.3),
        (0.3, "1", 0.3),
        ("15°", "deg", 15),
        ("14 d", "s", 14 * 86400),
        ("1 h 30 min", "s", 5400),
        ("8 µm", "m", 8e-6),
        ("8 microns", "m", 8e-6),
        ("0.5 g/m2", "kg/m2", 5e-4),
        ("2 mg/m3", "kg/m3", 2e-6),
        ("2 µg/m³".upper(), "kg/m3", 2e-9),
        ("2.5 Mg/m3", "kg/m3", 2500),
        ("20 kt", "m/s", 20 * 1852 / 3600),
        ("20 kt", "kg", 2e7),
        ("1.4 Tg", "kg", 1.4e9),
        ("FL350", "m", 10668),
        ("35000 ft", "m", 10668),
        ("900 degC", "K", 1173.15),
        ("212 °F", "K", 373.15),
        ("1e5 Pa·s", "Pa s", 1e5),
        ("10 yards", "m", 9.144),
    ],
)
def test_quantity(text, unit, value):
    assert quantity(text, unit) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        (12.5, "m", "no unit.*12.5 km"),
        ("12 kg", "m", "not a length"),
        ("30 m", "s", "not a duration"),
        ("1,500 m", "m", "ambiguous"),
        ("nan km", "m", "finite"),
        (float("inf"), "1", "finite"),
        ("1e999 m", "m", "too large"),
        ("9**9**9 m", "m", "unknown units"),
        ("3 MG", "kg", "mg or Mg"),
        ("3 tons", "kg", "unknown units"),
        ("1.2.3 m", "m", "not a number"),
        ("12 km 5", "m", "unknown units"),
        (True, "1", "fraction"),
        (None, "m", "nothing"),
    ],
)
def test_refusals(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        quantity(text, unit)


@pytest.mark.parametrize(
    ("units", "unit", "value"),
    [
        ("g.m2", "kg/m2", 1e-3),
        ("gm-2", "kg/m2", 1e-3),
        ("kg/(m2 s)", "kg m-2 s-1", 1),
        ("m s**-1", "m/s", 1),
        ("ms-1", "m/s", 1),
        ("mol m-2", "kg/m2", 64.07e-3),
        ("DU", "kg/m2", 28.6e-6),
        ("molec/cm2", "kg/m2", 28.6e-6 / 2.687e16),
        ("millibars", "Pa", 100),
    ],
)
def test_factor(units, unit, value):
    assert factor(units, unit) == pytest.approx(value, rel=1e-3)


def test_the_table_agrees_with_pint():
    import pint

    registry = pint.UnitRegistry()
    for name in ["km", "um", "ft", "nmi", "mile", "Tg", "tonne", "ug", "week", "hour", "knot", "mph", "hPa"]:
        base = registry.Quantity(1, name).to_base_units()
        assert factor(name, f"{base.units:~C}") == pytest.approx(base.magnitude, rel=1e-12)


def test_everyday_units_do_not_load_pint():
    code = "import sys, ashda.io.units as u; u.quantity('5 DU', 'kg/m2'); sys.exit('pint' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@given(st.floats(-1e30, 1e30))
def test_any_number_survives(value):
    assert quantity(f"{value!r} km", "m") == pytest.approx(value * 1e3, rel=1e-14)


@given(st.text("0123456789.,e-+*/^() kmgs%µ²", max_size=12))
def test_any_text_is_read_or_refused(text):
    try:
        assert abs(quantity(text, "m")) < float("inf")
    except InputError as error:
        assert "write" in str(error) or "check" in str(error)


def test_tons_per_area_or_time_are_tonnes_with_a_note(caplog):
    assert quantity("864 metric tons per day", "kg/s") == 10 and not caplog.text
    assert factor("tons/km^2", "kg/m2") == pytest.approx(1e-3) and "taken as tonnes" in caplog.text
