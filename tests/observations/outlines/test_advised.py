import numpy as np
import pytest

from ashda.core.grid import Grid
from ashda.io.advisories import read_advisories
from ashda.io.times import instant
from ashda.observations.options import ReadOptions
from ashda.observations.outlines import reading

SQUARE = "N3200 E01200 - N3200 E01400 - N3400 E01400 - N3400 E01200"
OTHER = "N3300 E01300 - N3300 E01500 - N3400 E01500 - N3400 E01300"
VENT = (15.0, 37.75, 3300.0)


def advisory(cloud=f"SFC/FL200 {SQUARE}", issued="1230", volcano="ETNA 211060", position="N3745 E01500", status=""):
    return (
        f"VA ADVISORY\n{status}\nDTG: 20240301/{issued}Z\nVAAC: TOULOUSE\nVOLCANO: {volcano}\nPSN: {position}\n"
        f"OBS VA DTG: 01/1200Z\nOBS VA CLD: {cloud}\n"
        "FCST VA CLD +6 HR: 01/1800Z SFC/FL400 N3800 E01800 - N3900 E01800 - N3900 E01900\nRMK: NIL\n"
    )


def inside(cells):
    return cells.column[cells.value > 0].tolist()


def test_the_observed_layers_together_at_their_own_time(write, gather):
    path = write(advisory(f"FL100/200 {SQUARE} MOV E 10KT FL250/300 {OTHER}"))
    cells = gather(path, vent=VENT)
    assert reading.is_outline(path) and len(cells.column) == 100 and set(cells.time) == {instant("2024-03-01T12:00")}
    assert inside(cells) == [22, 23, 32, 33, 34] and cells.value.sum() == 5
    np.testing.assert_allclose(cells.top[[22, 33, 34, 0]] / 30.48, [200, 300, 300, np.nan])
    np.testing.assert_allclose(cells.thickness[[22, 33, 34, 0]] / 30.48, [100, 200, 50, np.nan])
    assert np.flatnonzero(cells.barometric).tolist() == inside(cells)


@pytest.mark.parametrize("cloud", ["VA NOT IDENTIFIABLE FM SATELLITE DATA WIND FL100/200 270/20KT", "NOT AVBL", ""])
def test_no_polygon_is_not_clear_sky(write, gather, cloud):
    path = write(advisory(cloud))
    assert not reading.times(reading.read(path, ReadOptions("ash", "outline"))) and not len(gather(path).column)


@pytest.mark.parametrize(("words", "doubted"), [("OBS VA", "EST VA"), ("RMK: NIL", "RMK: VA OBSCURED BY MET CLD")])
def test_an_estimate_or_a_hidden_cloud_says_nothing_of_the_outside(write, gather, words, doubted):
    assert gather(write(advisory().replace(words, doubted))).column.tolist() == [22, 23, 32, 33]


def test_a_line_is_as_wide_as_it_says(write, gather):
    path = write(advisory("SFC/FL200 20KM WID LINE BTN N3200 E01200 - N3400 E01200"))
    cells = gather(path, grid=(grid := Grid(10, 20, 30, 40, 20, 20, 20e3, 10)))
    assert cells.value @ grid.area(cells.column) == pytest.approx(20e3 * 2 * 111_195, rel=1e-3)


@pytest.mark.parametrize(
    ("vertices", "columns"),
    [("N3230 E01230", [22]), ("N3230 E01230 - N3230 E01330 - N3230 E01430 - N3230 E01230", [22, 23, 24])],
)
def test_a_point_or_a_flat_polygon_marks_its_cells(write, gather, vertices, columns):
    assert inside(gather(write(advisory(f"SFC/FL200 {vertices}")))) == columns


def test_only_the_newest_issue_counts(write, gather):
    corrected, first = advisory(f"SFC/FL100 {OTHER}", "1245"), advisory()
    for paths in ([write(corrected, "a"), write(first, "b"), write(first, "c")], [write(corrected + first + first)]):
        cells = gather(*paths)
        assert inside(cells) == [33, 34] and cells.counts == {"read": 3, "used": 1, "superseded": 2}
    assert not len(gather(write(first + advisory("NOT AVBL", "1245"), "withdrawn")).column)


def test_other_volcanoes(write, gather, caplog):
    far = write(advisory(volcano="STROMBOLI 211040", position="N3847 E01513"), "far")
    assert not len(gather(far, vent=VENT).column) and "is 116 km from" in caplog.text
    near = write(advisory(issued="1250", volcano="NEIGHBOUR", position="N3755 E01500"), "near")
    assert inside(gather(near, vent=VENT)) and "If that is another volcano" in caplog.text
    cells = gather(near, write(advisory(f"SFC/FL100 {OTHER}"), "own"), vent=VENT)
    assert inside(cells) == [33, 34] and cells.counts["another volcano"] == 1


def test_an_exercise_is_set_aside_unless_the_run_is_one(write, gather, caplog):
    path = write(advisory(status="STATUS: EXER"))
    assert not len(gather(path).column) and "status EXER, and is set aside" in caplog.text
    assert inside(gather(path, exercise=True)) and "no real eruption" in caplog.text


def test_real_advisories_keep_their_areas(data, gather):
    import pyproj

    grid = Grid(-180, 180, -80, 80, 360, 160, 20e3, 10)
    for path in sorted((data / "advisories").glob("*.txt")):
        cells, expected = gather(path, grid=grid), 0.0
        for layer in read_advisories(path)[0].observed.layers:
            lon, lat = np.array([*layer.vertices, layer.vertices[0]]).T
            along = np.linspace(0, len(lon) - 1, 50 * (len(lon) - 1) + 1)
            edge = (np.interp(along, np.arange(len(lon)), x) for x in (np.unwrap(lon, period=360), lat))
            expected += abs(pyproj.Geod(a=6371e3, b=6371e3).polygon_area_perimeter(*edge)[0])
        assert cells.value @ grid.area(cells.column) == pytest.approx(expected, rel=1e-3)


def test_a_polygon_that_was_cut_short_says_nothing_of_the_outside(write, gather):
    assert gather(write(advisory("SFC/FL200 N3230 E01230 - N3230 E01330"))).column.tolist() == [22, 23]
