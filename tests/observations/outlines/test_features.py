"""GeoJSON and KML."""

import gzip
import json
import zipfile

import numpy as np
import pytest

from ashda.core.errors import InputError
from ashda.io.times import instant
from ashda.observations.outlines.properties import span_in, time_in
from ashda.observations.outlines.reading import is_outline

NOON = "2024-03-01T12:00Z"
T = instant(NOON)


def ring(west=12, south=32, size=1):
    return [[west, south], [west + size, south], [west + size, south + size], [west, south + size], [west, south]]


def feature(*rings, **properties):
    geometry = {"type": "Polygon", "coordinates": list(rings or [ring()])}
    return {"type": "Feature", "properties": {"time": NOON} | properties, "geometry": geometry}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features} | members)


def inside(cells):
    return cells.column[cells.value > 0].tolist()


def test_every_geometry_of_geojson(write, gather):
    holed = [ring(12, 32, 3), ring(13, 33)]
    many = {"type": "MultiPolygon", "coordinates": [holed, [[[*xy, 9000] for xy in ring(18, 38)[:-1]]]]}
    mixed = {"type": "GeometryCollection", "geometries": [many, {"type": "Point", "coordinates": [15, 37]}]}
    whole = feature() | {"geometry": mixed}
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::4326"}}
    for n, text in enumerate([json.dumps(many | {"time": NOON}), json.dumps(whole), collection(whole, crs=crs)]):
        cells = gather(path := write(text, str(n)))
        assert is_outline(path) and inside(cells) == [22, 23, 24, 32, 34, 42, 43, 44, 88] and cells.value.sum() == 9


def test_features_of_one_time_are_one_outline_and_times_are_averaged(write, gather):
    halves = [[[x, 32], [x + 0.5, 32], [x + 0.5, 33], [x, 33]] for x in (12, 12.25)]
    first = write(collection(feature(halves[0]), feature(ring(15), time="2024-03-01T13:00Z")), "a")
    second = write(collection(feature(halves[1], time="2024-03-01T12:00:10Z")), "b")
    cells = gather(first, second, window=(T - 1, T))
    assert inside(cells) == [22] and cells.value[22] == pytest.approx(0.75)
    assert cells.counts == {"read": 3, "used": 2, "outside the time window": 1}
    assert inside(gather(first, second, window=(T, T + 3600))) == [25]
    both = gather(first, second)
    assert both.value[[22, 25]] == pytest.approx([0.375, 0.5]) and set(both.time) == {T + 1800}
    assert set(gather(first, time=T + 60).time) == {T + 60}


def test_an_unknown_base_leaves_the_depth_unknown(write, gather):
    layers = feature(ring(size=2), top="9 km", base="8 km"), feature(top="FL240"), feature(ring(13), levels="SFC/FL100")
    cells = gather(write(collection(*layers, feature(ring(13, 33), top_fl=400, base_fl=350))))
    np.testing.assert_allclose(cells.top[[22, 23, 32, 33]], [9000, 9000, 9000, 12192])
    np.testing.assert_allclose(cells.thickness[[22, 23, 32, 33]], [np.nan, 9000, 1000, 4192])
    assert np.flatnonzero(cells.barometric).tolist() == [33]


@pytest.mark.parametrize(
    ("properties", "expected"),
    [
        ({"top_km": 12, "Base (ft)": "10000"}, (12000, 3048, False)),
        ({"flight_level_top": 200, "flight_level_bottom": 0}, (6096, 0, True)),
        ({"levels": "FL100/200"}, (6096, 3048, True)),
        ({"levels": "FL100 to FL200"}, (6096, 3048, True)),
        ({"levels": "SFC/10000FT"}, (3048, 0, False)),
        ({"height": "5-8 km"}, (8000, 5000, False)),
        ({"top": "24000 ft AMSL", "base": "F100"}, (7315.2, 3048, False)),
        ({"altitude": 3300, "top": "FL200", "base": "SFC"}, (6096, 0, True)),
        ({"top": 8, "height_units": "km", "base": None}, (8000, np.nan, False)),
    ],
)
def test_heights(properties, expected):
    span = span_in(properties)
    np.testing.assert_allclose((span.top, span.base, span.barometric), expected)


@pytest.mark.parametrize(
    "properties",
    [{"DateTime_UTC": "2024/03/01 12:00"}, {"date": "2024-03-01", "time": "12:00"}, {"timestamp": 1000 * int(T)}],
)
def test_times(properties):
    assert time_in(properties) == T


def test_what_is_no_observation(write, gather, caplog):
    empty = [feature() | {"geometry": geometry} for geometry in (None, {"type": "Polygon", "coordinates": []})]
    forecasts = feature(name="FCST +6 HR"), feature(forecast_hour=6)
    assert not len(gather(write(collection(*empty, *forecasts))).column) and "2 of its features" in caplog.text
    assert inside(gather(write(collection(*forecasts, feature(ring(15), forecast_hour=0)), "mixed"))) == [25]


def test_an_outline_off_the_grid_is_not_clear_sky(write, gather, caplog):
    cells = gather(write(collection(feature(ring(32, 12)))))
    assert not len(cells.column) and cells.counts["outside the grid"] == 1 and "swapped" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (collection(feature(time=None)), "feature 1: it has no time"),
        (collection(feature(time="2024-03-01")), "no time of day"),
        (collection(feature(top=240)), "'top': '240' has no unit"),
        (collection(feature(top_km=9000)), "no height of a cloud"),
        (collection(feature(top="2 km", base="3 km")), "above the top"),
        (collection(feature(), crs={"properties": {"name": "EPSG:3857"}}), "3857.*WGS 84"),
        (collection(feature(*ring())), "do not fit the type"),
        (collection(feature(basis="mean", threshold_mg_m3=0.2, contamination="low")), "output of an ashda run"),
        (collection(feature())[:-9], "not whole JSON"),
        ('{"type": "Point", "coordinates": [15, 37]}', "only points"),
        ("// exported\n" + collection(feature()), "not whole JSON"),
        (" ", "is empty"),
        ('{"ash": 1}', "without the `type`"),
        ("<kml><NetworkLink/></kml>", "only pictures or links"),
        ("<kml><Placemark><LineString><coordinates>1 2</coordinates></LineString></Placemark></kml>", "no position"),
        ("<html>Not found</html>", "web page"),
    ],
)
def test_errors_name_the_users_file(tmp_path, gather, text, message):
    (path := tmp_path / "cloud.gz").write_bytes(gzip.compress(text.encode()))
    with pytest.raises(InputError, match=rf"cloud\.gz.*{message}"):
        gather(path)


def drawn(tag, *corner):
    return f"<{tag}><coordinates>\n{' '.join(f'{x}, {y},0' for x, y in ring(*corner))}\n</coordinates></{tag}>"


KML = f"""<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Ash forecast</name>
<Placemark><name>Vent</name><Point><coordinates>15,37</coordinates></Point></Placemark>
<Placemark><TimeStamp><when>{NOON}</when></TimeStamp><description>DTG: 1200Z VAAC: X</description><MultiGeometry>
  <Polygon><outerBoundaryIs>{drawn("LinearRing", 12, 32, 3)}</outerBoundaryIs>
  <innerBoundaryIs>{drawn("LinearRing", 13, 33)}</innerBoundaryIs></Polygon>{drawn("LinearRing", 10, 30)}
</MultiGeometry></Placemark>
<Folder><TimeSpan><begin>{NOON}</begin><end>2024-03-01T13:00Z</end></TimeSpan>
  <Placemark>{drawn("LineString", 16, 36)}</Placemark>
  <Folder><name>FCST</name><Placemark>{drawn("LinearRing", 17, 37)}</Placemark></Folder></Folder>
<Placemark><ExtendedData><Data name="time"><value>{NOON}</value></Data>
  <SchemaData><SimpleData name="top">FL300</SimpleData></SchemaData></ExtendedData>{drawn("LinearRing", 19, 39)}
</Placemark></Document></kml>"""


def test_a_link_is_not_followed_and_not_passed_over(write, gather, caplog):
    other = write(f"<kml><Placemark>{drawn('LinearRing', 18, 38)}</Placemark></kml>", "other.kml")
    link = f"<NetworkLink><Link><href>{other}</href></Link></NetworkLink>"
    path = write(f"<kml><Document>{link}<Placemark>{drawn('LinearRing')}</Placemark></Document></kml>")
    assert inside(gather(path, time=T)) == [22] and "not followed" in caplog.text


def test_kml_and_kmz(write, gather, tmp_path):
    with zipfile.ZipFile(kmz := tmp_path / "cloud.kmz", "w") as archive:
        for name, content in {"doc.kml": KML, "files/icon.png": b"\x89PNG\0\0", "notes.txt": "Drawn by hand"}.items():
            archive.writestr(name, content)
    for path in (write(KML), kmz):
        cells = gather(path)
        assert is_outline(path) and inside(cells) == [0, 22, 23, 24, 32, 34, 42, 43, 44, 66, 99]
        assert set(cells.time) == {T} and cells.top[99] == 9144
