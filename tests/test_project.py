"""The project's shape: its floors, its manual, its notebooks and its wheel."""

import ast
import functools
import graphlib
import re
import runpy
import subprocess
import sys
import tomllib
from collections import Counter
from importlib.metadata import packages_distributions
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parent.parent
MODULES = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "ashda").rglob("*.py")}
FLOORS = [
    {"core", "io"},
    {"model", "assimilation", "verification"},
    {"recipe", "weather", "observations", "download", "products", "parallel"},
    {"cycle", "runstore"},
    {"modes"},
    {"cli"},
]


@functools.cache
def nodes(module):
    return list(ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))))


def imports(module):
    """All that a module imports, wherever in it, as dotted names."""
    for node in nodes(module):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def packages_used_by(package):
    names = {name for module in MODULES if module.split(".")[1] == package for name in imports(module)}
    return {name.split(".")[1] for name in names if name.startswith("ashda.")} - {package, "__version__"}


def test_every_package_has_a_floor_and_no_module_is_loose():
    assert {module.split(".")[1] for module in MODULES} == set().union(*FLOORS) | {"__init__", "__main__"}


@pytest.mark.parametrize(("floor", "package"), [(n, name) for n, names in enumerate(FLOORS) for name in sorted(names)])
def test_a_package_imports_only_from_the_floors_below(floor, package):
    allowed = set().union(*FLOORS[:floor]) | ({"core"} if package == "io" else set())
    assert packages_used_by(package) <= allowed - ({"io"} if floor == 1 else set())  # floor 1 knows no files or units


def test_no_modules_import_each_other_in_a_ring():
    graph = {module: {n if n in MODULES else n.rpartition(".")[0] for n in imports(module)} for module in MODULES}
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("ashda.core.errors") < order.index("ashda.cycle.loop") < order.index("ashda.modes.batch")


@pytest.mark.parametrize(
    ("library", "home"),
    [("netCDF4", "ashda.io.netcdf"), ("eccodes", "ashda.io.grib"), ("mpi4py", "ashda.parallel.mpi")],
)
def test_a_library_has_one_door(library, home):
    assert [module for module in MODULES if any(name.split(".")[0] == library for name in imports(module))] == [home]


def test_every_imported_library_is_declared():
    def plain(name):
        return re.match(r"[\w-]+", name)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = set(map(plain, project["dependencies"] + project["optional-dependencies"]["mpi"]))
    used = {name.split(".")[0] for module in MODULES for name in imports(module)} - sys.stdlib_module_names - {"ashda"}
    distributions = packages_distributions()
    assert not [name for name in used if not declared & set(map(plain, distributions.get(name, [name])))]


def test_no_two_classes_share_a_name():
    names = Counter(node.name for module in MODULES for node in nodes(module) if isinstance(node, ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1 and not name.startswith("_")]


def test_the_tests_mirror_the_package():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert {str(folder) for folder in folders if not (ROOT / "ashda" / folder).is_dir()} == {"peers", "releases"}


def test_help_loads_nothing_heavy():
    code = "import sys, ashda.cli; ashda.cli.parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "pydantic", "rich"} & set(loaded)


def test_the_page_of_keys_is_the_schemas():
    page = runpy.run_path(str(ROOT / "docs" / "recipe_keys.py"))["page"]()
    assert (ROOT / "docs" / "recipe-keys.md").read_text(encoding="utf-8") == page


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]


@pytest.mark.parametrize("page", sorted((ROOT / "docs").glob("*.md")), ids=lambda p: p.name)
def test_the_manual_names_no_module_that_is_gone(page):
    files = [
        path.as_posix() for folder in ("ashda", "tests", "benchmarks", "docs") for path in (ROOT / folder).rglob("*.py")
    ]
    named = re.findall(r"`([\w/]+\.py)`", page.read_text(encoding="utf-8"))
    assert not [name for name in named if not any(file.endswith(f"/{name}") for file in files)]


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "notebooks").glob("*.ipynb")))
@pytest.mark.thorough
def test_notebook_runs(name, tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    (tmp_path / "notebooks").mkdir()
    for folder in ("recipes", "docs"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    nbclient.execute(notebook, cwd=str(tmp_path / "notebooks"), timeout=600, kernel_name="python3")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
