"""One flight in the forms that people have it in, and the forms that could be misread."""

import json

import numpy as np
import pytest

from ashda import InputError
from ashda.io.flights import read_flights

NOON = 1579003200  # 2020-01-14T12:00Z
A, B = "2020-01-14T12:00Z", "2020-01-14T12:30Z"
POINTS = [[15.5, 0, 10668], [19.5, 0, 10668]]  # at FL350, and 444.78 km apart
FLAT = [point[:2] for point in POINTS]


def line(coordinates, kind="LineString", **properties):
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "f").write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
        return read_flights(tmp_path / "f")

    return read


@pytest.mark.parametrize(
    "content",
    [
        f"time,lon,lat,flight level\n{A},15.5,0,350\n{B},19.5,0,F350",
        "Name;Date;ETO;Lat;Long;Alt [ft]\nABC;14.01.2020;12:00;0;15,5;35 000\nDEF;14.01.2020;12:30;0;19,5;35 000",
        f"Waypoint,UTC,Position,Level\nABC,{A},N0000 E01530,FL350\nDEF,{B},0000N01930E,10668 m",
        f'Timestamp,UTC,Callsign,Position,Altitude\n{NOON},{A},X,"0,15.5",35000\n{NOON + 1800},{B},X,"0,19.5",35000',
        f"time,icao24,lat,lon,baroaltitude\n{NOON},4b,0,15.5,10668\n{NOON + 1800},4b,0,19.5,10668",
        f"flight,time,lon,lat,FL,altitude (m)\nX,{A},15.5,0,350,11000\n,{B},19.5,0,,10668",
        line(POINTS, times=[A, B]),
        line(FLAT, coordTimes=[NOON * 1000, NOON * 1000 + 1800000], flight_level=350),
        line([POINTS[:1], POINTS[1:]], "MultiLineString", coordinateProperties={"times": [[A], [B]]}),
        line([[15.5, 0, 0, NOON], [19.5, 0, 0, NOON + 1800]], FL="FL350"),
        line(FLAT, departure=A, arrival=B, altitude="35000 ft"),
        line(POINTS, departure="LICC", etd=A, speed_kt=444780 / 1852 * 2),
        {
            "type": "FeatureCollection",
            "features": [line(p, "Point", time=t, name=t) for p, t in zip(POINTS, (A, B), strict=True)],
        },
    ],
    ids=range(13),
)
def test_forms_of_one_flight(read, content):
    (flight,) = read(content)
    found = [flight.time - NOON, flight.lon, flight.lat, flight.altitude]
    np.testing.assert_allclose(found, [[0, 1800], [15.5, 19.5], [0, 0], [10668] * 2], atol=0.01)


def test_interleaved_flights_and_a_log_with_the_newest_first(read):
    rows = [
        f"{NOON - 600 * n},{name},{15 - n},{lat},{alt}"
        for n, alt in enumerate((9000, -50, "ground"))
        for name, lat in (("A", 30), ("B", 40))
    ]
    first, second = read("\n".join(["time,callsign,lon,lat,alt_baro", *rows]))
    assert (first.name, second.name) == ("A", "B") and (second.lat == 40).all()
    assert first.lon.tolist() == [13, 14, 15] and first.altitude.tolist() == [0, 0, 2743.2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "needs the columns time, lon, lat, flight level$"),
        (f"time,lon,lat,altitude\n{A},15,0,350\n{B},19,0,350", "line 2.*could be a flight level, feet or metres"),
        (f"time,lon,lat,altitude (ft)\n{A},15,0,350\n{B},19,0,350", "line 2.*write them like FL350"),
        (f"time,lon,lat,FL\n{A},15,0,350\n{B},19,0,35000", "line 3.*not a flight level"),
        (f"time,lon,lat,FL\n{A},15,0,300/350\n{B},19,0,350", "line 2.*is a range"),
        (f"time,lon,lat,FL\n{A},15,0,350\n{B},19,0,", "line 3: no height"),
        (f"time,lon,lat,FL\n{A},15,120,350\n{B},19,120,350", "line 2.*swapped"),
        (f"time,lon,lat,FL\n{A},15,0,350\n{B},-19,0,350", "line 3.*no aircraft flies"),
        ("time,lon,lat,FL\n2020-01-14 23:50,15,0,350\n2020-01-14 00:20,19,0,350", "line 3.*after midnight"),
        ("time,lon,lat,FL\n12:00,15,0,350\n12:30,19,0,350", "line 2.*needs a year"),
        (f'time,position,FL\n{A},"0,15",350\n{B},"0,19",350', "line 2.*which is the latitude"),
        (
            "route,time,lon,lat,FL\n" + "\n".join(f"UL{n // 2},{NOON + 600 * n},{n},0,350" for n in range(4)),
            "line 4.*may name flights, or parts of one",
        ),
        (line(POINTS), "feature 1: it has no times"),
        (line(POINTS, times=[A]), "1 times for 2 points"),
        (line(POINTS, times=[0, 1800]), "not a date and time"),
        (line(FLAT, times=[A, B]), "it has no height"),
        (line(POINTS, times=[A, B], flight_level=200), "remove one of them"),
        (line(POINTS, departure=A, speed=450), "has no unit"),
        (line(POINTS, departure=A, arrival=B, speed="200 kt"), "keep one of them"),
        (line([[1e6, 4e6, 9e3], [2e6, 4e6, 9e3]], times=[A, B]), "point 1.*WGS 84"),
        (line([POINTS], "Polygon"), "is a Polygon"),
        (line([], times=[]), "coordinates cannot be read"),
        ('{"type": "Feat', "not whole JSON"),
    ],
    ids=range(23),
)
def test_what_is_ambiguous_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("height", [{"Altitude (feet)": "35000"}, {"height_ft": 35000}, {"altitude": "F350"}])
def test_feet_levels_and_knots_may_be_in_the_name_or_the_value(read, height):
    (flight,) = read(line(FLAT, flight="A\ud800\x1b1", departure=A, speed_kt="480.32", **height))
    assert flight.name == "A1" and np.allclose(flight.altitude, 10668) and abs(flight.time[1] - NOON - 1800) < 0.1
