"""GRIB's own traps: totals, scanning orders, packed messages, members and the bundled libraries."""

import subprocess
import sys

import numpy as np
import pytest
from weather_standins import grib_message, write_gfs

from ashda.core.errors import InputError
from ashda.io.grib import library
from ashda.weather.files import open_files
from ashda.weather.gridded.entries import WeatherFile
from ashda.weather.readers import grib

T0, HOUR = 1_561_140_000.0, 3600.0
LON, LAT = np.arange(-4.0, 5), np.arange(50.0, 44, -1)
U, V, AT_500 = (2, 2), (2, 3), (100, 50000)


def written(tmp_path, messages, name="messages.grib2"):
    (tmp_path / name).write_bytes(b"".join(messages))
    return tmp_path / name


def at(weather, time=T0):
    return weather.sample(time, np.array([-1.5]), np.array([46.25]), np.array([5e3]))


@pytest.mark.parametrize("starts", [(0, 0, 6, 6), (0, 0, 0, 0), (0, 3, 6, 9)])
def test_totals_of_rain_become_rates(tmp_path, starts):
    fallen = {0: 0.0, 3: 3.0, 6: 9.0, 9: 18.0, 12: 30.0}  # mm: 1, 2, 3 and 4 mm/h
    totals = [
        grib_message(
            *(LON, LAT, T0, start, (1, 8), (1, 0), fallen[end] - fallen[start]),
            productDefinitionTemplateNumber=8,
            stepType="accum",
            stepRange=f"{start}-{end}",
        )
        for start, end in zip(starts, (3, 6, 9, 12), strict=True)
    ]
    winds = write_gfs(tmp_path / "winds", LON, LAT, T0, list(fallen), lambda *_: (1, 1), [500])
    weather = open_files([winds, written(tmp_path, totals)])
    rates = [at(weather, time).rain[0] * HOUR for time in weather.times]
    np.testing.assert_allclose(rates, [1, 1, 2, 3, 4], rtol=1e-5)


def prate(start, end, mm_per_hour):
    mean = {"productDefinitionTemplateNumber": 8, "stepType": "avg", "stepRange": f"{start}-{end}"}
    return grib_message(LON, LAT, T0, start, (1, 7), (1, 0), mm_per_hour / HOUR, **(mean if end > start else {}))


@pytest.mark.parametrize(
    ("instants", "expected"), [({}, [1, 1, 2, 3, 4]), ({0: 5, 3: 6, 6: 7, 9: 8, 12: 9}, [5, 6, 7, 8, 9])]
)
def test_a_mean_rate_of_rain_gives_way_to_an_instants_or_else_counts_for_the_last_step(tmp_path, instants, expected):
    messages = [prate(hour, hour, rate) for hour, rate in instants.items()]
    messages += [prate(0, 3, 1.0), prate(0, 6, 1.5), prate(6, 9, 3.0), prate(6, 12, 3.5)]  # of 1, 2, 3 and 4 mm/h
    messages += [grib_message(LON, LAT, T0, hour, p, AT_500, 1.0) for hour in range(0, 13, 3) for p in (U, V)]
    weather = open_files([written(tmp_path, messages)])
    np.testing.assert_allclose([at(weather, time).rain[0] * HOUR for time in weather.times], expected, rtol=1e-5)


def test_ecmwf_totals_in_grib_1_run_from_the_start_of_the_forecast(tmp_path):
    codes, messages = library(), []
    for step, metres in ((0, 0.0), (6, 0.006), (12, 0.018)):
        handle = codes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
        codes.codes_set_key_vals(handle, f"dataDate=20190621,dataTime=1800,indicatorOfParameter=228,P1={step}")
        codes.codes_set(handle, "longitudeOfFirstGridPointInDegrees", -10.0)
        codes.codes_set_values(handle, np.full(codes.codes_get(handle, "numberOfPoints"), metres))
        messages.append(codes.codes_get_message(handle))
        codes.codes_release(handle)
    winds = write_gfs(tmp_path / "winds", LON, LAT, T0, [0, 6, 12], lambda *_: (1, 1), [500])
    weather = open_files([winds, written(tmp_path, messages)])
    np.testing.assert_allclose([at(weather, t).rain[0] * HOUR for t in weather.times], [1, 1, 2], rtol=1e-5)


@pytest.mark.parametrize("order", ["northwards", "westwards", "by columns"])
def test_scanning_orders(tmp_path, order):
    lon, lat = LON[::-1] if order == "westwards" else LON, LAT[::-1] if order == "northwards" else LAT
    keys = {"iScansNegatively": int(order == "westwards"), "jPointsAreConsecutive": int(order == "by columns")}
    fields = [f.T.reshape(f.shape) if order == "by columns" else f for f in np.meshgrid(lon, lat)]
    messages = [grib_message(lon, lat, T0, 0, p, AT_500, f, **keys) for p, f in zip((U, V), fields, strict=True)]
    air = at(open_files([written(tmp_path, messages)]))
    assert (air.u[0, 0], air.v[0, 0]) == pytest.approx((-1.5, 46.25), abs=1e-3)


def test_u_and_v_in_one_message_behind_a_bulletin_header(tmp_path):
    u, v = (grib_message(LON, LAT, T0, 0, p, AT_500, LON * k) for p, k in ((U, 2), (V, -4)))
    offset = 16
    while v[offset + 4] != 4:
        offset += int.from_bytes(v[offset : offset + 4])
    body = u[16:-4] + v[offset:]
    air = at(open_files([written(tmp_path, [b"HUXA50 KWBC\r\n", u[:8], (16 + len(body)).to_bytes(8), body])]))
    assert (air.u[0, 0], air.v[0, 0]) == pytest.approx((-3, 6), abs=1e-3)


def test_a_bitmap_is_filled_from_the_level_above(tmp_path):
    holed = np.where(LON < 0, 9999.0, LON)
    messages = [grib_message(LON, LAT, T0, 0, p, (100, 85000), holed, bitmapPresent=1) for p in (U, V)]
    messages += [grib_message(LON, LAT, T0, 0, p, AT_500, 7.0) for p in (U, V)]
    assert at(open_files([written(tmp_path, messages)])).u[0, 0] == pytest.approx(7)


def test_members_and_names(tmp_path):
    messages = [
        grib_message(LON, LAT, T0, 0, p, AT_500, n + p[1], productDefinitionTemplateNumber=1, number=n)
        for n in (10, 20)
        for p in (U, V)
    ]
    path = written(tmp_path, messages)
    with pytest.raises(InputError, match="members 10, 20"):
        open_files([path])
    assert at(open_files([path], member=20)).u[0, 0] == pytest.approx(22)
    assert at(open_files([path], member=20, variables={"u": "v", "v": "u"})).u[0, 0] == pytest.approx(23)


def test_fields_that_share_a_header_keep_their_own_time_level_and_member(tmp_path):
    minutes, tenths = {"indicatorOfUnitOfTimeRange": 0}, {"scaleFactorOfFirstFixedSurface": 1}
    cases = [  # what is written, and then the hours after T0, the Pa and the member
        ((T0, 0, 50000, {}), (0, 50000, None)),
        ((T0, 9, 40, {}), (9, 40, None)),
        ((T0, 300, 92550, {}), (300, 92550, None)),
        ((T0 + 6 * HOUR, 9, 50000, {}), (15, 50000, None)),
        ((T0, 90, 50000, minutes), (1.5, 50000, None)),
        ((T0, 30, 25000, minutes), (0.5, 25000, None)),
        ((T0, 3, 700000, tenths), (3, 70000, None)),
        ((T0, 6, 300000, tenths), (6, 30000, None)),
        ((T0, 3, 50000, {"productDefinitionTemplateNumber": 1, "number": 4}), (3, 50000, 4)),
        ((T0, 6, 20000, {"productDefinitionTemplateNumber": 1, "number": 0}), (6, 20000, 0)),
    ]
    messages = [
        grib_message(LON, LAT, run, step, U, (100, level), 1.0, **keys) for (run, step, level, keys), _ in cases
    ]
    for order in (1, -1):
        grib._headers.clear()
        entries = grib.index(WeatherFile(written(tmp_path, messages[::order]), 0, "winds"), {})[::order]
        assert [((one.time - T0) / HOUR, *one.levels, one.member) for one in entries] == [said for _, said in cases]


def test_hybrid_levels_need_the_surface_pressure(tmp_path):
    keys = {"PVPresent": 1, "pv": [0.0, 2e4, 0.0, 0.0, 0.3, 1.0]}
    messages = [grib_message(LON, LAT, T0, 0, p, (105, k), 1.0, **keys) for p in (U, V) for k in (1, 2)]
    with pytest.raises(InputError, match="hybrid levels need the surface pressure"):
        at(open_files([written(tmp_path, messages)]))


@pytest.mark.parametrize("edition", [1, 2])
def test_gaussian_grids(tmp_path, edition):
    codes = library()

    def winds(sample):
        for name in "uv":
            handle = codes.codes_grib_new_from_samples(sample)
            codes.codes_set(handle, "shortName", name)
            codes.codes_set(handle, "bitsPerValue", 16)
            if sample.startswith("regular"):
                rows, columns = codes.codes_get(handle, "Nj"), codes.codes_get(handle, "Ni")
                sines = np.polynomial.legendre.leggauss(rows)[0][::-1]
                codes.codes_set_values(handle, np.repeat(np.degrees(np.arcsin(sines)), columns))
            yield codes.codes_get_message(handle)
            codes.codes_release(handle)

    weather = open_files([written(tmp_path, winds(f"regular_gg_pl_grib{edition}"))], steady=True)
    assert at(weather).u[0, 0] == pytest.approx(46.25, abs=5e-3)
    with pytest.raises(InputError, match="type sh.*regular longitude-latitude"):
        open_files([written(tmp_path, winds(f"sh_pl_grib{edition}"))])


@pytest.mark.parametrize("first", ["import pyproj", "assert not {'eccodes', 'pyproj', 'netCDF4'} & {*sys.modules}"])
def test_eccodes_and_pyproj_share_a_process_in_either_order(tmp_path, first):
    path = write_gfs(tmp_path / "a", LON, LAT, T0, 0, lambda *_: (1, 1), [500])
    script = (
        f"import sys; from ashda.weather.files import open_files; {first}; open_files([sys.argv[1]]);"
        "import pyproj; print(round(pyproj.Transformer.from_crs(4326, 3857).transform(0, 1)[0]))"
    )
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "111319\n", "")
