import html

import pytest
from report_cases import activity, goes_on, read_advisory

from ashda.core.errors import InputError
from ashda.io.times import iso

TEXT = """FVXX01 TEST 010015
VA ADVISORY
STATUS: EXER
DTG: 20240301/0015Z
VAAC: NOWHERE
VOLCANO: PEAK 2 <b>& SON 123456
PSN: S1530 W17945
SUMMIT ELEV: 5000 FT (1524 M)
ERUPTION DETAILS: ERUPTED AT 29/2310Z
EST VA DTG: 29/2350Z
EST VA CLD: SFC/FL200 S1500 W17960 - S1600
E17930 - S1630 W17900 - S1500 W17960 MOV SE 20KT FL250/300 20KM WID LINE BTN S15 W179 - S16 E179
FCST VA CLD +6 HR: 01/0550Z TOP FL500 S1500 W17900 - S1600 E17900 - S1700 W17800
FCST VA CLD +12HR: NO VA EXP
RMK: OLDER VA TO FL600
NXT ADVISORY: 20240301/0600Z=
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "advisory.txt").write_bytes(text.encode(encoding))
    return read_advisory(tmp_path / "advisory.txt")


def test_every_field_is_read_across_180_degrees_and_a_months_end(tmp_path):
    found = read(tmp_path, TEXT)
    assert (found.status, found.volcano, found.number) == ("EXER", "PEAK 2 <b>& SON", "123456")
    assert (found.lon, found.lat, found.elevation) == (-179.75, -15.5, 1524)
    times = [found.erupted, found.observed.time, *(cloud.time for cloud in found.forecasts)]
    assert [iso(time)[5:] for time in times] == ["02-29T23:10Z", "02-29T23:50Z", "03-01T05:50Z", "03-01T11:50Z"]
    low, high = found.observed.layers
    assert low.vertices == ((-180, -15), (179.5, -16), (-179, -16.5)) and high.vertices == ((-179, -15), (179, -16))
    assert (low.bottom, low.top, low.speed, high.bottom) == pytest.approx((0, 6096, 10.289, 7620), abs=1e-3)
    assert [len(cloud.layers) for cloud in found.forecasts] == [1, 0] and not goes_on(found)
    assert [cloud.is_clear for cloud in found.forecasts] == [False, True] and (low.towards, high.towards) == (135, None)
    assert (low.width, high.width, found.forecasts[0].layers[0].bottom) == (None, 20e3, 0)
    assert found.observed.estimated and not read(tmp_path, TEXT.replace("EST VA", "OBS VA")).observed.estimated
    assert read(tmp_path, TEXT.replace("20KM", "10 NM")).observed.layers[1].width == 18520


@pytest.mark.parametrize(
    ("cloud", "details", "levels"),
    [
        ("VA NOT IDENTIFIABLE WIND FL050/240 260/35KT", "NIL", None),
        ("VA NOT IDENTIFIABLE WINDS SFC/FL100 VRB/5KT FL100/300 270/50KT", "VA TO FL080", 80),
        ("VA NOT IDENTIFIABLE WIND FL180 270/20KT", "VA FL080/120. WIND FL300 270/50KT", 120),
        ("WIND FL250/300 270/20KT SFC/FL090 S1530 W17945 - S16 W179 - S16 W178", "NIL", 90),
        ("NOT AVBL", "ASH LIFTED BY STRONG WINDS TO FL070", 70),
    ],
)
def test_the_levels_of_a_wind_are_not_ash(tmp_path, cloud, details, levels):
    text = TEXT[: TEXT.index("ERUPTION D")] + f"ERUPTION DETAILS: {details}\nOBS VA CLD: {cloud}\nRMK: NIL"
    assert activity(read(tmp_path, text)).top == (levels and pytest.approx(levels * 30.48))


@pytest.mark.parametrize(
    ("details", "remark", "onset", "ongoing"),
    [
        ("VA AT 20240229/2340Z FL160 EXTD E", "NIL", None, True),
        ("VA TO FL160 LAST OBS AT 29/2300Z MOV E", "NIL", None, True),
        ("ERUPTION TO FL160 OBS AT 29/2350Z", "NIL", None, True),
        ("ERUPTION OBS AT 29/2310Z", "NIL", "23:10", False),
        ("VA TO FL100 REP FM GND AT 29/2310Z", "NIL", "23:10", False),
        ("VA OBS AT 29/2200Z. EXPLOSION AT 29/2310Z", "VA CLD CONTINUES TO MOV E", "23:10", False),
        ("ERUPTION AT 29/2310Z", "VA EMISSIONS ARE ONGOING", "23:10", True),
        ("ERUPTION AT 29/2310Z", "NO ONGOING EMISSION. EMISSIONS MAY CONTINUE", "23:10", False),
        ("VA EMS OBS SINCE 29/2100Z", "NIL", "21:00", True),
        ("ERUPTION ENDED AT 29/2310Z", "NIL", None, False),
        ("VA SEEN", "THE ERUPTION HAS CEASED AND NO NEW VA IS SEEN", None, False),
        ("VA SEEN", "THE ERUPTION HAS NOT ENDED", None, True),
    ],
)
def test_the_time_of_an_image_is_no_onset_and_plain_remarks_count(tmp_path, details, remark, onset, ongoing):
    at_vent = TEXT.replace("S1530 W17945", "S1530 W17955")
    found = read(tmp_path, at_vent.replace("ERUPTED AT 29/2310Z", details).replace("OLDER VA TO FL600", remark))
    assert (found.erupted and iso(found.erupted)[11:16], goes_on(found)) == (onset, ongoing)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT.replace("\n", "\r\n\r\n"), "utf-16"),
        (TEXT.replace(" ", "\u00a0").replace("-", "\u2013"), "cp1252"),
        ("> " + TEXT.replace("\n", "\n> "), "utf-8-sig"),
        (TEXT.replace("0301/0015", "0229/2359").replace("FL200", "FL100") + TEXT, "utf-8"),
        (f"<html><script>x = 'DTG: 1'</script><pre>{html.escape(TEXT)}</pre><p>Area: home</p></html>", "utf-8"),
        (html.escape(TEXT).replace("\n", "<br/>").replace("PSN:", "<b>PSN</b>:&nbsp;"), "utf-8"),
    ],
    ids=["windows", "word", "mail", "two", "page", "fragment"],
)
def test_the_way_it_was_saved_changes_nothing(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == read(tmp_path, TEXT)


@pytest.mark.parametrize(
    ("written", "metres"),
    [("12,346 FT AMSL", 3763.06), ("3.676M", 3676), ("3 676 M", 3676), ("50M BLW MSL", 0), ("UNKNOWN", None)],
)
def test_elevations(tmp_path, written, metres):
    assert read(tmp_path, TEXT.replace("5000 FT (1524 M)", written)).elevation == pytest.approx(metres, abs=0.01)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "not a volcanic ash advisory"),
        (TEXT.replace("S1530 W17945", "UNKNOWN"), "PSN is 'UNKNOWN'"),
        (TEXT.replace("S1530 W17945", "S1530 W1794"), "PSN"),
        (TEXT.replace("S1530", "S1575"), "no position"),
        (TEXT.replace("20240301/0015Z", "20241301/0015Z"), "DTG"),
        (TEXT.replace("29/2350Z", "29/2950Z"), "OBS VA DTG"),
        (TEXT.replace("5000 FT (1524 M)", "5000"), "its unit"),
        (TEXT[: TEXT.index("FL200") + 4], "lacks levels"),
        (TEXT.replace("20KM WID", "WID"), "no width"),
        ("VONA\nDTG: 20240301/0015Z\nPSN: S1530 W17945\nVA CLD HGT: 3KM AMSL", "kind: plume_height"),
    ],
    ids=range(10),
)
def test_a_doubtful_text_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=f"advisory.txt: .*{said}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("written", "metres"),
    [
        ("SFC/10000FT", (0, 3048)),
        ("GND/3000M", (0, 3000)),
        ("2000/3000M", (2000, 3000)),
        ("5,000 FT/12,000 FT", (1524, 3657.6)),
        ("3000M/FL200", (3000, 6096)),
        ("TOP 9000M", (0, 9000)),
    ],
)
def test_levels_in_feet_and_metres(tmp_path, written, metres):
    layer = read(tmp_path, TEXT.replace("SFC/FL200", written)).observed.layers[0]
    assert (layer.bottom, layer.top) == pytest.approx(metres) and len(layer.vertices) == 3


@pytest.mark.parametrize(
    ("written", "speed"),
    [("SE AT 36 KNOTS", 18.52), ("E/SE 30-36KTS", 18.52), ("E36KM/H", 10), ("N 10MPS", 10), ("N 10", None)],
)
def test_speeds(tmp_path, written, speed):
    assert read(tmp_path, TEXT.replace("SE 20KT", written)).observed.layers[0].speed == pytest.approx(speed)


@pytest.mark.parametrize(
    ("details", "top"),
    [("VA TO 15,000 FT AMSL", 4572), ("PLUME 2 KM ABOVE THE SUMMIT", 3524), ("VA EXTD 40 KM SE", None)],
)
def test_a_reported_top_in_feet_or_metres(tmp_path, details, top):
    assert read(tmp_path, TEXT.replace("ERUPTED AT 29/2310Z", details)).reported_top == (
        top and (pytest.approx(top), False)
    )


@pytest.mark.parametrize(
    ("right", "wrong", "said"),
    [
        ("S1630 W17900", "S163 W17900", "'S163 W17900' among its corners"),
        ("S1630 W17900", "S1630", "among its corners"),
        ("FL200 S1500 W17960", "FL200 S15O0 W17960", "for a corner"),
        ("S1500 W17960 MOV", "S1500 W179 60 MOV", "for a corner"),
        ("S16 E179", "S16.5 E179.5", "for a corner"),
        ("FL250/300 ", "", "among its corners"),
        ("SFC/FL200 ", "", "lacks levels"),
        ("+6 HR:", "+6 HR", "runs on from the observed cloud"),
        ("FCST VA CLD +6 HR:", "", "for a corner"),
        ("FL250/300", "FL300/250", "FL300 to FL250"),
        ("20KT", "2000KT", "no cloud moves"),
        ("20KM", "20000KM", "no line of ash"),
        ("20240301/0015Z", "99991231/0015Z", "DTG"),
        ("RMK:", "OBS VA CLD: NOT AVBL RMK:", "two different observed clouds"),
    ],
)
def test_no_part_of_an_observed_cloud_goes_unread(tmp_path, right, wrong, said):
    with pytest.raises(InputError, match=f"advisory.txt: .*{said}"):
        read(tmp_path, TEXT.replace(right, wrong))


def test_a_cloud_without_its_own_time_is_told_of(tmp_path, caplog):
    untimed = TEXT.replace("EST VA DTG: 29/2350Z", "")
    assert read(tmp_path, untimed.replace("CLD: SFC", "CLD: 29/2350Z SFC")) == read(tmp_path, TEXT) and not caplog.text
    assert iso(read(tmp_path, untimed).observed.time) == "2024-03-01T00:15Z" and "no OBS VA DTG" in caplog.text


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: " " * 5_000_001, "limit of 5 MB"),
        (lambda: "DTG: " * 2001, "2,000 advisories"),
        (lambda: TEXT.replace("ERUPTED", "1," * 5001), "10,000 characters in the field"),
        (lambda: TEXT.replace("FL250/300", "SFC/FL100 " * 100), "100 layers"),
        (lambda: "<b>&#" + "1" * 5000 + ";" + "\u0301\u0316" * 50_000, "not a volcanic ash advisory"),
    ],
    ids=range(5),
)
def test_limits(tmp_path, make, said):
    with pytest.raises(InputError, match=f"advisory.txt: .*{said}"):
        read(tmp_path, make())
