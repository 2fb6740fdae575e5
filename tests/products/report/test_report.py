import html
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.products.publish import OWNED, publish

GRID = Grid(10, 20, 35, 40, 10, 5, 1e4, 5)
EMPTY = [{"ash_load": np.zeros((5, 10))}]

# Uses the page as a reader does, and leaves what it saw in the title.
READER = """<script>
addEventListener("load", () => {
  const byId = id => document.getElementById(id), seen = [];
  const note = () => seen.push([byId("when").textContent, ...[...document.querySelectorAll(".frames img")]
    .filter(image => image.offsetWidth).map(image => image.alt)]);
  note();
  byId("time").value = 1; byId("time").dispatchEvent(new Event("input")); note();
  byId("series").selectedIndex = 1; byId("series").dispatchEvent(new Event("change")); note();
  byId("play").click();
  setTimeout(() => {
    note();
    const broken = [...document.images].filter(image => !image.naturalWidth).length;
    document.title = JSON.stringify({seen, broken, title: document.title,
      h1: document.querySelector("h1").textContent,
      strangers: document.querySelectorAll("h1 img, h1 i, td b").length});
  }, 700);
});
</script>"""


def cells(page, first):
    """The cells of the table row that begins with this text."""
    rows = [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in page.split("<tr>")]
    return next(row[1:] for row in rows if row[:1] == [first])


def test_the_page_works_alone_in_chromium_with_markup_in_names(twin, tmp_path):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is absent")
    page = tmp_path / "report.html"
    text = (twin.folder / "report.html").read_text(encoding="utf-8")
    page.write_text(text.replace("</body>", READER + "</body>"), encoding="utf-8")
    options = ["--headless", "--disable-gpu", "--no-first-run", f"--user-data-dir={tmp_path / 'profile'}"]
    options += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    options += ["--host-resolver-rules=MAP * ~NOTFOUND", "--virtual-time-budget=3000", "--dump-dom"]
    options += ["--no-sandbox"] * (getattr(os, "geteuid", lambda: 1)() == 0)
    done = subprocess.run([chromium, *options, page.as_uri()], capture_output=True, timeout=120, check=True)
    found = json.loads(html.unescape(re.search("<title>(.*?)</title>", done.stdout.decode())[1]))
    volcano, name = twin.manifest["volcano"]["name"], twin.manifest["name"]
    assert (found["title"], found["h1"]) == (f"{volcano}: {name}", f"{volcano} {name}")
    assert (found["broken"], found["strangers"]) == (0, 0)
    three, six, levels = "1 Jan 2020 03:00 UTC", "1 Jan 2020 06:00 UTC", "probability of ash ≥ 0.2 mg/m³"
    order = [(six, "ash cloud"), (three, "ash cloud"), (three, levels), (six, levels)]
    assert found["seen"] == [[time, f"{title}, {time}"] for time, title in order]


def test_links_lead_to_files_of_the_run(twin):
    links = re.findall(r'<a href="([^#"]+)"', (twin.folder / "report.html").read_text(encoding="utf-8"))
    assert "aviation/advisory.txt" in links and all((twin.folder / link).is_file() for link in links)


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
        "print(sorted({'matplotlib', 'cartopy', 'xarray', 'pandas', 'shapely'} & set(sys.modules)))"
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
