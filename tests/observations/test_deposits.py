"""Deposits as field parties give them: as thicknesses, in UTM, and with the names of their sites."""

import numpy as np
import pytest
from typed_cases import DEPOSIT, FOLDER, READERS, observed, recipe_with

from ashda.core.errors import InputError
from ashda.cycle.building.feeds import feeds_of
from ashda.observations.scenes import collect
from ashda.recipe.conversion.domain import grid_of

SITES = [(20.10, 40.02), (20.35, 39.98), (20.80, 40.05), (21.50, 40.00)]
ARC = 4_984_944.378 * 0.9996  # m from the equator to 45°, on WGS 84, at the scale of a zone's central meridian


def read(tmp_path, text, vent=(20, 40), **keys):
    (tmp_path / "t.csv").write_text(text)
    return observed(tmp_path / "t.csv", {"volcano.lon": vent[0], "volcano.lat": vent[1]}, **DEPOSIT, **keys)


@pytest.mark.parametrize(
    ("name", "loads", "note"),
    [
        ("deposit-thickness.txt", [120, 14.5, 2.1, 0.25, 0], "1000 kg/m3"),
        ("deposit-utm.txt", [120, 14.5, 2.1, 0.25], "zone, 34 N"),
        ("deposit-with-site-names.txt", [120, 14.5, 2.125, 0.25], ""),
    ],
)
def test_the_same_sites_in_three_forms(caplog, name, loads, note):
    rows = READERS[name](FOLDER / name)
    np.testing.assert_allclose(np.c_[rows["lon"], rows["lat"]][:4], SITES, atol=1e-5)
    assert rows["value"] == loads and note in caplog.text


def test_the_bulk_density_holds_for_thicknesses_their_errors_and_the_limit(tmp_path, caplog):
    rows = read(tmp_path, "lon,lat,thickness (cm),error (mm)\n20,40,2,1\n20,41,5 mm,", bulk_density="800 kg/m3")
    assert rows["value"] == [16, 4] and rows["error"][0] == 0.8 and not caplog.text
    feed = DEPOSIT | {"files": "a", "detection_limit": "0.5 mm", "bulk_density": "800 kg/m3"}
    assert recipe_with({"observations": [feed]}).keys.observations[0].limit == pytest.approx(0.4)


def test_a_load_and_degrees_count_before_a_thickness_and_utm(tmp_path):
    rows = read(tmp_path, "easting,northing,lon,lat,thickness,load (kg/m2)\n?,?,20,40,trace,3")
    assert (rows["lon"], rows["value"]) == ([20], [3])


@pytest.mark.parametrize(
    ("vent", "zone", "northing", "place"),
    [
        ((-73, -43), None, 1e7 - ARC, (-75, -45)),
        ((-73, -43), "19 S", 1e7 - ARC, (-69, -45)),
        ((20, 40), "33S", ARC, (15, 45)),  # a band of latitude, not the south
        ((-78.4, -1.5), None, 1e7, (-81, 0)),
        ((-78.4, -1.5), "EPSG:32617", 0, (-81, 0)),
    ],
)
def test_points_on_a_central_meridian(tmp_path, vent, zone, northing, place):
    rows = read(tmp_path, f"Easting,Northing,load (kg/m2)\n500000,{northing},1", vent, utm_zone=zone)
    assert (*rows["lon"], *rows["lat"]) == pytest.approx(place, abs=1e-6)


def test_a_column_gives_each_row_its_zone(tmp_path):
    rows = read(tmp_path, f"zone,east (km),north,load (kg/m2)\n33T,500,{ARC},1\n,500,{ARC},1")
    assert rows["lon"] == pytest.approx([15, 21])


@pytest.mark.parametrize("place", ["4430365,423198", "423.2,4430.4", "20.1,40.02"])
def test_what_is_not_utm_is_refused(tmp_path, place):
    with pytest.raises(InputError, match="t.csv, line 2.*no place in UTM"):
        read(tmp_path, f"easting,northing,load (kg/m2)\n{place},1")


@pytest.mark.parametrize("row", ["1  40.5  20.5  3  Upper Farm", "40.5  20.5  3  101  Upper Farm", "40.5 20.5 3 12A x"])
def test_a_hash_heads_whole_numbers_or_nothing(tmp_path, row):
    text = f"#  lat  lon  load(kg/m2)  site\n{row}"
    if "101" in row:  # which may be a column that has no heading
        with pytest.raises(InputError, match="line 2"):
            read(tmp_path, text)
    else:
        assert [read(tmp_path, text)[name] for name in ("lat", "lon", "value")] == [[40.5], [20.5], [3]]


def test_only_a_sample_without_a_time_is_of_the_runs_end(tmp_path):
    (tmp_path / "undated.csv").write_text("lon,lat,load (kg/m2)\n20.1,40,1")
    (tmp_path / "dated.csv").write_text("lon,lat,load (kg/m2),time\n20.2,40,2,2025-03-10T03:00Z\n20.3,40,3,")
    recipe = recipe_with({"observations": [DEPOSIT | {"files": str(tmp_path / "*.csv")}]})
    (feed,), start = feeds_of(recipe, grid := grid_of(recipe), operational=False), recipe.keys.time.start
    cells = collect([scene.path for scene in feed.scenes], feed.options, grid, start, np.inf)
    assert dict(zip(cells.value, (cells.time - start) / 3600, strict=True)) == {1: 12, 2: 3, 3: 12}
    assert sorted(set(feed.times)) == [start + 3 * 3600, start + 12 * 3600]
