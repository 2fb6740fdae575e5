"""GeoTIFFs as scenes and as masks."""

import random
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from scene_standins import KG_PER_DU, scene_times, utc, write_geotiff

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.observations.images.listing import images_in
from ashda.observations.options import ReadOptions
from ashda.observations.outlines import masks
from ashda.observations.scenes import collect, survey

HERE = Path(__file__).parent
T = utc(2025, 3, 10, 6)
GRID = Grid(10, 12, 41, 42, 2, 1, 2e4, 10)
LOAD = np.kron([[1.0, 3.0]], np.ones((4, 4)))  # over GRID's two cells


def band(n, description, units="g/m2"):
    return [(f'sample="{n}" role="description"', description), (f'sample="{n}" role="unittype"', units)]


def gather(path, grid=GRID, species="ash", **options):
    return collect([path], ReadOptions(species, "column", **{"time": T} | options), grid, 0, np.inf)


def test_the_mass_of_a_box_of_so2():
    grid = Grid(16, 24, 38, 42, 32, 16, 12e3, 12)
    cells = gather(HERE / "so2-column.tif", grid, "so2", units="mol m-2")
    cloudy = cells.value > 1e-5
    assert cells.value[cloudy] == pytest.approx([0.02 * 0.06407] * 8)
    assert (cells.lon[cloudy].mean(), cells.lat[cloudy].mean()) == pytest.approx((21.5, 40.25))
    assert (cells.value * grid.area(cells.column))[cloudy].sum() == pytest.approx(6.05e6, rel=1e-3)


@pytest.mark.parametrize("rows", [1, 4])
def test_across_180_degrees(tmp_path, rows):
    path = write_geotiff(tmp_path / "a", LOAD[:rows], ((0.25, 0, -181), (0, -1 / rows, 42)))
    cells = gather(path, Grid(179, 181, 41, 42, 2, 2, 2e4, 10), units="g/m2")
    assert cells.value == pytest.approx([1e-3, 3e-3] * 2)


def test_a_projected_image_keeps_its_mass(tmp_path):
    path = write_geotiff(tmp_path / "a", np.pad(np.ones((2, 2)), 7), (420e3, 4500e3, 1e4), {1024: 1, 3072: 32634})
    cells = gather(path, grid := Grid(20, 22, 39, 41, 10, 10, 2e4, 10), units="kg/m2")
    assert cells.value @ grid.area(cells.column) == pytest.approx(4e8, rel=3e-3)  # the grid's Earth is a sphere


def test_bands_are_chosen_by_meaning_number_or_description(tmp_path):
    items = [*band(0, "so2_column"), *band(1, "Ash load"), *band(2, "ash load error"), *band(3, "cloud top", "km")]
    path = write_geotiff(tmp_path / "a", np.stack([5 * LOAD, LOAD, LOAD / 10, LOAD + 8]), items=items)
    for variable in (None, "2", "band 2", "ash load"):
        cells = gather(path, variable=variable)
        np.testing.assert_allclose([cells.value, cells.error, cells.top], [[1e-3, 3e-3], [1e-4, 3e-4], [9e3, 11e3]])
    with pytest.raises(InputError, match="a: it has no band '5'.*1 so2_column, 2 Ash load"):
        gather(path, variable="5")


def test_a_band_from_fall3d_is_in_dobson_units(tmp_path):
    items = [('name="NC_GLOBAL#tracer_type"', "SO2"), ('name="units" sample="0"', "g/m2")]
    path = write_geotiff(tmp_path / "a", LOAD, items=[*items, ('name="NETCDF_VARNAME" sample="0"', "mass_loading")])
    assert gather(path, species="so2").value == pytest.approx([KG_PER_DU, 3 * KG_PER_DU])


@pytest.mark.parametrize(
    ("name", "items"),
    [
        ("ash_20250310T0600.tif", []),
        ("a", [('name="NC_GLOBAL#time_coverage_start"', "2025-03-10T06:00:00Z")]),
        ("a", [('name="time#units"', "hours since 2025-03-10"), ('name="NETCDF_DIM_time" sample="0"', 6)]),
        ("a", [('name="system:time_start"', int(T * 1000))]),
        ("a", band(0, "2025-03-10T06:00Z")),
    ],
)
def test_the_time_is_never_that_of_writing(tmp_path, name, items):
    path = write_geotiff(tmp_path / name, LOAD, items=items, datetime="2025:04:01 12:00:00")
    assert scene_times(path, ReadOptions("ash", "column", units="g/m2")) == [T]


@pytest.mark.parametrize(
    ("file", "options", "cause"),
    [
        ({}, {"units": None}, "no units; state them"),
        ({"datetime": "2025:03:10 06:00:00"}, {"time": None}, "no time"),
        ({"values": np.stack([LOAD, LOAD])}, {}, "several bands; set `variable:`"),
        ({"items": band(0, "SO2_column_number_density")}, {}, "no column load of ash"),
        ({"values": LOAD.astype("u1"), "photometric": "palette", "colormap": np.zeros((3, 256), "u2")}, {}, "colours"),
    ],
)
def test_refusals(tmp_path, file, options, cause):
    with pytest.raises(InputError, match=f"a.tif: .*{cause}"):
        gather(write_geotiff(tmp_path / "a.tif", **{"values": LOAD} | file), **{"units": "g/m2"} | options)


def test_what_may_be_misread_is_warned_of(tmp_path, caplog):
    with zipfile.ZipFile(tmp_path / "z", "w") as archive:
        archive.write(write_geotiff(tmp_path / "a", LOAD.astype("u1"), description="Synthetic"), "a.tif")
        archive.writestr("a.tfw", "1")
        archive.writestr("a.tif.aux.xml", "<PAMDataset/>")
    assert survey(tmp_path / "z", ReadOptions("ash", "column", time=T, units="g/m2")).is_synthetic
    assert "a.tif.aux.xml is not read" in caplog.text and "zeros are taken for clear sky" in caplog.text


def test_a_mask(tmp_path):
    path = write_geotiff(tmp_path / "a", np.array([[1, 0, 255]] * 2, "u1"), nodata=255)
    (mask,) = masks.read(path, 0, "a", ReadOptions("ash", "outline", time=T))
    np.testing.assert_equal(next(mask.image.blocks()).load, [[1, 0, np.nan]] * 2)
    assert not masks.is_mask(path)  # its bytes might be loads
    assert masks.is_mask(write_geotiff(tmp_path / "b", np.eye(2, dtype="u1"), items=band(0, "ash_mask", "")))


def test_damaged_files_give_results_or_refusals(tmp_path):
    draw, options = random.Random(1), ReadOptions("so2", "column", "1", T, "g/m2")
    originals = [
        path.read_bytes() for path in [HERE / "so2-column.tif", *sorted(HERE.parents[1].glob("io/geotiff/*.tif"))]
    ]
    for _ in range(120):
        data = bytearray(draw.choice(originals))
        for _ in range(draw.randint(1, 4)):
            data[draw.randrange(4, draw.choice([250, len(data)]))] = draw.choice([0, 1, 255, draw.randrange(256)])
        (tmp_path / "a").write_bytes(data)
        with suppress(InputError):
            assert all(next(image.blocks()) for image in images_in(tmp_path / "a", 0, options))
