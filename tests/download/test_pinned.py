import hashlib
import random
import time
from email.utils import formatdate

import pytest
from mock_server import PAGE, serving

from ashda.cli import main
from ashda.core.errors import AshdaError, InputError
from ashda.modes.fetch import fetch
from ashda.recipe.conversion.domain import grid_of
from ashda.recipe.conversion.phases import phases_of
from ashda.recipe.new.examples import FOLDER
from ashda.recipe.schema import Recipe
from ashda.recipe.text import dump

CONTENT = random.Random(1).randbytes(400_000)


@pytest.fixture
def mock(monkeypatch):
    with serving(monkeypatch) as server:
        server.files = {"/a": CONTENT, "/b": b"second"}
        yield server


def entry(mock, path="/a", **changes):
    digest = hashlib.sha256(mock.files[path]).hexdigest()
    return {"url": mock.url + path, "file": f"case{path}.bin", "sha256": digest} | changes


def recipe_file(folder, *downloads):
    written = Recipe.load(FOLDER / "quickstart.yaml").written | {"downloads": list(downloads)}
    (folder / "recipe.yaml").write_text(dump(written))
    return folder / "recipe.yaml"


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_files_land_in_the_data_folder_or_beside_the_recipe_and_only_once(mock, tmp_path):
    file = recipe_file(tmp_path, entry(mock))
    for folder, options in ((tmp_path / "data", ["--data", str(tmp_path / "data")]), (tmp_path, [])):
        assert main(["fetch", str(file), *options]) == main(["fetch", str(file), *options]) == 0
        assert (folder / "case/a.bin").read_bytes() == CONTENT
    assert len(mock.requests) == 2


@pytest.mark.parametrize("ignores_range", [False, True])
def test_a_cut_off_body_is_taken_up_where_it_ended(mock, tmp_path, ignores_range):
    mock.faults, mock.ignores_range = ["cut", "cut"], ignores_range
    (path,) = fetch(Recipe.load(recipe_file(tmp_path, entry(mock))))
    assert path.read_bytes() == CONTENT
    assert 100_000 < int(mock.requests[1][1].removeprefix("bytes=").rstrip("-")) <= 200_001


def test_waits_double_unless_the_server_asks_for_more(mock, tmp_path):
    later = formatdate(time.time() + 100, usegmt=True)
    mock.faults = [500, (429, {"Retry-After": 45}), PAGE, (503, {"Retry-After": later}), "cut unsized"]
    (path,) = fetch(Recipe.load(recipe_file(tmp_path, entry(mock))))
    assert path.read_bytes() == CONTENT
    assert mock.waits == [2, 45, 8, pytest.approx(100, abs=5), 32]


@pytest.mark.parametrize(
    ("faults", "said"),
    [
        ([404], "HTTP 404"),
        ([401], "HTTP 401"),
        ([429] * 6, "HTTP 429, in each of 6 tries"),
        ([(429, {"Retry-After": 7200})], "120 min"),
        ([(429, {"Retry-After": 86400})], "1440 min"),
        ([PAGE] * 6, "a web page"),
        ([b"changed"] * 2, "its checksum is"),
        (["cut"] * 6, "cut off"),
    ],
)
def test_a_failure_keeps_only_whole_files_and_the_next_fetch_goes_on(mock, tmp_path, capsys, faults, said):
    file = recipe_file(tmp_path, entry(mock, "/b"), entry(mock))
    mock.faults = [None, *faults]
    assert main(["fetch", str(file)]) == 1
    assert said in capsys.readouterr().err.splitlines()[-1]
    assert not mock.faults and files_in(tmp_path) == ["b.bin", "recipe.yaml"]
    mock.requests.clear()
    assert main(["fetch", str(file)]) == 0
    assert mock.requests == [("/a", None)]


def test_a_server_out_of_reach_is_given_up_soon(mock, tmp_path):
    mock.shutdown()
    mock.server_close()
    with pytest.raises(AshdaError, match="no answer from the server.*Check the network"):
        fetch(Recipe.load(recipe_file(tmp_path, entry(mock))))
    assert sum(mock.waits) == 6


def test_a_damaged_file_is_replaced(mock, tmp_path):
    recipe = Recipe.load(recipe_file(tmp_path, entry(mock)))
    fetch(recipe)[0].write_bytes(CONTENT[:10])
    assert fetch(recipe)[0].read_bytes() == CONTENT


@pytest.mark.parametrize("file", ["../out.bin", "{root}/out.bin", "link/out.bin", ".", "recipe.yaml"])
def test_nothing_is_written_outside_the_folder_or_over_the_recipe(mock, tmp_path, file):
    (tmp_path / "work").mkdir()
    (tmp_path / "work/link").symlink_to(tmp_path)
    bad = entry(mock, file=file.format(root=tmp_path))
    with pytest.raises(InputError, match="downloads.1"):
        fetch(Recipe.load(recipe_file(tmp_path / "work", entry(mock, "/b"), bad)))
    assert not mock.requests


def test_only_web_addresses_are_taken(mock, tmp_path):
    with pytest.raises(InputError, match="not a web address"):
        fetch(Recipe.load(recipe_file(tmp_path, entry(mock, url=tmp_path.as_uri()))))


@pytest.mark.parametrize("name", ["kasatochi", "st-helens"])
def test_the_real_recipes_pin_every_file_that_they_read(data, name):
    recipe = Recipe.load(FOLDER / f"{name}.yaml", data=data)
    keys = recipe.keys
    patterns = [*(keys.weather.files or []), *keys.observations[0].files]
    patterns += [bins] if isinstance(bins := keys.species["ash"].bins, str) else []
    needed = {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in recipe.find("files", patterns)}
    assert {data.resolve() / one.file: one.sha256 for one in keys.downloads} == needed


def test_the_pulses_of_st_helens_are_those_of_the_table(data):
    recipe = Recipe.load(FOLDER / "st-helens.yaml", data=data)
    table = {"file": "st-helens-1980/pulses.csv", "profile": {"a": 8}}
    tabled = Recipe.load(recipe, overrides={"eruption": table})
    first, second = (phases_of(one, grid_of(one), "eruption", one.keys.eruption) for one in (recipe, tabled))
    assert len(first) == 14 and first == second
