"""The estimate of the eruption: by time and height, its rate, and its total."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ashda.products import wording
from ashda.products.maps import scales
from ashda.products.maps.page import BLUE, FAINT, HEAD, KEY, Job, Page, time_axis
from ashda.products.maps.scales import Scale
from ashda.products.pictures import Picture

TALL = 2.3  # inches of a panel


def source(job: Job) -> list[Picture]:
    stored, grid = job.stored, job.stored.grid
    versions = [("_prior", "Before assimilation", FAINT), ("", "Estimated", BLUE)]
    if not stored.manifest["method"]:
        versions = [("", "As in the recipe", BLUE)]
    found: dict[str, Any] = {
        name + suffix: stored.source(job.name(name + suffix))
        for name in ("emission", "rate", "erupted")
        for suffix, _, _ in versions
    }
    bounds = stored.source("time_bounds")
    if bounds is None or any(values is None for values in found.values()):
        return []
    emission = np.maximum([found["emission" + suffix] for suffix, _, _ in versions], 0) / (grid.dz / 1e3)
    if not emission.any():
        return []
    unit_mass, unit = wording.mass_unit(emission.max() / 10)
    peak = emission.max() / unit_mass
    edges = scales.logarithmic(scales.round_down(peak / 50), peak)
    scale = Scale(f"Emission, ensemble mean, {unit}/s per km of height", edges, 1 / unit_mass)
    active = np.flatnonzero((emission >= scale.lowest).any(axis=(0, 2)))
    hours = slice(max(active[0] - 1, 0), active[-1] + 2)
    times = np.append(bounds[hours, 0], bounds[hours][-1, 1])
    top = min(1.15 * grid.height_faces[1:][(emission >= scale.lowest).any(axis=(0, 1))].max(), grid.top)

    page = Page(job, f"{job.substance} source", HEAD + 2 * TALL + KEY + 1.75)
    colours, width = np.vstack([[255] * 4, scale.colours]) / 255, 11.8 / len(versions) - 1.05
    for n, (_, label, _) in enumerate(versions):
        axes = page.axes(0.95 + 5.9 * n, HEAD + 0.3, width, TALL, label, "km above sea level")
        axes.pcolormesh(times, grid.height_faces / 1e3, colours[scale.steps(emission[n, hours].T)])
        axes.set_ylim(0, top / 1e3)
        time_axis(axes, times[0], times[-1], 6)
    page.key(0.95, HEAD + TALL + 0.75, 4.85, scale)

    below = HEAD + TALL + KEY + 1.15
    rates = page.axes(0.95, below, 4.85, TALL, "Rate: mean, and 10 to 90 % of the members", f"{unit}/s")
    for suffix, label, colour in versions:
        rate = found["rate" + suffix][:, hours] / unit_mass
        low, high = np.percentile(rate, [10, 90], axis=0)
        rates.stairs(high, times, baseline=low, fill=True, color=colour, alpha=0.2, linewidth=0)
        rates.stairs(
            rate.mean(axis=0), times, baseline=None, color=colour, lw=1.6, ls="--" if suffix else "-", label=label
        )
    rates.set_ylim(0, 1.15 * rates.get_ylim()[1])
    rates.legend(loc="upper right", ncols=2, borderaxespad=0)
    time_axis(rates, times[0], times[-1], 6)
    totals = page.axes(6.85, below, 4.85, TALL, "Total in the modelled bins: a dot for each member")
    _totals(totals, [(label, colour, found["erupted" + suffix]) for suffix, label, colour in versions])
    return [page.save("source", "source")]


def _totals(axes: Axes, versions: list[tuple[str, str, np.ndarray]]) -> None:
    unit_mass, unit = wording.mass_unit(max(masses.mean() for _, _, masses in versions))
    for n, (label, colour, masses) in enumerate(versions):
        masses = masses / unit_mass
        low, high = np.percentile(masses, [10, 90])
        scatter = 0.3 * ((np.arange(len(masses)) * 0.618 + 0.5) % 1 - 0.5)
        axes.plot(masses, scatter - n, "o", color=colour, alpha=0.45, mew=0)
        axes.plot([low, masses.mean(), high], [-n] * 3, "|-", color="black", markersize=12, lw=1)
        spread = f" (10 to 90 %: {wording.number(low)} to {wording.number(high)})" * bool(high > low)
        text = f"{label}: {wording.number(masses.mean())} {unit}{spread}"
        axes.text(0.01, 0.28 - n, text, transform=axes.get_yaxis_transform())
    axes.set(ylim=(0.6 - len(versions), 0.6), yticks=[], xlabel=f"Erupted mass, {unit}")
    axes.set_xlim(left=min(0, *(masses.min() / unit_mass for _, _, masses in versions)))
    axes.spines["left"].set_visible(False)
