import re
import subprocess
import sys

import numpy as np
import pytest

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.products.publish import OWNED, publish

GRID = Grid(10, 20, 35, 40, 10, 5, 1e4, 5)
EMPTY = [{"ash_load": np.zeros((5, 10))}]


def cells(page, first):
    """The cells of the table row that begins with this text."""
    rows = [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in page.split("<tr>")]
    return next(row[1:] for row in rows if row[:1] == [first])


def test_links_lead_to_files_that_are_described_and_not_empty(twin):
    listed = (twin.folder / "report.html").read_text(encoding="utf-8").partition('<ul class="files">')[2]
    links = re.findall(r'<li><a href="([^"]+)">[^<]+</a> \w[^<]+\.</li>', listed)
    others = {"report.html", "run.json", "doubts.csv", "surprises.csv", "points.csv"}  # the tables have no rows
    written = {path.relative_to(twin.folder).as_posix() for path in twin.folder.rglob("[!.]*") if path.is_file()}
    assert set(links) == {name for name in written - others if not name.endswith(".png")}


def test_tables_show_means_over_the_analysis_times(stand_in):
    score = {"species": "ash", "against": "withheld", "source": "<MODIS>", "variable": "load", "metric": "rmse"}
    values = [("free", 0, 9.0), ("free", 60, 2e-3), ("free", 120, 4e-3), ("analysis", 60, 1e-3), ("analysis", 120, 0)]
    books = {"emitted": 5e9, "assimilated": -1e9, "airborne": 3e9, "deposited": 5e8}
    tables = {
        "scores": [score | {"stage": s, "time": t, "value": v, "units": "kg m-2"} for s, t, v in values],
        "budget": [{"time": 0, "species": "ash"} | books],
        "counts": [
            {"time": t, "source": "<MODIS>", "species": "ash", "unit": "pixels", "fate": "read", "count": 700}
            for t in (60, 120)
        ],
    }
    run = stand_in(GRID, EMPTY, tables, kind="operational run")
    publish(run, maps=False)
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert (cells(page, "Free run"), cells(page, "Analysis")) == (["2", "3"], ["2", "0.5"])
    assert cells(page, "ash") == ["5 Tg", "-1 Tg", "3 Tg", "500 kt", "0 kg", "0 kg", "0 kg", "0.1"]
    assert cells(page, "All") == ["1,400"]
    assert "<MODIS>" not in page and 'href="latest/report.html"' in page


def test_a_report_without_maps_imports_nothing_heavy(stand_in):
    run = stand_in(GRID, EMPTY)
    before = {path.name for path in run.folder.iterdir()}
    program = (
        "import sys; from ashda.products.publish import publish; from ashda import open_run;"
        "publish(open_run(sys.argv[1]), maps=False);"
        "print(sorted({'matplotlib', 'xarray', 'pandas', 'shapely'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program, run.folder], text=True).strip() == "[]"
    assert {path.name for path in run.folder.iterdir()} - before == {"report.html"} <= set(OWNED)


def test_a_failure_leaves_the_earlier_products_whole(stand_in):
    run = stand_in(GRID, EMPTY)
    publish(run)
    (run.folder / "budget.csv").write_text("time,species\n2020-01-01T00:00Z")
    before = {path: path.read_bytes() for path in run.folder.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match=r"budget\.csv is damaged"):
        publish(run)
    assert {path: path.read_bytes() for path in run.folder.rglob("*") if path.is_file()} == before
