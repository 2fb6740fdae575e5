import shutil

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.path import Path as Outline
from matplotlib.text import Text
from PIL import Image

from ashda.cli import main
from ashda.core.grid import Grid
from ashda.products.maps import scales, sheet
from ashda.products.maps.basemap import basemap
from ashda.products.maps.page import Page
from ashda.products.maps.view import Footprint, View, chosen
from ashda.products.pictures import Appearance, typed_load
from ashda.products.publish import publish

GLOBE = Grid(0, 360, -80, 80, 360, 160, 20e3, 10)
OCEAN = Grid(-140, -120, -50, -40, 20, 10, 20e3, 10)


def pixels_of(path, colour):
    """The rows and columns that have this colour, above the keys."""
    with Image.open(path) as image:
        pixels = np.asarray(image.convert("RGB")).astype(int)[:-100]
    return np.nonzero(np.abs(pixels - 255 * np.array(colour[:3])).max(axis=2) < 7)


def is_land(view, lon, lat):
    land = basemap(view).land
    rings = np.split(land.vertices, np.flatnonzero(land.codes == Outline.MOVETO)[1:])
    return any(Outline(ring).contains_point((float(view.x(lon)), lat)) for ring in rings)


def test_coasts_resolve_sicily_and_continue_across_180_degrees():
    sicily, bering = View(12, 17, 35, 39), View(170, 195, 60, 70)
    assert is_land(sicily, 15.0, 37.75) and is_land(sicily, 15.21, 38.79)  # Etna, Stromboli
    assert not is_land(sicily, 15.6, 38.17)  # the Strait of Messina
    assert is_land(bering, 179.5, 67) and is_land(bering, -179.5, 67) and not is_land(bering, -179.5, 61)
    coasts = basemap(bering).coasts
    on_seam = np.isclose(coasts.vertices[:, 0], bering.x(180))
    assert on_seam.any() and not (on_seam[1:] & on_seam[:-1] & (coasts.codes[1:] == Outline.LINETO)).any()


def test_a_view_fits_a_cloud_across_the_seam_of_a_globe():
    mask, footprint = np.zeros((160, 360), bool), Footprint(GLOBE)
    mask[80:90, 350:], mask[80:90, :10], mask[3, 180] = True, True, True
    footprint.add([mask], spare=0.02)
    view = footprint.view()
    assert view.shows(-10, 0) and view.shows(10, 10) and view.east - view.west < 30


def test_an_extent_may_be_given_in_other_longitudes():
    assert chosen(Grid(150, 210, 35, 65, 6, 3, 1, 1), (-175, -160, 40, 50)) == View(185, 200, 40, 50)
    assert chosen(Grid(150, 210, 35, 65, 6, 3, 1, 1), (170, -160, 40, 50)) == View(170, 200, 40, 50)


@pytest.mark.parametrize(
    "palette", [scales.AMOUNT, scales.HEIGHT, scales.SHARE, scales.TIME, scales.CONTAMINATION.palette]
)
def test_colours_differ_in_lightness_alone(palette):
    colours = scales.Scale("", tuple(range(scales.MOST_STEPS)), 1, palette).colours[:, :3] / 255
    steps = np.diff((colours**2.2 @ [0.2126, 0.7152, 0.0722]) ** (1 / 3))
    assert (steps > 0.02).all() or (steps < -0.02).all()


def test_thresholds_are_inclusive():
    values = np.array([np.nan, 0, 0.19e-6, 0.2e-6, 2e-6, 5e-6, 10e-6, 1], np.float32)
    assert scales.CONTAMINATION.steps(values).tolist() == [0, 0, 0, 1, 2, 3, 4, 4]


def test_cells_are_painted_where_they_lie_and_in_one_scale(stand_in):
    frames = np.zeros((2, 160, 360))
    frames[0, 25:30, 355:] = 1e-3  # 5°W to 0°, 55°S to 50°S
    frames[1, 30:35, :10] = 1e-3  # 0° to 10°E, 50°S to 45°S
    frames[1, 22, 2] = 1.0
    run = stand_in(GLOBE, [{"ash_load": load} for load in frames])
    publish(run, appearance=Appearance((-10, 20, -60, -40), (1e-3, 1e-1)))
    faintest = colormaps["magma_r"](0.05)
    (y0, x0), (y1, x1) = (pixels_of(path, faintest) for path in sorted(run.folder.glob("maps/*.png")))
    assert len(set(x1)) == pytest.approx(2 * len(set(x0)), abs=3)
    assert np.ptp(x0) / np.ptp(y0) == pytest.approx(np.cos(np.radians(50)), abs=0.02)
    assert 0 < x1.min() - x0.max() <= 3 and 0 < y0.min() - y1.max() <= 3
    with Image.open(run.folder / "maps/ash_load.gif") as animation:
        assert animation.n_frames == 2


def test_unseen_clear_and_unreached_cells_look_different(stand_in):
    observed, lost = np.zeros((2, 10, 20))
    observed[:, :5], observed[4:6, 15:17], lost[4:6, 15:17] = np.nan, 1e-3, 1e-3
    run = stand_in(OCEAN, [{"ash_load": 0 * lost, "ash_load_observed": observed, "ash_load_unreached": lost}])
    publish(run, appearance=Appearance((-140, -120, -50, -40)))
    (path,) = run.folder.glob("maps/*.png")
    y, x = pixels_of(path, to_rgb(sheet.UNREACHED))
    grey = np.bincount(pixels_of(path, to_rgb(sheet.UNSEEN))[1])
    unseen, cell = np.flatnonzero(grey > 0.7 * grey.max()), (np.ptp(x) - 1) / 2
    assert len(unseen) / cell == pytest.approx(5, abs=0.3)
    assert (x.min() - unseen.min()) / cell == pytest.approx(15, abs=0.5)


@pytest.mark.parametrize(
    ("grid", "appearance"),
    [
        (GLOBE, Appearance(dpi=40)),
        (Grid(0, 40, 80, 81, 40, 1, 1e4, 2), Appearance(dpi=40)),
        (OCEAN, Appearance((0, 9, 0, 9), dpi=40)),
    ],
)
@pytest.mark.thorough(after=1)
def test_an_empty_sky_at_one_time_is_drawn(stand_in, grid, appearance):
    empty = np.zeros((grid.ny, grid.nx))
    frame = {f"{s}_{field}": empty for s in ("ash", "so2") for field in ("load", "deposit", "load_spread")}
    run = stand_in(grid, [frame | {"ash_cloud_top": empty + np.nan}], species=["ash", "so2"], method="gnc")
    publish(run, appearance=appearance)
    names = sorted(path.name for path in run.folder.glob("maps/*"))
    assert names == ["ash_load_20210131T1800Z.png", "so2_load_20210131T1800Z.png"]


def test_measured_sites_are_counted_against_the_model(stand_in, monkeypatch):
    pages = recorded_pages(monkeypatch)
    site = {"time": 1612116000, "species": "ash", "kind": "deposit", "against": "withheld", "lon": -130, "lat": -45}
    points = [site | {"observed": o, "free": 100.0, "analysis": m} for o, m in ((1, 2), (1, 4), (9, 4), (2, 0), (0, 0))]
    fallen = np.ones((10, 20))
    publish(
        stand_in(OCEAN, [{"ash_load": 0 * fallen, "ash_deposit": fallen}], {"points": points}),
        appearance=Appearance(dpi=40),
    )
    assert "withheld: 2 of 4 within" in [text.get_text() for text in pages[-1].figure.findobj(Text)]


def recorded_pages(monkeypatch):
    pages, begin = [], Page.__init__
    monkeypatch.setattr(Page, "__init__", lambda page, *given: (pages.append(page), begin(page, *given))[1])
    return pages


def test_plot_redraws_every_figure_marked_as_synthetic(twin, monkeypatch, tmp_path):
    folder, pages = shutil.copytree(twin.folder, tmp_path / "copy"), recorded_pages(monkeypatch)
    (folder / "maps/stale.png").touch()
    assert (
        main(["plot", str(folder), "--dpi", "50", "--range", "0.5", "50", "--extent", "177", "-175", "49", "55"]) == 0
    )
    assert {p.name for p in folder.glob("maps/*")} == {p.name for p in twin.folder.glob("maps/*")}
    kinds = {path.stem.split("_")[1] for path in folder.glob("maps/*")}
    assert kinds >= {
        "load",
        "probability",
        "advisory",
        "section",
        "arrival",
        "places",
        "scores",
        "ranks",
        "source",
        "budget",
    }
    assert all(any("synthetic" in text.get_text() for text in page.figure.texts) for page in pages)
    with Image.open(folder / "maps/ash_source.png") as image:
        assert image.width == 600


@pytest.mark.parametrize("option", ["--dpi 5", "--range 0 1", "--range 2 1", "--range 1 nan", "--extent 0 9 50 40"])
def test_plot_refuses_bad_options(option, tmp_path, capsys):
    assert main(["plot", str(tmp_path), *option.split()]) == 2
    assert option.split()[0] in capsys.readouterr().err


def test_a_range_is_in_grams_unless_it_has_a_unit():
    assert [typed_load(text) for text in ("0.5", "2 t/km2", "35DU")] == pytest.approx([5e-4, 2e-3, 1e-3], rel=1e-2)
