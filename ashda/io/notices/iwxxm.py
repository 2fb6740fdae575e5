"""Advisories and VONAs in IWXXM, ICAO's XML, alone or collected in a bulletin.

Elements are found by name at any depth, since the wrappers around them change from version to version.
"""

import math
import re
from datetime import UTC, datetime
from pathlib import Path
from xml.etree.ElementTree import Element

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.errors import InputError, log
from ashda.io.markup import check_count, outermost, parse_xml
from ashda.io.notices.codes import FOOT, LONGEST_FIELD, MOST_NOTICES, Point, full_time, name_and_number
from ashda.io.notices.heights import StatedHeight
from ashda.io.notices.records import AdvisedCloud, AdvisedLayer, Advisory, Vona, finished_duration
from ashda.io.numerals import plain
from ashda.io.units import KNOT

ADVISORY, VONA = "VolcanicAshAdvisory", "VolcanoObservatoryNoticeForAviation"
MOST_ELEMENTS = 5000  # in one report, which usually has under 300
LONGEST_REPORT = 200_000  # characters of text

_HOLDERS = ("observation", "analysis", "ashCloud", "ashCloudExtent", "horizontalProjection")
_AXES = ("srsDimension", "axisLabels")
_LENGTHS = {"M": 1.0, "KM": 1000.0, "FT": FOOT, "[FT_I]": FOOT, "FL": FLIGHT_LEVEL, "NM": 1852.0, "[NMI_I]": 1852.0}
_SPEEDS = {"M/S": 1.0, "KM/H": 1 / 3.6, "KT": KNOT, "KN": KNOT, "[KN_I]": KNOT}
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")


def holds(text: str, kind: str) -> bool:
    """Whether a file's text is XML with a report of this kind, ADVISORY or VONA."""
    return bool(re.search(rf"<(?:[\w.-]+:)?{kind}[\s>]", text))


def advisories_in(text: str, path: Path | str) -> list[Advisory]:
    """`path` names the file in warnings."""
    return [_advisory(report) for report in _reports(text, path, ADVISORY)]


def vonas_in(text: str, path: Path | str) -> list[Vona]:
    return [_vona(report) for report in _reports(text, path, VONA)]


def _reports(text: str, path: Path | str, kind: str) -> list[Element]:
    reports = list(outermost(parse_xml(text), kind))
    check_count(len(reports), MOST_NOTICES, "reports")
    for report in reports:
        check_count(sum(1 for _ in report.iter()), MOST_ELEMENTS, "elements in one report")
        check_count(sum(len(text.strip()) for text in report.itertext()), LONGEST_REPORT, "characters in one report")
    whole = [report for report in reports if "translationFailedTAC" not in report.attrib]
    if not whole:
        raise InputError("its translation into IWXXM failed, or it holds no report. Give the original text instead.")
    if len(whole) < len(reports):
        log.warning("%s: reports whose translation into IWXXM failed are left out. Give their original text.", path)
    return whole


def _advisory(report: Element) -> Advisory:
    issued, volcano = _issued(report), report.find("volcano")
    lon, lat = _position(volcano)
    assert volcano is not None
    # Version 2 has no `observation` and `forecast`, but a row of analyses, of which the first is observed.
    analyses = report.findall("analysis")
    seen = next(iter(analyses), report.find("observation"))
    observed = AdvisedCloud(issued, ()) if seen is None else _cloud(seen, report, issued)
    later = [*analyses[1:], *report.findall("forecast")]
    check_count(len(later), 50, "forecasts in one report")
    forecasts = [_cloud(one, report, observed.time + 6 * 3600 * n) for n, one in enumerate(later, 1)]
    elevation = _amount(_first(report, "sourceElevationAMSL", "sourceElevation", "summitElevation"), _LENGTHS)
    if elevation is None and len(numbers := _numbers(_single_positions(volcano))) == 3:
        elevation = numbers[2]
    following, remarks = _first(report, "nextAdvisoryTime", "nextAdvisoryLatestTime"), _words(report, "remarks")
    return Advisory(
        issued,
        _status(report),
        _words(report, "issuingVolcanicAshAdvisoryCentre//name"),
        *name_and_number(_text(volcano, "name")),
        lon,
        lat,
        elevation=None if elevation is None else max(elevation, 0.0),
        details=_details(report, volcano, issued, observed),
        observed=observed,
        forecasts=tuple(forecasts),
        remarks=remarks,
        final=following is not None and following.get("nilReason", "").endswith("inapplicable"),
    )


def _details(report: Element, volcano: Element, issued: float, observed: AdvisedCloud) -> str:
    """The eruption's details, with its time in front, where the text form has it."""
    details = _words(report, "eruptionDetails") or _words(volcano, "description")
    date = _words(volcano, "eruptionDate")
    # The date is compulsory, so centres that do not know it repeat the time of the issue or of the image.
    if not date or (erupted := full_time(date)) >= issued or (erupted >= observed.time and observed.layers):
        return details
    stamp = f"{datetime.fromtimestamp(erupted, UTC):%Y%m%d/%H%MZ}"
    return details if stamp[6:] in details else f"ERUPTION AT {stamp} {details}".strip()


def _cloud(conditions: Element, report: Element, usual_time: float) -> AdvisedCloud:
    for one in conditions.iter():
        if one.tag in _HOLDERS and one.get("href") and not len(one):
            raise InputError(f"its {one.tag} is a link, which is not followed. Write the cloud out in the report.")
    layers = [layer for cloud in outermost(conditions, "ashCloud") for layer in _layers(cloud)]
    estimated = any(one.get("isEstimated", "").strip() in ("true", "1") for one in conditions.iter())
    time = _time(conditions.find(".//phenomenonTime"), report)
    is_clear = any(one.get("status") == "NO_VOLCANIC_ASH_EXPECTED" for one in conditions.iter())
    return AdvisedCloud(usual_time if time is None else time, tuple(layers), estimated, is_clear)


def _layers(cloud: Element) -> list[AdvisedLayer]:
    layers, speed = [], _amount(cloud.find(".//speedOfMotion"), _SPEEDS)
    towards = _amount(cloud.find(".//directionOfMotion"), {"DEG": 1.0})
    for volume in outermost(cloud, "AirspaceVolume"):
        top, width = _amount(volume.find("upperLimit"), _LENGTHS), _amount(volume.find("width"), _LENGTHS)
        if top is None:
            raise InputError("an ash cloud has no upperLimit. Add it, or give the advisory's text.")
        on_ground = _words(volume, "lowerLimit") in ("GND", "SFC")
        bottom = 0.0 if on_ground else _amount(volume.find("lowerLimit"), _LENGTHS) or 0.0
        axes = _attributes(volume)
        rings = [_points(ring, axes) for ring in outermost(volume, "centreline" if width else "exterior")]
        for ring in rings or [[]]:
            while len(ring) > 1 and ring[-1] == ring[0]:
                ring.pop()
            if rings and len(ring) < (2 if width else 3):
                raise InputError("an ash cloud's outline has under three corners. Give it as a list of positions.")
            layers.append(AdvisedLayer(bottom, top, tuple(ring), speed, width, towards))
    return layers


def _vona(report: Element) -> Vona:
    issued, features = _issued(report), report.findall("feature")
    place = next((one for one in features if one.find(".//Volcano") is not None), None)
    lon, lat = _position(place)
    assert place is not None
    ongoing, onset = _words(place, "activityStatus") == "ERUPTION_ONGOING", _time(place.find(".//onsetTime"), report)
    begin, end = (_words(place, f"duration//{edge}Position") for edge in ("begin", "end"))
    onset = full_time(begin) if onset is None and begin else onset
    duration = full_time(end) - full_time(begin) if begin and end else None
    if duration and duration < 0:
        raise InputError(f"the eruption's duration ends at {end}, before it begins. Correct it.")
    elevation = _amount(place.find(".//sourceElevation//elevation"), _LENGTHS)
    heights = [(height, one) for one in features if one is not place and (height := _height(one))]
    height, cloud = max(heights, key=lambda pair: pair[0].value) if heights else (None, None)
    measured = None if cloud is None else _time(cloud.find(".//phenomenonTime"), report)
    return Vona(
        issued=issued,
        status=_status(report),
        volcano=_text(place, "Volcano/name") or "UNKNOWN",
        number=number if re.fullmatch(r"\d{6}", number := _words(place, "IAVCEINumber")) else None,
        lon=lon,
        lat=lat,
        elevation=None if elevation is None else max(elevation, 0.0),
        onset=onset,
        duration=finished_duration(onset, duration, ongoing, issued),
        ongoing=ongoing,
        height=height,
        measured=None if measured == issued else measured,  # a notice that states no such time repeats the issue's
        resuspended=report.find(".//ResuspendedVolcanicAsh") is not None,
    )


def _height(feature: Element) -> StatedHeight | None:
    level = feature.find(".//ElevatedLevel/elevation")
    if level is None or not (value := _amount(level, _LENGTHS)) or value < 0:
        return None
    reference = _words(feature, "verticalReference")
    if reference == "STD" or level.get("uom", "").upper() == "FL":
        return StatedHeight(value, None, "pressure")
    return StatedHeight(value, None, "vent" if reference == "SFC" else "sea")


def _issued(report: Element) -> float:
    if (issued := _time(report.find("issueTime"), report)) is None:
        raise InputError("it has no issueTime. Save or download the whole report again.")
    return issued


def _status(report: Element) -> str:
    return {"TEST": "TEST", "EXERCISE": "EXER"}.get(report.get("permissibleUsageReason", ""), "")


def _time(element: Element | None, report: Element) -> float | None:
    """An instant, or a period's end. A time that was given before may be a link to that one."""
    if element is not None and (link := element.get("href")):
        element = next((one for one in report.iter() if one.get("id") == link.lstrip("#")), None)
        if element is None:
            raise InputError(f"a time refers to {link[:60]!r}, which is not in the report. Write the time out.")
    text = "" if element is None else _words(element, "timePosition") or _words(element, "endPosition")
    return full_time(text) if text else None


def _position(volcano: Element | None) -> Point:
    point = None if volcano is None else volcano.find(".//Point")
    if point is None or not (found := _points(point, _attributes(point))):
        raise InputError("the volcano has no position. Add it, or give --vent and --top in place of the file.")
    return found[0]


def _attributes(element: Element) -> dict[str, str]:
    return {name: value for one in element.iter() for name, value in one.attrib.items() if name in _AXES}


def _points(shape: Element, said: dict[str, str]) -> list[Point]:
    """Latitude comes first, unless the attributes round the shape label its axes the other way."""
    size = 3 if said.get("srsDimension") == "3" else 2
    numbers = _numbers(list(shape.iter("posList")))
    if len(numbers) % size:
        raise InputError("a posList ends in the middle of a position. Save or download the whole report again.")
    pairs = [numbers[at : at + 2] for at in range(0, len(numbers), size)]
    pairs += [_numbers([one])[:2] for one in _single_positions(shape)]
    if said.get("axisLabels", "")[:3].lower() != "lon":
        pairs = [pair[::-1] for pair in pairs]
    for pair in pairs:
        if len(pair) < 2 or abs(pair[1]) > 90 or not -180 <= pair[0] <= 360:
            raise InputError(f"there is no position {pair[::-1]}. Give the latitude first, then the longitude.")
    return [(lon - 360 if lon > 180 else lon, lat) for lon, lat in pairs]


def _single_positions(shape: Element) -> list[Element]:
    return [one for one in shape.iter() if one.tag in ("pos", "coordinates") and (one.text or "").strip()]


def _amount(element: Element | None, units: dict[str, float]) -> float | None:
    """In SI units; None for an element that is absent or empty."""
    if element is None or not (numbers := _numbers([element])):
        return None
    if (unit := element.get("uom", "")).upper() not in units or len(numbers) > 1:
        raise InputError(f"{element.tag} is not one number in a known unit ({unit[:20]!r}). Use {', '.join(units)}.")
    return numbers[0] * units[unit.upper()]


def _numbers(elements: list[Element]) -> list[float]:
    numbers = []
    for element in elements:
        for word in (element.text or "").split():
            if not _NUMBER.fullmatch(word) or math.isinf(float(word)):
                raise InputError(f"{element.tag} has {word[:20]!r}, which is not a number. Correct it.")
            numbers.append(float(word))
    return numbers


def _first(parent: Element, *names: str) -> Element | None:
    return next((found for name in names if (found := parent.find(name)) is not None), None)


def _text(parent: Element, name: str) -> str:
    text = " ".join(parent.findtext(f".//{name}", "").split())
    check_count(len(text), LONGEST_FIELD, f"characters in its {name}")
    return plain(text)


def _words(parent: Element, name: str) -> str:
    return _text(parent, name).upper()
