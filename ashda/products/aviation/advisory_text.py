"""A draft advisory in the present ICAO text form. It is marked as a test, and names no centre."""

import re
import textwrap

from ashda.core.hazards import ADVISORY_HOURS
from ashda.products import wording
from ashda.products.aviation.draft_advisory import CENTRE, NEXT, DraftAdvisory
from ashda.products.aviation.envelopes import Prism
from ashda.products.aviation.outlook import Prospect
from ashda.products.aviation.unknowns import date_time

LINE = 69  # characters, as on the aeronautical fixed network
TIE = "~"  # stands for a space at which no line may break
POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")

_KEPT_TOGETHER = re.compile(
    r"BEYOND THE GRID|ABOVE FL\d+|ERUPTION (?:EXP AT|ENDED|ONGOING)|COLUMN TOP \w+|NO MORE EMISSION|AT \+\S+ HR"
)


def as_text(draft: DraftAdvisory) -> str:
    now, *later = draft.clouds
    moving = [
        f"{_polygon(prism)} MOV{TIE}{POINTS[movement.towards // 45 % 8]}{TIE}{movement.knots}KT"
        for prism, movement in zip(now.prisms, draft.movements, strict=True)
    ]
    known = "OBS" if now.is_observed else "EST"
    fields = [
        ("STATUS", "TEST"),
        ("DTG", date_time(draft.issued)),
        ("VAAC", CENTRE),
        ("VOLCANO", draft.volcano),
        ("PSN", _position(*draft.position)),
        ("AREA", "UNKNOWN"),
        ("SOURCE ELEV", f"{abs(draft.elevation):.0f}M {'AMSL' if draft.elevation >= 0 else 'BLW MSL'}"),
        ("ADVISORY NR", draft.number),
        ("INFO SOURCE", draft.source),
        ("ERUPTION DETAILS", _tied(draft.details)),
        (f"{known} VA DTG", _day_time(now.time)),
        (f"{known} VA CLD", " ".join(moving) or ("NOT PROVIDED" if now.is_clear else "NOT AVBL")),
        *(
            (f"FCST VA CLD +{hours} HR", _forecast(cloud))
            for hours, cloud in zip(ADVISORY_HOURS[1:], later, strict=True)
        ),
        ("RMK", _tied(draft.remarks)),
        ("NXT ADVISORY", f"NO LATER THAN {date_time(draft.issued + NEXT)}="),
    ]
    lines = [textwrap.fill(f"{label}: {text}", LINE, break_on_hyphens=False) for label, text in fields]
    return "\n".join(["VA ADVISORY", *lines, ""]).replace(TIE, " ")


def _forecast(cloud: Prospect) -> str:
    polygons = " ".join(map(_polygon, cloud.prisms))
    return f"{_day_time(cloud.time)} {polygons or ('NO VA EXP' if cloud.is_clear else 'NOT AVBL')}"


def _polygon(prism: Prism) -> str:
    return wording.level_name(*prism.levels) + " " + f"{TIE}- ".join(_position(*vertex) for vertex in prism.vertices)


def _position(lon: int, lat: int) -> str:
    """N5400 E15930, from minutes."""
    lon = (lon + 10800) % 21600 - 10800
    north = f"{'S' if lat < 0 else 'N'}{abs(lat) // 60:02}{abs(lat) % 60:02}"
    return f"{north}{TIE}{'W' if lon < 0 else 'E'}{abs(lon) // 60:03}{abs(lon) % 60:02}"


def _tied(text: str) -> str:
    return _KEPT_TOGETHER.sub(lambda found: found[0].replace(" ", TIE), text)


def _day_time(time: float) -> str:
    return f"{wording.moment(time):%d/%H%M}Z"
