"""recipes/kelud.yaml against the satellite's outlines. With `-s`, it prints the table of docs/validation.md."""

import numpy as np
import pandas as pd
import pytest
import trials

import ashda
from ashda.recipe.new.examples import FOLDER

LON, LAT, CONTOUR = 112.308, -7.933, 0.1  # the vent, and kg m-2
NORTH = np.radians(trials.RADIUS) / 1000  # km in a degree
EAST = NORTH * np.cos(np.radians(LAT))
SCORED = slice("2014-02-13T16:59", "2014-02-13T18:09")


def run(folder, **changes):
    overrides = {"output.maps": False} | changes
    return trials.Results(ashda.run(FOLDER / "kelud.yaml", folder, threads=1, overrides=overrides).folder)


def modelled(results):
    """In km by time: the radius by area of the cells over the contour, and how far east and west their edges lie."""
    fields = results.fields
    inside, half = fields["ash_load"] >= CONTOUR, float(fields["lon"][1] - fields["lon"][0]) / 2
    lon = fields["lon"].where(inside.any("lat"))
    radius = np.sqrt((inside * fields["cell_area"]).sum(["lat", "lon"]) / np.pi) / 1000
    found = {
        "radius": radius,
        "upwind": EAST * (lon.max("lon") + half - LON),
        "downwind": EAST * (LON + half - lon.min("lon")),
    }
    return pd.DataFrame({name: values.to_series() for name, values in found.items()})


def observed(path):
    table, found = pd.read_csv(path), {}
    for time, outline in table[table["isotherm (degC)"] == -50].groupby("time"):
        x, y = EAST * (outline["lon"].values - LON), NORTH * (outline["lat"].values - LAT)
        area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
        found[pd.Timestamp(time.rstrip("Z"))] = np.sqrt(area / np.pi), x.max(), -x.min()
    return pd.DataFrame.from_dict(found, "index", columns=["radius", "upwind", "downwind"])


@pytest.fixture(scope="module")
def kelud(tmp_path_factory):
    return run(tmp_path_factory.mktemp("kelud"))


def test_the_radius_is_within_a_quarter_of_the_outlines_and_the_cloud_reaches_upwind(kelud, data):
    seen = observed(data / "kelud-2014" / "outlines.csv")
    found = modelled(kelud).loc[seen.index]
    print(pd.concat({"observed": seen, "ashda": found}, axis=1).round(1))
    assert len(seen[SCORED]) == 4
    np.testing.assert_allclose(found[SCORED]["radius"], seen[SCORED]["radius"], rtol=0.25)
    assert (found[SCORED]["upwind"] >= 0.75 * seen[SCORED]["upwind"]).all()


def test_the_budget_closes(kelud):
    trials.assert_budget_closes(kelud)
    assert kelud.budget["emitted"].iloc[-1] == pytest.approx(0.05 * 6e11)


@pytest.mark.parametrize(
    ("changes", "tolerance"),
    [
        ({"output.every": "2 h"}, 0.01),
        ({"grid.step": 0.1, "grid.lon": [107.758, 113.858], "grid.lat": [-9.983, -5.883]}, 0.05),
    ],
)
def test_the_radius_depends_little_on_the_outputs_and_the_grid(kelud, tmp_path, changes, tolerance):
    radii = [modelled(results).loc[SCORED.stop, "radius"] for results in (run(tmp_path, **changes), kelud)]
    assert radii[0] == pytest.approx(radii[1], rel=tolerance)
