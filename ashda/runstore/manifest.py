"""run.json: what a run folder holds, and whether the run has finished."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ashda import __version__
from ashda.core.grid import Grid
from ashda.io.atomic import write_text
from ashda.io.times import iso
from ashda.products.files import metadata
from ashda.recipe.resolved import resolved
from ashda.recipe.schema import Recipe

Manifest = dict[str, Any]


def manifest_of(recipe: Recipe, grid: Grid, scenes: list[str], kind: str) -> Manifest:
    keys = recipe.keys
    synthetic = {"weather": keys.weather.builtin, "observations": any(o.synthetic for o in keys.observations)}
    return {
        "format": "ashda run",
        "format_version": metadata.FORMAT_VERSION,
        "ashda": __version__,
        "kind": kind,
        "finished": False,
        "name": recipe.name,
        "start": iso(keys.time.start),
        "volcano": keys.volcano.model_dump(exclude={"exit_temperature"}),
        "grid": asdict(grid),
        "species": list(keys.species),
        "members": keys.ensemble.members,
        "method": keys.assimilation.method if keys.assimilation else None,
        "synthetic": [name for name, is_so in synthetic.items() if is_so],
        "thresholds": keys.verification.threshold,
        "arrival": keys.output.arrival,
        "percentiles": sorted(set(keys.output.percentiles)),
        "places": [place.model_dump() for place in keys.output.places],
        "recipe": resolved(recipe),
        "observations": scenes,
    }


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_text(folder / metadata.MANIFEST, json.dumps(manifest, indent=1))
