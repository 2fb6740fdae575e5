import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ashda.core.errors import InputError
from ashda.io.times import instant, iso, stamp

NOON = 1561204800.0  # 2019-06-22 12:00 UTC


@pytest.mark.parametrize(
    "value",
    [
        "2019-06-22T12:00Z",
        "2019-06-22t12z",
        "2019-06-22 12:00:00.000",
        "2019-06-22T14:00+02:00",
        "2019-06-22 06:30 -0530",
        "2019-06-22 14:00 UTC+2",
        "2019-06-22 21:00 JST",
        "2019-06-22_12:00:00",
        "2019/6/22 12:00",
        "20190622/1200Z",
        "201906221200",
        "22.06.2019 12:00",
        "6/22/2019 12:00 PM",
        "22 June 2019, 12:00 UTC",
        "Sat, 22 Jun 2019 12:00:00 GMT",
        "Sat Jun 22 12:00:00 UTC 2019",
        "June 22nd, 2019 at 12:00",
        "22-Jun-19 12:00",
        dt.datetime(2019, 6, 22, 12),
        dt.datetime(2019, 6, 22, 13, tzinfo=dt.timezone(dt.timedelta(hours=1))),
        np.datetime64("2019-06-22T12"),
    ],
)
def test_spellings(value):
    assert instant(value) == NOON


def test_days():
    assert instant(dt.date(2019, 6, 22)) == instant("2019-06-22") == instant("2019-06-21 24:00") == NOON - 43200


@pytest.mark.parametrize(
    "value",
    ["01/02/2019", "22/06/19", "12:00", "June 2019", "2019-02-30", "2019-06-22 25:00", "2019-06-22 12:00 CST"]
    + ["", 43638.5, None, np.datetime64("NaT", "s")],
)
def test_refusals(value):
    with pytest.raises(InputError, match="write it like"):
        instant(value)


def test_writing():
    assert (iso(NOON), iso(NOON + 5)) == ("2019-06-22T12:00Z", "2019-06-22T12:00:05Z")
    assert (stamp(NOON), stamp(NOON + 5)) == ("20190622T1200Z", "20190622T120005Z")


@given(st.integers(-4_000_000_000, 4_000_000_000))
def test_round_trip(t):
    assert instant(iso(t)) == instant(stamp(t)) == t
