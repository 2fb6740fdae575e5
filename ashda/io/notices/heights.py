"""The top of a cloud, from a notice's free text. Such texts also give summits, distances and what might happen."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.errors import InputError, log
from ashda.io.markup import check_count
from ashda.io.notices.codes import FOOT
from ashda.io.notices.prose import REACH, UNSURE, sentences

HIGHEST_PLUME = 60e3  # m. Hunga Tonga's, the highest on record, reached 57 km (Proud et al. 2022).
MOST_LENGTHS = 50  # in one field, since each is judged by all the words before it

_NUMBER = r"(?:[1-9]\d?(?:[ ,.']\d{3})(?!\d)|(?!0\d)\d{1,9}(?:[.,]\d{1,20})?)"
_UNIT = r"(?:KM|KILOMET[ER]{2}S?|M|MET[ER]{2}S?|FT|FEET|FOOT)"
_MEASURE = re.compile(
    r"\bFL ?(?:(?P<low_level>\d{2,3}) ?(?P<joint>-|/|TO|AND) ?(?:FL ?)?)?(?P<level>\d{2,3})(?!\d)"
    rf"|(?<![\w.:])(?<!\d,)(?:(?P<low>{_NUMBER}) ?(?P<low_unit>{_UNIT})? ?(?P<by>-|TO|AND|±|\+/?-) ?)?"
    rf"(?P<high>{_NUMBER})\+? ?(?P<unit>{_UNIT})(?=\b|A[MSG]+L\b)(?!/[HS]| PER )"
)
_SUMMIT = r"(?:SUMMIT|VENT|CRATER|VOLCANO|DOME|PEAK|RIM|CONE|EDIFICE)S?\b"
_SEA = r"\(?(?:(?:ABOVE |ABV )?(?:AM?SL|MSL)\b|(?:ABOVE|ABV) (?:THE )?(?:MEAN )?SEA[ -]?LEVEL)"
_VENT = rf"\(?(?:A[GV]L\b|(?:ABOVE|ABV|OVER) (?:THE $|(?:[\w']+ ){{0,3}}?(?:{_SUMMIT}|GROUND|GND|TOP|MOUNT|MT\b)))"
_LINK = r"[ ).,]*(?:HIGH |IN (?:HEIGHT|ALTITUDE) )?"  # between a height and its datum
_COMPASS = r"(?:[NESW]{1,3}|(?:NORTH|SOUTH|EAST|WEST)[A-Z-]*)\b"
_LENGTH_FOLLOWS = re.compile(
    rf"[ )]*(?:\([^)]*\) )?(?:(?:TO|TOWARDS?) )?(?:THE )?(?:{_COMPASS}|LONG|WIDE|AWAY|FROM|FM|DOWNWIND|ACROSS|THICK"
    rf"|IN (?:LENGTH|DIAMETER|WIDTH)|RADIUS|(?:HIGH )?{_SUMMIT})"
)
_LENGTH_WORDS = r"DISTANCE|LENGTH|WIDTH|DIAMETER|RADIUS|EXTEN|EXTD|STRETCH|DRIFT|MOV|TRAVEL|SPREAD|WITHIN|VISIBILITY"
_HEIGHT_WORDS = r"HEIGHT|HGT|ALTITUDE|TOP|ROSE|RIS[EI]|HIGH"
_OTHER_THINGS = (
    r"CLOUD (?:COVER|DECK|LAYER|BASE)|(?:WEATHER|MET\w*) CL(?:OU)?D|OVERCAST|OBSCUR|CEILING|BASE\b"
    r"|STEAM|GAS|LAVA|FOUNTAIN|FLOW|BALLISTIC|WIND"
)
_ASH = r"\b(?:ASH|VA\b)(?:(?:,? AND |[-/]|, )(?:STEAM|GAS))*|VOLCANIC CL|ERUPTI\w+ C"  # ash and steam is ash
_UPPER_BOUND = re.compile(r"(?:BELOW|BLW|UNDER|(?:LESS|LOWER) THAN|<) ?(?:ABOUT |~)?$")


@dataclass(frozen=True)
class StatedHeight:
    value: float  # m; the middle of a range
    error: float | None  # m; half of a range
    datum: Literal["sea", "vent", "pressure"]  # what it counts from; flight levels count from a pressure

    def above_sea(self, summit: float) -> float:
        return self.value + (summit if self.datum == "vent" else 0.0)


@dataclass(frozen=True)
class _Mention:
    """A length in a sentence, with the words between it and its neighbours."""

    height: StatedHeight
    unit: str  # M, KM, FT or FL
    start: int
    before: str
    after: str


def stated_height(text: str, where: object) -> StatedHeight | None:
    """The top that a notice's field gives, in capitals. `where` names the file in warnings."""
    if re.fullmatch(r"[1-9][\d ,.-]*(?:AM?SL)?", text):
        raise InputError(f"the cloud's height is {text[:40]!r}. Write it with its unit, like 9000M AMSL.")
    if not (heights := ash_heights(text)):
        if re.search(r"[1-9][\d,.]{0,20} ?(?:K?M|K?FT|FEET|KILO|THOUSAND)|\bFL ?\d|\d{3} ?AM?SL", text):
            log.warning("%s: no top of an ash cloud is read from %r. If it has one, write it alone.", where, text[:120])
        return None
    highest = max(heights, key=lambda height: height.value)
    if any(height.value < 0.8 * highest.value for height in heights):
        log.warning("%s: %r gives several heights; the highest, %.0f m, is used.", where, text[:120], highest.value)
    return highest


def ash_heights(text: str) -> list[StatedHeight]:
    """The heights of ash in a text; of several kinds, those whose datum is plainest."""
    check_count(len(_MEASURE.findall(text)), MOST_LENGTHS, f"lengths in the field that begins {text[:30]!r}")
    ranked = [one for sentence in sentences(text) for one in _tops(sentence)]
    return [height for rank, height in ranked if rank == min(rank for rank, _ in ranked)]


def _tops(sentence: str) -> Iterator[tuple[int, StatedHeight]]:
    """Each height of ash in a sentence, with a rank. The lowest needs the least guessing of what it counts from."""
    for n, one in enumerate(_mentions(sentence)):
        lead = re.split(r",? BUT |, (?:AND|WITH) ", sentence[: one.start][-REACH:])[-1]
        if not 0 < one.height.value <= HIGHEST_PLUME or UNSURE.search(lead) or _UPPER_BOUND.search(one.before):
            continue
        if re.match(_OTHER_THINGS, _last(f"{_ASH}|{_OTHER_THINGS}", lead)):
            continue
        if re.match(rf"{_LINK}(?:(?:{_SEA})[ .)]*)?(?:COULD|MAY OCCUR|(?:IS|ARE) POSSIBL)", one.after):
            continue
        # "Height above the crater: 500 m" names a datum, but "500 m above the crater (3676 m)" names the summit.
        vent_first = n == 0 and re.search(rf"(?:{_HEIGHT_WORDS}).* {_VENT}\)?(?: IS| WAS| OF|:)? ?\D{{0,15}}$", lead)
        summit = re.search(rf"(?:{_SUMMIT}(?: HEIGHT)?|{_SUMMIT}(?:'S)? ELEV\w*)(?: IS| OF| AT|:|,)? ?[(~]*$", lead)
        if summit and not vent_first and (n or not re.search(r"\b(?:ABOVE|OVER|FROM) (?:THE )?\w+ (?:AT|IS) $", lead)):
            continue
        if re.match(_LINK + _SEA, one.after):
            yield (0, one.height)
        elif one.unit == "FL":
            yield (1, one.height)
        elif re.match(_LINK + _VENT, one.after) or vent_first:
            yield (2, replace(one.height, datum="vent"))
        elif not _is_distance(one, lead):
            yield (3, one.height)  # ICAO's template has heights above sea level


def _is_distance(one: _Mention, lead: str) -> bool:
    if _LENGTH_FOLLOWS.match(one.after):
        return True
    if one.unit == "FT" or one.before.endswith(" AT "):  # "drifting east at 5 km"; and nobody gives a drift in feet
        return False
    return bool(re.match(_LENGTH_WORDS, _last(rf"\b(?:{_LENGTH_WORDS}|{_HEIGHT_WORDS})", lead)))


def _last(words: str, text: str) -> str:
    return str(["", *re.findall(words, text)][-1])


def _mentions(sentence: str) -> list[_Mention]:
    """A length that is repeated in another unit, as in 20,000 FT (6 KM), is one mention."""
    found, mentions = list(_MEASURE.finditer(sentence)), list[_Mention]()
    for n, measure in enumerate(found):
        before = sentence[found[n - 1].end() if n else 0 : measure.start()]
        after = sentence[measure.end() : found[n + 1].start() if n + 1 < len(found) else None]
        one = _Mention(*_measured(measure, before), measure.start(), before, after)
        last = mentions[-1] if mentions else None
        joined = re.fullmatch(rf" ?({_SEA}|{_VENT})?[ .]*(?:[(\[/,=]|OR)? ?(?:~|ABOUT |APPROX\w* )?", before)
        if last and joined and last.unit != one.unit and 0.75 < one.height.value / (last.height.value or 1) < 1.33:
            # Metres are preferred, since Indonesia's feet are 3.2 to the metre. Kilometres are often rounded.
            best = one if one.unit == "M" and last.unit != "FL" else last
            mentions[-1] = replace(last, height=best.height, after=joined[1] or after)
        else:
            mentions.append(one)
    return mentions


def _measured(found: re.Match[str], before: str) -> tuple[StatedHeight, str]:
    if found["level"]:
        high = int(found["level"]) * FLIGHT_LEVEL
        low = int(found["low_level"]) * FLIGHT_LEVEL if found["joint"] not in (None, "/") else high  # / marks a layer
        return StatedHeight((low + high) / 2, abs(high - low) / 2 or None, "pressure"), "FL"
    unit = _short(found["unit"])
    high = _metres(found["high"], unit)
    low = _metres(found["low"], _short(found["low_unit"] or unit)) if found["low"] else high
    if found["by"] in ("±", "+-", "+/-"):
        return StatedHeight(low, min(high, HIGHEST_PLUME) or None, "sea"), unit
    if not found["low_unit"] and high / 5 < 1000 * low < high:  # 15-20,000 FT
        low *= 1000
    changed = found["by"] == "TO" and re.search(r"(?:CREASED|ROSE|RISEN|FELL|DROPPED|GREW) FROM $", before)
    if changed or not high / 5 < low <= high:  # a change, or a layer from the ground up: the second number is the top
        low = high
    return StatedHeight((low + high) / 2, (high - low) / 2 or None, "sea"), unit


def _short(unit: str) -> str:
    return {"K": "KM", "M": "M", "F": "FT"}[unit[0]]


def _metres(numeral: str, unit: str) -> float:
    """No plume is thousands of kilometres or a few metres high, so the unit settles what 1,500 means."""
    numeral = re.sub("[ ']" if unit == "KM" else r"[ ']|[.,](?=\d{3}$)", "", numeral)
    return float(numeral.replace(",", ".")) * {"KM": 1000.0, "M": 1.0, "FT": FOOT}[unit]
