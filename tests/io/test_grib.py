import io

import numpy as np
import pytest
from weather_standins import grib_message

from ashda.download import gfs_files
from ashda.download.client import BadBodyError
from ashda.io.grib import DamagedGribError, find_fields

AXIS = np.arange(3.0)


@pytest.fixture
def winds():
    return [grib_message(AXIS, AXIS, 0.0, 3, (2, number), (100, 50000), AXIS + number) for number in (2, 3)]


def test_fields_are_found_between_padding_and_come_back_as_they_were(winds):
    stream = io.BytesIO(b"HEADER\r\r\n" + winds[0] + bytes(5000) + winds[1])
    fields = find_fields(stream)
    assert [field.message(stream) for field in fields] == winds
    assert [field.parameter for field in fields] == [(0, 2, 2), (0, 2, 3)]
    assert [fields[1].section(stream, number)[4] for number in (1, 3, 4)] == [1, 3, 4]


def test_a_cut_anywhere_in_a_message_is_noticed(winds):
    for kept in range(1, len(winds[1])):
        stream = io.BytesIO(winds[0] + winds[1][:kept])
        with pytest.raises(BadBodyError, match="cut off"):
            gfs_files.whole_fields(stream)
        if kept >= len(b"GRIB"):
            with pytest.raises(DamagedGribError, match=f"at byte {len(winds[0])} "):
                find_fields(stream)
