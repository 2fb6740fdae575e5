"""The skill of the defaults beside the paper's setting, as means over three seeds that were not used for tuning.

The real cases need ASHDA_DATA.
"""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from experiments import NO_FREE_RUN, PRESET, RECIPES, Experiment, hours, main, relative, results, series, table

import ashda
from ashda.core.team import Team
from ashda.cycle.building.parts import build_cycle

SEEDS = (101, 102, 103)
Pairs = list[tuple[ashda.Run, ashda.Run]]


def compared(options: Namespace, case: str, recipe: str, common: dict, others: dict[str, dict]) -> dict[str, Pairs]:
    """For the defaults and each other setting, each seed's run and the run that holds its free run."""
    settings = {"defaults": {}} | {name: NO_FREE_RUN | keys for name, keys in others.items()}
    wanted = [
        Experiment(f"{case}-{name}-{seed}", recipe, common | keys | {"ensemble.seed": seed})
        for name, keys in settings.items()
        for seed in SEEDS
    ]
    runs = results(wanted, options)
    return {
        name: list(zip(runs[n * len(SEEDS) :], runs[: len(SEEDS)], strict=False)) for n, name in enumerate(settings)
    }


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
    forecaster = build_cycle(ashda.Recipe.load(RECIPES / "etna-twin.yaml"), Team()).forecaster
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
        preset = PRESET | {"time.duration": "24 h"}
        for name, pairs in compared(options, f"etna{case}", "etna-twin", rate, {"preset": preset}).items():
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
    runs = [run for run, _ in compared(options, "steady", "etna-twin", common | NO_FREE_RUN, {})["defaults"]]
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
    hindcasts = {"verification.forecast": {"length": "12 h", "every": "24 h"}}
    columns = {}
    for name, pairs in compared(options, "raikoke", "raikoke", hindcasts, {"preset": PRESET}).items():

        def score(against: str, metric: str, pairs: Pairs = pairs) -> float:
            return mean(series(run, "analysis", against, "load", metric).mean() for run, _ in pairs)

        ahead = []
        for run, free in pairs:
            s = run.scores.query(
                "stage == 'forecast' and metric == 'rmse' and against == 'truth' and variable == 'load'"
            )
            s = s[s.time - s.issued == pd.Timedelta("12h")]
            ahead += list(s.value.to_numpy() / series(free, "free", "truth", "load")[hours(run, s.time)].to_numpy())
        columns[name] = {
            "RMSE / free run's, withheld pixels": mean(
                relative(*p, "analysis", "withheld", "load").mean() for p in pairs
            ),
            "POD, withheld pixels": score("withheld", "pod"),
            "FAR, withheld pixels": score("withheld", "far"),
            "POD, against the truth": score("truth", "pod"),
            "FAR, against the truth": score("truth", "far"),
            "Erupted mass / true": mean(float(run.source.so2_erupted.mean()) for run, _ in pairs) / 1.4e9,
            "RMSE of load / free run's, 12 h forecasts, truth": mean(ahead),
            "Worst analysis or 3 h forecast / free run, concentration": max(
                relative(*p, stage, "truth", "concentration").iloc[skip:].max()
                for p in pairs
                for stage, skip in (("analysis", 0), ("prior", 1))
            ),
            "POD of the truth itself, against all noisy pixels": mean(_pod_of_truth(run) for run, _ in pairs),
        }
    table(["", *columns], ([row, *(column[row] for column in columns.values())] for row in columns["defaults"]))


def _pod_of_truth(run: ashda.Run) -> float:
    seen = run.fields.so2_load_observed >= 1e-3
    hits, all_seen = (
        (where * run.fields.cell_area).sum(["lat", "lon"])
        for where in (seen & (run.fields.so2_load_truth >= 1e-3), seen)
    )
    return float((hits / all_seen.where(all_seen > 0)).mean())


def kasatochi(options: Namespace) -> None:
    others = {"preset": PRESET, "insertion": {"assimilation.method": "insertion"}}
    rows = []
    for name, pairs in compared(options, "kasatochi", "kasatochi", {}, others).items():
        analysed = [
            mean(relative(*p, "analysis", part, "load").mean() for p in pairs) for part in ("assimilated", "withheld")
        ]
        ahead = mean((_whole_scene(run, "prior") / _whole_scene(free, "free"))[1:].mean() for run, free in pairs)
        rows.append([name, *analysed, ahead])
    table(["Setting", "Analysis, assimilated pixels", "Analysis, withheld pixels", "Forecast of the next scene"], rows)


def _whole_scene(run: ashda.Run, stage: str) -> np.ndarray:
    s = run.scores[(run.scores.stage == stage) & (run.scores.metric == "rmse")]
    return np.sqrt((s.value**2 * s["count"]).groupby(s.time).sum() / s["count"].groupby(s.time).sum()).to_numpy()


def st_helens(options: Namespace) -> None:
    recipe = ashda.Recipe.load(RECIPES / "st-helens.yaml")
    entry = recipe.written["observations"][0]
    sites = [line for line in recipe.find("files", [entry["files"]])[0].read_text().splitlines() if line.strip()]
    halves = []
    for n, use in enumerate(("assimilate", "verify")):
        (path := options.out / f"sites-to-{use}.txt").write_text("\n".join(sites[n::2]) + "\n")
        halves.append(entry | {"name": use, "files": str(path), "use": use})
    common = {"observations": halves, "assimilation": {}}
    settings, rows = compared(options, "st-helens", "st-helens", common, {"preset": PRESET}), []

    def within(points: pd.DataFrame, stage: str) -> float:
        return float((points[stage] / points.observed).between(1 / 3, 3).mean())

    rows.append(["Free run, all 169 sites", mean(within(run.points, "free") for run, _ in settings["defaults"])])
    for name, stage, label in (
        ("defaults", "free", "Free run"),
        ("defaults", "analysis", "Defaults"),
        ("preset", "analysis", "Preset"),
    ):
        share = mean(within(run.points.query("against == 'withheld'"), stage) for run, _ in settings[name])
        rows.append([f"{label}, the other half", share])
    table(["", "Share within a factor of 3"], rows)


if __name__ == "__main__":
    main(__doc__, {"kasatochi": kasatochi, "steady": steady, "raikoke": raikoke, "etna": etna, "st-helens": st_helens})
