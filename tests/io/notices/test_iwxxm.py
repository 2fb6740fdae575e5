"""IWXXM must give what the same report gives as text."""

import gzip
import re

import pytest

from ashda.core.errors import InputError
from ashda.io.advisories import read_advisories
from ashda.io.notices.vona import read_vonas


def at(tag, clock):
    return f"<{tag}><TimeInstant><timePosition>2025-03-10T{clock}:00Z</timePosition></TimeInstant></{tag}>"


def cloud(limits, more=""):
    ring = "<exterior><LinearRing><posList>-15.5 179.5 -16 -179 -17 180.5 -15.5 179.5</posList></LinearRing></exterior>"
    return f"<ashCloud><AirspaceVolume>{limits}<Surface>{ring}</Surface></AirspaceVolume>{more}</ashCloud>"


RING = "S1530 E17930 - S16 W179 - S17 W17930"
TEXT = f"""STATUS: EXER DTG: 20250310/0915Z VAAC: NOWHERE VOLCANO: Peak 123456 PSN: S1530 E17930 SOURCE ELEV: 5000 FT
ERUPTION DETAILS: ERUPTION AT 20250310/0720Z FL300 REPORTED EST VA DTG: 10/0900Z EST VA CLD: SFC/FL200 {RING} MOV E 20KT
FCST VA CLD +6 HR: 10/1500Z FL100/250 {RING} FCST VA CLD +12 HR: NO VA EXP RMK: THIN NXT ADVISORY: NO FURTHER ADVISORIES
"""
SEEN = cloud(
    '<upperLimit uom="FL">200</upperLimit><lowerLimit>GND</lowerLimit>',
    '<directionOfMotion uom="deg">90</directionOfMotion><speedOfMotion uom="[kn_i]">20</speedOfMotion>',
)
EXPECTED = cloud('<upperLimit uom="FL">250</upperLimit><lowerLimit uom="FL">100</lowerLimit>')
ADVISORY = f"""<VolcanicAshAdvisory xmlns="http://icao.int/iwxxm/3.0" permissibleUsageReason="EXERCISE">
{at("issueTime", "09:15")}<issuingVolcanicAshAdvisoryCentre><Unit><name>NOWHERE</name></Unit>
</issuingVolcanicAshAdvisoryCentre><volcano><EruptingVolcano><name>Peak 123456</name>
<Point><pos>-15.5 179.5</pos></Point><eruptionDate>2025-03-10T07:20:00Z</eruptionDate></EruptingVolcano></volcano>
<summitElevation uom="[ft_i]">5000</summitElevation><eruptionDetails>FL300 REPORTED</eruptionDetails>
<observation><Conditions isEstimated="true">{at("phenomenonTime", "09:00")}{SEEN}</Conditions></observation>
<forecast>{at("phenomenonTime", "15:00")}{EXPECTED}</forecast>
<forecast><Conditions status="NO_VOLCANIC_ASH_EXPECTED"><ashCloud nilReason="nothing"/></Conditions></forecast>
<remarks>THIN</remarks><nextAdvisoryTime nilReason="http://codes.wmo.int/common/nil/inapplicable"/>
</VolcanicAshAdvisory>"""
VONA = f"""<v:VolcanoObservatoryNoticeForAviation xmlns:v="http://icao.int/iwxxm/2025-2">
<issueTime><TimeInstant id="issue"><timePosition>2025-03-10T09:15:00Z</timePosition></TimeInstant></issueTime>
<feature><Point><pos>40 20</pos></Point><Volcano><name>PEAK</name><IAVCEINumber>123456</IAVCEINumber>
<sourceElevation><ElevatedLevel><elevation uom="M">1200</elevation></ElevatedLevel></sourceElevation>
<activityStatus>ERUPTION_OCCURRED</activityStatus>{at("onsetTime", "06:35")}<duration><TimePeriod>
<beginPosition>2025-03-10T06:35:00Z</beginPosition><endPosition>2025-03-10T07:15:00Z</endPosition></TimePeriod>
</duration></Volcano></feature><feature><phenomenonTime href="#issue"/><ElevatedLevel>
<elevation uom="M">9000</elevation><verticalReference>MSL</verticalReference></ElevatedLevel></feature>
</v:VolcanoObservatoryNoticeForAviation>"""


def read(tmp_path, text, reader=read_advisories):
    (tmp_path / "report.gz").write_bytes(gzip.compress(text.encode()))
    return reader(tmp_path / "report.gz")


@pytest.mark.parametrize(
    "xml",
    [
        ADVISORY,
        re.sub(r"(</?)(?:observation|forecast)>", r"\1analysis>", ADVISORY),
        ADVISORY.replace("summitElevation", "sourceElevationAMSL"),
        ADVISORY.replace("<Point><pos>-15.5 179.5", '<Point axisLabels="Long Lat"><pos>179.5 -15.5'),
    ],
    ids=["version 3", "version 2", "version 2025", "axes"],
)
def test_an_advisory_is_the_same_as_its_text(tmp_path, xml):
    assert read(tmp_path, xml) == read(tmp_path, TEXT)


def test_a_bulletin_gives_each_advisory_and_tells_of_a_failed_one(tmp_path, caplog):
    reports = ADVISORY + '<VolcanicAshAdvisory translationFailedTAC="?"/>' + ADVISORY.replace("Peak", "Hill")
    found = read(tmp_path, f"<MeteorologicalBulletin><information>{reports}</information></MeteorologicalBulletin>")
    assert [one.volcano for one in found] == ["Peak", "Hill"] and "left out" in caplog.text


def test_a_wind_is_no_cloud_and_the_time_of_issue_no_onset(tmp_path):
    wind = '<wind><AirspaceLayer><upperLimit uom="FL">400</upperLimit></AirspaceLayer></wind>'
    (found,) = read(tmp_path, ADVISORY.replace(SEEN, wind).replace("07:20", "09:15"))
    assert (found.observed.layers, found.erupted, found.reported_top) == ((), None, (pytest.approx(9144), True))


def test_a_vona_is_the_same_as_its_text(tmp_path):
    text = "DTG: 20250310/0915Z VOLCANO: PEAK 123456 PSN: N40 E020 SOURCE ELEV: 1200M ACT STS: ERUPTION OCCURRED"
    text += " ONSET: 20250310/0635Z DUR: 40 MIN VA CLD HGT: 9KM AMSL RMK: NIL"
    assert read(tmp_path, VONA, read_vonas) == read(tmp_path, text, read_vonas)
    assert read(tmp_path, VONA.replace("MSL", "SFC"), read_vonas)[0].top(0) == 10200
    assert read(tmp_path, VONA.replace("9000", ""), read_vonas)[0].top(0) is None


@pytest.mark.parametrize(
    ("xml", "said"),
    [
        (ADVISORY[:-40], "not whole XML"),
        (ADVISORY.replace("<pos>-15.5 179.5", "<pos>179.5 -15.5"), "latitude first"),
        (ADVISORY.replace("<pos>-15.5 179.5", "<pos>"), "no position"),
        (ADVISORY.replace("-16 -179 ", "-16 "), "posList"),
        (ADVISORY.replace("-16 -179 ", ""), "three corners"),
        (ADVISORY.replace('"FL">200', '"hPa">200'), "known unit"),
        (ADVISORY.replace(">200<", ">nan<"), "not a number"),
        (ADVISORY.replace(">200<", "><"), "no upperLimit"),
        (ADVISORY.replace("permissibleUsageReason", "translationFailedTAC"), "original text"),
        (VONA, "not an advisory"),
        (ADVISORY.replace(">200<", ">20000<"), "no cloud lies"),
        (ADVISORY.replace(SEEN, '<ashCloud xlink:href="cloud.xml"/>'), "is a link"),
        (ADVISORY.replace("THIN", "<a/>" * 5000), "5,000 elements"),
        (ADVISORY.replace("-16 -179 ", "-16 -179 " * 2000), "2,000 corners"),
    ],
    ids=range(14),
)
def test_doubtful_xml_is_refused(tmp_path, xml, said):
    with pytest.raises(InputError, match=f"^[^:]*report.gz: [^/]*{said}"):
        read(tmp_path, xml)
