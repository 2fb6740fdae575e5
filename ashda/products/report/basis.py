"""What a forecast rests on, in the words of the briefing: the eruption, the weather and the observations."""

from typing import Any

from ashda.io.times import instant
from ashda.products import wording
from ashda.products.eruption import AssumedPhase, ashfall_caveat, changes_in, flight_level, phases_in
from ashda.products.files.reading import Stored
from ashda.products.freshness import newest
from ashda.products.wording import clock, number

UNSAID = "Not stored by the release that made this run: see its recipe."
MOST_CHANGES = 3
FORMULAS = {"mastin": "Mastin", "degruyter-bonadonna": "Degruyter and Bonadonna", "woodhouse": "Woodhouse"}


def period(stored: Stored) -> str:
    manifest, (first, last) = stored.manifest, (wording.utc(stored.times[n]) for n in (0, -1))
    if manifest["kind"] == "forecast":
        return f"Forecast {manifest['number']}, issued {first}, valid until {last}"
    if manifest["kind"] == "operational run":
        return f"History of the run, from {first} to {last}"
    issued = f"Issued {wording.utc(instant(manifest['written']))}, valid" if "written" in manifest else "Valid"
    return f"{issued} from {first} until {last}"


def facts(stored: Stored) -> list[tuple[str, str]]:
    manifest = stored.manifest
    caveats = [
        f"Not forecast. {caveat}. For ashfall, use ashda new --ashfall."
        for name in manifest["species"]
        if (caveat := ashfall_caveat(manifest, name))
    ]
    changes = [sentence for _, sentence in changes_in(manifest, stored.times[-1])]
    return [
        ("Eruption assumed", _assumed(stored)),
        *([("Changed by reports", " ".join(changes[-MOST_CHANGES:]))] if changes else []),
        ("Eruption learned", _learned(stored)),
        ("Weather", f"{manifest['weather']}." if "weather" in manifest else UNSAID),
        ("Newest observation", _observed(stored)),
        *(("Ashfall", caveat) for caveat in caveats[:1]),
    ]


def _assumed(stored: Stored) -> str:
    manifest, phases = stored.manifest, phases_in(stored.manifest)
    if "eruption" not in manifest:
        return UNSAID
    cloud = "The run starts from an observed cloud. " * bool(manifest["recipe"].get("initial"))
    if not phases:
        return cloud + "Nothing erupts."
    now = stored.times[0 if manifest["kind"] == "forecast" else -1]
    if len(phases) == 1:
        return f"{cloud}{'Yet to come: from' if phases[0].start > now else 'From'} {_phase(phases[0], stored)}."
    whole = (
        f"{len(phases)} phases from {clock(phases[0].start)}, the highest to {_top(max(p.top for p in phases), stored)}"
    )
    begun, later = [p for p in phases if p.start <= now][-1:], [p for p in phases if p.start > now][:1]
    named = [
        *(f"The latest: from {_phase(p, stored)}." for p in begun),
        *(f"The next: from {_phase(p, stored)}." for p in later),
    ]
    return " ".join([f"{cloud}{whole}.", *named])


def _phase(phase: AssumedPhase, stored: Stored) -> str:
    if phase.ongoing:
        end = (
            "going on" if phase.end >= stored.times[-1] else f"with no end reported (modelled until {clock(phase.end)})"
        )
    else:
        end = f"for {'' if phase.is_end_known else 'about '}{wording.span(phase.end - phase.start)}"
    rates = " and ".join(
        f"{wording.substance(name)} "
        + (
            f"at a rate from the height ({FORMULAS.get(rate, rate)})"
            if isinstance(rate, str)
            else f"at {wording.rate(name, rate)}"
        )
        for name, rate in phase.rate.items()
    )
    return f"{clock(phase.start)}, {end}; top {_top(phase.top, stored)}; {rates}"


def _top(metres: float, stored: Stored) -> str:
    return f"{number(round(metres / 1e3, 1))} km (about FL{10 * round(flight_level(stored.manifest, metres) / 10):03})"


def _learned(stored: Stored) -> str:
    """The totals are up to the newest observation, since what follows is forecast."""
    manifest, sentences = stored.manifest, []
    seen = [one.time for one in (newest(manifest), newest(manifest, of_cloud=False)) if one]
    if not (seen and manifest["method"]):
        return "Nothing: no observation has corrected it." if "written" in manifest else "See the source, below."
    for species in manifest["species"]:
        rows = [row for row in stored.rows("source", species=species) if row["start"] < max(seen)]
        if not (erupting := [row for row in rows if row["rate"] > 0]):
            continue
        last, what = erupting[-1], "fine " * bool(ashfall_caveat(manifest, species)) + wording.substance(species)
        guess = sum(row["rate_prior"] * (row["end"] - row["start"]) for row in rows)
        total = f"{wording.mass(last['erupted'])} of {what} by {clock(rows[-1]['end'])} ({_band(last, 'erupted')}"
        top = f", top {number(round(last['top'] / 1e3, 1))} km ({_band(last, 'top')})" if last["top"] else ""
        hour = "In the last hour" if last["end"] >= max(seen) else f"Last, in the hour to {clock(last['end'])}"
        sentences.append(
            f"{total}; assumed {wording.mass(guess)}). {hour}: {wording.rate(species, last['rate'])}{top}."
        )
    return " ".join(sentences) or "No emission by the newest observation."


def _band(row: dict[str, Any], name: str) -> str:
    """From the 10th to the 90th percentile."""
    size, unit = (1e3, "km") if name == "top" else wording.mass_unit(row[name])
    low, high = (number(float(f"{row[f'{name}_p{rank}'] / size:.{3 if name == 'top' else 2}g}")) for rank in (10, 90))
    return f"{low} to {high} {unit}"


def _observed(stored: Stored) -> str:
    manifest, is_forecast = stored.manifest, stored.manifest["kind"] == "forecast"
    now, then = (stored.times[0], "at issue") if is_forecast else (stored.times[-1], "at the end")

    def aged(time: float, feed: str) -> str:
        return f"{clock(time)} ({feed}), {wording.span(max(now - time, 0))} old {then}."

    cloud, height = newest(manifest), newest(manifest, of_cloud=False)
    if not (cloud or height):
        if "written" not in manifest and stored.analyses:
            return aged(stored.analyses[-1], "the last analysis")
        return "None was used. All of this rests on the assumed eruption."
    sentences = [
        aged(*cloud) if cloud else "None of the cloud.",
        *([f"Plume height: {aged(*height)}"] if height else []),
    ]
    if {one["kind"] for one in manifest.get("observed", [])} - {"plume_height", "sighting"} == {"outline"}:
        sentences.append("Outlines place the cloud, but its amounts may be several times wrong.")
    return " ".join(sentences)
