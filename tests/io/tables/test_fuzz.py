"""Spoilt copies of each kind of typed file give a result or a refusal, never another error or a library's warning."""

import os
import random
import re

import pytest
from typed_cases import FOLDER, READERS

from ashda.core.errors import InputError

TRIES = int(os.environ.get("ASHDA_FUZZ", "20"))  # for each kind
PIECES = [
    *"\"'#,;|\t\n\r -+.:()[]{}/%&*!°µ²٣\x00\ufeff",
    *[
        "",
        "  ",
        "0",
        "-0",
        "-1",
        "-999",
        "1e308",
        "-1e308",
        "1e-320",
        "1e999",
        "9" * 400,
        "1,500",
        "1.500",
        "nan",
        "inf",
    ],
    *[
        "FL",
        "FL350",
        "SFC/FL100",
        "km",
        "(ft)",
        "DU",
        "tons",
        "kt",
        "%",
        "m^9 m^9",
        "12:00",
        "24:00",
        "240000",
        "N4000",
    ],
    *["0001-01-01", "9999-12-31 24:00", "13/13/2025", "(UTC+14)", "date", "hour", "zone", "error", "area (km2)", "to"],
    *["Total", "phi", "diameter (mm)", "density (kg/m3)", "easting", "end", "mass (kg)", "!!int", "&a", "*a", "null"],
]


def spoilt(text, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        parts = re.split(rng.choice([r"([\s,]+)", r"([\s,]+)", r"(\n)", r"(\W)"]), text)
        at, other = rng.randrange(len(parts)), rng.choice(parts)
        new = rng.choice(PIECES)
        parts[at] = rng.choice([new, new, new, parts[at] + new, new + parts[at], other, parts[at] * 2, ""])
        text = "".join(parts[: at + 1] if rng.random() < 0.03 else parts)
    raw = text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")
    return raw[: rng.randrange(len(raw) + 1)] + rng.randbytes(2) if rng.random() < 0.03 else raw


@pytest.mark.parametrize("name", READERS)
def test_a_spoilt_file_is_read_or_refused(tmp_path, name):
    text, path = (FOLDER / name).read_text("utf-8"), tmp_path / name
    for seed in range(TRIES):
        path.write_bytes(raw := spoilt(text, random.Random(f"{name} {seed}")))
        try:
            READERS[name](path)
        except InputError:
            pass
        except Exception as error:
            error.add_note(f"Seed {seed} gives {raw!r}")
            raise
