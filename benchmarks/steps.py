"""What each step and constant of the analysis is worth: the error without it, over the error with the defaults.

Figures are geometric means over three seeds. It needs ASHDA_DATA.
"""

from argparse import Namespace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from cases import CASES
from experiments import NO_FREE_RUN, Experiment, main, pooled, results, table

import ashda

# By case, the scores that count: their stage, what they are against, their variable, metric, and lead in hours.
JUDGED = {
    "small-raikoke": ("forecast", "truth", "load", "rmse", 12),
    "real-winds": ("forecast", "truth", "load", "rmse", 12),
    "northerly": ("forecast", "truth", "load", "rmse", 12),
    "slack": ("forecast", "truth", "load", "rmse", 12),
    "ongoing": ("prior", "truth", "load", "rmse", 3),
    "small-etna": ("analysis", "truth", "concentration", "rmse", 0),
    "kasatochi": ("prior", "assimilated withheld", "load", "crps", None),
    "soufriere-hills": ("analysis", "withheld", "load", "rmse", 0),
}
SHORTER = {"small-raikoke": {"time.duration": "42 h", "output.places": None}}
SHORTER |= {name: {"time.duration": "30 h"} for name in ("real-winds", "northerly", "slack")}


def as_it_was(model: Any, ensemble: Any, *_: Any) -> Any:
    return ensemble


def nothing(*_: Any) -> None:
    return None


# Recipe keys, and constants or functions to replace.
WITHOUT: dict[str, tuple[dict, dict]] = {
    "Errors of the wind": ({"ensemble.wind_error": "none"}, {}),
    "… their modes in height": ({}, {"model.wind.errors.MODE_SIZES": (1, 0, 0)}),
    "… their adapting sizes": ({}, {"model.corrections.wind.resized": as_it_was}),
    "… their boxes": ({}, {"assimilation.innovations.BOX": (1e3, 2.0)}),
    "Fading of the drawn winds": ({}, {"model.model.WIND_MEMORY": np.inf}),
    "The limit on the parameters' χ²": ({}, {"assimilation.innovations.INFORMATION": np.inf}),
    "Replay": ({"assimilation.replays": 0}, {}),
    "The scale's error": ({}, {"observations.operators.loads.Loads.scale_error": nothing}),
    "The heights' spread": ({}, {"model.corrections.heights.kept_apart": as_it_was}),
    "Relaxation": ({"assimilation.relaxation": 0}, {}),
    "Keeping the load in truncation": ({"assimilation.truncation": "plain"}, {}),
}
SMALL = "… their modes in height", "Fading of the drawn winds", "The heights' spread", "Relaxation"
WITHOUT["Modes, fading, heights, relaxation and load together"] = (
    WITHOUT["Relaxation"][0] | WITHOUT["Keeping the load in truncation"][0],
    {name: value for label in SMALL for name, value in WITHOUT[label][1].items()},
)


def errors(run: ashda.Run, stage: str, against: str, variable: str, metric: str, lead: float | None) -> pd.Series:
    s = run.scores.dropna(subset="issued")
    s = s[(s.stage == stage) & s.against.isin(against.split()) & (s.variable == variable) & (s.metric == metric)]
    return pooled(s if lead is None else s[s.time - s.issued == pd.Timedelta(hours=lead)])


def left_out(options: Namespace) -> None:
    def logs(label: str, keys: dict, constants: dict) -> np.ndarray:
        """By case, the mean logarithm of the error."""
        wanted = []
        for (case, (stage, *_)), seed in product(JUDGED.items(), options.seeds):
            recipe, own = CASES[case](options.out)
            hindcasts = {"length": "12 h", "every": "12 h"} if stage == "forecast" else None
            own = (
                own | SHORTER.get(case, {}) | NO_FREE_RUN | {"verification.forecast": hindcasts, "ensemble.seed": seed}
            )
            name = f"without-{''.join(filter(str.isalpha, label))}-{case}-{seed}"
            wanted.append(Experiment(name, recipe, own | keys, constants=constants))
        runs = iter(results(wanted, options))
        return np.array(
            [np.mean([np.log(errors(next(runs), *one)).mean() for _ in options.seeds]) for one in JUDGED.values()]
        )

    defaults, rows = logs("Nothing", {}, {}), []
    for label, changes in WITHOUT.items():
        found = logs(label, *changes) - defaults
        rows.append([label, *np.exp(found).tolist(), float(np.exp(found.mean()))])
    table(["Without", *JUDGED, "Geometric mean"], rows)


if __name__ == "__main__":
    main(__doc__, {"left-out": left_out})
