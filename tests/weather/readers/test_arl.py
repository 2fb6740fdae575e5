"""HYSPLIT's ARL format, on files that are packed here one node at a time, as its manual describes."""

import numpy as np
import pytest

from ashda.core.errors import InputError
from ashda.weather.files import open_files

T0, HOUR = 1_577_836_800.0, 3600.0  # 2020-01-01
LON, LAT = 355 + np.arange(12.0), 40 + np.arange(10.0)  # so few nodes that an index takes several records
WINDS = {"UWND": LON - 360, "VWND": LAT[:, None]}


def packed(values):
    """The exponent, the bytes and their checksum."""
    largest = max(np.abs(np.diff(values)).max(), np.abs(np.diff(values[:, 0])).max())
    exponent = int(np.floor(np.log2(largest))) + 1 if largest else 1
    scale, octets, checksum, kept = 2.0 ** (7 - exponent), [], 0, values.copy()
    for j, i in np.ndindex(values.shape):
        before = kept[j, i - 1] if i else kept[max(j - 1, 0), 0]
        octets.append(int((values[j, i] - before) * scale + 127.5))
        kept[j, i] = before + (octets[-1] - 127) / scale
        checksum += octets[-1] - 255 * (checksum + octets[-1] > 255)
    return exponent, bytes(octets), checksum


def arl(levels, hour=0, lead=0, vertical=2, lon=LON, lat=LAT, spacing=0.0, top=0.0, year=20):
    """One time. `levels` is {height: {name: values, or None if they are missing}}, with the surface first."""
    nodes, records, listing = len(lon) * len(lat), [], ""
    grid = chr(64 + len(lon) // 1000) + chr(64 + len(lat) // 1000) if len(lon) > 999 else "99"

    def label(level, name, exponent=0, first=0.0, hours=lead):
        precision = 2.0**exponent / 254
        return f"{year:2} 1 1{hour:2}{hours:2}{level:2}{grid}{name}{exponent:4}{precision:14.7E}{first:14.7E}".encode()

    for level, (height, fields) in enumerate(levels.items()):
        listing += f"{height:6.5f}".lstrip("0")[:6] + f"{len(fields):2}"
        for name, values in fields.items():
            full = np.zeros((len(lat), len(lon))) + (0 if values is None else values)
            exponent, octets, checksum = packed(full)
            head = label(level, "NULL", hours=-1) if values is None else label(level, name, exponent, full[0, 0])
            records.append(head + octets)
            listing += f"{name}{checksum:3} "
    numbers = [lat[-1], lon[-1] % 360, lat[1] - lat[0], lon[1] - lon[0], spacing, 0, 0, 1, 1, lat[0], lon[0], top]
    text = f"TEST{lead:3} 0" + "".join(f"{number:7.2f}" for number in numbers)
    text += f"{len(lon) % 1000:3}{len(lat):3}{len(levels):3}{vertical:2}{108 + len(listing):4}{listing}"
    index = [label(0, "INDX") + text[at : at + nodes].ljust(nodes).encode() for at in range(0, len(text) + 1, nodes)]
    return b"".join(index + records)


def opened(tmp_path, *times):
    (tmp_path / "gdas1.jan20.w1").write_bytes(b"".join(times))
    return open_files([tmp_path / "gdas1.jan20.w1"])


def at(weather, time=T0, height=5e3):
    return weather.sample(time, np.array([-1.5]), np.array([46.25]), np.array([height]))


def test_pressure_levels_and_the_surface(tmp_path):
    ground = {"SHGT": 300.0, "PBLH": 700.0, "USTR": 0.4, "SHTF": 100.0, "PRT6": 6e-5, "CAPE": 9.0}
    aloft = WINDS | {"HGTS": 5e3, "TEMP": 250.0, "WWND": -0.0075, "DIFW": -0.0025}
    air = at(opened(tmp_path, arl({0: ground, 500: aloft, 300: aloft | {"HGTS": 9e3}})))
    found = [air.u, air.v, air.temperature, air.pressure, air.terrain, air.boundary_layer, air.friction_velocity]
    np.testing.assert_allclose([value.item() for value in found], [-1.5, 46.25, 250, 5e4, 300, 700, 0.4], rtol=1e-5)
    assert air.w.item() == pytest.approx(287.05 * 250 / (5e4 * 9.80665), rel=1e-3)  # of -1 Pa/s
    assert air.rain.item() == pytest.approx(1e-3) and air.inverse_obukhov.item() < 0


def test_rain_in_buckets_of_six_hours_and_a_missing_record(tmp_path):
    fallen = {0: 0.006, 3: 0.003, 6: 0.009, 9: 0.009, 12: 0.021}  # m: 1, 1, 2, 3 and 4 mm/h
    times = [
        arl({0: {"TPP6": metres}, 850: WINDS | {"UWND": None}, 500: WINDS}, hour, lead=hour % 6)
        for hour, metres in fallen.items()
    ]
    weather = opened(tmp_path, *times)
    assert list(weather.times - T0) == [hour * HOUR for hour in fallen]
    np.testing.assert_allclose([at(weather, time).rain[0] * HOUR for time in weather.times], [1, 1, 2, 3, 4], rtol=1e-5)
    assert at(weather, height=1e3).u.item() == pytest.approx(-1.5)


@pytest.mark.parametrize(
    ("vertical", "top", "heights", "stated"),
    [
        (1, 0, (0.999, 0.5), False),
        (1, 100, (0.999, 0.4375), False),
        (4, 0, (0.999, 180.3), False),
        (4, 0, (2, 9), True),
    ],
)
def test_sigma_and_hybrid_levels_in_isothermal_air(tmp_path, vertical, top, heights, stated):
    levels = {0: {"PRSS": 900.0, "SHGT": 1000.0}}
    for height, hpa in zip(heights, (899.1, 450.0), strict=True):
        levels[height] = {"UWND": hpa / 10, "VWND": 0.0, "TEMP": 250.0} | ({"PRES": hpa} if stated else {})
    middle = 1000 + 287.05 * 250 / 9.80665 * np.log(2)
    air = at(opened(tmp_path, arl(levels, vertical=vertical, top=top)), height=middle)
    assert (air.pressure.item(), air.u.item()) == pytest.approx((450e2, 45), rel=1e-3)


def test_over_a_thousand_columns_round_the_globe_in_the_last_century(tmp_path):
    lon = 0.25 * np.arange(1440)
    winds = {"UWND": 100 * np.sin(np.radians(lon)), "VWND": 0.0}
    weather = opened(tmp_path, arl({0: {}, 500: winds}, lon=lon, lat=np.array([46.0, 47.0]), year=80))
    assert "all longitudes" in weather.describe() and "1980-01-01" in weather.describe()
    assert at(weather, weather.times[0]).u.item() == pytest.approx(-2.618, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "spoil", "words"),
    [
        ({"spacing": 12.0}, bytes, "on a map projection"),
        ({"vertical": 3}, bytes, "height above the terrain"),
        ({}, lambda content: content[:-1], "truncated"),
        ({}, lambda content: content + content[:90], "truncated"),
        ({}, lambda content: content[:-1] + b"\x05", "fails its checksum"),
        ({}, lambda content: content[:400] + content[399:], "damaged"),
        ({}, lambda content: content[:12] + b"ZZ" + content[14:], "26,012 by 26,010 nodes, and the limit"),
    ],
)
def test_what_is_refused(tmp_path, keys, spoil, words):
    with pytest.raises(InputError, match=f"gdas1.jan20.w1: .*{words}"):
        at(opened(tmp_path, spoil(arl({0: {}, 500: WINDS}, **keys))))
