"""The tiny twin as an operational run on scenes from files."""

import json

import trials
from trials import FROM_FILES, at, command, deliver

SHORT = FROM_FILES | {"assimilation.radius": "150 km", "operations": {"forecast": "3 h", "poll": "0.1 s"}}
SHORT |= trials.PLACES


def cycle(folder, *changes, until=None):
    recipe = trials.write_recipe(folder, SHORT, *changes)
    return command("cycle", recipe, "--out", folder / "out", *(["--until", at(until)] if until else []))


def one_run(folder, *changes, hours=(3, 6, 9)):
    deliver(folder / "whole", *hours)
    return trials.run(folder / "whole", SHORT, *changes).folder


def status(folder):
    path = folder / "out/status.json"
    return json.loads(path.read_text()) if path.exists() else {}


def names(folder):
    return sorted(path.name for path in folder.glob("2*"))
