"""The commands' arguments. Nothing heavy is imported here, so that `--help` is quick."""

import re
from argparse import ArgumentParser
from pathlib import Path

from ashda import __version__


def parser() -> ArgumentParser:
    top = ArgumentParser(prog="ashda", description="Forecast volcanic ash and SO2, and correct it with retrievals.")
    top.add_argument("--version", action="version", version=f"ashda {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, job: str, recipe: bool = True, threads: bool = False) -> ArgumentParser:
        one = commands.add_parser(name, help=job, description=job, allow_abbrev=False)
        if recipe:
            one.add_argument("recipe", type=Path, metavar="RECIPE", help="a YAML file")
            one.add_argument("--data", type=Path, metavar="DIR", help="where else to look for files (or ASHDA_DATA)")
            one.add_argument(
                "--set", action="append", default=[], metavar="KEY=VALUE", help="change a dotted key; null removes it"
            )
        if threads:
            one.add_argument("--threads", type=int, metavar="N", help="default: every core")
        return one

    run = command("run", "Run an experiment from start to end.", threads=True)
    run.add_argument("--out", type=Path, metavar="DIR", help="default: out/NAME")
    run.add_argument("--resume", action="store_true", help="go on from the last checkpoint in DIR")
    run.add_argument("--offline", action="store_true", help="only lay out tasks, for `ashda worker`")

    command("check", "Validate the recipe and all its inputs, and print what would run.")

    new = command("new", "Write a commented recipe.", recipe=False)
    new.add_argument("file", type=Path, metavar="FILE")
    new.add_argument("--example", metavar="NAME", help="a recipe that comes with ashda, such as quickstart")
    new.add_argument(
        "--advisory",
        "--vona",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        metavar="REPORT",
        help="volcanic ash advisories or observatories' notices (VONAs), as text, web pages or IWXXM; or a folder",
    )
    new.add_argument(
        "--vent",
        nargs="+",
        metavar=("LON LAT", "ELEVATION"),
        help="longitude (east positive) FIRST, then latitude: 153.25 48.292 551m, or 48.292N 153.25E",
    )
    new.add_argument("--volcano", metavar="NAME_OR_NUMBER", help="from the catalogue, or one of those in the reports")
    new.add_argument(
        "--size", choices=("small", "medium", "large"), help="of the eruption; default: the volcano's usual"
    )
    new.add_argument("--ashfall", action="store_true", help="carry all grain sizes, on a finer grid, for ashfall")
    new._negative_number_matcher = re.compile(r"-\.?\d")  # so that -175.5,52.2 is not taken for an option
    for option, value, text in (
        ("--top", "HEIGHT", 'of the column above sea level, as in "12 km" or FL380; replaces a report\'s'),
        ("--elevation", "HEIGHT", 'of the vent, as in "551 m"'),
        ("--name", "TEXT", "of the volcano"),
        ("--start", "TIME", "of the eruption, in UTC; default: from the report, or now"),
        ("--duration", "LENGTH", 'of the eruption, as in "3 h"; default: from the report, or it goes on'),
        ("--period", "LENGTH", "of the run; default: 48 h"),
    ):
        new.add_argument(option, metavar=value, help=text)
    new.add_argument("--weather", nargs="+", default=[], metavar="FILES", help="default: GFS, by `ashda fetch`")
    new.add_argument("--wind", metavar="WIND", help='a first look with no weather: "15 kt from 270 deg", or reported')
    new.add_argument("--steady", action="store_true", help="hold the first time of --weather, whatever its date")
    new.add_argument("--scenes", nargs="+", default=[], metavar="FILES", help="ash retrievals to assimilate")

    command("fetch", "Download the weather and data that the recipe names.")

    cycle = command("cycle", "Advance an operational run and issue its forecast.", threads=True)
    cycle.add_argument("--out", type=Path, metavar="DIR", required=True)
    cycle.add_argument("--until", metavar="TIME", help="default: now, or for a past eruption its latest scene")
    cycle.add_argument("--watch", action="store_true", help="keep doing so as weather and scenes arrive")

    verify = command("verify", "Score a run's stored forecasts against later observations.", recipe=False)
    verify.add_argument("folder", type=Path, metavar="DIR")
    verify.add_argument("files", type=Path, nargs="*", metavar="FILE", help="default: the run's feeds")

    plot = command("plot", "Draw a run's maps, curves and report again.", recipe=False)
    plot.add_argument("folder", type=Path, metavar="DIR")
    plot.add_argument(
        "--extent",
        type=float,
        nargs=4,
        metavar=("WEST", "EAST", "SOUTH", "NORTH"),
        help="of the maps, in degrees; default: fitted to the cloud",
    )
    plot.add_argument("--range", nargs=2, metavar=("LOW", "HIGH"), help="of the colours of load: in g/m2, or as in 5DU")
    plot.add_argument("--dpi", type=int, default=100, help="figures are 12 inches wide; default: 100")

    route = command("route", "Give the exposure and the dose along flight paths, from a stored forecast.", recipe=False)
    route.add_argument("folder", type=Path, metavar="DIR")
    route.add_argument("file", type=Path, metavar="FILE", help="flight paths, as a table or GeoJSON")
    route.add_argument("--out", type=Path, metavar="DIR", help="write the tables and a figure there too")

    compare = command("compare", "Set runs side by side: their scores, and maps on one scale.", recipe=False)
    compare.add_argument("folders", type=Path, nargs="+", metavar="DIR")
    compare.add_argument("--out", type=Path, metavar="DIR", help="default: out/comparison")

    worker = command("worker", "Take tasks of an offline run.", recipe=False, threads=True)
    worker.add_argument("folder", type=Path, metavar="DIR")
    worker.add_argument("--time-limit", metavar="TIME", help='hand the task back and leave within this, as in "55 min"')
    return top
