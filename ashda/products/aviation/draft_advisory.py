"""A draft volcanic ash advisory in the present ICAO form. It is marked as a test, and names no centre."""

import re
import statistics
import textwrap
import unicodedata

import numpy as np

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.io.times import instant
from ashda.products import wording
from ashda.products.aviation.envelopes import Prism, enclose
from ashda.products.aviation.levels import read_levels, volcano_number
from ashda.products.files.metadata import LEVEL_EDGES, THRESHOLDS
from ashda.products.files.reading import Stored

LEADS = (6, 12, 18)  # hours
LINE = 69  # characters, as on the aeronautical fixed network
TIE = "~"  # stands for a space at which no line may break


def is_due(stored: Stored) -> bool:
    """An operational run leaves advisories to its forecasts."""
    return stored.has("ash_level_concentration") and stored.manifest["kind"] != "operational run"


def outlook(stored: Stored) -> dict[float, list[Prism] | None]:
    """The clouds at the advisory's four times; None where the run has no output."""
    start = _start(stored)
    return {start + 3600 * hours: _prisms(stored, start + 3600 * hours) for hours in (0, *LEADS)}


def levels_of(prism: Prism) -> str:
    return wording.level_name(LEVEL_EDGES[prism.lowest], LEVEL_EDGES[prism.highest + 1])


def draft_advisory(stored: Stored) -> str:
    manifest, volcano, clouds = stored.manifest, stored.manifest["volcano"], outlook(stored)
    start, (now, *later) = min(clouds), clouds.values()
    issued = instant(manifest["issued"]) if "issued" in manifest else start
    analysed = manifest.get("analysed") if manifest["kind"] == "forecast" else stored.analyses
    basis = "ENSEMBLE MEAN" + " OR DETERMINISTIC RUN" * stored.has("ash_level_deterministic")
    remarks = [
        "TEST. MODEL DRAFT, NOT AN OFFICIAL ADVISORY. NOT FOR OPERATIONAL USE",
        f"POLYGONS HOLD ALL ASH OF {THRESHOLDS[0] * 1e6:g} MG/M3 OR MORE IN THE {basis}, UP TO FL600",
        wording.caveat(manifest).upper(),
    ]
    fields = [
        ("STATUS", "TEST"),
        ("DTG", _long(issued)),
        ("VAAC", "NONE"),
        ("VOLCANO", f"{_plain(volcano['name']) or 'UNKNOWN'} {_plain(volcano_number(stored))}"),
        ("PSN", _position(round(60 * volcano["lon"]), round(60 * volcano["lat"]))),
        ("AREA", "UNKNOWN"),
        ("SOURCE ELEV", f"{abs(volcano['elevation']):.0f}M {'AMSL' if volcano['elevation'] >= 0 else 'BLW MSL'}"),
        ("ADVISORY NR", f"{wording.moment(issued).year}/{manifest.get('number', 1)}"),
        ("INFO SOURCE", "ASHDA DISPERSAL MODEL" + " WITH ASSIMILATED OBSERVATIONS" * bool(analysed)),
        ("ERUPTION DETAILS", _details(stored, start, now)),
        ("EST VA DTG", _short(start)),
        ("EST VA CLD", _cloud(now)),
        *(
            (f"FCST VA CLD +{hours} HR", f"{_short(start + 3600 * hours)} {_cloud(prisms)}")
            for hours, prisms in zip(LEADS, later, strict=True)
        ),
        ("RMK", ". ".join(filter(None, remarks)) + "."),
        ("NXT ADVISORY", f"NO LATER THAN {_long(issued + 6 * 3600)}="),
    ]
    lines = [textwrap.fill(f"{label}: {text}", LINE, break_on_hyphens=False) for label, text in fields]
    return "\n".join(["VA ADVISORY", *lines, ""]).replace(TIE, " ")


def _start(stored: Stored) -> float:
    """The time that the advisory describes. Only what follows the last analysis of a run is a forecast."""
    if stored.manifest["kind"] == "forecast":
        return stored.times[0]
    if stored.analyses:
        return stored.analyses[-1]
    return next((time for time in stored.times if _prisms(stored, time)), stored.times[0])


def _prisms(stored: Stored, time: float) -> list[Prism] | None:
    """None if the run has no output at this time."""
    if time not in stored.times:
        return None
    levels = read_levels(stored, stored.times.index(time))
    ashy = np.maximum.reduce(list(levels.concentrations.values())) >= np.float32(THRESHOLDS[0])
    return enclose(stored.grid, levels.window, ashy)


def _cloud(prisms: list[Prism] | None) -> str:
    if not prisms:
        return "NOT AVBL" if prisms is None else "NO VA EXP"
    return " ".join(
        levels_of(prism) + " " + f"{TIE}- ".join(_position(lon, lat) for lon, lat in prism.vertices) for prism in prisms
    )


def _details(stored: Stored, time: float, prisms: list[Prism] | None) -> str:
    """When the eruption began, how high its ash is, and whether it goes on, by the median member."""
    estimates = stored.rows("estimates")
    members = stored.rows("estimates", time=estimates[-1]["time"]) if estimates else stored.rows("members")

    def median(parameter: str) -> float | None:
        values = [member[parameter] for member in members if member.get(parameter) is not None]
        return statistics.median(values) if values else None

    began, top = median("start"), median("top")
    if began is None or top is None:
        return "UNKNOWN"
    level = LEVEL_EDGES[prisms[0].highest + 1] if prisms else 10 * np.ceil(top / FLIGHT_LEVEL / 10)
    words = f"ERUPTION {'EXP ' * (began > time)}AT {_long(began)} VA TO FL{min(level, 990):03.0f}"
    bounds = stored.source("time_bounds")
    rates = [rate for name in stored.manifest["species"] if (rate := stored.source(f"{name}_rate")) is not None]
    if bounds is None or not rates or began > time:
        return words
    remaining = bounds[:, 1] > min(time, stored.times[-1] - 1)
    goes_on = any(np.median(rate[:, remaining].sum(axis=1)) > 0 for rate in rates)
    return words + (". ERUPTION ONGOING" if goes_on else ". ERUPTION ENDED")


def _position(lon: int, lat: int) -> str:
    """N5400 E15930, from minutes."""
    lon = (lon + 10800) % 21600 - 10800
    north = f"{'S' if lat < 0 else 'N'}{abs(lat) // 60:02}{abs(lat) % 60:02}"
    return f"{north}{TIE}{'W' if lon < 0 else 'E'}{abs(lon) // 60:03}{abs(lon) % 60:02}"


def _plain(text: str) -> str:
    """Capitals and digits only, so that a name cannot pass for another field."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text.upper()) if not unicodedata.combining(c))
    letters = letters.translate(str.maketrans({"Ð": "D", "Þ": "TH", "Æ": "AE", "Ø": "O", "'": ""}))
    return " ".join(re.findall(r"[A-Z0-9]+(?:-[A-Z0-9]+)*", letters))[:40].strip(" -")


def _long(time: float) -> str:
    return f"{wording.moment(time):%Y%m%d/%H%M}Z"


def _short(time: float) -> str:
    return f"{wording.moment(time):%d/%H%M}Z"
