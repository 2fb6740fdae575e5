"""How the texts of advisories and notices are saved, and how they write times, positions and elevations."""

import html
import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path

from ashda.core.errors import InputError, log
from ashda.io.markup import check_bytes, check_count
from ashda.io.numerals import plain
from ashda.io.tables.delimited import read_text
from ashda.io.times import instant

FOOT = 0.3048  # m
LARGEST_TEXT = 5_000_000  # bytes, which leaves room for a web page around it
MOST_WORDS = 2_000_000  # characters that are left without the page's markup
MOST_NOTICES = 2000  # in one file
LONGEST_FIELD = 10_000  # characters
_MAY_RUN_ON = ("remarks", "contacts", "next", "area", "source", "colour", "earlier_colour")

POINT = re.compile(r"\b([NS]) ?(\d\d)(\d\d)?[ ,]*([EW]) ?(\d{3})(\d\d)?(?![\d.,]?\d)")
DAY_TIME = re.compile(r"\b(\d{6})?(\d\d)/(\d\d)(\d\d) ?Z")

Point = tuple[float, float]  # longitude in -180 to 180, and latitude


def saved_text(path: Path | str, what: str) -> str:
    """A file's text. `what` is the kind of message that is expected, for a refusal."""
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file. Save the {what}'s text, and give its path.")
    check_bytes(path, LARGEST_TEXT)
    return read_text(path)


def capitals(fields: Mapping[str, str]) -> dict[str, str]:
    """A notice's values in capitals. The remark, or a field that is not read, may run on into the rest of a page."""
    for name, value in fields.items():
        if name not in _MAY_RUN_ON:
            check_count(len(value), LONGEST_FIELD, f"characters in the field that begins {value[:30]!r}")
        elif name == "remarks" and len(value) > LONGEST_FIELD:
            log.warning("Only the first %d characters of the remark %r are read.", LONGEST_FIELD, value[:30])
    return {name: value[:LONGEST_FIELD].upper() for name, value in fields.items()}


def full_time(text: str) -> float:
    """A time with its date. A year at either end of the calendar is a slip, and leaves no room to count days."""
    if not instant("0010-01-01") < (time := instant(text)) < instant("3000-01-01"):
        raise InputError(f"{text!r} has an impossible year. Correct it.")
    return time


def bare(text: str) -> str:
    """The words on one line, without a page's markup or a mail's quotation marks."""
    if re.search(r"<[a-zA-Z!][^<>]*>", re.split(r"DTG\s*:", text, maxsplit=1)[0]):
        text = re.sub(r"(?is)<!--.*?(?:-->|\Z)|<(script|style|title)\b.*?(?:</\1\s*>|\Z)", " ", text)
        text = re.sub(r"(?i)</?(?:a|b|i|u|em|strong|span|font|mark|wbr)\b[^<>]*>", "", text)
        text = html.unescape(re.sub(r"<[a-zA-Z!/?][^<>]*>|&#\d{10,}", "\n", text))
    # No label or value is a long run of other signs than ASCII, and normalising one takes the square of its length.
    text = re.sub(r"([^\x00-\x7f]{100})[^\x00-\x7f]*", r"\1", re.sub(r"(?m)^[> \t]+", "", text))
    return plain(text)


def words_of(text: str) -> str:
    """The `bare` words of a file that is to be read whole."""
    check_count(len(words := bare(text)), MOST_WORDS, "characters besides its markup")
    return words


def any_of(labels: Mapping[str, str]) -> str:
    """A pattern for `shouted` text, whose `lastgroup` is the label's name. It is fastest with the groups last."""
    return "(?:" + "|".join(f"(?:{form})(?P<{name}>)" for name, form in labels.items()) + ")"


def shouted(text: str) -> str:
    """In capitals, with every character at its old place."""
    return text.encode("ascii", "replace").upper().decode()


def name_and_number(text: str) -> tuple[str, str | None]:
    """A volcano's name, and the Smithsonian's number. The catalogue's old numbers, like 1000-13, are dropped."""
    number = r"(?: ?\(?(?i:(?:VNUM|CAVW) ?)?#? ?\b(\d{6}|\d{4}-\d{2,3}[-=A-Z]?)\)?)?"
    found = re.fullmatch(rf"(.*?){number}", text)
    assert found
    return found[1] or "UNKNOWN", found[2] if found[2] and found[2].isdecimal() else None


def day_time(found: re.Match[str], issued: float) -> float | None:
    """The time of a match of DAY_TIME. A day without its month is the one nearest to the issue."""
    month, (day, hour, minute) = found[1], map(int, found.groups()[1:])
    if minute > 59 or (hour, minute) > (24, 0):
        return None
    today = datetime.fromtimestamp(issued, UTC).date()
    try:
        dates = [datetime(int(month[:4]), int(month[4:]), day).date()] if month else []
    except ValueError:
        return None
    for date in dates or (today + timedelta(days=offset) for offset in range(2, -15, -1)):
        if date.day == day and -400 <= (date - today).days <= 2:
            return instant(date) + 3600 * hour + 60 * minute
    return None


def points(text: str) -> list[Point]:
    """Every position written like N5603 E16039."""
    places = []
    for found in POINT.finditer(text):
        lat_minutes, lon_minutes = int(found[3] or 0), int(found[6] or 0)
        lat, lon = int(found[2]) + lat_minutes / 60, int(found[5]) + lon_minutes / 60
        if max(lat_minutes, lon_minutes) > 60 or lat > 90 or lon > 180:  # real texts do write 60 minutes
            raise InputError(f"{found[0]!r} is no position in degrees and minutes. Correct it.")
        places.append((-lon if found[4] == "W" else lon, -lat if found[1] == "S" else lat))
    return places


def elevation(text: str) -> float | None:
    """In m; of feet and metres together, the metres. A vent below the sea erupts from its surface."""
    if not re.search(r"\d", text):
        return None
    number = r"(?<![\d.,'])(-?)(\d{1,2}(?:[ ,.']\d{3})|\d{1,9}(?:[.,]\d\d?)?)\)? ?"
    for unit, size in ((r"M(?:ET[ER]{2}S?)?\b", 1.0), (r"(?:FT|FEET)\b", FOOT), (r"KM\b", 1000.0)):
        if found := re.search(number + unit, text):
            digits = found[2] if size == 1000 else re.sub(r"[ ,.'](?=\d{3})", "", found[2])
            value = float(re.sub("[ ']", "", digits).replace(",", ".")) * size
            return 0.0 if found[1] or "BLW" in text else value
    raise InputError(f"the elevation is {text[:40]!r}. Write it with its unit, like 3676M or 12346 FT.")
