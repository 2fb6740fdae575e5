"""The files beside this one were written by GDAL 3.10, with the values of `BANDS`."""

import math
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose
from scene_standins import write_geotiff

from ashda.core.errors import InputError
from ashda.io.geotiff import reading
from ashda.io.geotiff.reading import read_geotiff

HERE = Path(__file__).parent
ROW, COLUMN = np.mgrid[:20, :21]
BANDS = np.stack([21 * ROW + COLUMN, 400 - 3 * COLUMN * ROW]) / 4
ONES = np.ones((4, 4), "f4")


def values(path):
    tiff = read_geotiff(path)
    height = tiff.image.height
    return [np.vstack([tiff.values(band, 0, 3), tiff.values(band, 3, height)]) for band in tiff.bands]


@pytest.mark.parametrize("name", ["lzw", "scaled", "masked", "geostationary"])
def test_what_gdal_wrote(name):
    assert_allclose(values(HERE / f"{name}.tif"), np.where((ROW == COLUMN) & (name == "masked"), np.nan, BANDS))


def test_what_gdal_says_of_bands_and_projections():
    assert [(band.description, band.units) for band in read_geotiff(HERE / "scaled.tif").bands][0] == (
        "ash <load>",
        "g/m2",
    )
    lon, lat = read_geotiff(HERE / "geostationary.tif").place(np.array([0, 1]), np.array([0, 0]))
    assert_allclose([lon, lat], [[140, 140 + math.degrees(2000 / 6378137)], [0, 0]], atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"byteorder": ">", "rowsperstrip": 3}, {"compression": "lzma"}])
def test_what_tifffile_wrote(tmp_path, options):
    assert_allclose(values(write_geotiff(tmp_path / "a", BANDS, **options)), BANDS)


@pytest.mark.parametrize(
    ("kind", "fill", "nodata"),
    [("f4", -3.4028235e38, "-3.40282346638529e+38"), ("f4", 7.7, "7,7"), ("u2", 0, 0), ("u2", 65535, None)],
)
def test_no_data_is_found_before_scaling(tmp_path, kind, fill, nodata):
    items = [('sample="0" role="scale"', 0.5), ('sample="0" role="offset"', 1)]
    path = write_geotiff(tmp_path / "a", np.array([[fill, 4]] * 4, kind), items=items, nodata=nodata)
    assert_allclose(values(path)[0], [[np.nan, 3]] * 4)


def test_opacity_hides_pixels(tmp_path):
    path = write_geotiff(tmp_path / "a", np.stack([ONES, np.eye(4)]), extrasamples=["unassalpha"])
    assert_allclose(values(path), [np.where(np.eye(4), 1, np.nan)])


@pytest.mark.parametrize(("nodata", "wanted"), [(None, 0), (-1, np.nan)])
def test_a_tile_that_was_never_written_is_as_in_gdal(tmp_path, nodata, wanted):
    tiles = iter([b"", zlib.compress(np.ones(256, "f4").tobytes())])
    path = write_geotiff(tmp_path / "a", tiles, nodata=nodata, shape=(4, 32), dtype="f4", tile=(16, 16), compression=8)
    assert_allclose(values(path)[0][0, 15:17], [wanted, 1])


@pytest.mark.parametrize(
    ("place", "keys", "wanted"),
    [
        ((10, 42, 1), None, (12.5, 40.5)),
        ((10, 42, 1), {1024: 2, 1025: 2, 2048: 4326}, (12, 41)),
        (((1, 0, 10), (0, 1, 42)), None, (12.5, 43.5)),
        (((0.6, -0.8, 10), (0.8, 0.6, 42)), None, (10.3, 44.9)),
        ((497_500, 1500, 1000), {1024: 1, 3072: 32634}, (21, 0)),  # zone 34's central meridian
        (  # Mercator's inverse is the Gudermannian; and 3.2 radians lie past 180 degrees
            (3.2 * 6378137 - 2500, 6378137 + 1500, 1000),
            {1024: 1, 3072: 3857},
            (math.degrees(3.2) - 360, math.degrees(math.atan(math.sinh(1)))),
        ),
    ],
)
def test_the_place_of_a_pixel(tmp_path, place, keys, wanted):
    found = read_geotiff(write_geotiff(tmp_path / "a", ONES, place, keys)).place(np.array([2]), np.array([1]))
    assert_allclose(np.ravel(found), wanted, atol=1e-9)


def tiled(side, tile, data=b""):
    tiles = iter([data] * math.ceil(side / tile) ** 2)
    return {"values": tiles, "shape": (side, side), "dtype": "f4", "tile": (tile, tile), "compression": 8}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"place": None}, "not placed"),
        ({"place": None, "tags": [(33922, "d", 18, [0] * 18)]}, "control points"),
        ({"place": (10, 42, -1)}, "south up"),
        ({"place": (5e5, 4e6, 1000)}, "off the Earth"),
        ({"keys": {}}, "no coordinate system"),
        ({"keys": {1024: 1, 3072: 32767}}, "no EPSG code"),
        ({"keys": {1024: 1, 3072: 1}}, "unknown"),
        ({"keys": {1024: 1, 3072: 32634, 3076: 9002}}, "unit of length"),
        ({"values": np.ones((3, 4, 4), "u1"), "photometric": "rgb"}, "colour picture"),
        ({"values": ONES.astype("c8")}, "complex"),
        ({"tags": [(42112, "s", 0, '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')]}, "entities"),
        (tiled(30_000, 2048), "limit of 2000 times"),
        (tiled(32, 8192), "limit of 160 MiB"),
        (tiled(16, 16, zlib.compress(bytes(10**6))), "wrong length"),
    ],
)
def test_refusals(tmp_path, options, cause):
    path = write_geotiff(tmp_path / "a", **{"values": ONES} | options)
    with pytest.raises(InputError, match=cause):
        values(path)


def test_more_images_or_tags_than_are_read(tmp_path, monkeypatch):
    tifffile.imwrite(write_geotiff(tmp_path / "a", ONES), ONES, append=True)
    with pytest.raises(InputError, match="several images"):
        read_geotiff(tmp_path / "a")
    monkeypatch.setattr(reading, "MAX_HEADER", 100)
    with pytest.raises(InputError, match="tags are past the limit"):
        read_geotiff(HERE / "lzw.tif")


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    whole = (HERE / "scaled.tif").read_bytes()
    for kept in range(4, len(whole), 97):
        (tmp_path / "a").write_bytes(whole[:kept])
        with pytest.raises(InputError):
            values(tmp_path / "a")
