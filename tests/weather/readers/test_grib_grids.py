"""Projected, rotated and reduced grids, beside the coordinates that ecCodes itself gives their nodes."""

import numpy as np
import pytest

from ashda.core.errors import InputError
from ashda.core.grid import cartesian
from ashda.io.grib import library
from ashda.weather.files import open_files

ROWS, COLUMNS = 9, 12
FLAGS = "resolutionAndComponentFlags"
SIZE = {"Ni": COLUMNS, "Nj": ROWS, "jScansPositively": 1}
METRES = {"DxInMetres": 50_000, "DyInMetres": 50_000}


def corner(end, lon, lat):
    return {f"longitudeOf{end}GridPointInDegrees": float(lon), f"latitudeOf{end}GridPointInDegrees": float(lat)}


def lambert(first, second):
    parallels = {"Latin1InDegrees": first, "Latin2InDegrees": second, "LaDInDegrees": first}
    return {"gridType": "lambert", **SIZE, **METRES, **corner("First", 20, first), "LoVInDegrees": 350.0, **parallels}


def polar(lat):
    pole = {"projectionCentreFlag": 128 * (lat < 0), "LaDInDegrees": lat, "orientationOfTheGridInDegrees": 210.0}
    return {"gridType": "polar_stereographic", **SIZE, **METRES, **corner("First", 176, lat), **pole}


def rotated(west):
    pole = {"latitudeOfSouthernPoleInDegrees": -40.0, "longitudeOfSouthernPoleInDegrees": 10.0}
    steps = {"iDirectionIncrementInDegrees": 0.5, "jDirectionIncrementInDegrees": 0.5}
    ends = corner("First", west, 10) | corner("Last", (west + 5.5) % 360, 14)
    return {"gridType": "rotated_ll", **SIZE, **pole, **steps, **ends}


MERCATOR = {"gridType": "mercator", **SIZE, "DiInMetres": 5e4, "DjInMetres": 5e4, "LaDInDegrees": 20.0}
MERCATOR |= corner("First", 178, 18) | corner("Last", 183.263, 21.6) | {"orientationOfTheGridInDegrees": 0.0}


def message(sample, keys, name, values, size=ROWS * COLUMNS):
    """The bytes of a field whose values are a function of its nodes, and those nodes."""
    codes = library()
    handle = codes.codes_grib_new_from_samples(sample)
    for key, value in (keys | {"paramId": {"u": 131, "v": 132}[name], "bitsPerValue": 24}).items():
        if key == "LaDInDegrees" and sample.endswith("1"):
            continue
        (codes.codes_set_array if np.ndim(value) else codes.codes_set)(handle, key, value)
    nodes = None
    if values:
        codes.codes_set_values(handle, np.arange(float(size)))
        nodes = [codes.codes_get_array(handle, key) for key in ("longitudes", "latitudes")]
        codes.codes_set_values(handle, values(*nodes))
    content = codes.codes_get_message(handle)
    codes.codes_release(handle)
    return content, nodes


def sampled(tmp_path, contents, lon, lat):
    for number, content in enumerate(contents):  # a file for each component, as from DWD and Canada
        (tmp_path / str(number)).write_bytes(content)
    air = open_files(list(tmp_path.iterdir()), steady=True).sample(0.0, lon, lat, np.array([5e3]))
    return air.u[:, 0], air.v[:, 0]


def westerly_along(axis):
    """The part of a west wind of 1 m/s that lies along the line from each node to the next."""

    def values(lon, lat):
        along = np.gradient(cartesian(lon, lat).reshape(ROWS, COLUMNS, 3), axis=axis, edge_order=2).reshape(-1, 3)
        east = np.stack([-np.sin(np.radians(lon)), np.cos(np.radians(lon)), 0 * lon], axis=1)
        return (along * east).sum(axis=1) / np.linalg.norm(along, axis=1)

    return values


GRIDS = [(2, polar(-60.0)), (2, MERCATOR), (2, rotated(357.0)), (2, lambert(-35.0, -45.0)), (2, polar(60.0))]
GRIDS += [(2, rotated(177.0)), (1, rotated(20.0)), (1, lambert(30.0, 60.0)), (1, polar(-60.0))]


@pytest.mark.thorough(after=3)
@pytest.mark.parametrize(("edition", "keys"), GRIDS)
def test_nodes_lie_where_eccodes_puts_them_and_only_winds_along_the_grid_are_turned(tmp_path, edition, keys):
    sample = f"regular_ll_pl_grib{edition}"
    (u, (lon, lat)), (v, _) = (
        message(sample, keys | {FLAGS: 0x30}, name, values)
        for name, values in (("u", lambda lon, lat: (lon + 90) % 360 - 90), ("v", lambda lon, lat: lat))
    )
    np.testing.assert_allclose(sampled(tmp_path, [u, v], lon, lat), [(lon + 90) % 360 - 90, lat], atol=2e-3)
    along = [message(sample, keys | {FLAGS: 0x38}, n, westerly_along(k))[0] for n, k in (("u", 1), ("v", 0))]
    np.testing.assert_allclose(sampled(tmp_path, along, lon, lat), [1 + 0 * lon, 0 * lon], atol=2e-3)


def test_each_members_winds_are_turned(tmp_path):
    keys = lambert(30.0, 60.0) | {FLAGS: 0x38, "productDefinitionTemplateNumber": 1}
    fields = [
        message("regular_ll_pl_grib2", keys | {"number": n}, name, lambda *at, k=k, n=n: n * westerly_along(k)(*at))
        for n in (1, 4)
        for name, k in (("u", 1), ("v", 0))
    ]
    (tmp_path / "members").write_bytes(b"".join(content for content, _ in fields))
    weather = open_files([tmp_path / "members"], steady=True, member="all")
    u, v = weather.departures(0.0, *fields[0][1], np.array([5e3]), 2)[..., 1]
    np.testing.assert_allclose([u - 3, v], 0, atol=5e-3)


OCTAHEDRAL = np.r_[20:148:4, 144:16:-4]
GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(64)[0]))[::-1]


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("area", [False, True])
def test_octahedral_grids_and_areas_of_them(tmp_path, edition, area):
    keys, size = {"pl": OCTAHEDRAL, "longitudeOfLastGridPointInDegrees": 357.5}, OCTAHEDRAL.sum()
    if area:
        rows = OCTAHEDRAL[12:24]
        keys = {"Nj": 12, "pl": rows} | corner("First", 339.1, GAUSSIAN[12]) | corner("Last", 30.7, GAUSSIAN[23])
        size = sum(((np.arange(n) * 360 / n - 339.1) % 360 <= 51.6).sum() for n in rows)
        keys |= {"numberOfDataPoints": int(size)} if edition == 2 else {}
    winds = {"u": lambda lon, lat: 10 * np.sin(np.radians(lon)), "v": lambda lon, lat: lat}
    contents = [message(f"reduced_gg_pl_32_grib{edition}", keys, name, winds[name], size)[0] for name in "uv"]
    lon, lat = np.linspace(-14, 24, 39), np.linspace(26, 52, 39)
    np.testing.assert_allclose(sampled(tmp_path, contents, lon, lat), [f(lon, lat) for f in winds.values()], atol=0.01)


@pytest.mark.parametrize(
    ("sample", "keys", "words"),
    [
        ("regular_ll_pl_grib2", {"Ni": 60_000, "Nj": 60_000}, "60,000 by 60,000 nodes, and the limit is 30,000,000"),
        ("regular_ll_pl_grib2", {"numberOfValues": 4_000_000_000}, "does not fit its grid"),
        ("regular_gg_pl_grib2", {}, "does not fit its grid"),  # 24 bits for each value, and no values
        ("regular_gg_pl_grib2", {"N": 1_000_000}, "N = 1000000, and the limit is"),
        ("regular_ll_pl_grib2", rotated(0.0) | {"angleOfRotationInDegrees": 10.0}, "turned about its own pole"),
    ],
)
def test_grids_that_are_refused(tmp_path, sample, keys, words):
    with pytest.raises(InputError, match=f"0: .*{words}"):
        sampled(tmp_path, [message(sample, keys, name, None)[0] for name in "uv"], np.ones(1), np.ones(1))
