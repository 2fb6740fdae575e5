"""Each product's layout, on stand-ins and on the real files at hand; and files that must be refused."""

import zipfile
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import scene_standins as standins
from scene_standins import put, scene_times, time_span, utc, write_grid_scene

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.io import netcdf
from ashda.observations.options import ReadOptions
from ashda.observations.readers import tropomi
from ashda.observations.scenes import collect

T = utc(2019, 6, 22, 12)
GRID = Grid(10, 14, 40, 42, 4, 2, 2e4, 10)
LON, LAT = np.arange(10.125, 14, 0.25), np.arange(40.125, 42, 0.25)
CELLS = np.arange(8) * 1e-3
LOAD = np.kron(CELLS.reshape(2, 4), np.ones((4, 4)))
SCANS = T + np.arange(8.0)
ASH, SO2 = ReadOptions("ash", "column"), ReadOptions("so2", "column")
GLOBE = Grid(-180, 180, -80, 80, 720, 320, 2e4, 10)


def gather(path, source, grid=GRID, after=0.0, until=np.inf):
    cells = collect(path if isinstance(path, list) else [path], source, grid, after, until)
    assert 2 * cells.counts["read"] == sum(cells.counts.values())
    return cells


@pytest.mark.parametrize(("tracer", "places"), [("SO2", (LON, LAT)), ("ASH", np.meshgrid(LON, LAT))])
def test_fall3d(tmp_path, tracer, places):
    source = ReadOptions(tracer.lower(), "column")
    loads = [LOAD * np.nan, LOAD, 2 * LOAD]
    path = standins.write_fall3d_scene(tmp_path / "a", *places, [T - 3600, T, T + 3600], loads, tracer, 11e3)
    assert scene_times(path, source) == [T - 3600, T, T + 3600]
    cells = gather(path, source, after=T - 3600, until=T)
    assert cells.value == pytest.approx(CELLS, rel=1e-5)
    np.testing.assert_allclose(cells.error, [np.nan, *0.3 * CELLS[1:]], rtol=1e-5)
    np.testing.assert_allclose([cells.top, cells.thickness], [[np.nan] + [x] * 7 for x in (11e3, 2e3)])
    with pytest.raises(InputError, match="species"):
        scene_times(path, ASH if tracer == "SO2" else SO2)


def test_tropomi(tmp_path):
    zenith, flag = np.full(LOAD.shape, 40.0), np.full(LOAD.shape, 2)
    zenith[4:, 12:], flag[4:, 8:12] = 75, 4
    path = standins.write_tropomi_scene(tmp_path / "a", LON, LAT, SCANS, LOAD, qa=0.3, zenith=zenith, flag=flag)
    assert time_span(path, SO2) == (T, T + 7)
    cells = gather(path, SO2)
    assert cells.value == pytest.approx(CELLS[:6], rel=1e-5) and cells.counts["quality"] == 32
    assert cells.error == pytest.approx(np.hypot(0.2 * CELLS[:6], 1e-5 / 4), rel=1e-3)
    assert gather(path, replace(SO2, variable="15km")).value == pytest.approx(0.8 * CELLS[:6], rel=1e-5)
    assert gather(path, replace(SO2, min_quality=0.3)).counts["used"] == 96
    for strict in (replace(SO2, min_quality=0.5), replace(SO2, variable=tropomi.COLUMN)):
        assert gather(path, strict).counts["quality"] == 128


def test_volcat_crops_overlap(tmp_path):
    load = np.where(LOAD > 0, LOAD, np.nan)
    west = load[:, :12].copy()
    west[:, 8:] = np.nan  # the other crop's cloud
    paths = [
        standins.write_volcat_scene(tmp_path / "a", LON[:12], LAT, T + 20, west),
        standins.write_volcat_scene(tmp_path / "b", LON[4:], LAT, T + 20, load[:, 4:], old_names=True),
    ]
    cells = gather(paths, replace(ASH, missing="clear"), until=T)
    assert cells.value == pytest.approx(CELLS, rel=1e-5) and cells.counts["duplicate"] == 64
    assert cells.top[1:] == pytest.approx(9000)


def test_volcat_parallax_moves_the_cloud_whole(tmp_path):
    load = np.where(LOAD == 1e-3, LOAD, np.nan)
    path = standins.write_volcat_scene(tmp_path / "a", LON, LAT, T, load, parallax=(1.0, 0.0))
    cells = gather(path, replace(ASH, missing="clear"))
    assert cells.column[cells.value > 0].tolist() == [2] and cells.value.max() == pytest.approx(1e-3)


def test_omi(tmp_path):
    path = standins.write_omi_scene(tmp_path / "a", LON, LAT, SCANS, LOAD, row_anomaly=LON > 13)
    assert time_span(path, SO2) == (T, T + 7)
    assert gather(path, SO2).value == pytest.approx(CELLS[[0, 1, 2, 4, 5, 6]], rel=1e-5)
    assert gather(path, replace(SO2, variable="STL")).value[1] == pytest.approx(0.8e-3, rel=1e-5)


def test_omps(tmp_path):
    path = standins.write_omps_scene(tmp_path / "a", LON, LAT, np.r_[np.nan, SCANS[1:]], LOAD)
    cells = gather(path, SO2)
    assert time_span(path, SO2) == (T + 1, T + 7) and cells.counts["no position or time"] == 16
    assert cells.value == pytest.approx(CELLS, rel=1e-5)


def test_a_packed_transposed_grid_with_its_own_names(tmp_path):
    with netCDF4.Dataset(tmp_path / "a", "w") as file:
        put(file, "xx", ("xx",), LON, standard_name="longitude")
        put(file, "yy", ("yy",), LAT, units="degree_N")
        put(file, "t", ("t",), [utc(2019, 6, 22, 12) / 3600 + 1490184], "f8", units="hours since 1800-1-1 00:00:0.0")
        cube, packed = ("t", "xx", "yy"), np.rint(LOAD.T[None] * 1e5 - 100)
        put(file, "q", cube, packed, "i2", units="g/m^2", long_name="Ash burden", scale_factor=0.01, add_offset=1.0)
        put(file, "q_uncertainty", cube, np.ones(packed.shape), units="mg m-2")
        put(file, "water_vapour_column", cube, packed, units="kg m-2")
    cells = gather(tmp_path / "a", ASH)
    assert scene_times(tmp_path / "a", ASH) == [T]
    assert cells.value == pytest.approx(CELLS) and cells.error == pytest.approx(1e-6)


def test_a_list_of_pixels_with_corners(tmp_path):
    x, y = (axis.ravel() for axis in np.meshgrid(LON, LAT))
    with netCDF4.Dataset(tmp_path / "a", "w") as file:
        put(file, "datetime_start", ("n",), np.full(128, T), "f8", units="s since 1970-01-01")
        for name, centres, signs in (("longitude", x, [-1, 1, -1, 1]), ("latitude", y, [-1, -1, 1, 1])):
            put(file, name, ("n",), centres)
            put(file, f"{name}_bounds", ("n", "corner"), centres[:, None] + 0.125 * np.array(signs))
        put(file, "SO2_column_number_density", ("n",), LOAD.ravel() / standins.KG_PER_MOL, units="mol/m^2")
    assert gather(tmp_path / "a", SO2).value == pytest.approx(CELLS, rel=1e-5)


def test_a_geostationary_image_in_scan_angles(tmp_path):
    radius, height, angles = 6_371_000.0, 35_786_000.0, np.arange(-80, 81) * 0.002
    load = np.zeros((161, 161))
    load[80, 80] = 1.0  # right below the satellite
    with netCDF4.Dataset(tmp_path / "a_201906221200.nc", "w") as file:
        view = {"perspective_point_height": height, "longitude_of_projection_origin": 140.2}
        view |= {"latitude_of_projection_origin": 0.0, "sweep_angle_axis": "x", "earth_radius": radius}
        put(file, "view", (), 0, "i4", grid_mapping_name="geostationary", **view)
        put(file, "x", ("x",), angles, "f8", units="rad")
        put(file, "y", ("y",), angles[::-1], "f8", units="rad")
        put(file, "VAML", ("y", "x"), load, units="t km-2", long_name="Ash mass loading", grid_mapping="view")
    cells = gather(tmp_path / "a_201906221200.nc", ASH, GLOBE)
    mass = cells.value * GLOBE.area(cells.column)
    assert mass.sum() == pytest.approx(1e-3 * (0.002 * height) ** 2, rel=1e-3)
    assert mass @ cells.lon / mass.sum() == pytest.approx(140.2, abs=0.05)
    assert cells.counts["no position or time"] > 0  # space, round the disc


def test_overrides_and_archives(tmp_path):
    path = write_grid_scene(tmp_path / "a", LON, LAT, LOAD, name="band7", units="widgets")
    assert gather(path, ReadOptions("ash", "column", "band7", T, "mg/m2")).value == pytest.approx(CELLS / 1e3)
    with zipfile.ZipFile(tmp_path / "z", "w") as archive:
        for name in ("ash_20190622T1200.nc", "MYD.A2019173.1300.nc"):
            archive.write(write_grid_scene(tmp_path / name, LON, LAT, LOAD), name)
    assert scene_times(tmp_path / "z", ASH) == [T, T + 3600]


def test_an_undeclared_fill_value_is_not_averaged(tmp_path):
    path = write_grid_scene(tmp_path / "a", LON, LAT, np.where(LOAD > 0, LOAD, -9.999), T, units="mg/m2")
    assert gather(path, ASH).counts["fill"] == 16


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"units": "widgets"}, "unknown units 'widgets'"),
        ({"units": ""}, "no units"),
        ({"units": "DU"}, "measure a gas"),
        ({"time": None}, "no time"),
        ({"time": 1e15}, "outside the years"),
        ({"name": "so2_column"}, "no column load of ash"),
        ({"name": "temperature", "units": "K"}, "holds .*temperature"),
        ({"load_kg_m2": LOAD * np.nan}, "fill value.*missing: clear"),
        ({"lat": LAT + 60}, "beyond 90"),
    ],
)
def test_bad_scenes(tmp_path, options, cause):
    path = write_grid_scene(tmp_path / "bad.nc", **{"lon": LON, "lat": LAT, "load_kg_m2": LOAD, "time": T} | options)
    with pytest.raises(InputError, match=f"bad.nc: .*{cause}"):
        scene_times(path, ASH)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("kept", [0, 40, -8])
def test_truncated_scenes(tmp_path, form, kept):
    path = write_grid_scene(tmp_path / "cut.nc", LON, LAT, LOAD, T, form=form)
    assert scene_times(path, ASH) == [T]
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="cut.nc: .*(empty|truncated)"):
        scene_times(path, ASH)


@pytest.mark.parametrize("content", [b"GRIB\0\0\0\2", b"<html>404</html>", bytes(range(256))])
def test_other_kinds_of_file(tmp_path, content):
    (tmp_path / "x.nc").write_bytes(content)
    with pytest.raises(InputError, match="x.nc: "):
        scene_times(tmp_path / "x.nc", ASH)


def test_real_seviri(data):
    (path,) = (data / "observations").glob("MSG2*")
    assert scene_times(path, ASH) == [utc(2010, 4, 14, 12)]
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        load, flag, lat = file["ash_concentration_col"][:], file["ash_flag"][:], file["latitude"][:]
    counts = gather(path, ASH, GLOBE).counts
    assert counts["read"] - counts["fill"] == ((load > 0) | (flag == 0)).sum()
    cells = gather(path, replace(ASH, missing="clear"), GLOBE)
    integral = (np.cos(np.radians(lat)) @ load).sum() * 1e-3 * 0.25 * 0.125 * 111_195**2
    assert (cells.value * GLOBE.area(cells.column)).sum() == pytest.approx(integral, rel=0.02)


def test_real_omi(data):
    (path,) = (data / "observations").glob("OMI*")
    with netCDF4.Dataset(path) as file:
        fields = file["HDFEOS/GRIDS/OMI Total Column Amount SO2/Data Fields"]
        seconds, column = fields["SecondsInDay"][:], fields["ColumnAmountSO2_TRM"][:]
    day = utc(2004, 10, 6)
    assert time_span(path, SO2) == pytest.approx((day + float(seconds.min()), day + float(seconds.max())), abs=0.01)
    cells = gather(path, SO2, GLOBE)
    assert cells.counts["read"] - cells.counts["fill"] == column.count()
    assert cells.value.mean() / standins.KG_PER_DU == pytest.approx(column.mean(), abs=0.01)


def test_real_tropomi_frames(data, tmp_path):
    for path in (data / "observations").glob("S5P*"):
        with pytest.raises(InputError, match="no SO2 columns"):
            scene_times(path, SO2)
    (methane,) = (data / "observations").glob("S5P*CH4*")
    (path := tmp_path / "a").write_bytes(methane.read_bytes())
    with netCDF4.Dataset(path, "a") as file:  # a uniform column in the real frame
        lat = file["PRODUCT/latitude"]
        put(file["PRODUCT"], f"{tropomi.COLUMN}_7km", lat.dimensions, np.full(lat.shape, 0.01), units="mol m-2")
        stated = netcdf.decode(file["PRODUCT/time_utc"])
    assert time_span(path, SO2) == pytest.approx((np.nanmin(stated), np.nanmax(stated)), abs=0.01)
    cells = gather(path, SO2, GLOBE)
    assert len(cells.value) > 20 and cells.value == pytest.approx(0.6407e-3)
