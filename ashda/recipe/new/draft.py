"""A first recipe: its text, and what `ashda new` says of it."""

import glob
import os
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from shlex import quote

import jinja2
import numpy as np
import yaml

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.io.times import iso
from ashda.model.source.eruption import Phase
from ashda.recipe.new.area import HIGHEST_GRID, Box, box_of
from ashda.recipe.new.catalogue import ListedVolcano
from ashda.recipe.new.episode import episode_of
from ashda.recipe.new.examples import check_unused, example, write_new
from ashda.recipe.new.facts import Facts, facts_of
from ashda.recipe.new.fitting import Survey, coverage_of, fit_area, fit_period, fit_top
from ashda.recipe.new.lookup import Chooser, find, look_alikes
from ashda.recipe.new.request import Request, check_options
from ashda.recipe.new.source import source_of, spread_of
from ashda.recipe.new.timing import FORECAST, span
from ashda.recipe.new.wind import error_of, wind_of
from ashda.recipe.schema import Recipe
from ashda.recipe.text import parse

CLOUD_LOAD = "1 g/m2"  # inside a detached cloud's outline: five times what a satellite just detects
LIFETIME = "24 h"  # Raikoke's fine ash fell by e in 20 h (Prata et al. 2022)
NO_ASHFALL = "This is no forecast of ashfall: its deposit is far too low. For that, use `ashda new --ashfall`."

Lines = list[tuple[str, str]]  # a label, and its text


def write_recipe(request: Request, choose: Chooser | None = None, survey: Survey | None = None) -> Lines:
    """Write the recipe that `ashda new` was asked for, and give labelled lines that tell of it."""
    check_options(request)
    check_unused(request.file)  # before the user is asked anything
    text, lines = drafted(request, choose, survey) if request.example is None else (example(request.example), [])
    keys = Recipe.load(parse(text, str(request.file))).keys
    write_new(request.file, text)
    file = quote(str(request.file))
    steps = [f"ashda fetch {file}"] if keys.has_downloads else []
    steps.append(f"ashda run {file}")
    if request.example is None:
        steps.append(f"or, for forecasts as scenes arrive: ashda cycle {file} --out DIR")
    return [("Wrote", str(request.file)), *lines, ("Next", "\n".join(steps))]


def drafted(request: Request, choose: Chooser | None = None, survey: Survey | None = None) -> tuple[str, Lines]:
    """The recipe's text, and what it says in short. With `survey`, it is fitted to the files of --weather."""
    episode = episode_of(request, choose) if request.advisory else None
    volcano = None if request.volcano is None or episode else find(request.volcano, choose)
    facts, forecast = facts_of(request, volcano, episode), FORECAST
    assumed, cuts = list(facts.assumed), list[str]()
    wind = [] if request.wind is None else wind_of(request.wind, facts.advisories, cuts)
    box = box_of(facts, _highest(facts), request.ashfall)

    patterns = _from_recipe(request.file, request.weather)
    weather = coverage_of(patterns, request.file.parent, survey, cuts) if patterns and survey else None
    if weather and request.steady:
        period = (held := float(weather.times[0])), held
        cuts.append(f"The weather of {iso(held)} is held throughout, so the cloud's path is only a sketch.")
    elif weather:
        facts, forecast = fit_period(facts, weather, cuts)
        period = facts.first, facts.first + max(facts.period, forecast)
    if weather:
        box = fit_top(fit_area(box, facts, weather, period, cuts), facts, weather, period, cuts)

    if facts.cloud:
        assumed[:0] = [
            f"The cloud is detached, {facts.cloud.gap / 1e3:.0f} km from the vent: the run starts from its outline.",
            f"Its load of {CLOUD_LOAD} is a guess, since an advisory gives none. So are its grains, of 4 to 32 um.",
        ]
    source = source_of(facts, 1e3 * box.top, request.ashfall, assumed)
    if not request.ashfall:
        assumed += [f"The fine ash lasts {LIFETIME}, or less if an outline shows that.", NO_ASHFALL]
    elif facts.advisories:
        assumed.append("The advisory is not assimilated: the edge of a cloud of fine ash says little of what falls.")
    templates = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    templates.filters |= {"text": _quoted, "iso": iso, "span": span, "number": _number}
    templates.filters |= {"top": partial(_top, facts.elevation), "list_of_texts": _listed_texts}
    text = templates.from_string(Path(__file__).with_name("draft.yaml.j2").read_text("utf-8")).render(
        facts=facts,
        name=re.sub(r"[^\w-]+", "-", request.file.stem).strip("-") or "run",
        box=box,
        source=source,
        ashfall=request.ashfall,
        lifetime=LIFETIME,
        load=CLOUD_LOAD,
        cloud_file=facts.cloud and _from_recipe(request.file, [str(facts.cloud.file)]),
        advisories=_from_recipe(request.file, episode.advisory_paths) if episode and not request.ashfall else [],
        notices=_from_recipe(request.file, episode.notice_paths) if episode else [],
        wind=wind,
        wind_error=error_of(wind),
        forecast=forecast,
        weather=patterns,
        steady=request.steady,
        members=bool(weather and weather.is_ensemble),
        scenes=_from_recipe(request.file, request.scenes),
        assumed=assumed + cuts,
    )
    lines = [*_listed(volcano, request.volcano or ""), *_summary(facts, box)]
    if told := [weather.describe(), *cuts] if weather else cuts:
        lines.append(("Weather", "\n".join(told)))
    return text, [*lines, ("Assumed", "\n".join(assumed))]


def _highest(facts: Facts) -> float:
    """The metres that any member's ash starts from."""
    spread = 1 + spread_of(facts, HIGHEST_GRID) / 100
    return max(
        [
            *(1.1 * layer.top for one in facts.advisories for layer in one.observed.layers),
            *(facts.elevation + spread * phase.height for phase in facts.phases),
        ]
    )


def _top(elevation: float, phase: Phase) -> str:
    top = elevation + phase.height
    is_level = phase.barometric and abs(top / FLIGHT_LEVEL - round(top / FLIGHT_LEVEL)) < 0.01
    return f"FL{top / FLIGHT_LEVEL:03.0f}" if is_level and top < 1000 * FLIGHT_LEVEL else f"{top:.0f} m"


def _listed(volcano: ListedVolcano | None, typed: str) -> Lines:
    if volcano is None:
        return []
    others = [f"not {one.name} ({one.where}), number {one.code}" for one in look_alikes(volcano, typed)]
    return [("Found", "\n".join([f"{volcano.name} ({volcano.where}), number {volcano.code}", *others]))]


def _summary(facts: Facts, box: Box) -> Lines:
    place = f"longitude {_number(facts.lon)}, latitude {_number(facts.lat)}"
    lines = [("Volcano", f"{facts.name}: {place}, {facts.elevation:.0f} m")]
    if facts.cloud:
        lines.append(("Cloud", f"as outlined at {iso(facts.first)}, to FL{facts.cloud.top / FLIGHT_LEVEL:03.0f}"))
    if facts.phases:
        lines.append(("Eruption", "\n".join(_told(phase, facts.elevation) for phase in facts.phases)))
    if facts.episode:
        lines.append(("Reports", facts.origin))
    return [
        *lines,
        ("Grid", f"{box}, by {box.step:g} degrees; {box.layers} layers to {box.top} km"),
        ("Run", f"{span(facts.period)} from {iso(facts.first)}"),
    ]


def _told(phase: Phase, elevation: float) -> str:
    lasting = "going on" if phase.ongoing and "end" not in phase.reported else f"for {span(phase.duration)}"
    top = _top(elevation, phase)
    return f"from {iso(phase.start)}, {lasting}, to {top}{' above sea level' * top.endswith('m')}"


def _from_recipe(file: Path, patterns: Sequence[str]) -> list[str]:
    """Paths are typed from the working folder, but a recipe's count from its own."""
    found = []
    for pattern in patterns:
        if not os.path.isabs(pattern) and not pattern.startswith("~"):
            here = os.path.exists(pattern) or glob.glob(pattern, recursive=True)
            if here or os.path.isdir(os.path.dirname(pattern)):
                pattern = os.path.relpath(pattern, file.resolve().parent)
        is_folder = (file.parent / os.path.expanduser(pattern)).resolve().is_dir()
        found.append(os.path.join(glob.escape(pattern), "*") if is_folder else pattern)
    return found


def _quoted(text: str | list[str]) -> str:
    """YAML that reads back as this very text, or list of texts, on one line."""
    if isinstance(text, list):
        return _quoted(text[0]) if len(text) == 1 else _listed_texts(text)
    legible = all(sign.isascii() or sign.isalnum() for sign in text)  # the reader tidies other signs
    return yaml.safe_dump(text, default_style='"', allow_unicode=legible, width=2**30).strip()


def _listed_texts(texts: list[str]) -> str:
    return f"[{', '.join(map(_quoted, texts))}]"


def _number(value: float) -> str:
    return np.format_float_positional(value, precision=4, trim="-")
