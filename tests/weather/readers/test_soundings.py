"""Blending soundings in space, time and height."""

import numpy as np
import pytest

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.weather.files import open_files

T0, HOUR, KNOT = 1_577_836_800.0, 3600.0, 1852 / 3600


def ascent(lon, hour, knots, top=16000):
    """A westerly wind over the equator, in the text list's columns."""
    lines = [f"00000 XXX Observations at {hour % 24:02d}Z {1 + hour // 24:02d} Jan 2020", "-" * 35]
    lines += ["   PRES   HGHT   TEMP   DRCT   SKNT", "    hPa     m      C     deg   knot", "-" * 35]
    for height in (0, top // 2, top):
        lines.append(f"{1000 * np.exp(-height / 7500):7.1f}{height:7d}{'':7}{270:7d}{knots:7d}")
    return "\n".join([*lines, "Station latitude: 0.00", f"Station longitude: {lon:.2f}", ""])


def opened(tmp_path, *texts, **options):
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.txt").write_text(text, newline="\r\n")
    return open_files([tmp_path / f"{number}.txt" for number in range(len(texts))], **options)


def knots_at(weather, hour, lon, heights=(3e3,)):
    return weather.sample(T0 + hour * HOUR, np.array(lon, float), np.zeros(len(lon)), np.array(heights)).u / KNOT


def test_stations_are_blended_by_inverse_square_distance_across_180(tmp_path):
    weather = opened(tmp_path, ascent(179, 0, 10), ascent(-178, 0, 60), steady=True)
    together = knots_at(weather, 99, [179, 180, 180.5, 182])
    np.testing.assert_allclose(together[:, 0], [10, 20, 35, 60], atol=1e-3)
    assert knots_at(weather, 0, [180]) == together[1]


def test_each_station_is_interpolated_in_its_own_times(tmp_path):
    weather = opened(tmp_path, ascent(0, 0, 10) + ascent(0, 24, 30), *(ascent(2, hour, 50) for hour in (0, 12, 24)))
    np.testing.assert_allclose([knots_at(weather, hour, [0])[0, 0] for hour in (6, 12)], [15, 20], atol=1e-3)


def test_a_short_ascent_gives_way_to_one_that_went_higher(tmp_path):
    weather = opened(tmp_path, ascent(0, 0, 10, top=6000), ascent(2, 0, 50))
    np.testing.assert_allclose(knots_at(weather, 0, [1], [5e3, 12e3, 18e3])[0], [30, 50, 50], atol=1e-2)


def test_soundings_far_from_the_grid_or_cut_short_are_refused(tmp_path):
    with pytest.raises(InputError, match="soundings do not cover the grid"):
        opened(tmp_path, ascent(0, 0, 10)).check(Grid(20, 22, 0, 2, 2, 2, 1e4, 5), T0, T0)
    with pytest.raises(InputError, match="0.txt: no usable sounding: it is truncated"):
        opened(tmp_path, ascent(0, 0, 10)[:-60])
    with pytest.raises(InputError, match="error page"):
        opened(tmp_path, "<HTML>\nCan't get 00000 XXX Observations at 00Z 01 Jan 2020.\n</HTML>")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("longitude: -2.50", "longitude: -2,50"),
        ("longitude: -2.50", "longitude: 2.50 W"),
        ("longitude: -2.50", "longitude: \N{MINUS SIGN}2.50"),
        ("  344.2   8000           270     20", "344.2 8000 -37.0 270 20"),
        ("  344.2", "    344"),
        ("\n ", "\n    "),
        (" ", "\N{NO-BREAK SPACE}"),
    ],
)
def test_a_retyped_list_loses_no_row_and_no_sign(tmp_path, old, new):
    text = ascent(-2.5, 0, 10).replace("8000           270     10", "8000           270     20")
    assert old in text
    (tmp_path / "list").write_text(text.replace(old, new), encoding="utf-8")
    weather = open_files([tmp_path / "list"])
    assert "longitude -2.5," in weather.describe()
    assert knots_at(weather, 0, [0], [8e3])[0, 0] == pytest.approx(20)


def test_the_list_states_its_units_and_must_line_up(tmp_path):
    assert knots_at(opened(tmp_path, ascent(0, 0, 10).replace("knot", " m/s")), 0, [0]) == pytest.approx(10 / KNOT)
    with pytest.raises(InputError, match="'344.2 8000 270 10' has blanks, and does not line up"):
        opened(tmp_path, ascent(0, 0, 10).replace("8000    ", "8000"))
    with pytest.raises(InputError, match="several ascents"):
        opened(tmp_path, ascent(0, 0, 10) + ascent(0, 12, 30).partition("\n")[2])


CSV = """time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,wind direction_degree,wind speed_m/s
2019-12-31 23:02:00,5.0,0.0,1000.0,100,15.0,270,10.0
2019-12-31 23:12:00,5.1,0.0,700.0,3000,-9999,270,20.0
2019-12-31 23:32:00,5.4,0.0,300.0,9000,-45.0,270,30.5
"""


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",3000,", ',"3,000",'),
        CSV.replace(",", ";").replace(".", ","),
        "Norman, Oklahoma\n\n" + CSV.replace("2019-12-31", "31/12/2019"),
        "\n".join([CSV.splitlines()[0], *CSV.splitlines()[:0:-1]]),
        CSV + CSV.partition("\n")[2].replace("2019-12-31 23", "2020-01-01 11").replace(",20.0", ",99.0"),
    ],
    ids=["thousands", "semicolons", "titled", "top first", "joined"],
)
def test_a_csv_as_people_save_it(tmp_path, text):
    weather = opened(tmp_path, text)
    assert "longitude 5," in weather.describe()
    assert knots_at(weather, 0, [5])[0, 0] * KNOT == pytest.approx(20)


def test_a_csv_cut_short_or_with_a_wrong_height_is_refused(tmp_path):
    with pytest.raises(InputError, match="0.txt: no usable sounding: it is truncated"):
        opened(tmp_path, CSV[:-13])
    with pytest.raises(InputError, match="pressure does not fall with height"):
        opened(tmp_path, CSV.replace(",9000,", ",9.000,"))
