"""Stand-in runs side by side, whose masses, areas and scores are known."""

import shutil
import tarfile
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from trials import command

from ashda import open_run
from ashda.core.grid import Grid
from ashda.io.times import instant, iso
from ashda.products.comparison import amounts, compare, scores
from ashda.products.comparison.lineup import cautions, differences, field_at, labels, lined_up

START = instant("2021-01-31T18:00Z")
GRID = Grid(176, 184, -2, 2, 8, 4, 10e3, 5)


@pytest.fixture
def runs(stand_in, tmp_path, tmp_path_factory):
    """Makes a run in a folder of its own."""

    def make(*arguments, **changes):
        folder = tmp_path_factory.mktemp("runs") / "run"
        shutil.move(stand_in(*arguments, **changes).folder, folder)
        tmp_path.mkdir()
        return folder

    return make


def cloud(load, shape=(4, 8), columns=slice(2, 4)):
    values = np.zeros(shape)
    values[1:3, columns] = load
    return values


def test_runs_on_other_grids_and_periods(runs, tmp_path, capsys):
    books = [{"time": START + 10800, "species": "ash", "airborne": 3e6, "deposited": 1e6, "outflow": 0.0}]
    name = "=<script>$x^$"
    longer = runs(GRID, [{"ash_load": cloud(n * 1e-3)} for n in (0, 2, 900)], {"budget": books}, name=name)
    frames = [{"ash_load": cloud(2e-3, (4, 4), slice(2, 4))}] * 2  # the same cloud, in other longitudes
    narrow = runs(Grid(-184, -180, -2, 2, 4, 4, 10e3, 5), frames, synthetic=["weather"])
    assert command("compare", longer, narrow, "--out", out := tmp_path / "out") == 0
    said = capsys.readouterr().out
    assert "the 2 output times" in said and "stand-in: Made with synthetic weather" in said

    table = pd.read_csv(out / "comparison.csv", index_col="measure")[[f"'{name}", "stand-in"]]
    area = 6371**2 * np.radians(2) * 2 * np.sin(np.radians(1)) / 1e3
    np.testing.assert_allclose(table.loc["Largest area over 0.2 g/m²"].astype(float), area, rtol=1e-6)
    assert table.loc["Largest area over 0.2 g/m² is a lower bound"].tolist() == ["false", "true"]
    np.testing.assert_allclose(table.loc[["Peak load", "Airborne"]].astype(float), [[2, 2], [3000, np.nan]], rtol=1e-6)
    page = (out / "report.html").read_text("utf-8")
    assert "&lt;script&gt;$x^$" in page and "<script>$x" not in page and "://" not in page

    pixels = np.asarray(Image.open(out / "ash_load_20210131T2100Z.png").convert("RGB")).astype(int)[130:-100]
    left, right = pixels[:, :622], pixels[:, 622:]
    painted = [half[np.ptp(half, axis=2) > 60] for half in (left, right)]
    assert len(painted[0]) == pytest.approx(len(painted[1]), rel=0.05) and len(painted[0]) > 3000
    assert (np.median(painted[0], axis=0) == np.median(painted[1], axis=0)).all()
    grey = [(abs(half - 210).max(axis=2) < 6).mean() for half in (left, right)]
    assert grey[1] > grey[0] + 0.15  # the narrow grid leaves more of the view unknown


def scored(values, stage="analysis", against="truth"):
    labels = {"species": "ash", "against": against, "metric": "rmse", "variable": "load", "units": "kg m-2"}
    return [labels | {"time": START + 10800 * n, "stage": stage, "value": 1e-3 * v} for n, v in values.items()]


@pytest.mark.parametrize(("against", "field"), [("truth", "ash_load_truth"), ("withheld", "ash_load_observed")])
def test_scores_take_common_times_and_say_what_they_are_against(runs, against, field):
    def run(truth, *rows):
        return runs(GRID, [{"ash_load": cloud(0), field: cloud(truth)}] * 4, {"scores": scored(*rows, against)})

    folders = run(1, {1: 1, 2: 3, 3: 50}, "analysis"), run(1, {0: 70, 1: 4, 2: 6}, "free"), run(2, {1: 1, 2: 1}, "free")
    with lined_up(folders) as lineup:
        (section,) = scores.scores(lineup)
    assert [line.values for line in section.lines] == [["A", "A", "B"], [2, None, None], [None, 5, 1]]
    with lined_up(folders[:2]) as lineup:
        assert "Not comparable" in section.notes[0] and "Not comparable" not in next(scores.scores(lineup)).notes[0]


def test_what_was_not_modelled_is_unknown(runs):
    then = {"until": iso(START), "grid": asdict(Grid(176, 180, -2, 2, 4, 4, 10e3, 5)), "species": ["ash"]}
    grown = runs(GRID, [{"ash_load": cloud(0)}] * 2, earlier=[then])
    with lined_up([grown, runs(GRID, [{"so2_load": cloud(1e-3)}] * 2, species=["so2"], name="gas")]) as lineup:
        unknown = [np.isnan(field_at(lineup.runs[0], "ash", "load", time)).all(axis=0) for time in lineup.times]
        assert unknown[0].tolist() == [False] * 4 + [True] * 4 and not unknown[1].any()
        assert [section.lines[0].values for section in amounts.amounts(lineup)] == [[0, None], [None, pytest.approx(1)]]
        assert "Not modelled in gas: ash." in differences(lineup)


def test_only_an_earlier_comparison_is_replaced(runs, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("ashda.products.comparison.maps.draw_maps", lambda *_: [])
    a, b = (runs(GRID, [{"ash_load": cloud(0)}]) for _ in range(2))
    assert [command("compare", a, b, "--out", tmp_path) for _ in range(2)] == [0, 0]
    (tmp_path / "mine.png").write_text("kept")
    for words, message in [((a, b, "--out", tmp_path), "mine.png"), ((a,), "two runs"), ((a, a), "the same run")]:
        assert command("compare", *words) == 2 and message in capsys.readouterr().err
    assert (tmp_path / "mine.png").read_text() == "kept"


@given(
    st.dictionaries(
        st.lists(st.text("ab ", min_size=1, max_size=40), min_size=1, max_size=3).map(tuple),
        st.sampled_from(["a", "b", "a\n", "x" * 99]),
        min_size=2,
        max_size=6,
    )
)
def test_labels_are_short_and_distinct(named):
    found = labels(list(named.values()), [Path("/", *parts) for parts in named])
    assert len(set(found)) == len(named) and all(len(label) < 40 and "\n" not in label for label in found)


def test_the_folders_of_a_release(tmp_path):
    with tarfile.open(min((Path(__file__).parents[2] / "releases").glob("*.tar.xz"))) as packed:
        packed.extraction_filter = getattr(tarfile, "data_filter", None)  # Python 3.11.2 has none
        packed.extractall(tmp_path)
    found = compare([tmp_path / "finished", tmp_path / "operational" / "latest"], tmp_path / "out")
    assert found.labels == ["finished", "20200101T0300Z"]
    erupted = next(line for section in found.sections for line in section.lines if line.name == "Erupted")
    with open_run(tmp_path / "operational" / "latest") as run:  # which ends at the last common time
        assert 1e6 * erupted.values[1] == pytest.approx(float(run.source["ash_erupted"].mean()))


def test_scores_at_sites_compare_across_grids(runs):
    def run(grid, observed):
        site = {"time": START, "species": "ash", "against": "withheld", "lon": 179.0, "lat": 0.0, "observed": observed}
        tables = {"scores": [scored({0: 1}, "free", "withheld")[0] | {"variable": "deposit"}], "points": [site]}
        return runs(grid, [{"ash_load": cloud(0)}], tables)

    with lined_up([run(GRID, 2.0), run(Grid(172, 188, -2, 2, 8, 4, 10e3, 5), 2.0), run(GRID, 3.0)]) as lineup:
        assert next(scores.scores(lineup)).lines[0].values == ["A", "A", "B"]


def test_a_deposit_of_fine_ash_alone_is_not_passed_off_as_ashfall(runs):
    fields = [{"ash_deposit": cloud(1.0)}]
    folders = [
        runs(GRID, fields, name=name, carried={"ash": share}) for name, share in (("fine", 0.05), ("whole", 1.0))
    ]
    with lined_up(folders) as lineup:
        assert [label for label, said in cautions(lineup) if "Only the fine 5 %" in said] == ["fine"]
