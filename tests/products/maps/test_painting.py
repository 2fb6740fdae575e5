"""The quick ways of making a picture, against matplotlib's own."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ashda.products.maps.lettering import Canvas
from ashda.products.maps.palette import Ink, Palette


def drawn(canvas):
    canvas.draw()
    return np.array(canvas.buffer_rgba())


@pytest.mark.parametrize("dpi", [40, 100, 250])
def test_text_that_is_set_once_looks_as_if_set_each_time(dpi):
    def picture(kind):
        figure = Figure((5, 1.5), dpi=dpi)
        for n, text in enumerate(["Þórðarhyrna ≥ 0.2 mg/m³", "Þórðarhyrna ≥ 0.2 mg/m³", "     jpg_ ÅÉ", "— '", "."]):
            figure.text(0.5 + n / 70, 0.83 - n / 5.3, text, ha=("left", "right")[n % 2], color=f"C{n // 2}", size=11)
        return drawn(kind(figure)).astype(int)

    own, theirs = picture(Canvas), picture(FigureCanvasAgg)
    assert np.abs(own - theirs).max() < 64  # an eighth of a pixel each way
    assert (255 - own).sum() == pytest.approx((255 - theirs).sum(), rel=0.01)


def test_ink_on_a_palette_looks_as_if_drawn_in_full_colour():
    figure = Figure((1, 1), dpi=100, facecolor="#3060a0")
    canvas = FigureCanvasAgg(figure)
    ground = drawn(canvas).reshape(-1, 4)
    artists = [figure.add_artist(Circle((0.5, 0.5), 0.3, color="#ffcc0080")), figure.text(0.1, 0.5, "ashda", size=20)]
    expected, ink = drawn(canvas)[..., :3], Ink.of(canvas, artists)
    palette = Palette(ground[:1], ground, [ink])
    pixels = palette.numbers(ground).reshape(100, 100)
    palette.lay(ink, pixels)
    error = np.abs(np.asarray(palette.image(pixels).convert("RGB"), int) - expected)
    assert error.max() < 24 and error.mean() < 1 and not error[0].any()
