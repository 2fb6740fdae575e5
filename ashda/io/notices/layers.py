"""The layers of a cloud in an advisory's text: their levels, corners, width and movement."""

import re
from itertools import pairwise

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.errors import InputError
from ashda.io.notices.codes import DAY_TIME, FOOT, POINT, points
from ashda.io.notices.records import AdvisedLayer, AdvisedWind
from ashda.io.units import factor

# Advisories use flight levels. Feet and metres, as in a SIGMET, are taken as pressure altitudes too.
_HEIGHT = r"(?:\d{1,2}[ ,]\d{3}|\d{3,5}) ?(?:FT|M)\b"
_LEVELS = re.compile(
    rf"\b(?:(?:SFC|GND|(?P<bottom>FL ?\d{{3}}|{_HEIGHT}|\d{{3,5}}(?= ?/ ?{_HEIGHT}))) ?/ ?"
    rf"|TOPS? (?:ABV |BLW )?(?=FL|{_HEIGHT}))"
    rf"(?P<top>{_HEIGHT}|(?:FL ?)?\d{{3}}(?!\d))"
)
_WIDTH = re.compile(r"(?<![\d.,])(\d{1,9}(?:\.\d{1,9})?) ?(KM|NM) WIDE? LINE")
_LAYER_START = re.compile(rf"{_LEVELS.pattern} ?(?:APRX )?(?:{POINT.pattern}|{_WIDTH.pattern})")
_MOVEMENT = re.compile(
    r"\bMOV(?:ING)? (?:[NESW]{1,3}[ /-]{0,3}){1,2}(?:AT )?(?:\d{1,9} ?[-/] ?)?(\d{1,9}(?:\.\d)?) ?"
    r"(KT|KNOT|KM/?H|MPS|M/S)"
)
_HEADING = re.compile(r"\bMOV(?:ING)? ([NESW]{1,3})\b")
_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
COMPASS = {point: 22.5 * n for n, point in enumerate(_POINTS.split())}  # degrees from north
_WIND = re.compile(r"FL ?(?:\d{3}/)?(\d{3}) (\d{3}) ?/ ?(\d{1,3}) ?(KT|KMH|MPS)")
_HALF_A_POSITION = re.compile(r"(?<![A-Z/])(?<!MOV )[NSEW] ?\d{2,}+(?![ \d-]{0,5}K)|\b\d{4,5} ?[NSEW]\b")
_DANGLING = re.compile(r"[ -]*+[^ \d]*+\d[\d./]*+(?! ?(?:K|NM|MPS))")  # a number after the last corner, and no speed


def layers_in(text: str, is_observed: bool) -> tuple[AdvisedLayer, ...]:
    """An observed cloud corrects a run, and all outside it counts as clear, so no part of it may go unread."""
    if is_observed and (stray := re.search(r"\bFCST\b[^:]{0,20}", text)) and POINT.search(text, stray.end()):
        raise InputError(f"{stray[0]!r} runs on from the observed cloud. Write it like `FCST VA CLD +6 HR:`.")
    text = _without_winds(text)
    starts, layers = list(_LEVELS.finditer(text)), []
    before = text[: starts[0].start()] if starts else text
    if re.search(r"\bSFC ?/|\bFL ?\d+ ?/", _LEVELS.sub("", text)) or POINT.search(before):
        raise InputError(f"the cloud {text[:40]!r} lacks levels like SFC/FL200 or FL250/300. Correct them.")
    for levels, end in zip(starts, [*(later.start() for later in starts[1:]), len(text)], strict=False):
        outline = text[levels.end() : end]
        if is_observed:
            _check_corners(outline)
        ring = points(outline)
        while len(ring) > 1 and ring[-1] == ring[0]:
            ring.pop()
        moves = _MOVEMENT.search(outline)
        speed = float(moves[1]) * factor(moves[2].lower(), "m/s") if moves else None
        bottom, top = _heights(levels) if is_observed else sorted(_heights(levels))
        layers.append(AdvisedLayer(bottom, top, tuple(ring), speed, _width(outline), _towards(outline)))
    return tuple(layers)


def winds_in(text: str) -> tuple[AdvisedWind, ...]:
    """Those written like WIND FL180 230/9KT. The wind of a range of levels is put at its top."""
    return tuple(
        AdvisedWind(int(level) * FLIGHT_LEVEL, int(speed) * factor(unit.lower(), "m/s"), int(origin) % 360)
        for level, origin, speed, unit in _WIND.findall(text)
    )


def _towards(outline: str) -> float | None:
    return COMPASS.get(heading[1]) if (heading := _HEADING.search(outline)) else None


def _without_winds(text: str) -> str:
    """Where no ash can be seen, an advisory gives winds by level instead. Only an outline ends those."""
    first, *winds = re.split(r"\bWINDS?\b", text)
    return first + " ".join(part[found.start() :] for part in winds if (found := _LAYER_START.search(part)))


def _heights(levels: re.Match[str]) -> tuple[float, float]:
    """A bare number has the unit of the other end, and is a flight level if that has none."""
    ends = [levels["bottom"] or "0", levels["top"]]
    units = [re.sub(r"[\d ,]", "", end) for end in ends]
    bottom, top = (
        int(re.sub(r"\D", "", end)) * {"FT": FOOT, "M": 1.0}.get(unit or "".join(units), FLIGHT_LEVEL)
        for end, unit in zip(ends, units, strict=True)
    )
    return bottom, top


def _check_corners(outline: str) -> None:
    """Refuse a mistyped corner, and a second outline or a forecast that has lost its heading."""
    corners = list(POINT.finditer(outline))
    for one, following in pairwise(corners):
        if re.search(r"\d|MOV|STNR", between := outline[one.end() : following.start()]):
            raise InputError(
                f"the cloud has {between.strip(' -')[:40]!r} among its corners. "
                "Write each like N5603 E16039, and begin each layer with levels like SFC/FL200."
            )
    rest = _MOVEMENT.sub(" ", POINT.sub(" ", outline))
    dangling = corners and _DANGLING.match(outline, corners[-1].end())
    if found := _HALF_A_POSITION.search(rest) or dangling or DAY_TIME.search(rest):
        raise InputError(f"the cloud has {found[0].strip(' -')[:40]!r} for a corner. Write it like N5603 E16039.")


def _width(outline: str) -> float | None:
    if found := _WIDTH.search(outline):
        return float(found[1]) * (1000.0 if found[2] == "KM" else 1852.0)
    if re.search(r"\bWIDE? LINE", outline):
        raise InputError(f"the line {outline.strip()[:40]!r} has no width. Write it like 20KM WID LINE BTN.")
    return None
