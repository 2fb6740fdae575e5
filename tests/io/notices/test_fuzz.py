"""Damaged notices, outlines and flight paths give sane results or an InputError, all the way to what uses them."""

import random
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.io.flights import read_flights
from ashda.io.notices.records import Report
from ashda.io.times import iso
from ashda.observations import plume_heights
from ashda.observations.options import ReadOptions
from ashda.observations.outlines import reading
from ashda.recipe.new.area import box_of
from ashda.recipe.new.episode import episode_of
from ashda.recipe.new.facts import facts_of
from ashda.recipe.new.request import Request

SAMPLES, REPORTS = Path(__file__).with_name("samples"), Path(__file__).parents[2] / "recipe" / "new" / "reports"
GRID, VENT = Grid(10, 40, 30, 50, 15, 10, 20e3, 10), (20.0, 40.0, 1200.0)
ODD = [*"-+.,:/<>&\"'[]{}%()=#° \t\n\x00\u00a0\u2212\u0663\u00b2\u0130\u00df\ufffd\U0001f30b", "\\ud800", "e9", "e999"]
ODD += ["0", "00", "000", "9999", "9" * 400, "nan", "inf", "null", "true", "[]", "{}", "FL", " FT", " KM", "&x;"]


def mutated(text, rng):
    """One slip, in the lines, the words or the numbers."""
    pieces = re.split(rng.choice([r"(.*\n)", r"(\S+)", r"(\w+)", r"(\d+)", r"(\d+)", r"(\d+)"]), text)
    if len(pieces) < 3:
        return text
    at, other = (rng.randrange(1, len(pieces), 2) for _ in range(2))
    piece, within = pieces[at], rng.randrange(len(pieces[at]))
    match rng.choice(["drop", "double", "swap", "digit", "digit", "digit", "odd", "odd", "replace", "cut"]):
        case "drop":
            pieces[at] = ""
        case "double":
            pieces[at] *= 2
        case "swap":
            pieces[at], pieces[other] = pieces[other], piece
        case "digit":
            pieces[at] = piece[:within] + rng.choice([*"001234567899", ""]) + piece[within + 1 :]
        case "odd":
            pieces[at] = piece[:within] + rng.choice(ODD) + piece[within:]
        case "replace":
            pieces[at] = rng.choice(ODD)
        case "cut":
            pieces = rng.choice([[*pieces[:at], piece[:within]], pieces[at:]])
    return "".join(pieces)


def within(values, least, most):
    return bool(np.all((least <= np.asarray(values)) & (np.asarray(values) <= most)))


def as_recipe(path):
    request = Request(path.with_name("new.yaml"), advisory=[path])
    facts = facts_of(request, None, episode_of(request))
    assert within(facts.lon, -180, 180) and within(facts.lat, -85, 85) and within(facts.elevation, 0, 9000)
    assert within(facts.top, 1, 60e3) and iso(facts.first) < iso(facts.first + facts.period)
    assert all(phase.height > 0 and within(phase.duration, 1, 1e11) for phase in facts.phases)
    assert box_of(facts, facts.top, False).grid.nx > 0


def observed(module, kind, path):
    options = ReadOptions("ash", kind, vent=VENT, exercise=True)
    held = [one for one in module.read(path, options) if not isinstance(one, Report)]
    cells = module.as_cells(held, GRID, -np.inf, np.inf)
    assert all(iso(time).endswith("Z") for time in module.times(held)) and np.isfinite(cells.time).all()
    assert within(cells.value, 0, 1) and within(cells.top[~np.isnan(cells.top)], 0, 100e3)
    assert all(within(one[~np.isnan(one)], 0, 100e3) for one in (cells.thickness, cells.error))


def as_outline(path):
    assert reading.is_outline(path) in (True, False)
    observed(reading, "outline", path)


def as_height(path):
    observed(plume_heights, "plume_height", path)


def as_flights(path):
    for flight in read_flights(path):
        assert flight.name.encode() and iso(flight.time[0]) <= iso(flight.time[-1])
        assert within(np.diff(flight.time), 0, 20 * 3600) and within(flight.altitude, -1e3, 50e3)
        assert within(flight.lon, -180, 360) and within(flight.lat, -90, 90)


USES = {
    SAMPLES / "advisory-of-layers.txt": (as_recipe, as_outline),
    REPORTS / "detached-cloud-as-column.txt": (as_recipe, as_outline),
    REPORTS / "advisory-iwxxm.xml": (as_recipe, as_outline),
    REPORTS / "vona-half-read.txt": (as_recipe, as_height),
    SAMPLES / "vona-numbered.txt": (as_recipe, as_height),
    SAMPLES / "vona.xml": (as_recipe, as_height),
    **{SAMPLES / f"outline.{ending}": (as_outline,) for ending in ("geojson", "kml", "csv")},
    **{SAMPLES / f"flights.{ending}": (as_flights,) for ending in ("geojson", "csv")},
}


def damaged(sample, seed, folder):
    text, rng = sample.read_text("utf-8"), random.Random(seed)
    for _ in range(rng.choice([1, 1, 2, 4])):
        text = mutated(text, rng)
    (folder / sample.name).write_text(text, "utf-8")
    return folder / sample.name


@pytest.mark.parametrize(
    "seeds", [range(10), pytest.param(range(10, 300), marks=pytest.mark.thorough)], ids=["few", "many"]
)
@pytest.mark.parametrize("sample", USES, ids=lambda sample: sample.name)
def test_a_damaged_file_gives_a_sane_result_or_a_refusal(tmp_path, sample, seeds):
    for use in USES[sample]:
        use(sample)
        for seed in seeds:
            with suppress(InputError):
                use(damaged(sample, seed, tmp_path))
