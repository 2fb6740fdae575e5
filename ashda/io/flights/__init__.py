"""Flight paths, from a table or GeoJSON."""

import re
from pathlib import Path

from ashda.io.flights import geojson, table
from ashda.io.flights.paths import FlightPath
from ashda.io.markup import check_bytes
from ashda.io.tables.delimited import read_text

LARGEST_FILE = 50_000_000  # bytes


def read_flights(file: Path) -> list[FlightPath]:
    """In the file's order. The content tells the format, whatever the file's name."""
    check_bytes(file, LARGEST_FILE)
    text = read_text(file)
    is_json = re.match(r"\s*(?:\[\s*){0,100}\{", text) or re.search(r'"coordinates"\s*:', text)
    return geojson.read(file, text) if is_json else table.read(file)
