"""A first recipe: its text, and what `ashda new` says of it."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from shlex import quote

import jinja2
import numpy as np
import yaml

from ashda.io.times import iso
from ashda.recipe.new.area import HIGHEST_GRID, Box, box_of
from ashda.recipe.new.catalogue import ListedVolcano
from ashda.recipe.new.examples import check_unused, example, write_new
from ashda.recipe.new.facts import Facts, facts_of
from ashda.recipe.new.fitting import FORECAST, Survey, coverage_of, fit_area, fit_period, fit_top
from ashda.recipe.new.lookup import Chooser, find, look_alikes
from ashda.recipe.new.request import Request, check_options
from ashda.recipe.new.source import source_of, spread_of
from ashda.recipe.new.timing import span
from ashda.recipe.schema import Recipe
from ashda.recipe.text import parse

CLOUD_LOAD = "1 g/m2"  # inside a detached cloud's outline: five times what a satellite just detects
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
    volcano = None if request.volcano is None else find(request.volcano, choose)
    facts, forecast = facts_of(request, volcano), FORECAST
    eruption, assumed, cuts = facts.eruption, list(facts.assumed), list[str]()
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
    source = eruption and source_of(facts, eruption, 1e3 * box.top, request.ashfall, assumed)
    if not request.ashfall:
        assumed.append(NO_ASHFALL)
    templates = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    templates.filters |= {"text": _quoted, "iso": iso, "span": span, "number": _number}
    text = templates.from_string(Path(__file__).with_name("draft.yaml.j2").read_text("utf-8")).render(
        facts=facts,
        name=re.sub(r"[^\w-]+", "-", request.file.stem).strip("-") or "run",
        box=box,
        eruption=eruption,
        source=source,
        ashfall=request.ashfall,
        last=max(facts.first + facts.period, eruption.start if eruption else 0.0) + FORECAST,
        load=CLOUD_LOAD,
        report=_from_recipe(request.file, [str(request.advisory)])[0] if request.advisory else None,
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
    tops = [facts.cloud.top * 1.1] if facts.cloud else []
    if eruption := facts.eruption:
        spread = spread_of(eruption, facts.elevation, HIGHEST_GRID)
        tops.append(eruption.top + (eruption.top - facts.elevation) * spread / 100)
    return max(tops)


def _listed(volcano: ListedVolcano | None, typed: str) -> Lines:
    if volcano is None:
        return []
    others = [f"not {one.name} ({one.where}), number {one.code}" for one in look_alikes(volcano, typed)]
    return [("Found", "\n".join([f"{volcano.name} ({volcano.where}), number {volcano.code}", *others]))]


def _summary(facts: Facts, box: Box) -> Lines:
    place = f"longitude {_number(facts.lon)}, latitude {_number(facts.lat)}"
    lines = [("Volcano", f"{facts.name}: {place}, {facts.elevation:.0f} m")]
    if facts.cloud:
        lines.append(("Cloud", f"as outlined at {iso(facts.first)}, to {facts.cloud.top:.0f} m above sea level"))
    if eruption := facts.eruption:
        lasting = f"for {span(eruption.duration)}" if eruption.duration else "going on"
        lines.append(("Eruption", f"from {iso(eruption.start)}, {lasting}, to {eruption.top:.0f} m above sea level"))
    if facts.observed:
        lines.append(("Observed", f"the {'outline' if facts.kind == 'outline' else 'top'} in {facts.origin}"))
    return [
        *lines,
        ("Grid", f"{box}, by {box.step:g} degrees; {box.layers} layers to {box.top} km"),
        ("Run", f"{span(facts.period)} from {iso(facts.first)}"),
    ]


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
        return _quoted(text[0]) if len(text) == 1 else f"[{', '.join(map(_quoted, text))}]"
    legible = all(sign.isascii() or sign.isalnum() for sign in text)  # the reader tidies other signs
    return yaml.safe_dump(text, default_style='"', allow_unicode=legible, width=2**30).strip()


def _number(value: float) -> str:
    return np.format_float_positional(value, precision=4, trim="-")
