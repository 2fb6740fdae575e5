"""Which GRIB 2 fields differ only in their step, pressure level or member, told from the octets of their headers.

The octets are those of the WMO Manual on Codes, FM 92, product templates 4.0, 4.1 and 4.11.
"""

import struct
from typing import IO, NamedTuple

from ashda.io.grib import GribField

_OF_AN_INSTANT, _OF_A_MEMBER = (0, 1), (1, 11)  # product templates
_SECONDS = {0: 60.0, 1: 3600.0}  # code table 4.4
_ISOBARIC, _NO_SURFACE = 100, 255  # code table 4.5
_LONGEST_STEP = 100_000  # in its unit. A negative or a missing one is far more.


class GribCoordinates(NamedTuple):
    """Of a field among those of its kind. What is left as it is here counts as part of the kind."""

    step: float = 0.0  # s
    pressure: float | None = None  # Pa
    member: int | None = None


def kind_and_coordinates(stream: IO[bytes], field: GribField) -> tuple[tuple, GribCoordinates]:
    """The kind is the header without the coordinates. It is empty for GRIB 1."""
    if field.parameter is None or len(product := bytearray(field.section(stream, 4))) < 34:
        return (), GribCoordinates()
    template, unit, step, surface, scale, level, second = struct.unpack_from(">H8xBIBBIB", product, 7)
    seconds, pressure, member = 0.0, None, None
    if template in _OF_AN_INSTANT:
        if unit in _SECONDS and step < _LONGEST_STEP:
            seconds, product[18:22] = step * _SECONDS[unit], bytes(4)
        if (surface, scale, second) == (_ISOBARIC, 0, _NO_SURFACE) and 0 < level < 2**31:
            pressure, product[24:28] = float(level), bytes(4)
    if template in _OF_A_MEMBER and len(product) >= 37:
        member, product[34:36] = product[35], bytes(2)  # the kind of member, and its number
    local = field.section(stream, 2) if member is None else b""  # where ECMWF repeats a member's number
    kind = field.parameter, field.section(stream, 1), local, field.section(stream, 3), bytes(product)
    return (*kind, pressure is None), GribCoordinates(seconds, pressure, member)
