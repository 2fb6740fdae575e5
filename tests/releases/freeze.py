"""Pack what a release writes and offers, so that test_releases.py can hold every later release to it.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/releases/freeze.py tests/releases/COMMIT.tar.xz

Run it once for each release that changes a stored format or adds to the interface. Never edit what it wrote.
"""

import inspect
import json
import shutil
import sys
import tarfile
import tempfile
import time
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

import ashda
from ashda.cli import main
from ashda.cli.arguments import parser
from ashda.recipe.schema import Keys

HERE = "@HERE@"  # stands for the folder's own absolute path, which ashda writes into a run's recipe

TWIN = """# A tiny twin with SYNTHETIC weather and retrievals.
name: tiny
time: {start: 2020-01-01T00:00Z, duration: 9 h}
grid: {lon: [13, 23], lat: [35, 41], step: 0.5, top: 16 km, layers: 4}
volcano: {name: Etna, lon: 15.2, lat: 37.7, elevation: 3000 m}
weather:
  profile: [{height: 0 km, speed: 4 m/s, from: 240 deg}, {height: 16 km, speed: 12 m/s, from: 285 deg}]
species: {ash: {bins: [{diameter: 30 um, fraction: 1}]}}
eruption: [{start: 2020-01-01T00:00Z, duration: 7 h, top: 10 km, rate: {ash: 1e4 kg/s}}]
ensemble:
  members: 8
  perturb: {top: {uniform: 4 km}, rate: {log_uniform: 4}, wind_speed: {normal: 10 %}, wind_direction: {uniform: 15 deg}}
twin: {eruption: [{start: 2020-01-01T00:00Z, duration: 7 h, top: 12 km, rate: {ash: 4e3 kg/s}}]}
observations: [{synthetic: {every: 3 h}, relative_error: 20 %}]
assimilation: {method: letkf, every: 3 h}
verification: {forecast: {length: 6 h}}
operations: {forecast: 3 h, keep: 2}
parallel: {member_groups: 2}
output: {maps: false, scenes: true, places: [{name: Catania, lon: 15.1, lat: 37.5}]}
"""


def interface():
    """The public names with their arguments, the commands with their flags, and the recipe's keys."""

    def arguments(function):
        return [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(function).parameters.values()]

    def flags(command):
        return {flag: [a.nargs, a.required] for a in command._actions for flag in a.option_strings or [a.dest]}

    schema = Keys.model_json_schema()

    def keys(node, path):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        for name, inner in node.get("properties", {}).items():
            yield f"{path}{name}", name in node.get("required", ())
            yield from keys(inner, f"{path}{name}.")
        forms = (*node.get("anyOf", ()), *node.get("oneOf", ()))
        for inner in (*forms, node.get("items"), node.get("additionalProperties")):
            yield from keys(inner, path) if isinstance(inner, dict) else ()

    functions = {"run": ashda.run, "open_run": ashda.open_run, "analyse": ashda.analyse, "load": ashda.Recipe.load}
    return {
        "names": sorted(ashda.__all__),
        "run_attributes": [name for name in dir(ashda.Run) if not name.startswith("_")],
        "arguments": {name: arguments(function) for name, function in functions.items()},
        "flags": {name: flags(one) for name, one in parser()._subparsers._group_actions[0].choices.items()},
        "keys": dict(keys(schema, "")),  # and whether each is needed
    }


def freeze(folder):
    def command(*words):
        return main([str(word) for word in words])

    shutil.copytree(Path(ashda.__file__).parents[1] / "recipes", folder / "recipes")
    vent = "--vent", "153.25", "48.292", "551m", "--top", "12 km", "--start", "2024-06-21T18:00Z"
    command("new", folder / "recipes" / "written-by-new.yaml", *vent)
    (folder / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
    (twin := folder / "twin.yaml").write_text(TWIN)
    lines = [line for line in TWIN.splitlines(True) if not line.startswith("twin:")]
    (live := folder / "live.yaml").write_text("".join(lines).replace("synthetic: {every: 3 h}", "files: scenes/*.nc"))

    command("run", twin, "--out", folder / "finished")

    def interrupt(doing, share):
        time.sleep(5)  # checkpoints come by the clock
        if share > 0.3:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        ashda.run(twin, folder / "interrupted", progress=interrupt)

    (folder / "scenes").mkdir()
    shutil.copy(min((folder / "finished" / "gridded-scenes").iterdir()), folder / "scenes")
    command("cycle", live, "--out", folder / "operational")

    def leave(event, details):  # with one of the two groups of the second interval done
        if event == "os.rename" and fnmatch(str(details[1]), "*/restarts/*T0600Z-group-1"):
            raise KeyboardInterrupt

    command("run", twin, "--out", folder / "offline", "--offline")
    sys.addaudithook(leave)
    command("worker", folder / "offline")

    for path in folder.rglob("*"):
        if path.suffix in (".json", ".yaml", ".log", ".html"):
            path.write_text(path.read_text("utf-8").replace(str(folder), HERE), "utf-8")


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "x:xz") as packed:
        freeze(Path(scratch).resolve())
        packed.add(scratch, ".", filter=anonymous)
