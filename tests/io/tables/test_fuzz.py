"""Spoilt copies of each kind of typed file give a result or a refusal, never another error or a library's warning."""

import os
import random
import re

import pytest
from typed_cases import FOLDER, READERS

from ashda.core.errors import InputError

TRIES = int(os.environ.get("ASHDA_FUZZ", "10"))  # for each kind
NUMBERS = [
    "9" * 400,
    *[
        "0",
        "-0",
        "-1",
        "90",
        "360",
        "-999",
        "1e308",
        "-1e308",
        "1e300",
        "1e30",
        "1e-320",
        "1e999",
        "nan",
        "inf",
        "1,500",
        "1.500",
    ],
]
TIME, TIMES = r"2025-03-1\d(?:[ T]\d\d:\d\dZ?)?", ["0001-01-01 00:00+14", "9999-12-31 24:00", "13/13/25", "1631-12-16"]
WORDS = (
    "|  |FL|FL350|SFC/FL100|km|(ft)|DU|tons|kt|m^9 m^9|12:00|24:00|240000|N4000|(UTC+14)|date|hour|zone|error|to|"
    "area (km2)|Total|phi|diameter (mm)|density (kg/m3)|easting|end|mass (kg)|!!int |!!bool |&a |*a|null"
)
PIECES = [*NUMBERS, *TIMES, *WORDS.split("|"), *"\"'#,;|\t\n\r -+.:()[]{}/%&*!°µ²٣\x00\ufeff"]


def spoilt(text, rng):
    if rng.random() < 0.4:  # odd values in a sound table get past its reader, to the sums behind it
        for pattern, odd in rng.choices([(r"(?<![\w:.-])\d[\d.]*(?![\w:-])", NUMBERS)] * 3 + [(TIME, TIMES)], k=2):
            if found := list(re.finditer(pattern, text)):
                one = rng.choice(found)
                text = text[: one.start()] + rng.choice(odd) + text[one.end() :]
        return text.encode()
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
