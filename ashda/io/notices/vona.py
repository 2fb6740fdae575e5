"""Volcano observatories' notices for aviation (VONAs): the old form with numbered fields, the new one, and IWXXM."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ashda.core.errors import InputError, located, log
from ashda.io.markup import check_count
from ashda.io.notices import iwxxm, prose
from ashda.io.notices.codes import (
    DAY_TIME,
    LARGEST_TEXT,
    MOST_NOTICES,
    MOST_WORDS,
    Point,
    any_of,
    bare,
    capitals,
    day_time,
    elevation,
    full_time,
    name_and_number,
    saved_text,
    shouted,
    words_of,
)
from ashda.io.notices.heights import stated_height
from ashda.io.notices.records import Vona, finished_duration

_LABELS = {
    "status": r"STATUS",
    "issued": r"DTG|ISSUED",
    "position": r"PSN|(?:VOLCANO )?LOCATION",
    "volcano": r"VOLCANO(?: NAME)?",
    "area": r"AREA",
    "elevation": r"(?:SUMMIT|SOURCE) ELEV(?:ATION)?",
    "serial": r"NOTICE (?:NR|NUMBER)",
    "colour": r"CURRENT (?:AVIATION )?COLOU?R(?: CODE)?",
    "earlier_colour": r"PREVIOUS (?:AVIATION )?COLOU?R(?: CODE)?",
    "method": r"HGT SOURCE",
    "source": r"SVO|SOURCE",
    "activity": r"ACT STS",
    "summary": r"(?:VOLCANIC )?ACTIVITY SUMMARY",
    "onset": r"ONSET",
    "duration": r"DUR",
    "height": r"VA CLD HGT|(?:VOLCANIC|ASH) CLOUD HEIGHT",
    "cloud": r"MOV|OTHER VOLCANIC CLOUD INFO(?:RMATION)?",
    "contacts": r"CTC|CONTACTS?",
    "remarks": r"RMK|REMARKS",
    "next": r"NE?XT NOTICE",
}
# After its number, a label needs no colon. Bars and stars are left by tables and bold type that were copied as text.
_LABEL = re.compile(
    rf"(?P<numbered>\(\d\d?\)[ |*]*+)?\b(?=[A-Z]{{2}}){any_of(_LABELS)}"
    r"(?(numbered)\b(?! OBSERVATORY NOTICE)[ |*]*+:?|[ |*]*+:)"
)
_ONLY_IN_ADVISORIES = re.compile(r"\b(?:ADVISORY (?:NR|NUMBER)|(?:OBS|EST) (?:VA|ASH) (?:DTG|CLD|CLOUD)) ?:")
_SEARCHED = 300_000  # characters of words, in which a file's first notice must be
_ONLY_IN_VONAS = {"height", "activity", "summary", "serial"}
_ANGLE = (
    r"(\d{1,5}(?:\.\d{1,20})?) ?(?:DEG\w*\.?|°)? ?(?:(?<!\d)(\d\d?(?:\.\d+)?) ?(?:MIN\w*\.?|['′])? ?"
    r"(?:(?<!\d)(\d\d?(?:\.\d+)?) ?(?:SEC\w*\.?|\"|''|′′))?)?"
)


def is_vona(text: str) -> bool:
    """Whether a file's text holds notices, and no advisory. The labels tell, since advisories speak of VONAs too."""
    text = text[:LARGEST_TEXT]  # a table may be far longer, and a longer file of notices is refused when it is read
    if iwxxm.holds(text, iwxxm.ADVISORY):
        return False
    if iwxxm.holds(text, iwxxm.VONA):
        return True
    words = bare(text)
    return any(_fields(words[:_SEARCHED])) and not _has_advisory(words)


def is_advisory(text: str) -> bool:
    text = text[:LARGEST_TEXT]
    return iwxxm.holds(text, iwxxm.ADVISORY) or _has_advisory(bare(text))


def _has_advisory(words: str) -> bool:
    return bool(_ONLY_IN_ADVISORIES.search(shouted(words[:MOST_WORDS])))


def read_vonas(path: Path | str) -> list[Vona]:
    """Every notice in a file, in its order. There is at least one."""
    text = saved_text(path, "notice")
    with located(path):
        if iwxxm.holds(text, iwxxm.VONA):
            return iwxxm.vonas_in(text, path)
        notices = list(islice(_fields(words_of(text)), MOST_NOTICES + 1))
        check_count(len(notices), MOST_NOTICES, "notices")
        found = [_vona(fields, path) for fields in notices]
    if not found:
        raise InputError(f"{path}: not a VONA: it has no time of issue, or no cloud height. Give its whole text.")
    return found


def _fields(text: str) -> Iterator[dict[str, str]]:
    """Each notice's values by label. A label that comes again is part of a sentence, as in "of the volcano: 3 km"."""
    fields: dict[str, str] = {}
    name, begin, status = "", 0, ""
    for label in _LABEL.finditer(shouted(text)):
        kind = label.lastgroup or ""
        if kind == "status":
            status = text[label.end() : label.end() + 40].strip()[:4].upper()
        elif kind == "issued" or (kind != name and kind not in fields):
            fields[name] = text[begin : label.start()].strip(" |*")
            if kind == "issued":
                if _is_notice(fields):
                    yield fields
                fields, status = {"status": status if status in ("TEST", "EXER") else ""}, ""
            name, begin = kind, label.end()
    fields[name] = text[begin:].strip(" |*=")
    if _is_notice(fields):
        yield fields


def _is_notice(fields: dict[str, str]) -> bool:
    return "issued" in fields and not _ONLY_IN_VONAS.isdisjoint(fields)


def _vona(written: dict[str, str], path: Path | str) -> Vona:
    fields = dict.fromkeys(_LABELS, "") | capitals(written)
    issued, (lon, lat) = _issued(fields["issued"]), _position(fields["position"])
    if not written.keys() & {"cloud", "method", "contacts", "remarks", "next"}:
        log.warning("%s: the notice ends early, with no remark or contact. Check that it is whole.", path)
    ongoing = _ongoing(fields)
    onset, duration = (_coded_timing if "activity" in written or "onset" in written else _told_timing)(
        fields, issued, lon
    )
    height = stated_height(fields["height"], path)
    measured = prose.times_in(f"{fields['height']} {fields['method']}", issued, lon)
    exercise = "EXER" if "EXERCISE" in fields["serial"] else ""
    told = ". ".join(fields[name] for name in ("summary", "cloud", "remarks", "activity")).replace("_", " ")
    return Vona(
        issued,
        fields["status"] or exercise,
        *name_and_number(written.get("volcano", "")),
        lon,
        lat,
        elevation=elevation(re.split(r"\b(?:DOME|CRATER|CONE) ELEV", fields["elevation"])[-1]),  # if that is the vent
        onset=onset,
        duration=finished_duration(onset, duration, ongoing, issued),
        ongoing=ongoing,
        height=height,
        measured=measured[0][1] if measured and height else None,
        resuspended=bool(re.search(r"RE-?SUSPEN", fields["activity"] + fields["summary"] + fields["height"])),
        is_over=not ongoing and prose.still_erupts(told) is False,
    )


def _ongoing(fields: dict[str, str]) -> bool:
    if re.search(r"(?<!NOT )(?<!NO )ON-?GOING", fields["duration"]):
        return True
    if fields["activity"] not in ("", "NIL", "UNKNOWN"):
        return bool(prose.still_erupts(fields["activity"].replace("_", " "))) or fields["activity"] == "ONGOING"
    said = prose.still_erupts(f"{fields['summary']}. {fields['cloud']}. {fields['remarks']}")
    if said is not None:
        return said
    # An eruption that "began", and of whose end nothing is said, is under way. An explosion is over at once.
    begun = [one for one in prose.sentences(fields["summary"]) if not prose.UNSURE.search(one)]
    lasted = prose.stated_duration(f"{fields['summary']}. {fields['remarks']}")
    return not lasted and any(re.search(r"\b(?:ERUPTION|EMISSION).{0,300}\b(?:BEG[AU]N|STARTED)", one) for one in begun)


def _coded_timing(fields: dict[str, str], issued: float, lon: float) -> tuple[float | None, float | None]:
    """The onset and the duration of the new form, which has a field for each."""
    onset = duration = None
    if re.search(r"\d", text := fields["onset"]):
        day = DAY_TIME.search(text)
        clock = [time for _, time in prose.times_in(text, issued, lon)]
        try:
            onset = day_time(day, issued) if day and not day[1] else clock[0] if clock else _instant(text)
        except InputError:
            onset = None
        if onset is None or onset > issued + 900:
            raise InputError(f"ONSET is {text[:40]!r}, not a time like 20230904/1120Z before the DTG. Correct it.")
    if re.search(r"[1-9]", text := fields["duration"]) and (duration := prose.span(text)) is None:
        raise InputError(f"DUR is {text[:40]!r}. Write it with its unit, like 40 MIN or 2 HR.")
    return onset, duration


def _told_timing(fields: dict[str, str], issued: float, lon: float) -> tuple[float | None, float | None]:
    """The onset and the duration of the old form, which tells them in prose."""
    text = f"{fields['summary']}. {fields['cloud']}. {fields['remarks']}"
    text = re.sub(r"\b(?=START TIME|DURATION OF|TIME AND METHOD)", ". ", text)  # KVERT's items have no full stops
    onset, end = prose.onset_and_end(text, issued, lon)
    return onset, end - onset if onset and end and end > onset else prose.stated_duration(text)


def _issued(text: str) -> float:
    try:
        return _instant(text)
    except InputError:
        raise InputError(f"the time of issue is {text[:40]!r}, not one like 20230904/1200Z. Correct it.") from None


def _instant(text: str) -> float:
    coded = re.search(r"\b\d{8}/\d{4} ?(?:Z|UTC)", text)
    return full_time(coded[0] if coded else text.strip("()")[:60])


def _position(text: str) -> Point:
    """From N5603 E16039, 5603N 16039E, N 56 DEG 3 MIN E 160 DEG 39 MIN, or 56.05 N 160.65 E."""
    first = re.match(rf"([NS]) ?{_ANGLE}[ ,;/]*([EW]) ?{_ANGLE}(?![\d.,]?\d)", text)
    last = re.match(rf"{_ANGLE} ?([NS])[ ,;/]*{_ANGLE} ?([EW])\b", text)
    if found := first or last:
        parts = found.groups()
        north, east = (parts[:4], parts[4:]) if first else ((parts[3], *parts[:3]), (parts[7], *parts[4:7]))
        lat, lon = _degrees(2, *north), _degrees(3, *east)
        if abs(lat) <= 90 and abs(lon) <= 180:
            return lon, lat
    raise InputError(f"the volcano's position is {text[:60] or 'missing'!r}, not one like N5603 E16039. Correct it.")


def _degrees(digits: int, side: str, degrees: str, minutes: str | None, seconds: str | None) -> float:
    """`digits` is the number of digits for degrees where the minutes follow with no gap. NaN for no angle."""
    if degrees.isdecimal() and len(degrees) == digits + 2:
        degrees, minutes = degrees[:digits], degrees[digits:]
    if max(float(minutes or 0), float(seconds or 0)) > 60 or len(degrees.partition(".")[0]) > digits:
        return float("nan")
    return (-1 if side in "SW" else 1) * (float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600)
