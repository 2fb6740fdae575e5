"""A vent's position as people type it: 153.25,48.292 or 48.292N 153.25E or N4817 E15315."""

import re
from collections.abc import Sequence

from ashda.core.errors import InputError
from ashda.io.numerals import plain

_ADVICE = "Give the longitude (east positive), then the latitude, as in --vent 153.25 48.292 551m"
_NUMBER = r"\d+(?:\.\d+)?"
_ANGLE = (
    rf"(?P<degrees>[-+]?{_NUMBER})(?: ?(?:°|DEG)(?: ?(?P<minutes>{_NUMBER})['′]"
    rf"(?: ?(?P<seconds>{_NUMBER})(?:\"|''|′′))?)?)?"
)
_LETTER_FIRST = re.compile(rf"(?P<letter>[NSEW]) ?{_ANGLE}(?:[ ,;]+|$|(?=[NSEW]))")
_LETTER_LAST = re.compile(rf"{_ANGLE}(?: ?(?P<letter>[NSEW]))?(?:[ ,;]+|$)")


def read_vent(words: Sequence[str]) -> tuple[float, float, str]:
    """Longitude, latitude, and the text of the elevation, if any. Without letters, longitude comes first."""
    typed = " ".join(words)
    text = re.sub(r"(?i)\b(?:lon|long|longitude)\b[ =:]*|[][()]", "", plain(typed)).strip().upper()
    if re.fullmatch(r"(?:[NSEW]?[-+]?\d+,\d+°? ?[NSEW]?(?:[,;]? |;|$)){2}[^.]*", text):  # decimal commas
        text = re.sub(r"(?<=\d),(?=\d)", ".", text, count=2)
    form = _LETTER_FIRST if text[:1] in "NSEW" else _LETTER_LAST
    first = form.match(text)
    second = first and form.match(text, first.end())
    if not first or not second:
        raise InputError(f"--vent {typed!r} is not a position. {_ADVICE}.")
    if first["letter"] in ("N", "S") or second["letter"] in ("E", "W"):
        east, north = second, first
    else:
        east, north = first, second
    if east["letter"] in ("N", "S") or north["letter"] in ("E", "W"):
        raise InputError(f"--vent {typed!r} needs one longitude and one latitude. {_ADVICE}.")
    lon, lat = _degrees(east, 3, typed), _degrees(north, 2, typed)
    if abs(lat) > 90 or not -180 <= lon <= 360:
        raise InputError(f"--vent {typed!r}: there is no longitude {lon:g}, latitude {lat:g}. {_ADVICE}.")
    return lon, lat, text[second.end() :].lower()


def _degrees(found: re.Match[str], digits: int, typed: str) -> float:
    """`digits` is the number of digits for degrees in an advisory's N4817 E15315."""
    degrees, minutes, letter = found["degrees"], found["minutes"] or "0", found["letter"]
    if letter and degrees.isdecimal() and len(degrees) == digits + 2:
        degrees, minutes = degrees[:digits], degrees[digits:]
    if letter and degrees[0] == "-":
        raise InputError(f"--vent {typed!r} has both a minus sign and the letter {letter}. Keep one of them.")
    if max(float(minutes), float(found["seconds"] or 0)) > 60:
        raise InputError(f"--vent {typed!r} has more than 60 minutes or seconds. {_ADVICE}.")
    size = abs(float(degrees)) + float(minutes) / 60 + float(found["seconds"] or 0) / 3600
    return -size if degrees[0] == "-" or letter in ("S", "W") else size
