"""The project's shape: its floors, its manual, its notebooks and its wheel."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

from ashda.recipe import manual

ROOT = Path(__file__).parent.parent
FLOORS = {
    **dict.fromkeys(["transport", "source", "filters", "verification"], 1),
    **dict.fromkeys(["recipe", "weather", "observations", "products", "parallel", "download"], 2),
    "experiment": 3,
    "cli": 4,
}
FOR_FILES = {"units", "times", "tables", "unpack", "storage", "numerals", "delimited", "headings", "cells"}


def imports():
    """Each top-level name in the package, with the others that it imports."""
    found = {}
    for path in (ROOT / "ashda").rglob("*.py"):
        names = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
        own = path.relative_to(ROOT / "ashda").parts[0].removesuffix(".py")
        found.setdefault(own, set()).update({n.split(".")[1] for n in names if n.startswith("ashda.")} - {own})
    return {own: names - {"__version__"} for own, names in found.items() if not own.startswith("__")}


def test_no_import_runs_upward_or_sideways():
    assert set(FLOORS) == {path.parent.name for path in (ROOT / "ashda").glob("*/__init__.py")}
    for own, names in imports().items():
        floor = FLOORS.get(own, 0)
        assert not [name for name in names if FLOORS.get(name, 0) >= max(floor, 1)], own
        assert floor != 1 or not names & FOR_FILES, own


def test_the_ground_floor_has_no_cycle():
    order = list(graphlib.TopologicalSorter(imports()).static_order())
    assert order.index("errors") < order.index("units") < order.index("tables")


def test_help_loads_nothing_heavy():
    code = "import sys, ashda.cli; ashda.cli.parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "pydantic", "rich"} & set(loaded)


def test_the_page_of_keys_is_the_schemas():
    assert (ROOT / "docs" / "recipe-keys.md").read_text(encoding="utf-8") == manual.page()


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
@pytest.mark.parametrize("name", ["etna-twin", "explore-a-run"])
def test_notebook_runs(name, tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "recipes").symlink_to(ROOT / "recipes")
    nbclient.execute(notebook, cwd=str(tmp_path / "notebooks"), timeout=600, kernel_name="python3")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
