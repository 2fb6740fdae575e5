"""Maps of the airborne cloud: loads, tops, flight levels, percentiles, arrival, and a vertical section."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.ticker import FuncFormatter

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.hazards import CLOUD_TOP_CONCENTRATION, LEVEL_EDGES, THRESHOLDS
from ashda.products import wording
from ashda.products.files.reading import GridWindow, Stored
from ashda.products.maps import scales
from ashda.products.maps.page import HEAD, INK, KEY, Job, Page, short
from ashda.products.maps.panels import fitted, longitude, map_sheet
from ashda.products.maps.scales import CONTAMINATION, PROBABILITY, Scale
from ashda.products.maps.sheet import OUTLINE, UNREACHED, MapLayer, Panel, Sheet
from ashda.products.maps.view import Footprint, View
from ashda.products.pictures import Picture

FAINTEST_LOAD = 0.1  # g m-2: about what a satellite can detect
STRAY = 0.02  # the share of cells, outside the main cloud, that a view may leave out


def loads(job: Job) -> list[Picture]:
    stored, manifest = job.stored, job.stored.manifest
    view, scale = view_and_scale(job)
    window, compared = view.window(stored.grid), manifest["method"] and manifest["kind"] != "forecast"
    captions = {
        "load_truth": "Synthetic truth",
        "load_observed": "Observed",
        "outline": "" if job.has("load_observed") else "Observed",
        "load_free": "Free run, without observations" if compared else "",
        "load": "Ensemble mean" if manifest["members"] > 1 else "Column load",
        "load_deterministic": "Deterministic run",
        "load_spread": "Ensemble spread (standard deviation)",
        "level_concentration": "Highest concentration at any flight level",
        "cloud_top": f"Cloud top (highest {CLOUD_TOP_CONCENTRATION * 1e9:g} µg/m³)",
    }
    shown = [field for field, caption in captions.items() if caption and job.has(field)]
    if "load_spread" in shown and (len(shown) % 2 or manifest["members"] == 1 or manifest["method"] == "gnc"):
        shown.remove("load_spread")  # it only fills a gap among the panels
    keys = {"load": scale}
    if "level_concentration" in shown:
        keys["level_concentration"] = CONTAMINATION
    if "cloud_top" in shown:
        tops = stored.read(job.name("cloud_top"), (), window) / 1e3
        tops = tops[np.isfinite(tops)] if np.isfinite(tops).any() else np.array([0, stored.grid.top / 1e3])
        edges = scales.linear(np.percentile(tops, 1), tops.max(), (0.5, 1, 2, 4))
        edges = (0.0, *edges[1:]) if edges[0] > tops.min() else edges
        keys["cloud_top"] = Scale("Cloud top, km above sea level", edges, 1e-3, scales.HEIGHT)

    def layers(t: int) -> Iterator[MapLayer]:
        observed = _observed(job, t, window, scale)
        for field in shown:
            if field in ("load_observed", "outline"):
                yield observed
                continue
            values = stored.read(job.name(field), (t,), window)
            values = values.max(axis=0) if field == "level_concentration" else values
            layer = MapLayer(captions[field], values, keys.get(field, scale))
            if field == "load" and compared:
                layer = replace(layer, caption=stage_at(job, t))
            if field in ("load", "load_free") and OUTLINE in observed.ringed:
                layer = replace(layer, ringed={OUTLINE: observed.ringed[OUTLINE]})
            yield layer

    marked = [field for field in ("load_observed", "outline") if job.has(field)]
    marked += ["doubted"] * bool(marked and stored.rows("doubts", species=job.species))
    sheet = map_sheet(job, f"{job.substance} cloud", view, len(shown), [*keys.values()], marked)
    return [sheet.series("load", lambda t: list(layers(t)), animate=True)]


def _observed(job: Job, t: int, window: GridWindow, scale: Scale) -> MapLayer:
    """The loads, the outline, and what was doubted of them."""

    def read(field: str, elsewhere: float) -> np.ndarray:
        return job.stored.read(job.name(field), (t,), window) if job.has(field) else np.full(window.shape, elsewhere)

    load, outline = read("load_observed", np.nan), read("outline", np.nan)
    ringed = {UNREACHED: read("load_unreached", 0) > 0} | ({OUTLINE: outline > 0} if job.has("outline") else {})
    if not np.isnan(load).all():
        return MapLayer("Observed", load, scale, True, ringed, read("doubted", 0) > 0)
    caption = "Observed: nothing at this time" if np.isnan(outline).all() else "Observed outline, with no loads"
    return MapLayer(caption, 0 * outline, scale, True, ringed, read("doubted", 0) > 0, filled=outline > 0)


def flight_levels(job: Job) -> list[Picture]:
    """For each threshold that is reached, the levels from the lowest to the highest that any member fills."""
    stored, name = job.stored, "ash_level_probability"
    if not (stored.has(name) and job.stands_for_ash):
        return []
    times, footprint = range(len(stored.times)), Footprint(stored.grid)
    used = np.zeros(len(LEVEL_EDGES) - 1, bool)

    def reached(t: int) -> np.ndarray:
        likely = stored.read(name, (0, t)) >= PROBABILITY.lowest
        used[likely.any(axis=(1, 2))] = True
        return likely.max(axis=0)

    footprint.add(map(reached, times))
    if not used.any():
        return []
    view, levels = fitted(job, footprint), range(used.argmax(), len(used) - used[::-1].argmax())
    window, pictures = view.window(stored.grid), []
    sheet = map_sheet(replace(job, prefix="ash"), "", view, len(levels), [PROBABILITY])
    volcano = sheet.page.heading.get_text()
    for n, threshold in enumerate(CONTAMINATION.edges[: len(THRESHOLDS)]):
        if n and not any((stored.read(name, (n, t), window) >= PROBABILITY.lowest).any() for t in times):
            break

        def layers(t: int, n: int = n) -> list[MapLayer]:
            shares = stored.read(name, (n, t), window)
            return [MapLayer(wording.level_name(*LEVEL_EDGES[k : k + 2]), shares[k], PROBABILITY) for k in levels]

        sheet.page.title = f"probability of ash ≥ {threshold:g} mg/m³"
        sheet.page.heading.set_text(volcano + sheet.page.title)
        pictures.append(sheet.series(f"probability_{threshold:g}", layers))
    return pictures


def percentiles(job: Job) -> list[Picture]:
    if not job.has("load_percentile"):
        return []
    stored, name, scale = job.stored, job.name("load_percentile"), view_and_scale(job)[1]
    footprint, ranks = Footprint(stored.grid), stored.read("percentile")
    footprint.add(stored.read(name, (-1, t)) >= scale.lowest for t in range(len(stored.times)))
    view = fitted(job, footprint)

    def layers(t: int) -> list[MapLayer]:
        values = stored.read(name, (slice(None), t), view.window(stored.grid))
        return [MapLayer(f"Percentile {rank:g}", one, scale) for rank, one in zip(ranks, values, strict=True)]

    return [
        map_sheet(job, f"{job.substance} load percentiles", view, len(ranks), [scale]).series("percentiles", layers)
    ]


def arrival(job: Job) -> list[Picture]:
    stored = job.stored
    if not job.has("arrival_earliest") or len(stored.times) < 2:
        return []
    footprint, reached = Footprint(stored.grid), np.isfinite(stored.read(job.name("arrival_earliest")))
    if not reached.any():
        return []
    footprint.add([reached])
    view, hours = fitted(job, footprint), hours_after_start(stored)
    shown = [("earliest", "First member arrives", hours)]
    if stored.manifest["members"] > 1 and stored.manifest["method"] != "gnc":
        shown += [("median", "Half the members have arrived", hours)]
        shown += [("probability", "Members that arrive at all", PROBABILITY)]
    layers = [
        MapLayer(caption, stored.read(job.name(f"arrival_{field}"), (), view.window(stored.grid)), scale)
        for field, caption, scale in shown
    ]
    title = f"arrival of {job.substance} ≥ {wording.number(stored.manifest['arrival'] * 1e3)} g/m²"
    sheet = map_sheet(job, title, view, len(layers), [hours, PROBABILITY][: len(layers)])
    return [sheet.still("arrival", "arrival", f"to {wording.utc(stored.times[-1])}", layers)]


def hours_after_start(stored: Stored) -> Scale:
    first, last = stored.times[0], stored.times[-1]
    edges = scales.linear(0, max((last - first - 1) / 3600, 0.5), (0.5, 1, 2, 3, 6, 12, 24, 48))
    return Scale(f"Hours after {wording.utc(first)}", edges, 1 / 3600, scales.TIME)


def section(job: Job) -> list[Picture]:
    """The cloud as seen from the south."""
    stored, grid, volcano = job.stored, job.stored.grid, job.stored.manifest["volcano"]
    if not job.has("section") or not (values := stored.read(job.name("section"))).any():
        return []
    view, peak = view_and_scale(job)[0], float(values.max()) * 1e6
    edges = scales.logarithmic(min(0.02, scales.round_down(peak / 100)), min(peak, 100))
    scale = Scale("Highest concentration along each meridian, ensemble mean, mg/m³", edges, 1e6)
    highest = grid.height_faces[1:][(values >= scale.lowest).any(axis=(0, 2))].max()
    top = min(1.15 * highest, grid.top) / 1e3
    page = Page(job, f"{job.substance} vertical section", HEAD + 4.2 + KEY)
    axes = page.axes(0.95, HEAD + 0.15, 10.1, 3.7, unit="km above sea level")
    axes.set(xlim=(view.west, view.east), ylim=(0, top))
    axes.locator_params(nbins=8, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda lon, _: longitude(lon)))
    over: list = []
    for level in range(100, int(top * 1e3 / FLIGHT_LEVEL) + 1, 100):
        height = level * FLIGHT_LEVEL / 1e3
        over.append(axes.axhline(height, color="#00000030", linewidth=0.6))
        axes.text(1.005, height / top, f"≈ FL{level}", transform=axes.transAxes, va="center", size=8.5)
    vent, summit = view.centre + float(view.x(volcano["lon"])), max(volcano["elevation"] or 0, 0) / 1e3
    if view.west <= vent <= view.east:
        over += axes.plot(vent, summit, "^", color=INK, markersize=9, markeredgecolor="white", clip_on=False)
        over.append(axes.annotate(short(volcano["name"]), (vent, summit), (7, 2), textcoords="offset points"))
    page.key(0.95, HEAD + 4.2, 6, scale)

    def column_at(lon: np.ndarray) -> np.ndarray:
        i = ((grid.unwrap(lon) - grid.west) // grid.dlon).astype(int)
        return np.where(i < grid.nx, i, -1)

    panel = Panel(
        axes, page.text(0, 0, ""), column_at, lambda km: (km * 1e3 // grid.dz).astype(int).clip(0, grid.nz - 1)
    )
    return [Sheet(page, [panel], over).series("section", lambda t: [MapLayer("", values[t], scale)])]


def stage_at(job: Job, t: int) -> str:
    time = job.stored.times[t]
    last = max((analysed for analysed in job.stored.analyses if analysed <= time), default=None)
    if last is None:
        return "Forecast, before any analysis"
    return "Analysis" if last == time else f"Forecast, {(time - last) / 3600:.3g} h after an analysis"


def view_and_scale(job: Job) -> tuple[View, Scale]:
    """One view and one scale of load for all times."""
    if "loads" not in job.shared:
        stored, footprint = job.stored, Footprint(job.stored.grid)

        def fields(field: str) -> Iterator[np.ndarray]:
            return (stored.read(job.name(field), (t,)) for t in range(len(stored.times) * job.has(field)))

        if job.appearance.load_range:
            low, high = (float(f"{1e3 * load:.6g}") for load in job.appearance.load_range)
            edges = (*(edge for edge in scales.logarithmic(low, high) if edge == low or edge < high / 1.2), high)
        else:
            peaks = [1e3 * float(load.max()) for field in ("load", "load_truth") for load in fields(field)]
            peak = float(np.percentile([peak for peak in peaks if peak > 0] or [100], 80))
            low = min(FAINTEST_LOAD, scales.round_down(peak / 30))
            edges = scales.logarithmic(low, max(peak, 100 * low))
        scale = Scale("Column load, g/m²", edges, 1e3)
        for field in ("load", "load_truth", "load_deterministic", "load_observed", "load_free"):
            spare = STRAY * (field in ("load_observed", "load_free"))
            footprint.add((load >= scale.lowest for load in fields(field)), spare)
        footprint.add(inside > 0 for inside in fields("outline"))
        job.shared["loads"] = fitted(job, footprint), scale
    return job.shared["loads"]
