import io
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from mock_server import PAGE, serving, wind

import ashda
from ashda.cli import main
from ashda.core.errors import AshdaError, InputError
from ashda.download import gfs_files
from ashda.download.client import BadBodyError
from ashda.download.gfs import levels_to
from ashda.download.services import spans
from ashda.io.grib import library
from ashda.io.times import instant
from ashda.modes.fetch import fetch
from ashda.recipe.new.examples import FOLDER
from ashda.recipe.schema import Recipe
from ashda.recipe.text import dump
from ashda.weather.files import open_files

NOW = instant("2025-03-10T16:00Z")  # the run of 12:00 may be out
STEADY = {"files": "gfs/*.grib2", "download": "gfs", "steady": True}


@pytest.fixture
def mock(monkeypatch):
    with serving(monkeypatch) as server:
        yield server


def recipe(folder, start="2025-03-10T04:00Z", lon=(-6, 6), top="1 km", **changes):
    written = Recipe.load(FOLDER / "quickstart.yaml").written | {
        "time": {"start": start, "duration": "9 h"},
        "grid": {"lon": list(lon), "lat": [-50, -40], "step": 1, "top": top, "layers": 4},
        "weather": {"files": "gfs/*.grib2", "download": "gfs"},
        "operations": {"forecast": "6 h"},
    }
    (folder / "recipe.yaml").write_text(dump(written | changes))
    return Recipe.load(folder / "recipe.yaml")


def steps(paths):
    """As day and hour of the run, plus the step."""
    return " ".join(f"{path.name[10:14]}+{int(path.name[16:19])}" for path in paths)


def assert_wind(paths, lon):
    weather, lon, lat = open_files(paths), np.array(lon, float), np.array([-49.5, -40.5])
    air = weather.sample(weather.times[-1], lon, lat, np.array([800.0]))
    np.testing.assert_allclose([air.u[:, 0], air.v[:, 0]], wind(0, lon, lat, 800), atol=2e-3)


def test_a_live_eruption_gets_short_steps_of_past_runs_and_then_the_newest_run(mock, tmp_path):
    paths = fetch(recipe(tmp_path), now=NOW)
    assert steps(paths) == "1000+3 1006+0 1006+3 1012+0 1012+3 1012+6 1012+9"
    assert mock.waits == [1] * 6  # 60 requests a minute
    assert_wind(paths, [-5.5, 5.5])
    assert fetch(recipe(tmp_path), now=NOW) == paths and len(mock.requests) == 7


@pytest.mark.parametrize("as_page", [False, True])
def test_a_run_that_is_half_published_gives_way_to_the_one_before_until_it_is_out(mock, tmp_path, as_page):
    mock.has, mock.absent_as_page = lambda _, run, step: run != "10/12" or step < 6, as_page
    assert steps(fetch(recipe(tmp_path), now=NOW)) == "1000+3 1006+0 1006+3 1006+6 1006+9 1006+12 1006+15"
    assert len(mock.requests) == 7 + 4  # both services were asked for both versions' paths
    mock.has = lambda *_: True
    assert steps(fetch(recipe(tmp_path), now=NOW)[3:]) == "1012+0 1012+3 1012+6 1012+9"
    assert len(mock.requests) == 11 + 4


def test_a_missing_run_is_bridged_by_the_one_before(mock, tmp_path, caplog):
    mock.has = lambda _, run, step: run != "10/06"
    assert steps(fetch(recipe(tmp_path), now=NOW)[:4]) == "1000+3 1000+6 1000+9 1012+0"
    assert "2025-03-10T06:00Z lacks" in caplog.text


@pytest.mark.parametrize(
    ("lon", "left", "right"), [((-6, 6), -7, 7), ((170, -170), 169, 191), ((-195, -170), 164, 191)]
)
def test_the_filter_is_asked_as_its_other_clients_ask(mock, tmp_path, lon, left, right):
    fetch(recipe(tmp_path, lon=lon, weather=STEADY), now=NOW)
    ((address, _),) = mock.requests
    query = {key: values[0] for key, values in parse_qs(urlsplit(address).query).items()}
    assert "dir=%2Fgfs.20250310%2F00%2Fatmos&file=gfs.t00z.pgrb2.0p25.f003&" in address
    assert [int(query[key]) for key in ("leftlon", "rightlon", "bottomlat", "toplat")] == [left, right, -51, -39]
    assert {"var_UGRD", "var_VVEL", "lev_850_mb", "lev_surface", "lev_10_m_above_ground"} <= set(query)


@pytest.mark.parametrize(("top", "level"), [(5e3, 450), (16e3, 70), (20e3, 30), (52e3, 1)])
def test_levels_reach_above_the_grid(top, level):
    assert levels_to(top)[-1] == level  # these lie at 6.3, 18.4, 23.8 and 47.8 km


def test_the_filters_faults_are_outlasted(mock, tmp_path):
    mock.faults = [429, (302, {"Location": "/blocked"}), PAGE, b"", "cut unsized"]
    assert_wind(fetch(recipe(tmp_path, weather=STEADY), now=NOW), [-5.5, 5.5])
    assert all(address.startswith("/filter") for address, _ in mock.requests)


@pytest.mark.parametrize("status", [403, 302])
def test_a_refusal_for_haste_is_waited_out_and_is_no_missing_run(mock, tmp_path, status):
    mock.faults = [status, status]
    assert steps(fetch(recipe(tmp_path), now=NOW)).endswith("1012+6 1012+9") and mock.waits[:2] == [2, 4]
    assert all(path.startswith("/filter") for path, _ in mock.requests)


@pytest.mark.parametrize("faults", [[403] * 6, [404] * 2], ids=["barred", "moved"])
def test_the_newest_run_comes_from_the_archive_if_the_filter_denies_it(mock, tmp_path, faults):
    mock.faults = list(faults)
    assert steps(fetch(recipe(tmp_path, "2025-03-10T15:00Z", weather=STEADY), now=NOW)) == "1012+3"


@pytest.mark.parametrize("service", ["filter", "archive"])
def test_the_paths_of_version_17_are_found_from_whichever_run_has_them(mock, tmp_path, service):
    mock.version_17_since, mock.has = "2025031012", lambda own, run, step: own == service
    changes = {"weather": STEADY, "start": "2025-03-10T15:00Z"} if service == "archive" else {}
    paths = fetch(recipe(tmp_path, **changes), now=NOW)
    assert steps(paths) == ("1012+3" if changes else "1000+3 1006+0 1006+3 1012+0 1012+3 1012+6 1012+9")
    assert len(mock.requests) == 10 or changes  # one try in vain for each change of version
    assert_wind(paths, [-5.5, 5.5])


def test_weather_of_another_time_is_refused_and_the_archive_stands_in(mock, tmp_path):
    other = fetch(recipe(tmp_path, "2025-03-09T04:00Z", weather=STEADY), now=NOW)[0].read_bytes()
    mock.faults = [other] * 6
    paths = fetch(recipe(tmp_path, weather=STEADY), now=NOW)
    assert open_files(paths).times == [instant("2025-03-10T03:00Z")]
    assert mock.requests[-1][0].startswith("/s3")


@pytest.mark.parametrize(
    ("start", "lon", "ignores_range"), [("2023-04-12T17:00Z", (-6, 6), False), ("2021-02-01T00:00Z", (174, 186), True)]
)
def test_the_archive_is_read_by_ranges_and_cropped(mock, tmp_path, start, lon, ignores_range):
    mock.faults, mock.ignores_range = [PAGE, None, "cut", 503], ignores_range
    (path,) = fetch(recipe(tmp_path, start, lon, weather=STEADY), now=NOW)
    assert_wind([path], [lon[0] + 0.5, lon[1] - 0.5])
    with path.open("rb") as body:
        found = gfs_files.whole_fields(body)
    assert len(found) == 4 * 6 + 1 and path.stat().st_size < 20_000  # no humidity, and nothing above 850 hPa
    assert len(mock.requests) == (5 if ignores_range else 11)


@pytest.mark.parametrize("place", range(3))
def test_stray_bytes_anywhere_in_an_answer_are_refused(mock, tmp_path, place):
    parts = [fetch(recipe(tmp_path, weather=STEADY), now=NOW)[0].read_bytes()] * 2
    assert gfs_files.whole_fields(io.BytesIO(b"".join(parts)))
    parts.insert(place, b"the rest of a message that lost its start")
    with pytest.raises(BadBodyError):
        gfs_files.whole_fields(io.BytesIO(b"".join(parts)))


def test_two_fields_of_one_message_share_their_range():
    index = b"1:0:d=1:RH:850 mb:anl:\n2.1:10:d=1:UGRD:850 mb:anl:\n2.2:10:d=1:VGRD:850 mb:anl:\n"
    index += b"3:30:d=1:TMP:850 mb:anl:\n4:45:d=1:TMP:2 m above ground:anl:\n5:50:d=1:HGT:surface:anl:\n"
    assert spans(io.BytesIO(index), (850,)) == [(10, 45), (50, None)]


def test_a_real_global_field_is_cropped_to_its_own_values(data):
    with (data / "weather/gfs.t00z.pgrb2.2p50.f000").open("rb") as body:
        message = next(f for f in gfs_files.whole_fields(body) if f.parameter == (0, 0, 0)).message(body)
    codes, values = library(), []
    for one in (message, small := gfs_files.cropped(message, gfs_files.Area(-10, 10, -5, 20))):
        handle = codes.codes_new_from_message(one)
        values.append({(p["lon"] % 360, p["lat"]): p["value"] for p in codes.codes_grib_get_data(handle)})
        codes.codes_release(handle)
    (field,) = gfs_files.whole_fields(body := io.BytesIO(small))
    assert len(values[1]) == 9 * 11 and gfs_files.described(body, field).run == instant("2017-03-22")
    assert values[1] == pytest.approx({place: values[0][place] for place in values[1]}, abs=0.005)


def test_a_real_file_with_both_winds_in_one_message_passes_the_check(data):
    with (data / "weather/gfs.t00z.pgrb2.2p50.f000").open("rb") as body:
        gfs_files.check(body, instant("2017-03-22"), 0, gfs_files.Area(-10, 10, -85, 85), levels_to(16e3))


@pytest.mark.parametrize("change", [{"lon": (-6, 20)}, {"top": "3 km"}, {}])
def test_a_file_that_is_too_small_or_damaged_is_fetched_again(mock, tmp_path, change):
    (path,) = fetch(recipe(tmp_path, weather=STEADY), now=NOW)
    path.write_bytes(path.read_bytes()[: None if change else -9])
    assert fetch(recipe(tmp_path, weather=STEADY, **change), now=NOW) == [path]
    assert len(mock.requests) == 2


def test_a_failure_leaves_no_file(mock, tmp_path):
    mock.has = lambda *_: False
    with pytest.raises(AshdaError, match="No GFS run has 2025-03-10T21:00Z"):
        fetch(recipe(tmp_path), now=NOW)
    assert [path.name for path in tmp_path.rglob("*")] == ["recipe.yaml"]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"start": "2019-06-21T18:00Z"}, "begins on 2021-01-01.*ERA5"),
        ({"start": "2025-06-21T18:00Z"}, "reach only 2025-03"),
        ({"weather": {"files": "gfs.grib2", "download": "gfs"}}, "a file for each time"),
    ],
)
def test_what_cannot_be_fetched_is_refused_before_any_request(mock, tmp_path, changes, said):
    with pytest.raises(InputError, match=said):
        fetch(recipe(tmp_path, **changes), now=NOW)
    assert not mock.requests


@pytest.mark.parametrize("pattern", ["*", "met/**/run_*.grb", "a/*x*.grib2"])
def test_files_go_where_the_recipe_looks(mock, tmp_path, pattern):
    one = recipe(tmp_path, weather=STEADY | {"files": pattern})
    assert fetch(one, now=NOW)[0] in one.find("weather.files", [pattern])


def test_new_fetch_and_run_in_a_row(mock, tmp_path):
    file, out = str(tmp_path / "live.yaml"), str(tmp_path / "out")
    assert main(["new", file, "--vent", "-178.8,51.8", "--top", "1 km", "--period", "2 h"]) == 0
    small = ["grid.step=1", "ensemble.members=2", "operations.forecast=1 h", "output.maps=false"]
    small = [word for setting in small for word in ("--set", setting)]
    assert main(["fetch", file, *small]) == 0
    assert main(["run", file, "--out", out, "--threads", "1", *small]) == 0
    keys, last = Recipe.load(file).keys, ashda.open_run(out).fields.isel(time=-1)
    seconds = keys.time.last - keys.eruption[0].start
    mass = float(((last["ash_load"] + last["ash_deposit"]) * last["cell_area"]).sum())
    assert 0.1 < mass / (0.05 * 1000 * seconds) < 10  # 5 % of 1000 kg/s, within the prior
