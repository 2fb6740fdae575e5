"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata

from ashda.core.errors import InputError

_SUPERSCRIPTS = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+")
_FOREIGN = re.compile(r"[ -~]?[^\x00-\x7f]{1,200}")
_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "‐": "-", "‑": "-", "’": "'", "⁄": "/", "∕": "/", "μ": "u", "Μ": "U", "º": "°"}
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff\u00ad", "")
)
_NUMERAL = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>\d{1,3}(?:[ ']\d{3}(?!\d))+(?:[.,]\d+)?|\d+(?:[.,]\d+)*[.,]?|[.,]\d+)"
    r"(?:[eEdD](?P<power>[-+]?\d+)|\s?[x×*·]\s?10(?:\^|\*\*)(?P<tens>[-+]?\d+))?"
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}


def plain(text: str) -> str:
    """The text with typographic signs, spaces and superscripts replaced by their keyboard forms."""
    if not text.isascii():
        text = _SUPERSCRIPTS.sub(lambda found: "^" + found[0], text.replace("º", "°"))
        # Normalising takes the square of the length of a run of accents, so it is done in pieces.
        text = _FOREIGN.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text).translate(_LOOKALIKES)
    return " ".join(text.split())


def split_number(text: str) -> tuple[str, str]:
    """The numeral that a plain text starts with ("" if none), and the rest."""
    found = _NUMERAL.match(text)
    return (found[0], text[found.end() :].strip()) if found else ("", text)


def decimal_mark(numeral: str) -> str:
    """The decimal mark that a numeral proves: "." or ","; "?" for the likes of 1,500; "" if none."""
    found = _NUMERAL.fullmatch(numeral)
    digits = found["digits"] if found else ""
    marks = [mark for mark in digits if mark in ".,"]
    if not found or not marks:
        return ""
    if len(marks) > 1:
        return marks[-1] if marks[0] != marks[-1] else {".": ",", ",": "."}[marks[0]]
    doubtful = _GROUPED[marks[0]].fullmatch(digits) and not found["power"] and not found["tens"]
    return "?" if doubtful else marks[0]


def number(numeral: str, decimal: str | None = None) -> float:
    """A numeral's value. `decimal` settles 1,500 and 1.500; without it the first is refused."""
    found = _NUMERAL.fullmatch(numeral)
    if not found:
        raise InputError(f"{numeral!r} is not a number; write it like 12.5 or 2e5")
    mark = decimal_mark(numeral) or "."
    if mark == "?":
        if decimal is None and "," in numeral:
            raise InputError(
                f"{numeral!r} is ambiguous, as the comma may mark thousands or decimals; "
                f"write {numeral.replace(',', '')} or {numeral.replace(',', '.').rstrip('0').rstrip('.')}"
            )
        mark = decimal or "."
    group = "," if mark == "." else "."
    whole, _, part = re.sub("[ ']", "", found["digits"]).partition(mark)
    if (part and not part.isdigit()) or (group in whole and not _GROUPED[group].fullmatch(whole)):
        raise InputError(f"{numeral!r} is not a number; write it like 12.5 or 2e5")
    value = float(f"{found['sign']}0{whole.replace(group, '')}.{part}e{found['power'] or found['tens'] or 0}")
    if not math.isfinite(value):
        raise InputError(f"{numeral!r} is too large to be a number; check its exponent")
    return value
