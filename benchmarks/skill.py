"""The skill of the defaults beside other settings, as means over three seeds that were not used for tuning.

Errors are given over those of the free run without errors of the wind, which is the free run of release f4b9647.
The real cases need ASHDA_DATA.
"""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import cases
import numpy as np
import pandas as pd
import xarray as xr
from cases import CASES, TWINS, Case
from experiments import (
    NO_FREE_RUN,
    PRESET,
    RECIPES,
    SEEDS,
    Experiment,
    hours,
    main,
    pooled,
    relative,
    results,
    series,
    table,
)

import ashda
from ashda.core.team import Team
from ashda.cycle.building.parts import build_cycle

Pairs = list[tuple[ashda.Run, ashda.Run]]
PEERS = {
    "insertion": {"assimilation.method": "insertion", "ensemble.wind_error": "none"},
    "paper-4°": PRESET,
    "paper-2°": PRESET | {"assimilation.radius": "222 km"},
}
ETNA = RECIPES / "etna-twin.yaml"
LEADS = (0, 3, 6, 12, 24)


def compared(
    options: Namespace, name: str, case: Case, others: dict[str, dict], release: bool = True, seeds: int = len(SEEDS)
) -> dict[str, Pairs]:
    """For each setting, each seed's run and the run that holds its free run. `others` take the first `seeds` seeds."""
    (recipe, common), checkout = case, options.release if release else None
    unfiltered = {"assimilation": None, "ensemble.wind_error": "none", "verification.forecast": None}
    if name == "kasatochi":  # only a run with a filter scores its free run on the pixels that are assimilated
        del unfiltered["assimilation"]
    settings = {"release": {}} if checkout else {"free": unfiltered}
    settings |= {label: NO_FREE_RUN | keys for label, keys in ({"defaults": {}} | others).items()}
    wanted = {
        (label, seed): Experiment(
            f"{name}-{label}-{seed}", recipe, common | keys | {"ensemble.seed": seed}, checkout if not keys else None
        )
        for label, keys in settings.items()
        for seed in (SEEDS[:seeds] if label in others else SEEDS)
    }
    runs, first = dict(zip(wanted, results(list(wanted.values()), options), strict=True)), next(iter(settings))
    return {
        label: [(runs[label, seed], runs[first, seed]) for seed in SEEDS if (label, seed) in runs]
        for label in settings
        if label != "free"
    }


def by_lead(run: ashda.Run, free: ashda.Run) -> pd.DataFrame:
    """Scores of the load against the truth, by lead in hours; and as `free_…`, the free run's at the same times."""
    own, plain = (one.scores.query("against == 'truth' and variable == 'load'") for one in (run, free))
    own = own.dropna(subset="issued").pivot_table("value", ["time", "issued"], "metric").reset_index()
    plain = plain[plain.stage == "free"].pivot_table("value", "time", "metric").add_prefix("free_")
    both = own.join(plain, on="time")
    both = both.assign(rmse_ratio=both.rmse / both.free_rmse, crps_ratio=both.crps / both.free_crps)
    both = both.assign(spread_ratio=both.spread / both.free_rmse)
    means = both.groupby((both.time - both.issued) / pd.Timedelta("1h")).mean(numeric_only=True)
    return means.assign(spread_ratio=means.spread_ratio / means.rmse_ratio)


def leads(options: Namespace, name: str) -> None:
    settings = compared(options, name, CASES[name](options.out), PEERS, seeds=1 if name == "raikoke" else len(SEEDS))
    scores = {label: mean(by_lead(*pair).loc[list(LEADS)] for pair in pairs) for label, pairs in settings.items()}
    for title, column in (
        ("RMSE / free run's", "rmse_ratio"),
        ("CRPS / free run's", "crps_ratio"),
        ("FMS", "fms"),
        ("Reliability", "reliability"),
        ("Spread / RMSE", "spread_ratio"),
    ):
        rows = [[label, *found[column]] for label, found in scores.items()]
        if f"free_{column}" in scores["defaults"]:
            rows.append(["free run", *scores["defaults"][f"free_{column}"]])
        table([f"{name}: {title}", *(f"+{lead} h" for lead in LEADS)], rows)


def mean(values: Any) -> Any:
    values = list(values)
    return sum(values) / len(values)


def span(values: pd.Series) -> str:
    return f"{values.min():.2f} to {values.max():.2f}"


def true_mass(run: ashda.Run, species: str) -> pd.Series:
    mass = (run.fields[f"{species}_load_truth"] * run.fields.cell_area).sum(["lat", "lon"]).to_series()
    return pd.Series(mass.to_numpy(), hours(run, mass.index.to_series()))


def etna_rate(share: float) -> dict[str, str]:
    """The rate at which the prior's mean erupts this share of the true mass."""
    forecaster = build_cycle(ashda.Recipe.load(ETNA), Team()).forecaster
    models = replace(forecaster.model, members=2000, seed=0), forecaster.truth
    prior, truth = (model.sources(model.clean_air(Team())).mass().sum() / model.members for model in models)
    return {"eruption.0.rate.ash": f"{1e7 * share * truth / prior:.4g} kg/s"}


def etna(options: Namespace) -> None:
    rows = []
    for label, case, rate in (
        ("3 times", "3", etna_rate(3)),
        ("2/3", "23", etna_rate(2 / 3)),
        ("the paper's", "p", {}),
    ):
        short = {"time.duration": "24 h"}
        presets = {name: PEERS[name] | short for name in (("paper-4°",) if rate else ("paper-4°", "paper-2°"))}
        for name, pairs in compared(options, f"etna{case}", (ETNA, rate), presets, release=False).items():
            rmse, forecast = (
                mean(relative(*p, stage, "truth", "concentration") for p in pairs) for stage in ("analysis", "prior")
            )
            mass = mean(r.budget.airborne.to_numpy() / true_mass(r, "ash").clip(1) for r, _ in pairs)
            spread = mean(
                series(r, "analysis", "truth", "concentration", "spread")
                / series(r, "analysis", "truth", "concentration")
                for r, _ in pairs
            )
            worst = max(rmse.max(), forecast.iloc[1:].max())
            rows.append([label, name, rmse[6.0], rmse[24.0], worst, span(mass.loc[12:]), span(spread.loc[12:])])
    table(["Prior's mass", "Setting", "At 6 h", "At 24 h", "Worst", "Mass / true", "Spread / RMSE"], rows)


def steady(options: Namespace) -> None:
    phase = {"start": "2020-01-01T00:00Z", "duration": "24 h", "profile": {"shape": "suzuki", "a": 6, "lambda": 4}}
    common = {
        "time.duration": "12 h",
        "eruption": [phase | {"height": "10 km", "rate": {"ash": "4e6 kg/s"}}],
        "twin.eruption": [phase | {"height": "13 km", "rate": {"ash": "2e7 kg/s"}}],
        "ensemble.perturb.rate": {"log_uniform": 10},
    }
    runs = results(
        [Experiment(f"steady-{s}", ETNA, common | NO_FREE_RUN | {"ensemble.seed": s}) for s in SEEDS], options
    )
    rows = []
    for label, members in (
        ("Prior, and preset", [r.members for r in runs]),
        ("Defaults, at 12 h", [r.estimates[-48:] for r in runs]),
    ):
        rows.append(
            [label, mean(m.rate.mean() for m in members) / 2e7, mean(m.top.mean() - 16350 for m in members) / 1e3]
        )
    table(["", "Rate / true", "Top less true, km"], rows)


def raikoke(options: Namespace) -> None:
    leads(options, "raikoke")
    twin = ashda.Recipe.load(RECIPES / "raikoke.yaml").written["twin"]
    truth = twin | dict.fromkeys(("twin", "ensemble", "observations", "assimilation"))
    true_top, columns = Experiment("raikoke-truth", "raikoke", truth).result(options.out).fields.so2_cloud_top, {}
    for name, pairs in compared(options, "raikoke", CASES["raikoke"](options.out), PEERS, seeds=1).items():

        def score(against: str, metric: str, pairs: Pairs = pairs) -> float:
            return mean(series(run, "analysis", against, "load", metric).mean() for run, _ in pairs)

        tops = mean(_errors_of_top(run, true_top) for run, _ in pairs)
        columns[name] = {
            "RMSE / free run's, withheld pixels": mean(
                relative(*p, "analysis", "withheld", "load").mean() for p in pairs
            ),
            "POD, withheld pixels": score("withheld", "pod"),
            "FAR, withheld pixels": score("withheld", "far"),
            "POD, against the truth": score("truth", "pod"),
            "FAR, against the truth": score("truth", "far"),
            "Erupted mass / true": mean(float(run.source.so2_erupted.mean()) for run, _ in pairs) / 1.4e9,
            "Highest top less the true one, km": tops[0],
            "Error of the top, mean of the columns, km": tops[1],
            "Top less the true one, 95th percentile of the columns, km": tops[2],
            "Worst analysis or 3 h forecast / free run, concentration": max(
                relative(*p, stage, "truth", "concentration").iloc[skip:].max()
                for p in pairs
                for stage, skip in (("analysis", 0), ("prior", 1))
            ),
            "POD of the truth itself, against all noisy pixels": mean(_pod_of_truth(run) for run, _ in pairs),
        }
    table(["", *columns], ([row, *(column[row] for column in columns.values())] for row in columns["defaults"]))


def _errors_of_top(run: ashda.Run, truth: xr.DataArray) -> np.ndarray:
    """Means over the analyses, in km."""
    times = run.scores.time[run.scores.stage == "analysis"].unique()
    own, true, plane = run.fields.so2_cloud_top.sel(time=times), truth.sel(time=times), ["lat", "lon"]
    errors = own.max(plane) - true.max(plane), abs(own - true).mean(plane), (own - true).quantile(0.95, plane)
    return np.array([float(error.mean()) / 1e3 for error in errors])


def _pod_of_truth(run: ashda.Run) -> float:
    seen = run.fields.so2_load_observed >= 1e-3
    hits, all_seen = (
        (where * run.fields.cell_area).sum(["lat", "lon"])
        for where in (seen & (run.fields.so2_load_truth >= 1e-3), seen)
    )
    return float((hits / all_seen.where(all_seen > 0)).mean())


def real_winds(options: Namespace) -> None:
    for name in ("real-winds", *TWINS):
        leads(options, name)


def kasatochi(options: Namespace) -> None:
    rows = []
    for name, pairs in compared(options, "kasatochi", CASES["kasatochi"](options.out), PEERS).items():
        analysed = [
            mean(relative(*p, "analysis", part, "load").mean() for p in pairs) for part in ("assimilated", "withheld")
        ]
        ahead = [
            mean(_next_scene(run, "prior", metric) / _next_scene(free, "free", metric) for run, free in pairs)
            for metric in ("rmse", "crps")
        ]
        rows.append([name, *analysed, *(float(ratios.mean()) for ratios in ahead)])
    table(["Setting", "Analysis, assimilated", "Analysis, withheld", "Next scene, RMSE", "Next scene, CRPS"], rows)


def _next_scene(run: ashda.Run, stage: str, metric: str) -> np.ndarray:
    """Over all pixels of each scene but the first."""
    s = run.scores[(run.scores.stage == stage) & (run.scores.metric == metric)]
    return (pooled(s) if metric == "rmse" else pooled(s.assign(value=np.sqrt(s.value))) ** 2).to_numpy()[1:]


def soufriere_hills(options: Namespace) -> None:
    """Each half of the loads is assimilated in turn."""
    black, white = (compared(options, f"soufriere-{n}", cases.soufriere_hills(options.out, n), PEERS) for n in (0, 1))
    settings = {name: black[name] + white[name] for name in black}

    def withheld(runs: list[ashda.Run], stage: str) -> list[float]:
        chosen = [
            run.scores.query("source == 'verify' and stage == @stage", local_dict={"stage": stage}) for run in runs
        ]
        return [1e3 * mean(s.value[s.metric == metric].item() for s in chosen) for metric in ("rmse", "crps")]

    rows = [[name, *withheld([run for run, _ in pairs], "analysis")] for name, pairs in settings.items()]
    rows.append(["free run", *withheld([free for _, free in settings["defaults"]], "free")])
    table(["On the loads not assimilated, g/m²", "RMSE", "CRPS"], rows)


def st_helens(options: Namespace) -> None:
    settings = compared(options, "st-helens", CASES["st-helens"](options.out), {"paper-4°": PRESET}, release=False)

    def within(points: pd.DataFrame, stage: str) -> float:
        return float((points[stage] / points.observed).between(1 / 3, 3).mean())

    free = [free.points for _, free in settings["defaults"]]
    rows = [["Free run, all 169 sites", mean(within(points, "free") for points in free)]]
    rows.append(
        ["Free run, the other half", mean(within(points.query("source == 'verify'"), "free") for points in free)]
    )
    for name, pairs in settings.items():
        share = mean(within(run.points.query("source == 'verify'"), "analysis") for run, _ in pairs)
        rows.append([f"{name}, the other half", share])
    table(["", "Share within a factor of 3"], rows)


if __name__ == "__main__":
    parts = (real_winds, kasatochi, soufriere_hills, steady, raikoke, etna, st_helens)
    main(__doc__, {part.__name__.replace("_", "-"): part for part in parts})
