"""Times as people write them, and as ashda does. Inside, a time is seconds since 1970 UTC.

dateutil would guess where this refuses: it reads 01/02/2019 as January, and completes "22 June" from today's date.
"""

import datetime as dt
import math
import re

import numpy as np

from ashda.core.errors import InputError
from ashda.io.numerals import plain

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_ADVICE = "write it like 2019-06-22T12:00Z"
# Abbreviations with more than one common meaning (CST, IST, BST, PST, AST) are left out on purpose.
_ZONES = {"Z": 0, "UTC": 0, "UT": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"JST": 9, "WIB": 7, "WITA": 8, "WIT": 9, "NZST": 12, "NZDT": 13, "HST": -10, "AKST": -9}
_ZONES |= {"AKDT": -8, "PDT": -7, "MDT": -6, "EDT": -4}
_MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august", "september", "october"]
_MONTHS += ["november", "december"]
_ZONE = r"(?: ?\(?(?P<zone>(?!AM|PM)[A-Z]{1,4})?(?: ?(?P<offset>[-+]\d{1,2})(?::?(?P<offset_minutes>\d\d))?)?\)?)"
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,2})[:H](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"(?: ?(?P<half>[AP])\.?M\b\.?)?" + _ZONE + r"(?=$|[ ,])"
)
_PACKED = re.compile(
    r"(?P<date>\d{8}|\d{4}-\d\d-\d\d(?=[T _/]))[T _/-]?(?P<hour>\d\d)"
    r"(?:\.?(?P<minute>\d\d)(?:\.?(?P<second>\d\d(?:\.\d+)?))?)?" + _ZONE
)
_THREE = re.compile(r"(\d{1,4})[-/. ] ?(\d{1,2})[-/. ] ?(\d{1,4})")


def instant(value: object, *, day_first: bool | None = None) -> float:
    """Seconds since 1970 of a text, datetime, date or datetime64; in UTC unless it says otherwise.

    `day_first` settles dates such as 01/02/2019, which are otherwise refused.
    """
    if isinstance(value, np.datetime64) and not np.isnat(value):
        return float(value.astype("datetime64[us]").astype(np.int64)) / 1e6
    if isinstance(value, dt.datetime) and value == value:  # pandas' NaT is a datetime too
        return (value.replace(tzinfo=value.tzinfo or dt.UTC) - _EPOCH).total_seconds()
    if isinstance(value, dt.date) and not isinstance(value, dt.datetime):
        return instant(dt.datetime(value.year, value.month, value.day))
    if isinstance(value, int) and len(str(value)) in (8, 12, 14):
        value = str(value)
    if not isinstance(value, str) or len(value) > 100:
        shown = f"{value:.30}" if isinstance(value, str) else value if np.isscalar(value) else type(value).__name__
        raise InputError(f"{shown!s} is not a date and time; {_ADVICE}")
    try:
        return _parse(plain(value).upper(), day_first)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{value!r} cannot be read as a time ({error}); {_ADVICE}") from None


def day_comes_first(text: str) -> bool | None:
    """What a date such as 22/06/2019 proves about the order of day and month, if anything."""
    found = re.search(r"(?<![\d:])(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?\d{4}", text)
    if not found or max(int(found[1]), int(found[2])) <= 12:
        return None
    return int(found[1]) > 12


def iso(t: float) -> str:
    """2019-06-22T12:00Z, with seconds only if they are not zero."""
    if not math.isfinite(t):
        return str(t)
    moment = _EPOCH + dt.timedelta(seconds=round(t))
    return moment.replace(tzinfo=None).isoformat(timespec="seconds" if moment.second else "minutes") + "Z"


def stamp(t: float) -> str:
    """20190622T1200Z, for file names; with seconds only if they are not zero."""
    return iso(t).replace("-", "").replace(":", "")


def _parse(text: str, day_first: bool | None) -> float:
    if found := _PACKED.fullmatch(text):
        date = found["date"]
    elif found := _CLOCK.search(text):
        date = text[: found.start()].removesuffix("T") + " " + text[found.end() :]
    else:
        date = re.sub(r"(?<=\d) ?(?:Z|UTC)$", "", text)
    day = instant(_date(date.strip(" ,_"), day_first))
    return day + (_seconds(found.groupdict()) if found else 0.0)


def _seconds(clock: dict[str, str | None]) -> float:
    """Seconds after the date's midnight in UTC."""
    hour, minute = int(clock["hour"] or 0), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if clock.get("half"):
        if hour > 12:
            raise ValueError("AM and PM go with hours up to 12")
        hour = hour % 12 + (12 if clock["half"] == "P" else 0)
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
        raise ValueError("no such time of day")
    zone, offset = clock["zone"] or "Z", clock["offset"] or "0"
    if zone not in _ZONES:
        raise ValueError(f"the zone {zone} is unknown or has several meanings, so give its offset, like +02:00")
    if abs(int(offset)) > 14:
        raise ValueError("no such time zone")
    ahead = abs(int(offset)) * 60 + int(clock["offset_minutes"] or 0)
    ahead = (-ahead if offset[0] == "-" else ahead) if clock["offset"] else _ZONES[zone] * 60
    return (hour * 60 + minute - ahead) * 60 + second


def _date(text: str, day_first: bool | None) -> dt.date:
    text = re.sub(r"^(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,? |,? AT$", "", text)
    if re.fullmatch(r"[012]\d{7}", text):
        return dt.date(int(text[:4]), int(text[4:6]), int(text[6:]))
    if found := _THREE.fullmatch(text):
        a, b, c = (int(part) for part in found.groups())
        if len(found[1]) == 4:
            return dt.date(a, b, c)
        if len(found[3]) != 4:
            raise ValueError("the year needs four digits, or the order of day, month and year is ambiguous")
        if a == b or max(a, b) > 12:
            day_first = a > 12
        if day_first is None:
            raise ValueError("the order of day and month is ambiguous")
        return dt.date(c, b, a) if day_first else dt.date(c, a, b)
    text = re.sub(r"(?<=\d)(?:ST|ND|RD|TH)\b|\bOF\b", "", text)
    words, numbers = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    months = [i for i, name in enumerate(_MONTHS, 1) for word in words if name.startswith(word.lower())]
    if len(words) != 1 or len(months) != 1 or len(numbers) != 2:
        raise ValueError("it needs a year, a month and a day")
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    if re.fullmatch(r"\d{1,2}-[A-Z]{3}-\d\d", text):  # a spreadsheet's 22-Jun-19
        year = ("20" if int(year) < 69 else "19") + year
    if len(year) != 4:
        raise ValueError("the year needs four digits")
    return dt.date(int(year), months[0], int(day))
