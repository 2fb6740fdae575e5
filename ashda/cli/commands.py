"""One function for each command: it takes the arguments, calls the library, and shows the outcome."""

from argparse import Namespace
from typing import TYPE_CHECKING

from ashda.cli import display

if TYPE_CHECKING:
    from ashda.recipe.schema import Recipe


def run(options: Namespace) -> None:
    if options.offline:
        from ashda.modes.offline.workers import lay_out

        folder = lay_out(_recipe(options), options.out, options.resume)
        display.say(f"The tasks are laid out in {folder}. Start any number of: ashda worker {display.quoted(folder)}")
        return
    from ashda.modes import batch

    with display.progress() as progress:
        results = batch.run(
            _recipe(options), options.out, threads=options.threads, resume=options.resume, progress=progress
        )
    display.scores(results)


def check(options: Namespace) -> None:
    from ashda.modes.check import describe

    display.facts(describe(_recipe(options)))


def new(options: Namespace) -> None:
    from ashda.cli.prompting import choose_volcano
    from ashda.recipe.new.draft import write_recipe
    from ashda.recipe.new.request import Request
    from ashda.weather.extent import survey

    request = Request(**{name: value for name, value in vars(options).items() if name != "command"})
    display.facts(write_recipe(request, choose_volcano, survey))


def fetch(options: Namespace) -> None:
    from ashda.modes import fetch

    fetch.fetch(_recipe(options), display.say)


def cycle(options: Namespace) -> None:
    from ashda.modes.operational import cycling

    with display.progress() as progress:
        cycling.operate(
            lambda: _recipe(options), options.out, options.until, options.watch, options.threads, progress, display.say
        )
    display.references(options.out)


def plot(options: Namespace) -> None:
    from ashda.products.files.results import open_run
    from ashda.products.pictures import Appearance, typed_load
    from ashda.products.publish import publish
    from ashda.runstore.folder import results_held

    loads = options.range and (typed_load(options.range[0]), typed_load(options.range[1]))
    appearance = Appearance(options.extent and tuple(options.extent), loads, options.dpi)
    with results_held(options.folder):
        publish(results := open_run(options.folder), appearance=appearance)
    display.say(f"Results: {results.folder / 'report.html'}")


def verify(options: Namespace) -> None:
    from ashda.modes.verification import verify

    display.references(folder := verify(options.folder, options.files))
    display.say(f"Scores: {folder / 'verification.csv'}")


def worker(options: Namespace) -> None:
    from ashda.modes.offline.workers import work

    work(options.folder, options.threads, options.time_limit, display.say)


def route(options: Namespace) -> None:
    from ashda.cli import findings
    from ashda.products.route import assess

    findings.routes(assess(options.folder, options.file, options.out), options.out)


def compare(options: Namespace) -> None:
    from ashda.cli import findings
    from ashda.products import comparison
    from ashda.runstore.folder import results_held

    with results_held(*options.folders):
        findings.comparison(comparison.compare(options.folders, options.out))


def _recipe(options: Namespace) -> "Recipe":
    from ashda.recipe.schema import Recipe
    from ashda.recipe.text import setting

    return Recipe.load(options.recipe, data=options.data, overrides=[setting(text) for text in options.set])
