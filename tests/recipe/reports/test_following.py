"""What reports say that the vent is doing, and the phases that follow from that."""

from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from report_cases import OLD_CLOUD, PLUME, UNSEEN, activity, advisory, vona

from ashda.io.advisories import read_reports
from ashda.io.times import instant, iso
from ashda.model.source.eruption import Phase
from ashda.recipe.reports.activity import Activity
from ashda.recipe.reports.following import Vent, followed

DAY, HOUR = instant("2025-03-10T00:00Z"), 3600.0
VENT = Vent("ash", 1200.0, 20e3, DAY, DAY + 72 * HOUR)
STEADY = Phase(DAY + 6 * HOUR, 66 * HOUR, 4572 - 1200, {"ash": "mastin"}, ongoing=True)


@pytest.fixture
def told(tmp_path):
    def activities(*texts):
        for n, text in enumerate(texts):
            (tmp_path / f"{n}.txt").write_text(text)
        return [activity(*read_reports(tmp_path / f"{n}.txt")) for n in range(len(texts))]

    return activities


def spans(phases):
    """From, until, and the top in m."""
    ends = [None if phase.end == VENT.last else iso(phase.end)[11:16] for phase in phases]
    return [(iso(one.start)[11:16], end, round(1200 + one.height)) for one, end in zip(phases, ends, strict=True)]


@pytest.mark.parametrize(
    ("fields", "kind", "top"),
    [
        ({}, "continuous", 4572),
        ({"cloud": f"SFC/FL150 {PLUME} FL250/400 {OLD_CLOUD}"}, "continuous", 4572),
        ({"cloud": f"SFC/FL150 {PLUME} SFC/FL400 {OLD_CLOUD}", "details": "VA TO FL400 MOV E"}, "continuous", 4572),
        ({"details": "INTERMITTENT EMISSIONS"}, "intermittent", 4572),
        ({"details": "OCNL VA PUFFS"}, "intermittent", 4572),
        ({"details": "NO ERUPTION. RE-SUSPENDED VA"}, "resuspension", 4572),
        ({"details": "ERUPTION AT 10/0820Z FL130 REPORTED", "cloud": UNSEEN}, "burst", 3962),
        ({"details": "ASH EMISSION HAS ENDED", "cloud": f"FL250/400 {OLD_CLOUD}"}, "ended", None),
        ({"details": "VA DISSIPATED", "cloud": UNSEEN, "next": "NO FURTHER ADVISORIES"}, "ended", None),
        ({"details": "NIL", "cloud": UNSEEN}, None, None),  # that no ash is seen does not end an eruption
    ],
)
def test_the_kind_of_activity_and_the_column(told, fields, kind, top):
    (found,) = told(advisory(**fields))
    assert (found.kind, found.top and round(found.top)) == (kind, top)


def test_a_plume_is_aged_by_its_drift_and_an_umbrella_by_its_area(told):
    disc = "N4020 E02000 - N4000 E02026 - N3940 E02000 - N4000 E01934 MOV E 5KT"  # 37 km to each corner
    plume, low, tall = told(advisory(), advisory(cloud=f"SFC/FL150 {disc}"), advisory(cloud=f"SFC/FL500 {disc}"))
    assert plume.age == pytest.approx(58.4e3 / (15 * 1852 / HOUR), abs=300)
    assert low.age == pytest.approx(37e3 / (5 * 1852 / HOUR), abs=300) and tall.age <= HOUR / 2


@pytest.mark.parametrize(
    ("texts", "expected", "said"),
    [
        ([advisory("1200")], [("06:00", None, 4572)], ""),
        ([advisory("1200", UNSEEN, "NIL")], [("06:00", None, 4572)], ""),
        # 58 km at 15 knots take 2 h 10 min.
        ([advisory("1200", f"SFC/FL300 {PLUME}")], [("06:00", "09:50", 4572), ("09:50", None, 9144)], "raises"),
        ([advisory("1200", f"SFC/FL100 {PLUME}")], [("06:00", "12:00", 4572), ("12:00", None, 3048)], "lowers"),
        ([advisory("1200", UNSEEN, "ASH EMISSION HAS ENDED")], [("06:00", "12:00", 4572)], "ends the emission"),
        ([advisory("1200", UNSEEN, "ERUPTION ENDED AT 10/1030Z")], [("06:00", "10:30", 4572)], "at 2025-03-10T10:30"),
        ([vona("1200", "ERUPTION ENDED", "NIL")], [("06:00", "12:00", 4572)], "The notice of 2025-03-10T12:00Z ends"),
        (
            [advisory("1200", UNSEEN, "ASH EMISSION HAS ENDED"), vona("1800", onset="20250310/1745Z")],
            [("06:00", "12:00", 4572), ("17:45", None, 6000)],
            "restarts the emission, to 6000 m, from 2025-03-10T17:45Z",
        ),
        (
            [vona("1200", "ERUPTION OCCURRED", "9KM AMSL", "20250310/1130Z", "10 MIN")],
            [("06:00", None, 4572), ("11:30", "11:40", 9000)],
            "adds a burst to 9000 m",
        ),
        (
            [advisory("1200", f"SFC/FL300 {PLUME}", issued="1230"), advisory("1200")],  # a correction
            [("06:00", None, 4572)],
            "",
        ),
    ],
)
def test_later_reports_change_a_steady_eruption(told, texts, expected, said):
    phases, changes = followed([STEADY], told(*texts), VENT)
    assert spans(phases) == expected
    assert said in changes[-1].sentence if said else not changes


def test_a_higher_plume_began_no_sooner_than_the_lower_one_was_seen(told):
    phases, _ = followed([STEADY], told(advisory("1000", f"SFC/FL300 {PLUME}")), replace(VENT, seen=DAY + 9 * HOUR))
    assert spans(phases) == [("06:00", "09:01", 4572), ("09:01", None, 9144)]


def test_a_stated_rate_goes_with_the_height_as_mastins_does(told):
    stated = Phase(STEADY.start, STEADY.duration, 2400.0, {"ash": 1e4, "so2": 50.0}, ongoing=True)
    (_, raised), _ = followed([stated], told(vona(height="6KM AMSL")), VENT)
    assert raised.rate == {"ash": pytest.approx(1e4 * 2 ** (1 / 0.241)), "so2": 50.0}


def test_a_column_beyond_the_grid_is_cut_there_and_that_is_said(told):
    (_, raised), (change,) = followed([STEADY], told(vona(height="30KM AMSL")), VENT)
    assert 1200 + raised.height == 20e3 and "raise grid.top" in change.sentence


KINDS = st.sampled_from(["continuous", "intermittent", "burst", "resuspension", "ended", None])
TOPS = st.none() | st.floats(0, 30e3)


@given(st.lists(st.tuples(st.integers(0, 47), KINDS, TOPS), max_size=8, unique_by=lambda one: one[0]), st.randoms())
def test_any_reports_in_any_order_give_one_sane_eruption(reports, random):
    times = [DAY + (7 + hour) * HOUR for hour, _, _ in reports]
    activities = [Activity(time, time, "advisory", *one[1:], False) for time, one in zip(times, reports, strict=True)]
    phases, changes = followed([STEADY], activities, VENT)
    assert followed([STEADY], random.sample(activities, len(activities)), VENT) == (phases, changes)
    assert all(one.duration > 0 and 0 < one.height <= 18_800 and one.end <= VENT.last for one in phases)
    steady = sorted((one.start, one.end) for one in phases if one.ongoing)
    assert all(end <= start + 1 for (_, end), (start, _) in pairwise(steady))  # or its ash would count twice
    newest = max((one for one in activities if one.kind), key=lambda one: one.time, default=None)
    if newest and newest.kind in ("continuous", "ended"):
        assert any(one.end > newest.time + 1 for one in phases) == (newest.kind == "continuous")
