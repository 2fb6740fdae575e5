import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from pyproj import Geod

from ashda.core.grid import Grid
from ashda.products.maps import wind
from ashda.products.maps.view import View
from ashda.products.pictures import Appearance
from ashda.products.publish import publish

GLOBE = Grid(-180, 180, -80, 80, 180, 80, 20e3, 10)
NOTHING = np.zeros((80, 180))
SOUTH_PACIFIC = Appearance((170, -170, -60, -50), dpi=200)
KEY_ROWS = 140  # pixels at the foot


def frame(u, v, species="ash"):
    return {f"{species}_load": NOTHING, "wind_correction_u": u, "wind_correction_v": v}


def arrows(path):
    """The (n, 2) pixels of the arrows on the map and of the key's, rightward and upward."""
    with Image.open(path) as image:
        pixels = np.asarray(image.convert("RGB")).astype(int)[::-1]
    y, x = np.nonzero(np.abs(pixels - 255 * np.array(to_rgb(wind.COLOUR))).max(axis=2) < 25)
    points = np.column_stack([x, y])
    return points[y > KEY_ROWS], points[y <= KEY_ROWS]


def first_arrow(points):
    """The lower left one as a vector. Its head holds most of its ink, which tells head from tail."""
    corner = points[points.sum(axis=1).argmin()]
    own = points[np.abs(points - corner).max(axis=1) < 0.75 * 200 * wind.SPACING]
    axis = np.linalg.svd(own - own.mean(axis=0), full_matrices=False)[2][0]
    along = own @ axis
    return axis * np.ptp(along) * np.sign(along.mean() - (along.min() + along.max()) / 2)


@pytest.mark.thorough
def test_arrows_have_the_keys_scale_at_all_times_and_continue_across_180_degrees(stand_in):
    west_of_180, east_of_180 = NOTHING.copy(), NOTHING.copy()
    west_of_180[:, 90:], east_of_180[:, :90] = 1, 1
    frames = [frame(NOTHING, NOTHING), frame(5 * west_of_180, NOTHING), frame(NOTHING, -4 * east_of_180)]
    run = stand_in(GLOBE, [{"ash_load": NOTHING}, *frames[1:], frame(NOTHING, 9.9 * west_of_180)])
    publish(run, appearance=SOUTH_PACIFIC)
    (none, _), (eastward, key), (southward, _), _ = map(arrows, sorted(run.folder.glob("maps/ash_wind_correction_*")))
    five = np.ptp(key[:, 0])
    assert len(none) == 0 and five == pytest.approx(200 * wind.SPACING * 5 / 9.9, abs=5)
    assert first_arrow(eastward) == pytest.approx([five, 0], abs=3)
    assert first_arrow(southward) == pytest.approx([0, -0.8 * five], abs=3)
    seam = 200 * (0.65 + 11.8) / 2  # the middle of the map
    assert seam - 150 < eastward[:, 0].max() < seam + 30 and seam - 30 < southward[:, 0].min() < seam + 150


@pytest.mark.parametrize("lat", [42.0, 55.0, 68.0])
def test_an_arrow_lies_along_the_path_of_the_air_on_the_map(lat):
    view, u, v = View(160, 210, 40, 70), np.array([3.0]), np.array([-4.0])
    lon1, lat1, _ = Geod(a=6371e3, f=0).fwd(179.9999, lat, np.degrees(np.arctan2(3, -4)), 100)
    path = np.array([view.x(lon1) - view.x(179.9999), (lat1 - lat) / np.cos(np.radians(55))])
    found = np.ravel(wind.on_page(u, v, np.array([lat]), view))
    assert found == pytest.approx(5 * path / np.hypot(*path), abs=1e-3)


def test_no_map_is_drawn_of_a_correction_that_is_zero(stand_in):
    run = stand_in(GLOBE, [frame(NOTHING, NOTHING)])
    publish(run, appearance=Appearance(dpi=40))
    assert [path.name for path in run.folder.glob("maps/*")] == ["ash_load_20210131T1800Z.png"]
    assert "wind itself" not in (run.folder / "report.html").read_text(encoding="utf-8")


def test_a_forecast_of_a_species_called_wind_opens_and_explains_the_map(stand_in):
    issue = {"kind": "forecast", "number": 1, "issued": "2021-01-31T18:00Z", "analysed": "2021-01-31T18:00Z"}
    with stand_in(GLOBE, [frame(NOTHING + 2, NOTHING - 1, "wind")], species=["wind"], **issue) as run:
        publish(run, appearance=Appearance(dpi=40))
        u, v = run.fields["wind_correction_u"], run.fields["wind_correction_v"]
        assert (u.dims, u.units, float(u.mean()), float(v.mean())) == (("time", "lat", "lon"), "m s-1", 2, -1)
        assert "eastward" in u.long_name and "northward" in v.long_name and run.fields["wind_load"].units == "kg m-2"
    assert (run.folder / "maps/wind_wind_correction_20210131T1800Z.png").exists()
    assert "not the wind itself" in (run.folder / "report.html").read_text(encoding="utf-8")
