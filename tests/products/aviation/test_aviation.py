import json

import numpy as np
import pytest
import shapely
import xarray as xr
from report_cases import activity, goes_on, read_advisory
from shapely.geometry import shape

from ashda.core.grid import Grid
from ashda.io.times import instant
from ashda.products.aviation.envelopes import enclose
from ashda.products.aviation.hazards import outline
from ashda.products.files.reading import GridWindow
from ashda.products.publish import publish

FL = 30.48  # m
DATELINE = Grid(170, 195, 40, 60, 50, 40, 20e3, 10)
GLOBE = Grid(0, 360, -60, 60, 180, 60, 20e3, 10)
FORECAST = {"kind": "forecast", "issued": "2021-01-31T18:00Z", "analysed": None, "number": 7}


def frame(concentration, **more):
    shares = np.stack([concentration >= np.float32(1e-6 * limit) for limit in (0.2, 2, 5, 10)])
    return {
        "ash_load": 1524 * concentration.sum(axis=0),
        "ash_level_concentration": concentration,
        "ash_level_probability": shares.astype(float),
    } | more


def blobs(grid, *centres):
    """Gaussian clouds of 6 mg/m3, at (lon, lat, layer)."""
    values = np.zeros((12, grid.ny, grid.nx), np.float32)
    for lon, lat, layer in centres:
        distance = np.hypot((grid.lon - lon + 180) % 360 - 180, grid.lat[:, None] - lat) / (3 * grid.dlon)
        values[layer] += np.where(distance < 2.5, 6e-6 * np.exp(-(distance**2)), 0)
    return values


def corners(grid, cells):
    j, i = np.nonzero(cells)
    return np.vstack(
        [
            np.column_stack([grid.west + grid.dlon * (i + a), grid.south + grid.dlat * (j + b)])
            for a in (0, 1)
            for b in (0, 1)
        ]
    )


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")  # the checker's own
@pytest.mark.parametrize(
    "name", ["fields.nc", "source.nc", "aviation/qva_concentration.nc", "aviation/qva_probability.nc"]
)
def test_netcdf_has_no_cf_errors(twin, name, monkeypatch):
    monkeypatch.setattr("socket.socket.connect", lambda *_: pytest.fail("the checker went to the network"))
    import netCDF4
    from compliance_checker.base import BaseCheck
    from compliance_checker.cf.cf_1_8 import CF1_8Check
    from compliance_checker.suite import CheckSuite

    monkeypatch.setattr(CheckSuite, "checkers", {"cf:1.8": CF1_8Check})
    with netCDF4.Dataset(twin.folder / name) as file:
        groups, crashes = CheckSuite().run_all(file, ["cf:1.8"])["cf:1.8"]
    assert len(groups) > 5 and not crashes
    assert [g.msgs for g in groups if g.weight == BaseCheck.HIGH and g.value[0] < g.value[1]] == []


def test_qva_layers_hold_the_mass_below_fl600(twin):
    fields = twin.fields
    below = np.clip(600 * FL - (fields.height - 1000), 0, 2000)  # the run is in the standard atmosphere
    model = (fields.ash_concentration * below * fields.cell_area).sum(["height", "lat", "lon"]).values
    assert model[1] < 0.95 * float((fields.ash_load[1] * fields.cell_area).sum())
    with xr.open_dataset(twin.folder / "aviation/qva_concentration.nc") as qva:
        assert np.allclose(qva.longitude.diff("longitude"), 0.25) and qva.latitude[0] == 48.125
        assert qva.flight_level.values.tolist() == list(range(25, 600, 50))
        assert (qva.event_type, qva.permissible_usage, qva.volcano_id) == ("TEST", "NON_OPERATIONAL", "600000")
        area = 6371e3**2 * np.radians(0.25) * np.sin(np.radians(qva.latitude_bounds)).diff("bnds").squeeze()
        for thickness in (qva.layer_thickness, 50 * FL):
            mass = (1e-6 * qva.ash_concentration * thickness * area).sum(["flight_level", "latitude", "longitude"])
            assert mass.values == pytest.approx(model, rel=0.01)


def test_qva_files_repeat_coarse_cells_across_the_seam_of_a_globe(stand_in):
    mean, single = blobs(GLOBE, (359, 11, 3)), blobs(GLOBE, (5, 11, 4))
    more = {"ash_level_deterministic": single, "ash_load_deterministic": single.sum(axis=0)}
    run = stand_in(GLOBE, [frame(mean, **more)], **FORECAST)
    publish(run, maps=False)
    with xr.open_dataset(run.folder / "aviation/qva_concentration.nc") as qva:
        for name, values, level in (("ash_concentration", mean, 3), ("ash_concentration_deterministic", single, 4)):
            assert np.allclose(qva[name][0, level], 1e6 * np.kron(values[level], np.ones((8, 8))))
            assert not qva[name][0, level - 1].values.any()
    with xr.open_dataset(run.folder / "aviation/qva_probability.nc") as qva:
        at_centre = qva.ash_probability.sel(longitude=359.125, latitude=11.125, flight_level=175)
        assert at_centre.sel(threshold=[0.2, 2, 5, 10]).values.ravel().tolist() == [100, 100, 100, 0]


@pytest.mark.parametrize(("grid", "lon", "parts"), [(DATELINE, 180, 2), (GLOBE, 180, 2), (GLOBE, 0, 1)])
def test_hazard_polygons_cover_exactly_the_cells_over_each_threshold(stand_in, grid, lon, parts):
    values = blobs(grid, (lon, 47, 5))
    run = stand_in(grid, [frame(0 * values), frame(values)])
    publish(run, maps=False)
    features = json.loads((run.folder / "aviation/hazards.geojson").read_text())["features"]
    assert [f["properties"]["threshold_mg_m3"] for f in features] == [0.2, 2, 5]
    for feature in features:
        said, area = feature["properties"], shape(feature["geometry"])
        assert (said["time"], said["flight_level_bottom"], said["flight_level_top"]) == ("2021-01-31T21:00Z", 250, 300)
        cells = values[5] >= 1e-6 * said["threshold_mg_m3"]
        assert area.is_valid and len(area.geoms) == parts and all(p.exterior.is_ccw for p in area.geoms)
        assert area.bounds[0] >= -180 and area.bounds[2] <= 180
        assert area.area == pytest.approx(cells.sum() * grid.dlon * grid.dlat)
        assert (shapely.contains_xy(area, (grid.lon + 180) % 360 - 180, grid.lat[:, None]) == cells).all()


@pytest.mark.parametrize("grid", [Grid(-0.35, 359.65, -9, 9, 108, 14, 1, 1), Grid(178.9, 181.3, 0, 2, 24, 20, 1, 1)])
def test_speckled_hazards_are_valid(grid):
    cells = np.random.default_rng(1).random((grid.ny, grid.nx)) < 0.6
    area = outline(grid, GridWindow(0, grid.nx, 0, grid.ny), cells)
    assert area.is_valid and area.area == pytest.approx(cells.sum() * grid.dlon * grid.dlat, rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_prisms_contain_every_ashy_cell(seed):
    random, grid = np.random.default_rng(seed), Grid(170.03, 176.03, -3, 3, 60, 60, 1, 1)
    centres = [(random.uniform(170, 176), random.uniform(-3, 3), random.integers(12)) for _ in range(seed)]
    ashy = blobs(grid, *centres) > 2e-7
    ashy[0, seed, seed] = True
    bases, tops = 50 * ashy.argmax(axis=0), 50 * (12 - ashy[::-1].argmax(axis=0)) * ashy.any(axis=0)
    prisms = enclose(grid, GridWindow(0, 60, 0, 60), bases, tops)
    assert 1 <= len(prisms) <= 4 and all(3 <= len(prism.vertices) <= 7 for prism in prisms)
    for layer, cells in enumerate(ashy):
        own = [shapely.Polygon(p.vertices / 60) for p in prisms if p.levels[0] <= 50 * layer < p.levels[1]]
        assert shapely.contains_xy(shapely.union_all(own), corners(grid, cells)).all()


def test_a_belt_round_the_globe_has_no_ambiguous_edge():
    tops = np.zeros((GLOBE.ny, GLOBE.nx), int)
    tops[28:32] = 500
    prisms = enclose(GLOBE, GridWindow(0, GLOBE.nx, 0, GLOBE.ny), 0 * tops, tops)
    assert all(np.ptp(prism.vertices[:, 0]) < 180 * 60 for prism in prisms)


def test_the_advisory_reads_back_and_its_polygons_hold_the_ash(stand_in):
    clouds = [blobs(DATELINE, (177 + t, 47, 2), (177 + t, 47, 3), (182 + t, 55, 7)) for t in range(5)]
    members = [{"member": 0, "start": instant("2021-01-31T15:20Z"), "top": 11e3}]
    volcano = {"name": "Öræfajökull", "lon": 184.5, "lat": 52.25, "elevation": 314.0, "number": "311130"}
    run = stand_in(DATELINE, [*map(frame, clouds)], {"members": members}, volcano=volcano, **FORECAST)
    publish(run, maps=False)
    path = run.folder / "aviation/advisory.txt"
    read, text = read_advisory(path), path.read_text(encoding="ascii")
    assert (read.status, read.volcano, read.number) == ("TEST", "ORAEFAJOKULL", "311130")
    assert (read.lon, read.lat, read.elevation) == (-175.5, 52.25, 314)
    assert (read.issued, read.erupted) == (instant("2021-01-31T18:00Z"), instant("2021-01-31T15:20Z"))
    assert activity(read).top == pytest.approx(11e3, abs=5 * FL)
    assert "ADVISORY NR: 2021/7" in text and "+18 HR: 01/1200Z NOT AVBL" in text
    assert max(map(len, text.splitlines())) <= 69
    for n, cloud in enumerate([read.observed, *read.forecasts[:2]]):
        assert cloud.time == read.issued + 6 * 3600 * n
        for layer, bottom, top in ((2, 0, 200), (3, 0, 200), (7, 0, 400)):
            (own,) = (one for one in cloud.layers if np.allclose((one.bottom, one.top), (bottom * FL, top * FL)))
            polygon = shapely.Polygon([(lon % 360, lat) for lon, lat in own.vertices])
            cells = clouds[2 * n][layer] >= 2e-7
            assert shapely.contains_xy(polygon, corners(DATELINE, cells)).all()
            assert polygon.area < 1.4 * cells.sum() * 0.25


def test_an_advisory_without_ash_still_gives_the_top(stand_in):
    members = [{"member": 0, "start": instant("2021-01-31T18:00Z"), "top": 9000.0}]
    run = stand_in(DATELINE, [frame(blobs(DATELINE))], {"members": members}, **FORECAST)
    publish(run, maps=False)
    read = read_advisory(run.folder / "aviation/advisory.txt")
    assert read.observed.layers == () and activity(read).top == pytest.approx(9000, abs=5 * FL)


def test_a_name_cannot_pass_for_a_field_of_the_advisory(twin):
    read = read_advisory(twin.folder / "aviation/advisory.txt")
    assert read.remarks.startswith("TEST.") and "SYNTHETIC" in read.remarks
    assert (read.lon, read.lat) == pytest.approx((179.1, 52.1))
    assert not goes_on(read) and read.erupted == instant("2020-01-01T00:00Z")
