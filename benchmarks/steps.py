"""What each step and constant of the analysis is worth: the error without it, over the error with the defaults.

It runs on a seed and cases that tuning may see, and needs ASHDA_DATA.
"""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
from cases import CASES
from experiments import NO_FREE_RUN, Experiment, main, pooled, results, table

import ashda

# By case, the scores whose RMSE counts: their stage, what they are against, their variable, and their lead in hours.
JUDGED = {
    "small-raikoke": ("forecast", "truth", "load", 12),
    "real-winds": ("forecast", "truth", "load", 12),
    "northerly": ("forecast", "truth", "load", 12),
    "slack": ("forecast", "truth", "load", 12),
    "ongoing": ("prior", "truth", "load", 3),
    "small-etna": ("analysis", "truth", "concentration", 0),
    "kasatochi": ("prior", "assimilated withheld", "load", None),
    "soufriere-hills": ("analysis", "withheld", "load", 0),
}


def unchanged(ensemble: Any, *_: Any) -> Any:
    return ensemble


def as_it_was(model: Any, ensemble: Any, *_: Any) -> Any:
    return ensemble


def no_factors(grid: Any, masses: np.ndarray, *_: Any) -> np.ndarray:
    return np.ones(masses.shape[1])


# Recipe keys, and constants or functions to replace.
WITHOUT: dict[str, tuple[dict, dict]] = {
    "Errors of the wind": ({"ensemble.wind_error": "none"}, {}),
    "… their eddies": ({"ensemble.wind_error.speed": "0 m/s"}, {}),
    "… their shift": ({"ensemble.wind_error.shift": "0 km"}, {}),
    "… their modes in height": ({}, {"model.wind.errors.MODE_SIZES": (1, 0, 0)}),
    "… their adapting sizes": ({}, {"cycle.learning.resized": unchanged}),
    "… their boxes": ({}, {"assimilation.wind.BOX": 1e3}),
    "Learning the drawn winds": ({}, {"model.corrections.learning.GROUPS": {"wind": ()}}),
    "… and forgetting them": ({}, {"model.model.WIND_MEMORY": np.inf}),
    "Learning top and profile": ({"assimilation.estimate": ["rate", "wind"]}, {}),
    "The parameters' tempering": ({}, {"assimilation.parameters.INFORMATION": np.inf}),
    "Replay": ({"assimilation.replays": 0}, {}),
    "… only of a cloud in view": ({}, {"assimilation.amplitude.LEAST_SEEN": 0}),
    "Size": ({}, {"assimilation.amplitude.size_factors": no_factors, "cycle.replay.size_factors": no_factors}),
    "The source by the hour": ({}, {"model.corrections.source.with_masses": as_it_was}),
    "… its wandering": ({"ensemble.wander": False}, {}),
    "Insertion": ({"assimilation.insert": False}, {}),
    "Relaxation": ({"assimilation.relaxation": 0}, {}),
    "Keeping the load in truncation": ({"assimilation.truncation": "plain"}, {}),
    "Clear sky": ({"assimilation.clear_sky": False}, {}),
    "Quality control": ({"assimilation.quality_control": False}, {}),
}


def errors(run: ashda.Run, stage: str, against: str, variable: str, lead: float | None) -> pd.Series:
    s = run.scores.dropna(subset="issued")
    s = s[(s.stage == stage) & s.against.isin(against.split()) & (s.variable == variable) & (s.metric == "rmse")]
    return pooled(s if lead is None else s[s.time - s.issued == pd.Timedelta(hours=lead)])


def left_out(options: Namespace) -> None:
    wanted = []
    for label, (keys, constants) in {"Nothing": ({}, {}), **WITHOUT}.items():
        for case, (stage, *_) in JUDGED.items():
            recipe, own = CASES[case](options.out)
            hindcasts = {"length": "12 h", "every": "12 h"} if stage == "forecast" else None
            own = own | NO_FREE_RUN | {"verification.forecast": hindcasts, "ensemble.seed": 1} | keys
            name = f"without-{''.join(filter(str.isalpha, label))}-{case}"
            wanted.append(Experiment(name, recipe, own, constants=constants))
    runs, rows = iter(results(wanted, options)), []
    defaults = [errors(next(runs), *judged) for judged in JUDGED.values()]
    for label in WITHOUT:
        found = [errors(next(runs), *judged) for judged in JUDGED.values()]
        logs = [float(np.log(own / usual).mean()) for own, usual in zip(found, defaults, strict=True)]
        rows.append([label, *np.exp(logs).tolist(), float(np.exp(np.mean(logs)))])
    table(["Without", *JUDGED, "Geometric mean"], rows)


if __name__ == "__main__":
    main(__doc__, {"left-out": left_out})
