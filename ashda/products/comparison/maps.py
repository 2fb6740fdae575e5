"""A map for each run, side by side on one colour scale. Each keeps its own cells, and beyond them is unknown."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np

from ashda.io.times import stamp
from ashda.products import wording
from ashda.products.comparison.lineup import Lineup, field_at, span
from ashda.products.files.reading import Stored
from ashda.products.maps import scales
from ashda.products.maps.clouds import FAINTEST_LOAD
from ashda.products.maps.deposit import NEGLIGIBLE
from ashda.products.maps.page import COMPRESSION, FAINT, HEAD, KEY, WIDTH, Byline, Job, Page, house_style, short
from ashda.products.maps.panels import LEFT, RIGHT, map_panel
from ashda.products.maps.scales import Scale
from ashda.products.maps.sheet import STRIPE, UNSEEN, MapLayer, Panel, Sheet
from ashda.products.maps.view import NARROWEST, WIDEST, Footprint, View, chosen
from ashda.products.pictures import Appearance, Picture

MOST_FRAMES = 25
APART = 3.0  # clouds whose joint view would be this many times the largest's own are each shown where they are
MARGIN = 1.07  # so that where a cloud reaches the edge of its grid, the unknown beyond it is in view
CAPTION, FOOT, TALLEST = 0.3, 0.24, 4.6  # inches

Fields = Sequence[np.ndarray | None]
"""For each run (ny, nx) SI values, or None if it lacks the species."""


def draw_maps(lineup: Lineup, folder: Path) -> list[Picture]:
    """For each species: the load at each common time, the highest load, and the deposit."""
    with house_style():
        prefixes = [re.sub(r"\W", "_", species) for species in lineup.species]
        prefixes = prefixes if len(set(prefixes)) == len(prefixes) else [f"{p}{n}" for n, p in enumerate(prefixes, 1)]
        return [
            picture
            for species, prefix in zip(lineup.species, prefixes, strict=True)
            for picture in _pictures(lineup, [Job(run, species, Appearance(), folder, prefix) for run in lineup.runs])
        ]


def frame_times(lineup: Lineup) -> list[float]:
    """The common times, evenly thinned if they are many, and with the last."""
    return lineup.times[:: -max(math.ceil(len(lineup.times) / MOST_FRAMES), 1)][::-1]


def _pictures(lineup: Lineup, jobs: list[Job]) -> Iterator[Picture]:
    species, substance, prefix, folder = jobs[0].species, jobs[0].substance, jobs[0].prefix, jobs[0].folder

    def highest(run: Stored, field: str, times: Sequence[float]) -> np.ndarray | None:
        if not run.has(f"{species}_{field}"):
            return None
        values = (field_at(run, species, field, time) for time in times)
        # Where some times are unknown and the others clear, the whole is unknown.
        return reduce(lambda a, b: np.where(np.fmax(a, b) > 0, np.fmax(a, b), a + b), values)

    peaks = [highest(run, "load", lineup.times_of(run)) for run in lineup.runs]
    tops = [1e3 * top for top in _tops(peaks) if top > 0] or [10.0]
    low = scales.round_down(max(min(FAINTEST_LOAD, min(tops) / 30), max(tops) / 1e9))
    scale = Scale("Column load, ensemble mean, g/m²", scales.logarithmic(low, max(*tops, 100 * low)), 1e3)
    views = _views(lineup.runs, peaks, scale)
    if times := frame_times(lineup):
        sheet = _sheet(lineup, jobs, f"{substance} cloud", views, scale)
        files = [f"{prefix}_load_{stamp(time)}.png" for time in times]
        for time, file in zip(times, files, strict=True):
            layers = _layers(lineup, [highest(run, "load", [time]) for run in lineup.runs], views, scale)
            sheet.frame(wording.utc(time), layers).save(folder / file, compress_level=COMPRESSION)
        yield Picture("time", f"Load of {substance}", files)
    if len(times) != 1:
        sheet = _sheet(lineup, jobs, f"highest {substance} load at any output time", views, scale)
        when = span(lineup.times) if times else "each over its own period"
        yield sheet.still("still", "highest_load", when, _layers(lineup, peaks, views, scale))

    deposits = [highest(run, "deposit", lineup.times_of(run)[-1:]) for run in lineup.runs]
    if tops := [top for top in _tops(deposits) if top >= NEGLIGIBLE]:
        factor, unit = (1.0, "kg/m²") if max(tops) >= 10 else (1e3, "g/m²")
        low = scales.round_down(factor * max(min(max(tops) / 2e3, min(tops) / 30), max(tops) / 1e9))
        scale = Scale(f"Deposit, ensemble mean, {unit}", scales.logarithmic(low, factor * max(tops)), factor)
        views = _views(lineup.runs, deposits, scale)
        sheet = _sheet(lineup, jobs, f"{substance} deposit", views, scale)
        when = wording.utc(times[-1]) if times else "each at its own end"
        yield sheet.still("still", "deposit", when, _layers(lineup, deposits, views, scale))


def _tops(fields: Fields) -> list[float]:
    return [float(np.nan_to_num(field).max()) for field in fields if field is not None]


def _views(runs: Sequence[Stored], fields: Fields, scale: Scale) -> list[View]:
    """For each run, in its grid's longitudes: one view that holds all clouds, or if they lie far apart, one size."""
    own = []
    for run, field in zip(runs, fields, strict=True):
        footprint, volcano = Footprint(run.grid), run.manifest["volcano"]
        footprint.add([] if field is None else [field >= scale.lowest])
        footprint.add_points([volcano["lon"]], [volcano["lat"]])
        own.append(footprint.view())
    sides = [own[0].centre + own[0].x(view.centre) + np.array([-1, 1]) * (view.east - view.centre) for view in own]
    joint = View(float(np.min(sides)), float(np.max(sides)), min(v.south for v in own), max(v.north for v in own))
    height = max(max(view.north - view.south for view in own), max(_width(view) for view in own) / WIDEST)
    if max(_width(joint), joint.north - joint.south) <= APART * max(height, *map(_width, own)):
        height = max(joint.north - joint.south, _width(joint) / WIDEST)
        views = [_sized(joint, max(_width(joint), NARROWEST * height), height)] * len(runs)
    else:
        views = [_sized(view, max(map(_width, own)), height) for view in own]
    return [chosen(run.grid, (v.west, v.east, v.south, v.north)) for run, v in zip(runs, views, strict=True)]


def _width(view: View) -> float:
    """In degrees of latitude."""
    return (view.east - view.west) / view.stretch


def _sized(view: View, width: float, height: float) -> View:
    width, height = MARGIN * width, MARGIN * height
    south = max(min((view.south + view.north - height) / 2, 90 - height), -90)
    view = replace(view, south=south, north=min(south + height, 90))
    half = min(width * view.stretch, 360) / 2
    return replace(view, west=view.centre - half, east=view.centre + half)


def _sheet(lineup: Lineup, jobs: list[Job], title: str, views: list[View], scale: Scale) -> Sheet:
    count, aspect = len(jobs), views[0].aspect
    columns = 2 if count in (2, 4) else 3
    is_joint = len({(round(view.centre % 360, 6), view.south) for view in views}) == 1
    gap = 0.16 if is_joint else LEFT
    width = min((WIDTH - LEFT - RIGHT + gap) / columns - gap, TALLEST * aspect)
    about = [_about(lineup, run) for run in lineup.runs]
    above = CAPTION + 0.16 * max(map(len, about))
    pitch = above + width / aspect + FOOT
    foot = HEAD + math.ceil(count / columns) * pitch
    volcanoes = {run.manifest["volcano"]["name"] for run in lineup.runs}
    caveats = {wording.caveat(run.manifest) for run in lineup.runs}
    byline = Byline(
        short(volcanoes.pop(), 22) if len(volcanoes) == 1 else "Several volcanoes",
        f"{count} runs on one scale",
        caveats.pop() if len(caveats) == 1 else "",
    )
    page = Page(jobs[0], title, foot + KEY, byline)
    left, panels, over = LEFT + (WIDTH - LEFT - RIGHT - columns * (width + gap) + gap) / 2, [], []
    for n, (job, view) in enumerate(zip(jobs, views, strict=True)):
        x, y = left + n % columns * (width + gap), HEAD + above + n // columns * pitch
        page.job = job  # whose grid, volcano and places the map shows
        panel, artists = map_panel(page, view, (x, y, width, width / aspect), n % columns == 0 or not is_joint)
        page.text(x, y - above + CAPTION - 0.07, lineup.labels[n], size=10, weight="bold")
        for row, (text, colour) in enumerate(about[n], 1):
            page.text(x, y - above + CAPTION - 0.07 + 0.16 * row, text, size=8, color=colour)
        panel.caption.set(x=(x + width) / WIDTH, y=1 - (y - above + CAPTION - 0.07) / page.height, ha="right")
        panels.append(_reaching_beyond(panel, view.window(job.stored.grid).shape))
        over += artists
    page.key(LEFT, foot, 6, scale)
    page.swatch(7.4, foot + 0.25, 0.3, linewidth=0.6, edgecolor=STRIPE, facecolor=UNSEEN, hatch="////")
    page.text(7.78, foot + 0.37, "Unknown: beyond the run's grid, or not modelled", size=8.5)
    return Sheet(page, panels, over)


def _about(lineup: Lineup, run: Stored) -> list[tuple[str, str]]:
    """Lines over a run's map, with their colours: what the heading cannot say of all runs."""
    manifest, members = run.manifest, run.manifest["members"]
    facts = [f"{members} member{'s' * (members > 1)}", f"{run.grid.dlat:.3g}° cells"]
    if not lineup.times:
        facts = [span(run.times)]
    elif manifest["kind"] == "forecast":
        facts = [f"Issued {wording.utc(run.times[0])}", *facts]
    is_shared = len({wording.caveat(other.manifest) for other in lineup.runs}) == 1
    return [(", ".join(facts), FAINT)] + [(wording.caveat(manifest), "#a83c00")] * (not is_shared)


def _reaching_beyond(panel: Panel, shape: tuple[int, int]) -> Panel:
    """What lies beyond the grid gets one more row and column, which `_layers` fills with NaN."""
    rows, columns = shape
    return replace(
        panel,
        column_at=lambda x: panel.column_at(x) % (columns + 1),
        row_at=lambda lat: panel.row_at(lat) % (rows + 1),
    )


def _layers(lineup: Lineup, fields: Fields, views: list[View], scale: Scale) -> list[MapLayer]:
    layers = []
    for run, field, view in zip(lineup.runs, fields, views, strict=True):
        window = view.window(run.grid)
        values = np.full((window.shape[0] + 1, window.shape[1] + 1), np.nan)
        if field is not None:
            values[:-1, :-1] = field[window.south : window.north].take(range(window.west, window.east), 1, mode="wrap")
        layers.append(MapLayer("not modelled" * (field is None), values, scale, hatch_missing=True))
    return layers
