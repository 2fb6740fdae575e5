"""What free text says of an eruption: whether it goes on, when it began and how long it lasted.

The texts are in capitals. Only plain statements count; whatever is in doubt is left unknown.
"""

import re
from datetime import UTC, datetime

from ashda.io.markup import check_count
from ashda.io.notices.codes import DAY_TIME, day_time

HOUR, DAY = 3600.0, 86400.0
REACH = 500  # characters: words that stand further from a height or a time say nothing of it
MOST_TIMES = 50  # in one sentence
UNSURE = re.compile(r"\b(?:NO|NOT|IF|COULD|MAY(?! \d)(?<!\d MAY)|MIGHT|SHOULD|WOULD|WILL|CAN|POSSIBLE)\b")

_SUBJECT = r"\b(?:ERUPTIONS?|EMISSIONS?|EMS?|EXPLOSIONS|EPISODE|(?:ERUPTIVE|EXPLOSIVE) ACT\w*)\b"
# A few words may stand between a subject and its verb, but no other subject: a cloud that continues is no eruption.
_BETWEEN = r"(?: (?!VA\b|ASH|CL(?:OU)?D|PLUME|SEISMIC|TREMOR|UNREST)[\w'-]+){0,5}? "
_GOES_ON = re.compile(
    rf"{_SUBJECT}{_BETWEEN}(?:CONT(?:INU\w+|S|G)?|ON-?GOING|IN PROGRESS|UNDER ?WAY|PERSISTS?)\b"
    rf"|\b(?:ON-?GOING|CONT(?:INUOUS|INUING|INUED|S)?|INTMT|INTERMITTENT) (?:\w+ ){{0,2}}{_SUBJECT}"
    r"|\b(?:IS|STILL) ERUPTING|\bCONTINUES TO (?:ERUPT|EMIT)"
)
_IS_OVER = re.compile(rf"{_SUBJECT}{_BETWEEN}(?:ENDED|CEASED|STOPPED|PAUSED|FINISHED|IS OVER)\b")
_ERUPTS = re.compile(r"\b(?:ERUPT|EXPLOS|EXPLOD|ONSET|START|BEG[AU]N|COMMENC|SINCE)")
_ENDS = re.compile(r"\b(?:END(?:ED)?|CEASED|STOPPED|PAUSED|FINISHED|UNTIL)\b")
_SEEN = re.compile(r"\b(?:OBS|SEEN|VISIBLE|DETECT|IDENTIFI|IMAGE)")
_CLOCK = re.compile(r"(?<![\d/:.])([01]?\d|2[0-3])[:.]?([0-5]\d)(?::\d\d)? ?(?:UTC|GMT|UT|Z)\b")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTH = rf"({'|'.join(_MONTHS)})(?:R?UARY|CH|IL|E|Y|UST|T|T?EMBER|OBER)?\b"
_DATE = re.compile(
    rf"\b{_MONTH}\.? (\d\d?)(?:ST|ND|RD|TH)?\b(?!:)|(?<![\d:])(\d\d?)(?:ST|ND|RD|TH)? {_MONTH}|\b\d{{4}}-(\d\d)-(\d\d)"
)
_SPAN = re.compile(r"(?<![\d.,:/])(\d{1,9}(?:[.,]\d+)?)[ -]?(D(?:AYS?)?|H(?:(?:OU)?RS?)?|MIN\w*|S(?:EC\w*)?)(?![A-Z])")


def sentences(text: str) -> list[str]:
    text = re.sub(r"\bA\. ?(M\. ?)?([SG])\. ?L\b", r"A\2L", text)
    return re.split(r"; |[.!] (?=[A-Z(])", re.sub(r"\b(APPROX|ABT|EST|CA|MT|[AP]\.M)\. ", r"\1 ", text))


def still_erupts(text: str) -> bool | None:
    """Whether the text says that the eruption goes on, or that it is over. Its last word on that counts."""
    said = None
    for sentence in sentences(text):
        for clause in re.split(r",| BUT ", sentence):
            claims = [(one.end(), form is _GOES_ON) for form in (_GOES_ON, _IS_OVER) for one in form.finditer(clause)]
            # A doubt that follows the statement, as in "has ended and no ash is seen", does not weaken it.
            if claims and not UNSURE.search(clause[: max(claims)[0] + len(" COULD")]):
                said = max(claims)[1]
    return said


def dates_the_onset(words: str, before_the_image: bool) -> bool:
    """Whether a time in an advisory's details is an eruption's, from the words that lead up to it."""
    words = sentences(words)[-1]
    if _ends(words):
        return False
    if _SEEN.search(words) and not re.search(r"\b(?:SINCE|START|BEG[AU]N)", words):
        return bool(_ERUPTS.search(words)) and before_the_image and not _GOES_ON.search(words)
    of_a_cloud = re.search(r"\b(?:VA|ASH|PLUME)\b", words) and not re.search(r"\b(?:REP|RPT|EMS?\b|EMISSION)", words)
    return bool(_ERUPTS.search(words)) or not of_a_cloud


def speaks_of_an_end(words: str) -> bool:
    """Whether a time in an advisory is that of the eruption's end, from the words that lead up to it."""
    words = sentences(words)[-1]
    return _ends(words) and still_erupts(words) is False


def onset_and_end(text: str, issued: float, lon: float) -> tuple[float | None, float | None]:
    """The first times in UTC that a notice's prose gives for an eruption's beginning, and for its end."""
    onset = end = None
    for sentence in sentences(text):
        for at, time in times_in(sentence, issued, lon):
            words = sentence[:at][-REACH:]
            if UNSURE.search(words) or not re.search(r"ERUPT|EXPLO|EMISSION|EPISODE", sentence):
                continue
            if _ends(words):
                end = end or time
            elif not re.search(r"\b(?:AS OF|PREVIOUS|LAST)\b", words):
                onset = onset or time
    return onset, end


def times_in(sentence: str, issued: float, lon: float) -> list[tuple[int, float]]:
    """Where a sentence states a time in UTC, and that time. Local times are not read: their zones are ambiguous."""
    count = len(DAY_TIME.findall(sentence)) + len(_CLOCK.findall(sentence))
    check_count(count, MOST_TIMES, f"times in the sentence that begins {sentence[:30]!r}")
    found = [(one.start(), day_time(one, issued)) for one in DAY_TIME.finditer(sentence)]
    found += [(one.start(), _clock_time(one, issued, lon)) for one in _CLOCK.finditer(sentence)]
    return sorted((at, time) for at, time in found if time is not None and time <= issued + HOUR / 4)


def span(text: str) -> float | None:
    """The seconds of a text that starts like 40 MIN or 1 HR 20 MIN, or ends a range like 10-15 MIN."""
    total, at = 0.0, len(re.split(r"\d", text)[0])
    if least := re.compile(r"\d+ ?(?:-|TO) ?(?=\d)").match(text, at):
        at = least.end()
    while found := _SPAN.match(text, at):
        total += float(found[1].replace(",", ".")) * {"D": DAY, "H": HOUR, "M": 60, "S": 1}[found[2][0]]
        at = len(text) - len(text[found.end() :].removeprefix(" AND").lstrip(" ,"))
    return total or None


def stated_duration(text: str) -> float | None:
    """The seconds that the prose gives for an eruption, as in "the explosion lasted about 5 minutes"."""
    for sentence in sentences(text):
        found = re.search(r"\b(?:DURATION|LASTED|LASTING)\b\D{0,50}(\d.*)", sentence)
        words = sentence[: found.start(1)] if found else ""
        if found and re.search(r"ERUPT|EXPLO|EMISSION|EVENT", words) and not UNSURE.search(words):
            return span(found[1])
    return None


def _ends(words: str) -> bool:
    """Whether the last thing that the words speak of is an end."""
    last = [max((found.start() for found in form.finditer(words)), default=-1) for form in (_ENDS, _ERUPTS)]
    return last[0] > last[1] or bool(re.search(r"\bEND (?:TIME )?OF\b", words))


def _clock_time(clock: re.Match[str], issued: float, lon: float) -> float | None:
    """The latest such time of day before the issue, on the day that the sentence names, if it names one."""
    sentence, latest = clock.string, issued + HOUR / 4
    latest -= (latest - int(clock[1]) * HOUR - int(clock[2]) * 60) % DAY
    date = min(_DATE.finditer(sentence), key=lambda one: abs(one.start() - clock.start()), default=None)
    if date:
        month = int(date[5]) if date[5] else _MONTHS.index(date[1] or date[4]) + 1
        named = (month, int(date[2] or date[3] or date[6]))
    elif "YESTERDAY" in sentence:
        named = _day(issued + lon / 15 * HOUR - DAY)
    else:
        return latest
    # In "on March 9 at 22:10 local (07:10 UTC)" the day is the local one. Clocks are within 3 h of the sun's time.
    bracketed = sentence[: clock.start()].endswith("(") and sentence[clock.end() :].startswith(")")
    local = bracketed or not date
    shifts = [(lon / 15 + slack) * HOUR for slack in (-3, 3)] if local else [0.0]
    earlier = (latest - days * DAY for days in range(60))
    return next((time for time in earlier if any(_day(time + shift) == named for shift in shifts)), None)


def _day(time: float) -> tuple[int, int]:
    moment = datetime.fromtimestamp(time, UTC)
    return moment.month, moment.day
