import html

import pytest

from ashda.core.errors import InputError
from ashda.io.notices.vona import is_vona, read_vonas
from ashda.io.times import iso

OLD = """(1) VOLCANO OBSERVATORY NOTICE FOR AVIATION (VONA)
(2) Issued: (20250310/0015Z)
(3) Volcano: Mount Example (VNUM #600000)
(4) Current Aviation Color Code: ORANGE
(6) Source: Example Observatory
(7) Notice Number: 2025/A1
(8) Volcano Location: N 52 deg 30 min W 169 deg 45 min
(9) Area: Example Islands
(10) Summit Elevation: 3937 ft (1200 m)
(11) Volcanic Activity Summary: {summary}
(12) Volcanic cloud height: {height}
(13) Other volcanic cloud information: {other}
(14) Remarks: {remarks}
(15) Contacts: The duty desk
"""
NEW = """VONA
STATUS: EXER
DTG: 20250310/0915Z
VOLCANO: MOUNT EXAMPLE 600000
PSN: S4030 E02015
SOURCE ELEV: 1200M AMSL
NOTICE NR: 2025/7
ACT STS: {status}
ONSET: {onset}
DUR: {duration}
VA CLD HGT: 9KM AMSL
HGT SOURCE: RADAR
RMK: NIL
"""


def old(**fields):
    return OLD.format(**{"summary": "Unrest.", "height": "5 km asl", "other": "Unknown", "remarks": ""} | fields)


def new(status="ERUPTION OCCURRED", onset="20250310/0635Z", duration="40 MIN"):
    return NEW.format(status=status, onset=onset, duration=duration)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "vona.txt").write_bytes(text.encode(encoding))
    return read_vonas(tmp_path / "vona.txt")[-1]


def timing(found):
    return found.onset and iso(found.onset)[8:16], found.duration, found.ongoing, iso(found.time)[8:16]


def test_both_forms_name_and_place_the_volcano(tmp_path):
    one, other = read(tmp_path, old(height="500 m above the summit")), read(tmp_path, new())
    assert (one.volcano, one.number, one.lon, one.lat, one.top(0)) == ("Mount Example", "600000", -169.75, 52.5, 1700)
    assert (other.number, other.lon, other.lat, other.top(0), other.status) == ("600000", 20.25, -40.5, 9000, "EXER")


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, ("10T06:35", 2400, False, "10T06:55")),
        ({"duration": "1 HR 20 MIN", "onset": "10/0635Z"}, ("10T06:35", 4800, False, "10T07:15")),
        ({"duration": "UNKNOWN"}, ("10T06:35", None, False, "10T06:35")),
        ({"status": "ERUPTION ONGOING", "duration": "NIL"}, ("10T06:35", None, True, "10T09:15")),
        ({"status": "ERUPTION ONGOING", "duration": "160MIN"}, ("10T06:35", None, True, "10T09:15")),
        ({"status": "ERUPTION ONGOING", "duration": "10 MIN"}, ("10T06:35", 600, True, "10T06:40")),
        ({"status": "DECREASED ACT", "onset": "NIL", "duration": "NIL"}, (None, None, False, "10T09:15")),
    ],
)
def test_the_time_that_a_new_notice_describes(tmp_path, fields, expected):
    assert timing(read(tmp_path, new(**fields))) == expected


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"summary": "It exploded at 14:40 AKST (23:40 UTC) today."}, ("09T23:40", None, False, "09T23:40")),
        ({"summary": "An explosion on March 7 at 21:00 AKST (06:00 UTC)."}, ("08T06:00", None, False, "08T06:00")),
        ({"summary": "An explosion on 7 March at 06:00 UTC."}, ("07T06:00", None, False, "07T06:00")),
        ({"summary": "An explosion at 14:40 local time."}, (None, None, False, "10T00:15")),
        ({"summary": "An eruption began at 2300 UTC."}, ("09T23:00", None, True, "10T00:15")),
        ({"summary": "The eruption began at 2300 UTC and ended at 2330 UTC."}, ("09T23:00", 1800, False, "09T23:15")),
        ({"summary": "Tremor continues. Ongoing eruptive activity could return."}, (None, None, False, "10T00:15")),
        (
            {"summary": "Eruption with ash at 0010 UTC (0710 local).", "remarks": "The eruption lasted 120 seconds."},
            ("10T00:10", 120, False, "10T00:11"),
        ),
        (
            {"summary": "Eruption at 0010 UTC.", "remarks": "Eruption and ash emission is continuing."},
            ("10T00:10", None, True, "10T00:15"),
        ),
        (
            {
                "summary": "The slow eruption of the dome continues.",
                "height": "4000 m AMSL Time of the height: 20250309/2240Z",
                "other": "Distance from the volcano: 33 km Start time of explosion: 20250309/2230Z - camera "
                "Duration of eruption: 5 min",
            },
            ("09T22:30", 300, True, "09T22:40"),
        ),
    ],
)
def test_the_time_that_an_old_notice_describes(tmp_path, fields, expected):
    assert timing(read(tmp_path, old(**fields))) == expected


@pytest.mark.parametrize(
    "place",
    ["N5230 W16945", "5230N 16945W", "52.5 N, 169.75 W", "52°30'N 169°45'W", "N 52 deg 30 min 00 sec W 169 deg 45 min"],
)
def test_positions(tmp_path, place):
    assert read(tmp_path, old().replace("N 52 deg 30 min W 169 deg 45 min", place)) == read(tmp_path, old())


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (old().replace("\n", "\r\n"), "utf-16"),
        (old().replace(": ", ": | ").replace("\n", " |\n"), "utf-8"),
        (old().replace(": ", "\t"), "utf-8"),
        ("<tr><td>" + html.escape(old()).replace(":", "</td><td>:</td><td>").replace("\n", "</td></tr>"), "utf-8"),
        (old(height="9 km").replace("0015Z", "0005Z") + old(), "utf-8"),
    ],
    ids=["windows", "bars", "no colons", "page", "two"],
)
def test_the_way_it_was_saved_changes_nothing(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == read(tmp_path, old())


def test_an_advisory_that_speaks_of_a_vona_is_none(tmp_path):
    assert not is_vona("DTG: 20250310/0915Z ADVISORY NR: 1 RMK: VONA GIVES VA CLD HGT: 9KM") and is_vona(new())
    (tmp_path / "both.txt").write_text(old() + new())
    assert [one.status for one in read_vonas(tmp_path / "both.txt")] == ["", "EXER"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("A plume was seen.", "not a VONA"),
        (new().replace("S4030", "S4075"), "position"),
        (new().replace("E02015", "E0201"), "position"),
        (new().replace("0310/0915", "1310/0915"), "time of issue"),
        (new(onset="20250311/0635Z"), "ONSET"),
        (new(onset="0635"), "ONSET"),
        (new(duration="40"), "DUR"),
        (new().replace("9KM", "9000"), "its unit"),
    ],
    ids=range(8),
)
def test_a_doubtful_notice_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=f"vona.txt: .*{said}"):
        read(tmp_path, text)


def test_a_duration_that_cannot_have_passed_is_not_used(tmp_path, caplog):
    assert timing(read(tmp_path, new(duration="40 HR"))) == ("10T06:35", None, False, "10T06:35")
    assert "40 h" in caplog.text
