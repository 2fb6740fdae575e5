"""Reading a recipe: its YAML, its limits, --set, and where its files are found."""

import pytest
import trials
import yaml

from ashda.core.errors import InputError
from ashda.core.team import Team
from ashda.cycle.building.parts import build_cycle
from ashda.recipe.resolved import resolved
from ashda.recipe.schema import Recipe
from ashda.recipe.text import dump, parse, setting

LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))


def changed(*settings):
    return Recipe.load(trials.keys(), overrides=[setting(text) for text in settings]).keys


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# " + "x" * 1_000_000, "1 MB"),
        ("name: " + "[" * 5000 + "]" * 5000, "20 levels"),
        (LAUGHS, "aliases"),
        ("name: &a [*a]", "aliases"),
        (f"a: &a {'x' * 9000}\nname: [{'*a, ' * 600}]", "5 MB"),
        ("name: !!bool perhaps", "tag"),
        ("name: a\nName: b", "line 2: 'Name' is given twice"),
        ("time:\n\tstart: now", "line 2.*not tabs"),
        ("name: !!python/object/apply:os.getcwd []", "line 1"),
        ("", "not a recipe"),
    ],
    ids=["size", "nesting", "aliases", "cycle", "text", "tag", "repeat", "tab", "code", "empty"],
)
def test_what_is_no_recipe_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=f"bad.yaml: .*{cause}"):
        Recipe.load(tmp_path / "bad.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_recipe_is_read_as_windows_saves_it(tmp_path, encoding):
    text = trials.TWIN.replace("10 um", "10\u00a0µm").replace("Etna", "Grímsvötn").replace("layers", "Layers")
    (tmp_path / "saved.yaml").write_text(text, encoding=encoding, newline="\r\n")
    assert Recipe.load(tmp_path / "saved.yaml").keys == changed("volcano.name=Grímsvötn")


def test_yaml_springs_no_surprises_and_is_written_as_it_is_read():
    keys = parse("{a: 010, b: 12:30, c: no, d: 1e3, e: 0.00001, f: 2020-01-01, g: '09'}", "")
    assert keys == {"a": "010", "b": "12:30", "c": "no", "d": "1e3", "e": 1e-5, "f": "2020-01-01", "g": "09"}
    assert float(parse(dump(keys), "")["e"]) == 1e-5 and parse(dump(keys), "") | {"e": 1e-5} == keys


def test_a_long_recipe_is_read_like_a_short_one():
    text = "{é: [010, 'é\u00a0😀', 12:30, 1\u00a0km], b: &b {c: 1}, d: {<<: *b}, t: 2020-01-01T00:00Z}"
    expected = {"é": ["010", "é\u00a0😀", "12:30", "1 km"], "b": {"c": 1}, "d": {"c": 1}, "t": "2020-01-01T00:00Z"}
    assert parse(text, "") == parse(f"# {'é' * 30_000}\n{text}", "") == expected


def test_set_changes_adds_and_removes():
    assert changed("eruption.0.top=11 km").eruption[0].top == 11e3
    assert changed("physics.slip=false").physics.slip is False
    assert changed("grid.lon=[10, 20]", "grid.lon.1=30").grid.lon == (10, 30)
    assert changed("assimilation=null").assimilation is None
    assert changed("observations.0=null").observations == []
    assert changed("initial.top=null") == changed()
    assert changed("observations.1={files: a.nc}").observations[1].files == ["a.nc"]


@pytest.mark.parametrize("text", ["eruption.5.top=1 km", "eruption.top=1 km", "name.first=x", "grid.lon=[1,"])
def test_a_setting_that_leads_nowhere_is_named(text):
    with pytest.raises(InputError, match=f"--set {text.partition('=')[0]}"):
        changed(text)


def test_a_preset_fills_in_only_what_is_not_given():
    recipe = Recipe.load(trials.keys({"assimilation": {"preset": "mingari2022", "radius": "100 km"}}))
    assert (recipe.keys.assimilation.radius, recipe.keys.assimilation.taper) == (100e3, "uniform")
    assert Recipe.load(resolved(recipe)).keys.model_dump() == recipe.keys.model_dump()


def test_files_are_sought_beside_the_recipe_then_in_the_data_folder(tmp_path, monkeypatch):
    beside, data = tmp_path / "case [1]", tmp_path / "data"
    path = trials.write_recipe(beside, trials.FROM_FILES)
    monkeypatch.setenv("ASHDA_DATA", str(data))
    for folder, hour in ((data, 3), (beside, 6)):
        trials.deliver(folder, hour)
        for recipe in (path, yaml.safe_load(dump(resolved(Recipe.load(path))))):
            (feed,) = build_cycle(Recipe.load(recipe), Team()).observer.feeds
            assert [scene.path for scene in feed.scenes] == [folder / f"scenes/{hour:02}.nc"]


def test_lookalikes_are_plain_except_in_quotes():
    name = "12\u202fh\u00a0\u2212\u00a0b.nc"
    keys = parse(f"file:\u00a0'{name}'\u00a0\nlon: \u22123", "")
    assert keys == {"file": name, "lon": -3} == parse(dump(keys), "")
