"""Pictures of 256 colours, a byte to a pixel, and translucent ink to lay on them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

SAMPLE = 4000  # pixels of an ink, from which its blends with a colour are chosen


@dataclass(frozen=True)
class Ink:
    """What some artists draw on a clear canvas."""

    at: np.ndarray  # (pixels,) counted along the rows
    colour: np.ndarray  # (pixels, 3) times its opacity
    through: np.ndarray  # (pixels, 1) the share of what lies under it that shows

    @classmethod
    def of(cls, canvas: FigureCanvasAgg, artists: Iterable[Artist]) -> Self:
        canvas.get_renderer().clear()
        for artist in sorted(artists, key=lambda artist: artist.zorder):
            canvas.figure.draw_artist(artist)
        pixels = np.asarray(canvas.buffer_rgba()).reshape(-1, 4)
        at = np.flatnonzero(pixels.view("<u4").ravel() >= 1 << 24)
        drawn = pixels.take(at, axis=0)
        alpha = drawn[:, 3:] / np.float32(255)
        return cls(at, drawn[:, :3] * alpha + np.float32(0.5), 1 - alpha)

    def where(self, chosen: np.ndarray | slice) -> Self:
        return type(self)(self.at[chosen], self.colour[chosen], self.through[chosen])

    def on(self, colours: np.ndarray) -> np.ndarray:
        """(pixels, 4) bytes, from those under it. The fourth means nothing."""
        blend = np.zeros((len(self.at), 4), np.uint8)
        blend[:, :3] = colours[..., :3] * self.through + self.colour
        return blend


class Palette:
    """It has the `flat` colours exactly, and spends the rest on what the inks make of them."""

    def __init__(self, flat: np.ndarray, ground: np.ndarray, inks: Iterable[Ink]) -> None:
        """`flat` and the pixels of the `ground` are (colours, 4) bytes."""
        flat = np.unique(flat, axis=0)
        samples = [ink.where(slice(None, None, len(ink.at) // SAMPLE + 1)) for ink in inks]
        blends = [ink.on(ground[ink.at]) for ink in samples]
        blends += [ink.where(slice(n % 8, None, 8)).on(one) for ink in samples for n, one in enumerate(flat)]
        edges = ground[1:][np.diff(ground.view(np.uint32).ravel()) != 0]
        sample = np.concatenate([flat, edges[:: len(edges) // SAMPLE + 1], *blends])[None, :, :3]
        rest = Image.fromarray(sample.copy()).quantize(256 - len(flat), Image.Quantize.FASTOCTREE).getpalette()
        self.colours = np.concatenate([flat[:, :3], np.array(rest, np.uint8).reshape(-1, 3)])[:256]
        self._nearest = np.full(1 << 22, -1, np.int16)  # by `_key`, once it has been asked for
        self._nearest[_key(flat)] = np.arange(len(flat))

    def numbers(self, colours: np.ndarray) -> np.ndarray:
        """Of the nearest to each of some (colours, 4) bytes."""
        found = self._nearest.take(key := _key(colours))
        if (is_new := found < 0).any():
            new, first = np.unique(key[is_new], return_index=True)
            wanted, own = colours[is_new][first, :3].astype(np.float32), self.colours.astype(np.float32)
            self._nearest[new] = ((own**2).sum(axis=1) - 2 * wanted @ own.T).argmin(axis=1)
            found[is_new] = self._nearest[key[is_new]]
        return found.astype(np.uint8)

    def lay(self, ink: Ink, pixels: np.ndarray) -> None:
        """On a picture's (rows, columns) numbers, in place."""
        pixels.put(ink.at, self.numbers(ink.on(self.colours.take(pixels.take(ink.at), axis=0))))

    def image(self, pixels: np.ndarray) -> Image.Image:
        image = Image.fromarray(pixels)
        image.putpalette(self.colours.tobytes())
        return image


def _key(colours: np.ndarray) -> np.ndarray:
    """The six highest bits of red, green and blue."""
    return (colours.view("<u4").ravel() >> 2) & 0x3F3F3F
