"""Panels of gridded values, drawn once and then painted for each time.

matplotlib draws two layers once: what lies under the values, and what lies over them. A frame is the first
layer, the cells' colours written straight into its pixels, and the second layer blended in. It is made in 256
colours from the start, since reducing each frame to them took longer than painting it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.text import Text
from PIL import Image

from ashda.io.times import stamp
from ashda.products import wording
from ashda.products.maps.page import CAVEAT, COMPRESSION, INK, WIDTH, Page
from ashda.products.maps.palette import Ink, Palette
from ashda.products.maps.scales import Scale
from ashda.products.pictures import Picture

UNSEEN, STRIPE, UNREACHED, OUTLINE, DOUBTED = "#d2d2d2", "#a9a9a9", "#0090e0", "#008a3c", "#00a5b0"
INSIDE = "#b5e0c3"
SEA, LAND = "#ffffff", "#eeece6"
_FLAT = (SEA, LAND, INK, CAVEAT, UNSEEN, STRIPE, UNREACHED, OUTLINE, DOUBTED, INSIDE)
FRAME_MS = 500

Locate = Callable[[np.ndarray], np.ndarray]
"""From a panel's coordinates along one axis to the indices of its values; -1 where there are none."""


@dataclass(frozen=True)
class MapLayer:
    """What one panel shows in one frame."""

    caption: str
    values: np.ndarray  # (rows, columns), SI
    scale: Scale
    hatch_missing: bool = False
    ringed: Mapping[str, np.ndarray] = field(default_factory=dict)  # masks like the values, by their edge's colour
    doubted: np.ndarray | None = None  # a mask to cross-hatch
    filled: np.ndarray | None = None  # a mask of cloud whose values are unknown
    marks: Sequence[Artist] = ()  # drawn over the values, and under the coasts and names


@dataclass(frozen=True)
class Panel:
    axes: Axes
    caption: Text
    column_at: Locate
    row_at: Locate


class _Backdrop(NamedTuple):
    palette: Palette
    under: np.ndarray  # (rows, columns) numbers of its colours
    finished: np.ndarray  # the numbers where the upper layer has ink, if no value is painted there


class Sheet:
    def __init__(self, page: Page, panels: Sequence[Panel], over: Sequence[Artist]) -> None:
        self.page, self.panels = page, panels
        self.clock = page.text(WIDTH - 0.2, 0.32, "", size=13, ha="right")
        for artist in (*over, page.heading):
            artist.set_animated(True)
        page.canvas.draw()
        self._drawn = np.array(page.canvas.buffer_rgba())
        self._over = Ink.of(page.canvas, over)
        self._cells = [self._cells_of(panel) for panel in panels]
        self._written: dict[tuple, Ink] = {}
        self._backdrop: _Backdrop | None = None

    def frame(self, when: str, layers: Sequence[MapLayer]) -> Image.Image:
        """The first frame's scales decide the colours of all."""
        self.clock.set_text(when)
        for panel, layer in zip(self.panels, layers, strict=True):
            panel.caption.set_text(layer.caption)
        groups = [self.page.heading], [self.clock], [panel.caption for panel in self.panels]
        inks = [self._writing(texts) for texts in groups]
        if marks := [mark for layer in layers for mark in layer.marks]:
            inks.append(Ink.of(self.page.canvas, marks))
        self._backdrop = self._backdrop or self._backdrop_for({layer.scale for layer in layers}, inks)
        palette, under, finished = self._backdrop
        pixels = under.copy()
        for (rows, columns, j, i), layer in zip(self._cells, layers, strict=True):
            _paint(pixels[rows, columns], palette, layer, j, i)
        for ink in inks:
            palette.lay(ink, pixels)
        at = self._over.at
        is_painted = pixels.take(at) != under.take(at)
        pixels.put(at[~is_painted], finished[~is_painted])
        palette.lay(self._over.where(np.flatnonzero(is_painted)), pixels)
        return palette.image(pixels)

    def still(self, topic: str, name: str, when: str, layers: Sequence[MapLayer]) -> Picture:
        file = f"{self.page.job.prefix}_{name}.png"
        self.frame(when, layers).save(self.page.job.folder / file, compress_level=COMPRESSION)
        return Picture(topic, self.page.title, [file])

    def series(self, name: str, layers_at: Callable[[int], Sequence[MapLayer]], animate: bool = False) -> Picture:
        """A file for each output time, and on request a GIF of them all."""
        job, files, frames = self.page.job, [], []
        times = job.stored.times
        for t, time in enumerate(times):
            image = self.frame(wording.valid(job.stored.manifest, time, times[0]), layers_at(t))
            files.append(f"{job.prefix}_{name}_{stamp(time)}.png")
            image.save(job.folder / files[-1], compress_level=COMPRESSION)
            frames += [image] * animate
        if len(frames) > 1:
            frames[0].save(
                job.folder / f"{job.prefix}_{name}.gif",
                save_all=True,
                append_images=frames[1:],
                duration=[FRAME_MS] * (len(frames) - 1) + [3 * FRAME_MS],
                loop=0,
                optimize=False,
            )
        return Picture("time", self.page.title, files)

    def _writing(self, texts: Sequence[Text]) -> Ink:
        """Text is the slowest thing to draw, and most of it comes again."""
        if (key := tuple((text, text.get_text()) for text in texts)) not in self._written:
            self._written[key] = Ink.of(self.page.canvas, texts)
        return self._written[key]

    def _backdrop_for(self, scales: set[Scale], inks: list[Ink]) -> _Backdrop:
        ground = self._drawn.reshape(-1, 4)
        flat = np.concatenate([_bytes(*_FLAT), *(scale.colours for scale in scales)])
        palette = Palette(flat, ground, [self._over, *inks])
        under = palette.numbers(ground).reshape(self._drawn.shape[:2])
        return _Backdrop(palette, under, palette.numbers(self._over.on(ground[self._over.at])))

    def _cells_of(self, panel: Panel) -> tuple[slice, slice, np.ndarray, np.ndarray]:
        """A panel's rows and columns of pixels, counted from the top left, and the cell under each."""
        left, bottom, right, top = np.round(panel.axes.bbox.extents).astype(int)
        (x0, y0), (x1, y1) = panel.axes.transData.inverted().transform([(left, top), (right, bottom)])
        x = x0 + (x1 - x0) * (np.arange(right - left) + 0.5) / (right - left)
        y = y0 + (y1 - y0) * (np.arange(top - bottom) + 0.5) / (top - bottom)
        height = self.page.canvas.get_width_height()[1]
        return slice(height - top, height - bottom), slice(left, right), panel.row_at(y), panel.column_at(x)


@cache
def _bytes(*colours: str) -> np.ndarray:
    return np.round(to_rgba_array(colours) * 255).astype(np.uint8)


@lru_cache(maxsize=4)
def _diagonals(rows: int, columns: int, spacing: int) -> tuple[np.ndarray, np.ndarray]:
    """The pixels of rising lines, and of falling ones."""
    down, across = np.arange(rows)[:, None] % spacing, np.arange(columns)
    return down == -across % spacing, down == across % spacing


def _paint(pixels: np.ndarray, palette: Palette, layer: MapLayer, j: np.ndarray, i: np.ndarray) -> None:
    def enlarged(cells: np.ndarray) -> np.ndarray:
        padded = np.zeros((cells.shape[0] + 1, cells.shape[1] + 1), cells.dtype)
        padded[:-1, :-1] = cells
        return padded.take(i, axis=1).take(j, axis=0)  # index -1 finds the padding

    def number(colour: str) -> np.uint8:
        return palette.numbers(_bytes(colour))[0]

    if (steps := layer.scale.steps(layer.values)).any():
        numbers = palette.numbers(layer.scale.colours).take(steps.astype(np.intp) - 1)
        np.copyto(pixels, enlarged(numbers), where=enlarged(steps > 0))
    if layer.filled is not None:
        pixels[enlarged(layer.filled)] = number(INSIDE)
    if layer.hatch_missing and (missing := np.isnan(layer.values)).any():
        stripes = np.where(_diagonals(*pixels.shape, 9)[0], number(STRIPE), number(UNSEEN))
        np.copyto(pixels, stripes, where=enlarged(missing))
    if layer.doubted is not None and layer.doubted.any():
        pixels[enlarged(layer.doubted) & np.logical_or(*_diagonals(*pixels.shape, 7))] = number(DOUBTED)
    for colour, mask in ({DOUBTED: layer.doubted} | dict(layer.ringed)).items():
        if mask is not None and mask.any():
            inside = np.pad(enlarged(mask), 1)
            around = np.stack([inside[:-2, 1:-1], inside[2:, 1:-1], inside[1:-1, :-2], inside[1:-1, 2:]])
            pixels[around.any(axis=0) & ~around.all(axis=0)] = number(colour)
