import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.io.times import instant
from ashda.observations.options import ReadOptions
from ashda.observations.plume_heights import PlumeHeight, as_cells
from ashda.observations.scenes import collect, survey

GRID = Grid(15, 25, 35, 45, 10, 10, 12e3, 6)
OPTIONS = ReadOptions("ash", "plume_height", vent=(20.0, 40.0, 1200.0))
SIX = instant("2025-03-10T06:00Z")


def vona(height="8-10 KM AMSL", issued="0915", place="N4005 E02000"):
    return (
        f"VONA\nDTG: 20250310/{issued}Z\nVOLCANO: PEAK\nPSN: {place}\nACT STS: ERUPTION OCCURRED\n"
        f"ONSET: 20250310/0600Z\nDUR: 40 MIN\nVA CLD HGT: {height}\nRMK: NIL\n"
    )


def saved(folder, *texts):
    paths = [folder / f"heights-{n}.txt" for n in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return paths


def cells_of(folder, *texts, **options):
    return collect(saved(folder, *texts), replace(OPTIONS, **options), GRID, SIX - 1, SIX + 86400)


def test_a_notice_is_one_row_at_the_vent_and_at_the_time_that_it_describes(tmp_path):
    cells = cells_of(tmp_path, vona())
    found = [cells.column, cells.lon, cells.lat, cells.time, cells.top, cells.error, cells.value, cells.cutoff]
    assert np.ravel(found).tolist() == [GRID.locate(20.0, 40.0), 20, 40, SIX + 1200, 9000, 1000, 1, np.inf]
    assert np.isnan([cells.height, cells.thickness]).all() and not cells.barometric[0]
    assert cells.counts == {"read": 1, "used": 1}


def test_a_copy_counts_once_and_a_later_notice_corrects_an_earlier(tmp_path):
    cells = cells_of(tmp_path, vona("FL200", "1000"), vona(), "\n" + vona("FL200", "1000"))
    assert (cells.top.tolist(), cells.barometric.tolist(), np.isnan(cells.error[0])) == ([6096], [True], True)
    assert cells.counts == {"read": 3, "used": 1, "duplicate": 1, "replaced by a later notice": 1}


@pytest.mark.parametrize(("text", "said"), [(vona("NIL"), ""), (vona(place="N4100 E02000"), "111 km from this run")])
def test_a_notice_without_a_height_or_of_another_volcano_gives_nothing(tmp_path, caplog, text, said):
    assert survey(*saved(tmp_path, text), OPTIONS).times == () and said in caplog.text
    assert cells_of(tmp_path, text).counts == {"read": 0, "used": 0}


def test_a_zip_may_hold_notices_and_tables(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("a.txt", vona("500 M ABOVE THE SUMMIT"))
        archive.writestr("b.csv", "time,top (km)\n2025-03-10 06:00,4\n")
    assert collect([tmp_path / "all.zip"], OPTIONS, GRID, 0, np.inf).top.tolist() == [4000, 1700]


@pytest.mark.parametrize(
    ("heading", "cell", "options", "top", "barometric"),
    [
        ("top (km)", "6.5", {}, 6500, False),
        ("Plume height [m a.s.l.]", "6500", {}, 6500, False),
        ("echo_top_ft", "10000", {}, 3048, False),
        ("height above vent (km)", "2", {}, 3200, False),
        ("Plume height (km above the crater)", "2", {}, 3200, False),
        ("height (m) above summit", "2000", {}, 3200, False),
        ("top_km_agl", "2", {}, 3200, False),
        ("top (above vent)", "2 km", {}, 3200, False),
        ("height above vent (km),top (km)", "2,3.3", {}, 3300, False),
        ("height (km),height above vent (km)", "9,2", {}, 3200, False),
        ("flight level", "250", {}, 7620, True),
        ("top (FL)", "250", {}, 7620, True),
        ("top", "FL250", {}, 7620, True),
        ("top", "6.5", {"units": "km"}, 6500, False),
        ("top", "2", {"units": "km above vent"}, 3200, False),
        ("top (km),radar (km)", "9,6.5", {"variable": "radar"}, 6500, False),
        ("radar_agl (km)", "2", {"variable": "radar_agl"}, 3200, False),
    ],
)
def test_a_heading_says_what_a_height_counts_from(tmp_path, caplog, heading, cell, options, top, barometric):
    cells = cells_of(tmp_path, f"time,{heading}\n2025-03-10T06:00Z,{cell}\n", **options)
    assert (cells.top.tolist(), cells.barometric.tolist()) == ([pytest.approx(top)], [barometric])
    assert not caplog.text


def test_a_table_without_a_header_or_a_time(tmp_path):
    cells = cells_of(tmp_path, "2 0.5\n", columns=("height above vent", "error"), units="km", time=SIX)
    assert (cells.time[0], cells.top[0], cells.error[0]) == (SIX, 3200, 500)


def test_each_row_is_used_or_counted(tmp_path, caplog):
    rows = ["05:00;5;", "06:00;5,5;0,5", "07:00;;", "08:00;-999;", "09:00;1,2;", "10:00;7;"]
    text = "Time;Top (km);Error (km)\n" + "".join(f"2025-03-10 {row}\n" for row in rows)
    cells = cells_of(tmp_path, text)
    np.testing.assert_array_equal([cells.top, cells.error], [[5500, 7000], [500, np.nan]])
    assert cells.counts == {"read": 6, "used": 2, "outside the time window": 1, "fill": 2, "not above the vent": 1}
    assert "line 6" in caplog.text and "height above vent" in caplog.text
    assert cells_of(tmp_path, text, text + "\n").counts["duplicate"] == 2


def test_a_bare_height_is_above_sea_level_with_a_warning(tmp_path, caplog):
    assert cells_of(tmp_path, "time,height\n2025-03-10T06:00Z,5 km\n").top == 5000 and "sea level" in caplog.text


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("time,top\n2025-03-10T06:00Z,5\n", "no unit"),
        ("time,top (km)\n2025-03-10T06:00Z,5000\n", "check the units"),
        ("time,load (g/m2)\n2025-03-10T06:00Z,5\n", "no column gives"),
        ("top (km)\n5\n", "no time"),
        ("DTG: 20250310/0915Z\nOBS VA CLD: NOT AVBL\n", "PSN is 'missing'"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=f"heights-0.txt.*{said}"):
        cells_of(tmp_path, text)


@given(
    st.lists(st.tuples(st.integers(0, 4), st.sampled_from([900, 3000, 5000, np.nan]), st.sampled_from([None, 1, 2])))
)
def test_adjoining_windows_share_the_reports_out_whatever_their_order(reports):
    held = [PlumeHeight(time, top, None, False, OPTIONS.vent, issued) for time, top, issued in reports]
    whole, early, late = as_cells(held[::-1], GRID, 0, 4), as_cells(held, GRID, 0, 2), as_cells(held, GRID, 2, 4)
    assert whole.top.tolist() == [*early.top, *late.top] and (whole.top > 1200).all() and (whole.time > 0).all()
    assert 2 * whole.counts["read"] == sum(whole.counts.values()) == 2 * len(held)
