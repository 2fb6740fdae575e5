"""Every real case, and NAME's, as `ashda verify` scores it: beside persistence, no ash, and the advisory centre.

The cases of advisories take the manual's two commands, `ashda new` and `ashda cycle`, and nothing else. Figures are
means over three seeds. It needs ASHDA_DATA.
"""

import io
import shutil
from argparse import Namespace
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import cases
import numpy as np
import pandas as pd
from cases import data
from experiments import RECIPES, Experiment, main, results, table

import ashda
from ashda.cli import main as ashda_main
from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.grid import Grid
from ashda.io.advisories import read_advisories
from ashda.io.notices.records import Advisory
from ashda.modes.verification.outlines import shape_of
from ashda.observations.outlines.shares import shares
from ashda.products.skill.references import FORECASTERS
from ashda.verification.areas import area, overlap

HOUR = 3600.0


def command(*words: object) -> None:
    with redirect_stdout(said := io.StringIO()), redirect_stderr(said):
        code = ashda_main([str(word) for word in words])
    if code:
        raise SystemExit(said.getvalue())


@dataclass(frozen=True)
class Shift:
    """A forecaster's work: a recipe from the first advisory, a cycle as each arrives, and the scores afterwards."""

    name: str
    seed: int
    arriving: Sequence[Path]
    weather: Sequence[object]  # the options of `ashda new`
    later: Sequence[Path] = ()
    hours: int = 6

    def folder(self, out: Path) -> Path:
        """Do it, unless `out` already has it."""
        home = out / f"{self.name}-{self.seed}"
        if not (home / "done").exists():
            shutil.rmtree(home, ignore_errors=True)
            (inbox := home / "advisories").mkdir(parents=True)
            keys = f"ensemble.seed={self.seed}", f"operations.forecast={self.hours} h", "output.maps=false"
            for advisory in self.arriving:
                shutil.copy(advisory, inbox)
                if advisory == self.arriving[0]:
                    command("new", home / "recipe.yaml", "--advisory", inbox, *self.weather)
                settings = (word for key in keys for word in ("--set", key))
                command("cycle", home / "recipe.yaml", "--out", home / "run", "--threads", 1, *settings)
            if self.later:
                command("verify", home / "run", *self.later)
            (home / "done").touch()
        return home / "run"


def worked(shifts: Sequence[Shift], options: Namespace) -> list[Path]:
    with ProcessPoolExecutor(options.jobs) as pool:
        return list(pool.map(Shift.folder, shifts, [options.out] * len(shifts)))


def scores_of(folders: Sequence[Path]) -> pd.DataFrame:
    scores = pd.concat([ashda.open_run(folder).verification for folder in folders])
    return scores.assign(lead=((scores.time - scores.issued) / pd.Timedelta("1h")).round().astype(int))


def compare(scores: pd.DataFrame, by: str, metrics: Sequence[str], title: str, factor: float = 1.0) -> None:
    """A row for each value of `by`. The first metric is multiplied by `factor`."""
    means = scores[scores.metric.isin(metrics)].pivot_table("value", by, ["forecaster", "metric"])
    names = [name for name in FORECASTERS if name in means]

    def cell(own: pd.Series) -> str:
        return (
            "–"
            if own.isna().all()
            else " / ".join(f"{own[m] * (1 if n else factor):.2f}" for n, m in enumerate(metrics))
        )

    table(
        [title, *map(FORECASTERS.get, names)],
        ([at, *(cell(row[name]) for name in names)] for at, row in means.iterrows()),
    )


def held(forecast: Path, advisory: Advisory) -> tuple[float, float]:
    """The share of the outline just given in which a tenth of the members have 0.2 g/m², and by how many km the top
    of their ash there lies above the reported one."""
    with ashda.open_run(forecast) as run:
        grid, first = Grid(**run.manifest["grid"]), run.fields.isel(time=0)
        column, share = shares(shape_of(advisory.observed), grid)
        has_ash = first.ash_load_percentile.sel(percentile=90).values.ravel()[column] >= 2e-4
        top = np.nanmax(first.ash_discernible_top.values.ravel()[column]) * FLIGHT_LEVEL
    reported = max(layer.top for layer in advisory.observed.layers)
    return np.average(has_ash, weights=share * grid.area(column)), (top - reported) / 1e3


def table_of_held(found: Sequence[tuple[float, float]]) -> None:
    share, top = np.transpose(found)
    row = [len(found), share.mean(), share.min(), f"{top.min():+.1f} to {top.max():+.1f}"]
    table(["Analyses", "Share of the outline held", "The least", "Top less the reported, km"], [row])


def krakatau(options: Namespace) -> None:
    paths = [data(f"krakatau-2026/advisories/2026-{number}.txt") for number in (164, 171, 175, 179, 183)]
    weather = "--weather", data("krakatau-2026/winds.nc")
    folders = worked([Shift("krakatau", seed, paths[:-1], weather, paths, 18) for seed in options.seeds], options)
    scores = scores_of(folders)
    compare(scores[scores.lead == 8], "issued", ("pod", "fms"), "The next outline, 8 h later: POD / FMS")
    compare(scores[scores.issued > scores.issued.min()], "lead", ("pod", "fms"), "All but the first, by lead in h")
    issues = [zip(sorted(folder.glob("forecasts/2*")), paths, strict=False) for folder in folders]
    table_of_held([held(issue, read_advisories(path)[0]) for own in issues for issue, path in own])


def klyuchevskoy(options: Namespace) -> None:
    """A run from each outline that has another advisory 6 h later, within 45 minutes."""
    advisories = {path: read_advisories(path)[0] for path in sorted(data("klyuchevskoy-2020").glob("*.txt"))}
    pairs = {}
    for path, first in advisories.items():
        off = {other: abs(later.time - first.time - 6 * HOUR) for other, later in advisories.items()}
        if first.observed.layers and (near := [other for other in off if off[other] <= 0.75 * HOUR]):
            pairs[path] = min(near, key=lambda other: (not advisories[other].observed.layers, off[other]))
    shifts = [
        Shift(f"klyuchevskoy-{path.stem}", seed, [path], ("--wind", "reported"), [later])
        for (path, later), seed in product(pairs.items(), options.seeds)
    ]
    scores = scores_of(folders := worked(shifts, options))
    halves = scores.assign(part=np.where(scores.issued.dt.day % 2, "Odd days: tuned on", "Even days"))
    scores = pd.concat([scores.assign(part="All"), halves])
    compare(scores, "part", ("pod", "fms"), "+6 h: POD / FMS")
    compare(scores, "part", ("unconfirmed",), "Ash drawn where none is then identified")
    counts = scores[scores.forecaster == "ashda"].groupby(["part", "metric"]).issued.nunique()
    table(
        ["Pairs", "With an outline", "With none"],
        ([part, *counts[part][["pod", "unconfirmed"]]] for part in counts.index.levels[0]),
    )
    table_of_held(
        [held(folder / "latest", advisories[shift.arriving[0]]) for shift, folder in zip(shifts, folders, strict=True)]
    )


def single_advisories(options: Namespace) -> None:
    """These have no later outline, so the draft is set beside the centre's own forecast."""
    rows = []
    for path in sorted(data("advisories").glob("*.txt")):
        if (advisory := read_advisories(path)[0]).observed.layers:
            shifts = [Shift(path.stem, seed, [path], ("--wind", "reported")) for seed in options.seeds]
            theirs, found = shape_of(advisory.forecasts[0]), []
            for folder in worked(shifts, options):
                ours = shape_of(read_advisories(folder / "latest/aviation/advisory.txt")[0].forecasts[0])
                found.append(
                    [area(ours) / area(theirs), overlap(ours, theirs)["pod"], *held(folder / "latest", advisory)]
                )
            rows.append([path.stem.removeprefix("vaa_"), *np.mean(found, axis=0).tolist()])
    header = [
        "At +6 h",
        "Area / the centre's",
        "Share of theirs held",
        "Share of the outline held",
        "Top less the reported, km",
    ]
    table(header, rows)


def plain(name: str, case: Callable[[Path], cases.Case], options: Namespace) -> pd.DataFrame:
    """A plain run scores its own forecasts, as `ashda verify` would."""
    recipe, keys = case(options.out)
    runs = results(
        [Experiment(f"real-{name}-{s}", recipe, keys | {"ensemble.seed": s}) for s in options.seeds], options
    )
    return scores_of([run.folder for run in runs])


def of_loads(scores: pd.DataFrame, threshold: float) -> None:
    chosen = scores[(scores.variable == "load") & (scores.threshold.isna() | np.isclose(scores.threshold, threshold))]
    compare(chosen, "lead", ("rmse", "fms"), f"By lead in h: RMSE in g/m² / FMS at {1e3 * threshold:g} g/m²", 1e3)


def kasatochi(options: Namespace) -> None:
    scores = plain("kasatochi", cases.CASES["kasatochi"], options)
    scores = scores[scores.issued > scores.issued.min()]  # the first scene's forecast had no observation
    of_loads(scores, scores.threshold.min())


def name(options: Namespace) -> None:
    """The scenes are synthetic: the loads of the Met Office's NAME, with noise."""
    scores = plain("name", lambda out: (data("peers/name-raikoke/recipe.yaml"), {}), options)
    of_loads(scores[scores.issued == scores.issued.max()], 2e-4)


def soufriere_hills(options: Namespace) -> None:
    """There is one time of observation, so this is a forecast from the eruption alone."""

    def case(out: Path) -> cases.Case:
        recipe, keys = cases.outlined(cases.soufriere_hills(out), loads=False)
        return recipe, keys | {"observations.1.use": "verify"}

    of_loads(scores := plain("soufriere-hills", case, options), 1e-3)
    compare(scores[scores.variable == "outline"], "lead", ("pod", "fms"), "The outline: POD / FMS")


def st_helens(options: Namespace) -> None:
    def case(out: Path) -> cases.Case:
        recipe, keys = cases.st_helens(out)
        return recipe, keys | {"assimilation": None}

    scores = plain("st-helens", case, options)
    compare(scores, "lead", ("rmse", "within_factor_3"), "Deposits: RMSE in kg/m² / share within a factor of 3")


def cerro_negro(options: Namespace) -> None:
    def case(out: Path) -> cases.Case:
        if not (recipe := out / "cerro-negro.yaml").exists():
            eruption = "--top", "7 km", "--start", "1992-04-10T05:20Z", "--duration", "17 h", "--ashfall"
            command("new", recipe, "--volcano", "Cerro Negro", *eruption)
        deposits = {"files": str(data("cerro-negro-1992/deposit.csv")), "kind": "deposit", "use": "verify"}
        return recipe, {"weather": {"profile": str(data("cerro-negro-1992/wind.csv"))}, "observations": [deposits]}

    scores = plain("cerro-negro", case, options)
    compare(scores, "lead", ("rmse", "within_factor_3"), "Deposits: RMSE in kg/m² / share within a factor of 3")


def kelud(options: Namespace) -> None:
    """One run with no filter. Its contour of 100 g/m² stands for the outline at −50 °C."""

    def case(out: Path) -> cases.Case:
        outlines = pd.read_csv(data("kelud-2014/outlines.csv"))
        outlines[outlines["isotherm (degC)"] == -50].to_csv(path := out / "kelud.csv", index=False)
        return RECIPES / "kelud.yaml", {
            "observations": [{"files": str(path), "kind": "outline", "detection_limit": "100 g/m2"}]
        }

    compare(plain("kelud", case, options), "lead", ("pod", "fms"), "By hours from the start: POD / FMS")


if __name__ == "__main__":
    parts = krakatau, klyuchevskoy, single_advisories, kasatochi, name, soufriere_hills, kelud, st_helens, cerro_negro
    main(__doc__, {part.__name__.replace("_", "-"): part for part in parts})
