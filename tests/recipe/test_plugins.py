"""Readers and filters from other packages: the manual's example, and packages that are wrong in every way."""

import json
import re
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import trials
import xarray as xr
import yaml
from trials import at, command, write_recipe

import ashda
from ashda.io import plugins, unpack

PAGE = (Path(__file__).parents[2] / "docs/extending.md").read_text("utf-8")
MANUAL = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL))
SHORT = {"time.duration": "3 h", "twin": None, "verification.free_run": False}
ODD = """
import numpy as np, pandas as pd, xarray as xr

number = 3
def denkf(Y, d, rho, random):
    Y, d, identity = np.sqrt(rho)[:, None] * Y, np.sqrt(rho) * d, np.eye(Y.shape[1])
    return identity + np.linalg.solve((len(identity) - 1) * identity + Y.T @ Y, Y.T) @ (d[:, None] - Y / 2)
def resample(Y, d, rho, random): return np.eye(Y.shape[1])[:, random.integers(Y.shape[1], size=Y.shape[1])]
def few(Y, d): pass
def flat(Y, d, rho, random): return np.ones(Y.shape[1])
def forgets(Y, d, rho, random): pass
def nan(Y, d, rho, random): return np.full((Y.shape[1],) * 2, np.nan)
def raises(*given): return {}["gain"]

def pickled(path): return pd.read_pickle(path)
def array(path): return np.ones(3)
def infinite(path): return xr.Dataset({"ash_load": ("x", [np.inf])})
def nested(path): return xr.Dataset(attrs={"notes": {"a": 1}})
def placeless(path): return xr.Dataset({"ash_load": ("x", [1.0], {"units": "g/m2"})})
def grams(path):
    scene = xr.open_dataset(path)
    scene["ash_load"] = scene.ash_load.copy(data=1000 * scene.ash_load.values)
    return scene
"""


def install(site, name, version, code, filters, readers):
    """What pip leaves of a package of one module."""
    module = name.replace("-", "_")
    (info := site / f"{module}-{version}.dist-info").mkdir()
    (site / f"{module}.py").write_text(code)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    lines = ["[ashda.filters]", *map(" = ".join, filters.items()), "[ashda.readers]", *map(" = ".join, readers.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))


@pytest.fixture(scope="module", autouse=True)
def site(tmp_path_factory):
    folder, project = tmp_path_factory.mktemp("site"), tomllib.loads(MANUAL["toml"])["project"]
    groups = (project["entry-points"][f"ashda.{group}"] for group in ("filters", "readers"))
    install(folder, project["name"], project["version"], MANUAL["python"], *groups)
    filters = {name: f"odd:{name}" for name in ["resample", "number", "few", "flat", "forgets", "nan", "raises"]}
    readers = {
        name: f"odd:{name}" for name in ["pickled", "array", "infinite", "nested", "placeless", "grams", "raises"]
    }
    filters |= {"Half_Gain": "odd:denkf", "twice": "odd:nan", "letkf": "odd:nan", "absent": "odd:absent"}
    install(folder, "odd", "0.3", ODD, filters, readers)
    lost = {"lost": "broken:solve"}
    install(folder, "broken", "2.0", "import a_library_that_is_gone", lost | {"twice": "broken:solve"}, lost)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield folder
    plugins.find.cache_clear()
    for name in ("ashda_example", "odd"):
        sys.modules.pop(name, None)


def write_inputs(folder):
    """Sheared winds and a scene, each as the example's format and as NetCDF."""
    (folder / "scenes").mkdir(parents=True)
    times = np.array(["2020-01-01T00", "2020-01-01T03"], "datetime64[ns]")
    axes = {"time": times, "lat": np.arange(33.0, 44), "lon": np.arange(12.0, 27)}
    pressure = np.array([1000.0, 700, 500, 300, 200, 100, 70])
    u = 18 - pressure[:, None, None] / 100 + 0.2 * (axes["lat"][:, None] - 38) + np.zeros((2, 1, 1, 15))
    winds = {"u": u, "v": 0.1 * u[:, ::-1] - 1}
    np.savez(folder / "winds.npz", pressure=pressure, **winds, **axes)
    fields = {name: (("time", "plev", "lat", "lon"), values, {"units": "m s-1"}) for name, values in winds.items()}
    xr.Dataset(fields, axes | {"plev": ("plev", 100 * pressure, {"units": "Pa"})}).to_netcdf(folder / "winds.nc")
    lon, lat, load = trials.puff(3)
    np.savez(folder / "scenes/03.npz", load=1e3 * load, time=times[1], lat=lat, lon=lon)
    trials.deliver(folder, 3)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("inputs") / "case")
    return folder


def test_the_manuals_package_gives_what_the_built_ins_give(inputs):
    tuned = {"assimilation.covariance_inflation": 1.3, "assimilation.exact": True}
    own = {"weather": {"files": "winds.nc"}, "observations": [{"files": "scenes/*.nc"}], "assimilation": {}}
    for name, changes in {"own": own, "theirs": yaml.safe_load(MANUAL["yaml"])}.items():
        assert command("run", write_recipe(inputs, SHORT, changes, tuned), "--out", inputs / name) == 0
    trials.assert_close(inputs / "theirs", inputs / "own")
    fields = trials.Results(inputs / "theirs").fields.isel(time=-1)
    assert abs(fields.ash_load - fields.ash_load_prior).max() > 0.1 * fields.ash_load.max()

    manifests = {name: json.loads((inputs / name / "run.json").read_text()) for name in ("own", "theirs")}
    assert manifests["own"]["plugins"] == []
    assert manifests["theirs"]["plugins"] == [
        {"kind": kind, "name": name, "package": "ashda-example", "version": "1.0"}
        for kind, name in [("reader", "npz-winds"), ("reader", "npz-scene"), ("filter", "my-etkf")]
    ]
    assert (inputs / "theirs/report.html").read_text("utf-8").count("ashda-example 1.0") == 3


X, OBSERVED = np.random.default_rng(1).normal(size=(5, 12)), np.array([1.0, -2.0])
LOCAL = {"state_at": np.arange(5), "observed_at": [0, 1], "radius": 3.5}


def test_a_filter_on_arrays_gets_an_inflated_prior_and_the_taper():
    found = ashda.analyse(X, X[:2], OBSERVED, 0.5, "half_gain", covariance_inflation=1.5)
    P, mean = 1.5 * np.cov(X), X.mean(axis=1, keepdims=True)
    K, anomalies = P[:, :2] @ np.linalg.inv(P[:2, :2] + 0.25 * np.eye(2)), np.sqrt(1.5) * (X - mean)
    np.testing.assert_allclose(found, mean + K @ (OBSERVED[:, None] - mean[:2]) + anomalies - K @ anomalies[:2] / 2)
    theirs, own = (ashda.analyse(X, X[:2], OBSERVED, 0.5, method, **LOCAL) for method in ("my-etkf", "letkf"))
    np.testing.assert_allclose(theirs, own)


def test_every_point_draws_the_same_numbers_which_follow_the_seed():
    one, other = (ashda.analyse(X, X[:2], OBSERVED, 0.5, "resample", seed=seed, **LOCAL) for seed in (1, 2))
    chosen = abs(one[0][:, None] - X[0]).argmin(axis=1)
    np.testing.assert_allclose(one, X[:, chosen])
    assert not np.allclose(one, other)


@pytest.mark.parametrize(
    ("method", "kind", "words"),
    [
        ("lost", ashda.InputError, "broken 2.0 cannot be imported .*a_library_that_is_gone"),
        ("absent", ashda.InputError, "odd 0.3 cannot be imported .*absent"),
        ("number", ashda.InputError, r"odd 0.3 is odd:number, which is no function of \(Y, d, rho, random\)"),
        ("few", ashda.InputError, "odd 0.3 is odd:few, which is no function"),
        ("twice", ashda.InputError, "broken 2.0 has the same name as that of odd 0.3"),
        ("my-etfk", ashda.InputError, r"mean 'my-etkf'.* krylov, .*my-etkf \(of ashda-example 1.0\).*odd 0.3 has the"),
        ("flat", ashda.AshdaError, r"odd 0.3 returned float64 of shape \(12,\), not .* \(12, 12\)"),
        ("forgets", ashda.AshdaError, "odd 0.3 returned NoneType"),
        ("raises", ashda.AshdaError, r"odd 0.3 failed \(KeyError: 'gain'\)"),
        ("nan", ashda.NumericalError, "odd 0.3 returned weights that are not finite"),
    ],
)
def test_a_wrong_filter_is_named_with_its_package(method, kind, words):
    with pytest.raises(kind, match=words):
        ashda.analyse(X, X[:2], OBSERVED, 0.5, method)
    if kind is ashda.InputError:
        with pytest.raises(kind, match=f"assimilation.method = '{method}': .*{words}"):
            ashda.Recipe.load(trials.keys({"assimilation.method": method}))


def test_a_filter_that_fails_stops_a_run(tmp_path, capsys):
    recipe = write_recipe(tmp_path, {"time.duration": "3 h", "assimilation.method": "raises"})
    assert command("run", recipe, "--out", tmp_path / "out") == 1
    assert "the filter raises of the package odd 0.3 failed" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("key", ["weather", "observations.0", "initial"])
@pytest.mark.parametrize(
    ("reader", "words"),
    [
        ("lost", "reader = 'lost': .* broken 2.0 cannot be imported"),
        ("npz", r"reader = 'npz': there is no such reader.* npz-scene \(of ashda-example 1.0\)"),
        ("raises", r"winds.npz: .* odd 0.3 failed on it \(KeyError"),
        ("array", "winds.npz: .* odd 0.3 returned ndarray"),
        ("infinite", "winds.npz: .* odd 0.3 returned infinite values of 'ash_load'"),
        ("nested", "winds.npz: .* odd 0.3 returned what NetCDF cannot hold"),
        ("placeless", "winds.npz: .*longitude.* odd 0.3 gives it"),
    ],
)
def test_a_wrong_reader_is_named_with_its_package(inputs, tmp_path, key, reader, words):
    with pytest.raises(ashda.InputError, match=words):
        ashda.run(trials.keys({key: {"files": str(inputs / "winds.npz"), "reader": reader}}), tmp_path)


@pytest.mark.parametrize("key", ["weather", "observations.0"])
def test_a_reader_needs_files(key):
    with pytest.raises(ashda.InputError, match="reader goes with `files` only"):
        ashda.Recipe.load(trials.keys({f"{key}.reader": "npz-scene"}))


def test_changed_values_do_not_overflow_the_packing_of_their_file(tmp_path):
    packing = {"ash_load": {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -1}}
    xr.Dataset({"ash_load": ("x", [0.5, 20.0, np.nan])}).to_netcdf(tmp_path / "scene.nc", encoding=packing)
    (file,) = unpack.members(tmp_path / "scene.nc", plugins.find("reader", "grams"))
    np.testing.assert_allclose(xr.load_dataset(file).ash_load, [500, 20000, np.nan])


def test_a_run_starts_from_a_readers_scene_which_says_that_it_is_synthetic(tmp_path):
    lon, lat, load = trials.puff(3)
    scene = xr.Dataset({"ash_load": (("lat", "lon"), load, {"units": "g/m2"})}, {"lat": lat, "lon": lon})
    initial = {"files": "scene", "reader": "grams", "time": at(0), "top": "9 km", "detection_limit": "1e-6 g/m2"}
    for factor in (1, 2):  # a file that has changed is read again
        scene.ash_load.values[:] = factor * load
        scene.assign_attrs(title="Synthetic").to_netcdf(tmp_path / "scene")
        results = trials.run(tmp_path, trials.ONE_RUN, {"initial": initial, "eruption": None, "time.duration": "1 h"})
        assert results.mass("ash_load")[0] == pytest.approx(factor * 5e7, rel=0.01)
    assert "synthetic observations" in results.fields.comment


TIME = pd.DatetimeIndex([at(2)] * 4, name="time")
SQUARE = {"lon": [15.0, 17, 17, 15], "lat": [37.0, 37, 38, 38]}
TABLES = {
    "column": SQUARE | {"load (g/m2)": [1.0, np.nan, 0, 2]},
    "concentration": SQUARE | {"height (km)": 9, "concentration (mg/m3)": [1.0, 0, 0, 2]},
    "outline": SQUARE,
    "sighting": SQUARE | {"flight level": 300, "ash": [True, False, True, False]},
    "plume_height": {"top (km)": 11.0},
}


def test_tables_of_every_kind_are_read_as_their_text_would_be(tmp_path, capsys):
    for kind, columns in TABLES.items():
        pd.DataFrame(columns, TIME).to_pickle(tmp_path / f"{kind}.gz")
        pd.DataFrame(columns | {"time": at(2)}, range(4)).to_csv(tmp_path / f"{kind}.csv", index=False)
    said = []
    for ending, reader in [("csv", None), ("gz", "pickled")]:
        feeds = [{"files": f"{kind}.{ending}", "kind": kind, "reader": reader} for kind in TABLES]
        assert command("check", write_recipe(tmp_path, SHORT, {"observations": feeds})) == 0
        said.append(capsys.readouterr().out.partition("Plug-ins")[0])
    assert said[0] == said[1] and all(f"ash {kind.replace('_', ' ')}: pixels" in said[1] for kind in TABLES)


def test_check_lists_all_and_imports_only_what_is_used(tmp_path, capsys, monkeypatch):
    monkeypatch.delitem(sys.modules, "odd", raising=False)
    assert command("check", write_recipe(tmp_path, {"assimilation.method": "my-etkf"})) == 0
    said = " ".join("".join(capsys.readouterr()).split())
    assert "my-etkf, radius 250 km" in said and "filter my-etkf, of ashda-example 1.0: used" in said
    assert "reader lost, of broken 2.0: not used" in said and "filter letkf, of odd 0.3: cannot be used" in said
    assert "odd 0.3 has the name of a built-in one" in said and "odd" not in sys.modules


def test_nothing_is_looked_up_while_built_ins_serve(inputs, tmp_path, monkeypatch):
    asked, entry_points = [], metadata.entry_points
    monkeypatch.setattr(metadata, "entry_points", lambda **given: asked.append(given) or entry_points(**given))
    files = {"weather": {"files": str(inputs / "winds.nc")}, "observations": [{"files": str(inputs / "scenes/*.nc")}]}
    trials.run(tmp_path, SHORT, files)  # with letkf, which a package has tried to take
    assert "ashda" not in str(asked)
    assert plugins.installed("filter") and "ashda" in str(asked)


def test_a_live_run_sets_a_bad_file_aside_and_outlives_its_packages(tmp_path, site, monkeypatch):
    write_inputs(case := tmp_path / "case")
    (case / "scenes/02.npz").write_bytes(b"PK half written")
    live = {"time.duration": "6 h", "operations.forecast": "1 h", "weather.steady": True}
    recipe = write_recipe(case, SHORT, yaml.safe_load(MANUAL["yaml"]), live)
    assert command("cycle", recipe, "--out", case / "out") == 0
    status = json.loads((case / "out/status.json").read_text())
    assert status["analysed"] == at(3) and "ashda-example 1.0 failed on it" in str(status["set_aside"])

    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder != str(site)])
    plugins.find.cache_clear()
    assert command("cycle", recipe, "--out", case / "out") == 2
    trials.deliver(case, 6)
    own = {"weather": {"files": "winds.nc"}, "observations": [{"files": "scenes/06.nc"}], "assimilation": {}}
    assert command("cycle", write_recipe(case, SHORT, own, live), "--out", case / "out") == 0
    assert json.loads((case / "out/status.json").read_text())["analysed"] == at(6)
