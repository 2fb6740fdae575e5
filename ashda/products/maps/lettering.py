"""A canvas that sets each line of text once. A run's figures share most of their text, and setting it is slow."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.font_manager import FontProperties

PARTS = 4  # of a pixel, to which a line's position is rounded


class Canvas(FigureCanvasAgg):
    """Of a figure that keeps its size."""

    def __init__(self, figure: Any) -> None:
        super().__init__(figure)
        self.renderer = _Renderer(*self.get_width_height(), figure.dpi)

    def get_renderer(self) -> RendererAgg:
        return self.renderer


class _Renderer(RendererAgg):
    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        if ismath:
            return super().get_text_width_height_descent(s, prop, ismath)
        return _extent(s, prop.copy(), self.dpi)

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float, ismath: Any = False, mtext: Any = None
    ) -> None:
        if angle or ismath:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        (left, across), (top, down) = (divmod(round(PARTS * at), PARTS) for at in (x, y))
        margin, pixels = _set(s, prop.copy(), self.dpi, tuple(gc.get_rgb()), across / PARTS, down / PARTS)
        self.draw_image(gc, left - margin, self.height - top - margin, pixels)


@lru_cache(maxsize=4096)
def _extent(text: str, font: FontProperties, dpi: float) -> tuple[float, float, float]:
    return RendererAgg(1, 1, dpi).get_text_width_height_descent(text, font, False)


@lru_cache(maxsize=512)
def _set(text: str, font: FontProperties, dpi: float, colour: tuple, x: float, y: float) -> tuple[int, np.ndarray]:
    """The pixels left of the text and under its baseline, and its (rows, columns, 4) picture from the bottom up."""
    width, height, descent = _extent(text, font, dpi)
    margin = math.ceil(max(descent, font.get_size_in_points() * dpi / 72 / 2)) + 1
    rise = math.ceil(height) + margin
    scratch = RendererAgg(math.ceil(width) + 3 * margin, rise + margin, dpi)
    pen = scratch.new_gc()
    pen.set_foreground(colour)
    scratch.draw_text(pen, margin + x, rise + y, text, font, 0)
    return margin, np.asarray(scratch.buffer_rgba())[::-1].copy()
