"""What all figures share: the style, the heading, a layout in inches, and saving."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from PIL import Image

from ashda.products import wording
from ashda.products.files.reading import Stored
from ashda.products.maps.lettering import Canvas
from ashda.products.maps.scales import Scale
from ashda.products.pictures import Appearance, Picture

WIDTH, HEAD, KEY = 12.0, 0.75, 0.72  # inches: of a figure, of its heading, and of a row of colour keys
COMPRESSION = 4  # of PNG files: more is slow, and with less fewer fit into the report
INK, FAINT, CAVEAT = "#222222", "#666666", "#a83c00"
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"  # Okabe and Ito

_STYLE = {
    "text.parse_math": False,  # names come from users, and may hold dollar signs
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "lines.markersize": 4,
    "text.color": INK,
}


@dataclass(frozen=True)
class Job:
    """One species of a run, and where and how to draw it."""

    stored: Stored
    species: str
    appearance: Appearance
    folder: Path
    prefix: str  # of its files
    shared: dict[str, Any] = field(default_factory=dict)  # what several figures use, found once

    @property
    def substance(self) -> str:
        return wording.substance(self.species)

    @property
    def stands_for_ash(self) -> bool:
        """True of one species, whose job draws the flight levels, which hold all grains together."""
        species = self.stored.manifest["species"]
        return self.species == ("ash" if "ash" in species else species[0])

    def name(self, quantity: str) -> str:
        return f"{self.species}_{quantity}"

    def has(self, quantity: str) -> bool:
        return self.stored.has(self.name(quantity))


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def short(text: str, most: int = 40) -> str:
    """A user's text on one line."""
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text if len(text) <= most else text[: most - 1] + "…"


@dataclass(frozen=True)
class Byline:
    """What a figure's heading says of its origin."""

    volcano: str
    about: str
    caveat: str

    @classmethod
    def of(cls, manifest: dict[str, Any]) -> "Byline":
        members = f"{manifest['members']} member{'s' * (manifest['members'] > 1)}"
        named = f"Run {short(manifest['name'])}" if manifest["name"] != "run" else ""  # as one without a name is called
        about = "; ".join(filter(None, [wording.issue(manifest) or named, members]))
        return cls(short(manifest["volcano"]["name"], 28), about, wording.caveat(manifest))


class Page:
    """A figure with a heading. Positions are inches from its top left corner.

    Nothing is laid out by measuring text, which would take longer than all the drawing.
    """

    def __init__(self, job: Job, title: str, height: float, byline: Byline | None = None) -> None:
        self.job, self.title, self.height = job, title, height
        self.figure = Figure((WIDTH, height), dpi=job.appearance.dpi)
        self.canvas = Canvas(self.figure)
        byline = byline or Byline.of(job.stored.manifest)
        self.heading = self.text(0.2, 0.32, f"{byline.volcano}: {title}", size=13, weight="bold")
        self.text(0.2, 0.56, f"{byline.about}. Not an official product.", color=FAINT, size=8.5)
        self.text(WIDTH - 0.2, 0.56, byline.caveat, color=CAVEAT, size=8.5, ha="right")

    def text(self, x: float, y: float, text: str, **style: Any) -> Text:
        return self.figure.text(x / WIDTH, 1 - y / self.height, text, **style)

    def box(self, x: float, y: float, width: float, height: float) -> tuple[float, float, float, float]:
        return x / WIDTH, 1 - (y + height) / self.height, width / WIDTH, height / self.height

    def axes(self, x: float, y: float, width: float, height: float, title: str = "", unit: str = "") -> Axes:
        axes = self.figure.add_axes(self.box(x, y, width, height))
        self.text(x, y - 0.09, title, size=10)
        self.text(x - 0.62, y + height / 2, unit, rotation=90, va="center", ha="center")
        axes.locator_params(nbins=5)
        return axes

    def swatch(self, x: float, y: float, width: float, **style: Any) -> None:
        left, bottom, wide, high = self.box(x, y, width, 0.15)
        style.setdefault("linewidth", 0)
        self.figure.add_artist(Rectangle((left, bottom), wide, high, **style))

    def key(self, x: float, y: float, width: float, scale: Scale) -> None:
        """A colour key. Each number is where its colour begins."""
        self.text(x, y + 0.17, scale.label)
        step = width / len(scale.edges)
        for n, (edge, colour) in enumerate(zip(scale.edges, scale.colours, strict=True)):
            self.swatch(x + n * step, y + 0.25, step, facecolor=colour / 255)
            self.text(x + n * step, y + 0.56, wording.number(edge), ha="center", size=8.5)

    def legend(self, entries: Sequence[tuple[Any, str]]) -> None:
        """One row, at the foot."""
        handles, labels = zip(*entries, strict=True)
        self.figure.legend(handles, labels, loc="lower center", ncols=len(labels), columnspacing=1.5)

    def save(self, topic: str, name: str) -> Picture:
        self.canvas.draw()
        file = f"{self.job.prefix}_{name}.png"
        Image.fromarray(np.asarray(self.canvas.buffer_rgba())).convert("RGB").save(
            self.job.folder / file, compress_level=COMPRESSION
        )
        return Picture(topic, self.title, [file])


def time_axis(axes: Axes, first: float, last: float, most: int = 5) -> None:
    """Ticks at round hours of UTC, for values in seconds since 1970."""
    margin = max(last - first, 3600.0) * 0.03
    hours = (0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 120, 240, 720, 2400)
    step = 3600 * next((h for h in hours if (last - first) / (3600 * h) <= most), hours[-1])
    ticks = np.arange(np.ceil(first / step), np.floor(last / step) + 1) * step if last > first else [first]
    days = [wording.day(tick) for tick in ticks]
    labels = [
        f"{wording.moment(tick):%H:%M}" + ("" if n and days[n] == days[n - 1] else f"\n{days[n]}")
        for n, tick in enumerate(ticks)
    ]
    axes.set_xticks(ticks, [label + " UTC" * (n == 0) for n, label in enumerate(labels)])
    axes.set_xlim(first - margin, last + margin)
