"""Volcanic ash advisories: the old and the new ICAO text, plain or saved as a web page, and IWXXM."""

import re
from itertools import chain, pairwise
from pathlib import Path

from ashda.core.errors import InputError, located, log
from ashda.io.markup import check_count
from ashda.io.notices import iwxxm
from ashda.io.notices.codes import (
    DAY_TIME,
    MOST_NOTICES,
    Point,
    any_of,
    capitals,
    day_time,
    elevation,
    full_time,
    name_and_number,
    points,
    saved_text,
    shouted,
    words_of,
)
from ashda.io.notices.layers import layers_in, winds_in
from ashda.io.notices.records import AdvisedCloud, AdvisedLayer, Advisory, Report
from ashda.io.notices.vona import is_vona, read_vonas
from ashda.io.times import iso

__all__ = ["AdvisedCloud", "AdvisedLayer", "Advisory", "Point", "read_advisories", "read_reports"]

_LABELS = {
    "status": r"STATUS",
    "observed": r"(?:OBS|EST) (?:VA|ASH) (?:DTG|DATE/TIME)",
    "issued": r"DTG",
    "centre": r"VAAC",
    "volcano": r"VOLCANO",
    "position": r"PSN|LOCATION",
    "area": r"AREA",
    "elevation": r"(?:SUMMIT|SOURCE) ELEV(?:ATION)?",
    "serial": r"ADVISORY (?:NR|NUMBER)",
    "source": r"INFO(?:RMATION)? SOURCE",
    "colour": r"AVIATION COLOU?R CODE",
    "details": r"ERUPTION DETAILS",
    "cloud": r"(?:OBS|EST) (?:VA|ASH) (?:CLD|CLOUD)",
    "forecast": r"FCST (?:VA|ASH) (?:CLD|CLOUD) ?\+ ?\d{1,2} ?HR?",
    "remarks": r"RMK|REMARKS",
    "next": r"NE?XT ADVISORY",
    "vona": r"ACT STS|VA CLD HGT",  # marks a notice that was saved among advisories
}
_LABEL = re.compile(rf"\b(?=[A-Z]{{2}}){any_of(_LABELS)} ?:")


def read_advisories(path: Path | str) -> list[Advisory]:
    """Every advisory in a file, in its order. There is at least one."""
    text = saved_text(path, "advisory")
    with located(path):
        if iwxxm.holds(text, iwxxm.ADVISORY):
            return iwxxm.advisories_in(text, path)
        if is_vona(text):
            raise InputError("is an observatory's notice (VONA), not an advisory. Give it `kind: plume_height`.")
        found = [
            _advisory(fields, path) for fields in _fields(words_of(text)) if "vona" not in fields or "cloud" in fields
        ]
    if not found:
        raise InputError(f"{path}: not a volcanic ash advisory: it has no `DTG:` line. Give the advisory's whole text.")
    return found


def read_reports(path: Path | str) -> list[Report]:
    """The advisories in a file, or else its observatories' notices."""
    return [*read_vonas(path)] if is_vona(saved_text(path, "advisory")) else [*read_advisories(path)]


def _fields(text: str) -> list[dict[str, str]]:
    """Each advisory's values by label. Forecasts are kept under their hours, as `+6`."""
    advisories: list[dict[str, str]] = []
    status = ""
    for label, following in pairwise(chain(_LABEL.finditer(shouted(text)), [None])):
        assert label
        end = following.start() if following else None
        name, value = label.lastgroup or "", text[label.end() : end].strip()
        if name == "status":
            status = value[:4] if value[:4].upper() in ("TEST", "EXER") else ""
        elif name == "issued":
            advisories.append({"issued": value, "status": status})
            check_count(len(advisories), MOST_NOTICES, "advisories")
            status = ""
        elif advisories:
            key = "+" + re.sub(r"\D", "", label[0]) if name == "forecast" else name
            if advisories[-1].setdefault(key, value) != value and name == "cloud":
                raise InputError("two different observed clouds follow one `DTG:` line. Give each advisory whole.")
            if name == "cloud":
                advisories[-1].setdefault("cloud label", label[0])
    return advisories


def _advisory(written: dict[str, str], path: Path | str) -> Advisory:
    fields = capitals(written)
    issued = _issued(fields["issued"])
    if not (vent := points(fields.get("position", ""))):
        raise InputError(
            f"PSN is {fields.get('position', 'missing')[:40]!r}, not a position like N5603 E16039. "
            "Correct it, or give --vent and --top in place of the advisory."
        )
    if not fields.keys() & {"remarks", "next"} and not any(name.startswith("+") for name in fields):
        log.warning("%s: the advisory ends early, with no forecast or remark. Check that it is whole.", path)
    volcano, number = name_and_number(written.get("volcano", ""))
    observed = _observed(fields, issued, path)
    forecasts = [
        AdvisedCloud(
            _first_time(f"FCST VA CLD {name} HR", text, issued) or observed.time + 3600 * int(name),
            layers_in(text, is_observed=False),
            is_clear=bool(re.search(r"\bNO (?:VA|ASH) EXP", text)),
        )
        for name, text in fields.items()
        if name.startswith("+")
    ]
    return Advisory(
        issued=issued,
        status=fields["status"],
        centre=fields.get("centre", ""),
        volcano=volcano,
        number=number,
        lon=vent[0][0],
        lat=vent[0][1],
        elevation=elevation(fields.get("elevation", "")),
        details=fields.get("details", ""),
        observed=observed,
        forecasts=tuple(forecasts),
        remarks=fields.get("remarks", ""),
        final="NO FURTHER" in fields.get("next", ""),
    )


def _observed(fields: dict[str, str], issued: float, path: Path | str) -> AdvisedCloud:
    """Its time has a field of its own, or in old advisories stands before the cloud."""
    text = fields.get("cloud", "")
    layers = layers_in(text, is_observed=True)
    time = _first_time("OBS VA DTG", fields.get("observed", ""), issued) or _first_time(
        "The cloud's time", text, issued
    )
    if layers and time is None:
        log.warning("%s: the cloud has no OBS VA DTG, and is taken to be seen at the issue, %s.", path, iso(issued))
    elif layers and time is not None and time > issued + 3600:
        log.warning("%s: the cloud's time, %s, is after the issue, %s. Check both.", path, iso(time), iso(issued))
    estimated = fields.get("cloud label", "").startswith("EST")
    return AdvisedCloud(time or issued, layers, estimated, winds=winds_in(text))


def _issued(text: str) -> float:
    try:
        return full_time(text[:40])
    except InputError:
        raise InputError(f"DTG is {text[:40]!r}, not a time like 20230904/1200Z. Correct it.") from None


def _first_time(label: str, text: str, issued: float) -> float | None:
    found = DAY_TIME.match(text)
    if found and (time := day_time(found, issued)) is not None:
        return time
    if found or (label.startswith("OBS") and re.search(r"\d", text)):
        raise InputError(f"{label} is {text[:20]!r}, not a time like 04/1120Z near the DTG. Correct it.")
    return None
