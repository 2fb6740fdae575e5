"""What a draft volcanic ash advisory says, before it is set as text or as IWXXM."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from ashda.core.hazards import ADVISORY_HOURS, DISCERNIBLE, NOTABLE_SHARE, THRESHOLDS
from ashda.io.units import KNOT
from ashda.products import wording
from ashda.products.aviation import movement
from ashda.products.aviation.episodes import Episode, deciding, episodes_of, latest
from ashda.products.aviation.levels import HIGHEST, STEP, read_levels, volcano_number
from ashda.products.aviation.outlook import Prospect, issue_time, outlook
from ashda.products.aviation.unknowns import assumptions, date_time
from ashda.products.eruption import flight_level
from ashda.products.files.reading import Stored

CENTRE = "NONE"
NEXT = 6 * 3600.0  # s until the next advisory
LAST_NUMBER = 9999  # the form has four digits, so the count then starts again


@dataclass(frozen=True)
class Movement:
    towards: int  # degrees from north, to the nearest of eight points: 45 to 360
    knots: int


@dataclass(frozen=True)
class DraftAdvisory:
    """All text is in capitals, digits and plain punctuation."""

    issued: float
    volcano: str  # its name and number
    position: tuple[int, int]  # longitude and latitude in whole minutes
    elevation: float  # m
    number: str
    source: str
    erupted: float | None  # the start of the phase that the details tell of
    details: str
    clouds: list[Prospect]  # the observed or estimated one, and then the forecasts
    movements: list[Movement]  # for each prism of the first
    remarks: str


def draft_advisory(stored: Stored) -> DraftAdvisory:
    manifest, volcano, clouds = stored.manifest, stored.manifest["volcano"], outlook(stored)
    episodes, issued, start = episodes_of(stored), issue_time(stored), clouds[0].time
    analysed = manifest.get("analysed") if manifest["kind"] == "forecast" else stored.analyses
    episode, (movements, doubt) = latest(stored, episodes, start), _movements(stored, clouds[0])
    remarks = [
        "test. model draft, not an official advisory. not for operational use",
        wording.caveat(manifest),
        *assumptions(episodes, start, clouds[-1].time),
        *_notes(clouds),
        doubt,
        _basis(stored),
    ]
    return DraftAdvisory(
        issued=issued,
        volcano=f"{_name(volcano['name']) or 'UNKNOWN'} {_name(volcano_number(stored))[:12]}",
        position=(round(60 * volcano["lon"]), round(60 * volcano["lat"])),
        elevation=volcano["elevation"],
        number=f"{wording.moment(issued).year}/{(manifest.get('number', 1) - 1) % LAST_NUMBER + 1}",
        source="ASHDA DISPERSAL MODEL" + " WITH ASSIMILATED OBSERVATIONS" * bool(analysed),
        erupted=episode.start if episode else None,
        details=_details(stored, episode, deciding(episodes, start), start) if episode else "UNKNOWN",
        clouds=clouds,
        movements=movements,
        remarks=" ".join(re.findall(r"[A-Z0-9.,/+()-]+", ". ".join(filter(None, remarks)).upper())) + ".",
    )


def _details(stored: Stored, episode: Episode, last: Episode | None, time: float) -> str:
    """When the latest phase began, how high it reaches, and what is known of the eruption's end."""
    level = STEP * round(flight_level(stored.manifest, episode.top) / STEP)
    top = f"FL{level:03}" if level <= HIGHEST else f"{episode.top:.0f}M AMSL"
    verb = "EXP AT" if episode.start > time else "AT" if episode.is_reported else "INFERRED FM OBSERVATIONS, SINCE"
    words = f"ERUPTION {verb} {date_time(episode.start)} COLUMN TOP {top}"
    if last is None:
        return words
    if last.end > time:
        return f"{words}. ERUPTION {'ONGOING' if last.ongoing or last.is_end_known else 'ASSUMED ONGOING'}"
    if last.is_end_known:
        return f"{words}. ERUPTION ENDED"
    # Not the word UNKNOWN: GIFTs, which translates advisories to IWXXM, drops details that have it anywhere.
    return f"{words}. {'NO END OF EMISSION REPORTED' if last.ongoing else 'DURATION NOT KNOWN'}"


def _movements(stored: Stored, cloud: Prospect) -> tuple[list[Movement], str]:
    """And a remark, if they are not from the wind."""
    if not cloud.prisms:
        return [], ""
    t = stored.times.index(cloud.time)
    levels, found, remark = read_levels(stored, t), [], ""
    for prism in cloud.prisms:
        if (wind := prism.movement or movement.wind_in(stored, t, levels, prism)) is None:
            wind = movement.drift(stored, t)
            remark = "movement is unknown, not 0KT" if wind is None else "movement is the rough drift of all the ash"
        u, v = (0.0, 0.0) if wind is None else wind
        point = round(np.degrees(np.arctan2(u, v)) / 45) % 8
        found.append(Movement(45 * (point or 8), min(round(np.hypot(u, v) / KNOT), 999)))
    return found, remark


def _notes(clouds: list[Prospect]) -> list[str]:
    """Each once, with the hours for which it holds."""
    hours: dict[str, list[str]] = {}
    for lead, cloud in zip(ADVISORY_HOURS, clouds, strict=True):
        is_empty = lead == 0 and cloud.is_clear  # the estimated cloud has no form for that
        for note in ["the model has no ash at the threshold"] if is_empty else cloud.notes:
            hours.setdefault(note, []).append(f"+{lead}")
    return [f"at {'/'.join(leads)} hr {note}" for note, leads in hours.items()]


def _basis(stored: Stored) -> str:
    runs = ["the deterministic run"] * stored.has("ash_level_deterministic")
    if stored.manifest["members"] > 1:
        runs = ["the ensemble mean", *runs, f"{100 * NOTABLE_SHARE:g} percent of the members"]
    words = f"polygons hold ash of {THRESHOLDS[0] * 1e6:g} mg/m3 or more in {' or '.join(runs or ['the model'])}"
    some = f" in {100 * NOTABLE_SHARE:g} percent" * (stored.manifest["members"] > 1)
    return words + f", and of {DISCERNIBLE * 1e3:g} g/m2{some}" * stored.has("ash_discernible_probability")


def _name(text: str) -> str:
    """Capitals and digits only, so that a name cannot pass for another field."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text.upper()) if not unicodedata.combining(c))
    letters = letters.translate(str.maketrans({"Ð": "D", "Þ": "TH", "Æ": "AE", "Ø": "O", "'": ""}))
    return " ".join(re.findall(r"[A-Z0-9]+(?:-[A-Z0-9]+)*", letters))[:40].strip(" -")
