"""Run folders made from plain arrays, and one small real run."""

import json
from dataclasses import asdict

import numpy as np
import pytest

import ashda
from ashda.io.times import instant, iso
from ashda.products.files.csv_tables import write_csv
from ashda.products.files.fields import write_fields
from ashda.products.files.results import open_run

START = instant("2021-01-31T18:00Z")


@pytest.fixture
def stand_in(tmp_path):
    """Makes a run whose 3-hourly `frames` hold (..., ny, nx) arrays by names such as `ash_load`."""

    def make(grid, frames, tables=None, **changes):
        vent = {"lon": (grid.west + grid.east) / 2, "lat": (grid.south + grid.north) / 2}
        manifest = {
            "format": "ashda run",
            "format_version": 1,
            "kind": "run",
            "finished": True,
            "name": "stand-in",
            "start": iso(START),
            "volcano": {"name": "Nameless", "elevation": 1000.0, "number": None} | vent,
            "grid": asdict(grid),
            "species": ["ash"],
            "members": 1,
            "method": None,
            "synthetic": [],
            "thresholds": [],
            "arrival": 2e-4,
            "percentiles": [],
            "places": [],
        } | changes

        def sparse(values):
            flat = values.reshape(*values.shape[:-2], -1)
            return np.arange(flat.shape[-1]), np.moveaxis(flat, -1, 0)

        by_time = [{tuple(name.split("_", 1)): sparse(v) for name, v in frame.items()} for frame in frames]
        write_fields(tmp_path / "fields.nc", manifest, grid, START + 10800 * np.arange(len(frames)), by_time, {})
        for name, rows in (tables or {}).items():
            write_csv(tmp_path, name, rows)
        (tmp_path / "run.json").write_text(json.dumps(manifest))
        return open_run(tmp_path)

    return make


@pytest.fixture(scope="session")
def twin(tmp_path_factory):
    """A coarse twin across 180°, with ash above FL600 and markup in every name."""
    phase = {"start": "2020-01-01T00:00Z", "duration": "2 h", "top": "21 km"}
    recipe = {
        "name": "<i>twin</i> $x^$",
        "time": {"start": "2020-01-01T00:00Z", "duration": "6 h"},
        "grid": {"lon": [176, 188], "lat": [48, 56], "step": 0.5, "top": "24 km", "layers": 12},
        "volcano": {
            "name": "<img src=x onerror=\"document.title='hit'\"></script> $\\bad{$ 桜島 RMK: Ñ",
            "lon": 179.1,
            "lat": 52.1,
            "elevation": "1000 m",
        },
        "weather": {"profile": [{"height": "0 km", "speed": "15 m/s", "from": "270 deg"}]},
        "species": {"ash": {"bins": [{"diameter": "30 um", "fraction": 1}]}},
        "eruption": [phase | {"rate": {"ash": "2e5 kg/s"}}],
        "ensemble": {"members": 8, "seed": 1, "perturb": {"rate": {"log_uniform": 3}}},
        "twin": {"eruption": [phase | {"rate": {"ash": "1e5 kg/s"}}]},
        "observations": [{"synthetic": {"every": "3 h"}, "relative_error": "30 %", "detection_limit": "0.2 g/m2"}],
        "assimilation": {"method": "letkf", "every": "3 h"},
        "output": {
            "every": "3 h",
            "aviation": True,
            "concentration": True,
            "places": [{"name": "=<b>$a_$</b>", "lon": -179, "lat": 52.1}],
        },
    }
    with ashda.run(recipe, out=tmp_path_factory.mktemp("twin"), threads=1) as run:
        yield run
