"""How well the source is followed: its rate and top by the hour, absurd priors, and eruptions that nobody reported.

All are twins with synthetic weather and scenes. Figures are means over three seeds that were not used for tuning.
"""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cases import CASES
from experiments import NO_FREE_RUN, SEEDS, Experiment, main, results, table

import ashda

DEGASSING = Path(__file__).parent / "cases" / "degassing.yaml"


def phase(start: float, hours: float, top: float, rate: dict[str, str], **others: Any) -> dict[str, Any]:
    begins = pd.Timestamp("2020-01-01") + pd.Timedelta(hours=start)
    return {"start": f"{begins:%Y-%m-%dT%H:%MZ}", "duration": f"{hours} h", "top": f"{top} km", "rate": rate} | others


def ash(rate: float) -> dict[str, str]:
    return {"ash": f"{rate} kg/s"}


PLUME = {
    "grid": {"lon": [14, 30], "lat": [31, 43], "step": 0.2, "top": "16 km", "layers": 16},
    "weather": {"builtin": "meandering-jet"},
    "species": {"ash": {"bins": [{"diameter": "10 um", "fraction": "100 %"}]}},
    "eruption": [phase(0, 24, 10, ash(1e4), ongoing=True)],
    "observations.0.detection_limit": "0.1 g/m2",
}
VEERING = [
    {"height": "0 km", "speed": "6 m/s", "from": "230 deg"},
    {"height": "16 km", "speed": "22 m/s", "from": "310 deg"},
]
FOLLOWED: dict[str, dict[str, Any]] = {
    "steady": PLUME | {"twin.eruption": [phase(0, 24, 11, ash(5e3))]},
    "surge": {},
    "pause": {"twin.eruption": [phase(0, 8, 5, {"so2": "12000 t/d"}), phase(15, 9, 5, {"so2": "8000 t/d"})]},
    "rise": PLUME
    | {"weather": {"profile": VEERING}, "twin.eruption": [phase(0, 12, 9, ash(5e3)), phase(12, 12, 12, ash(1.5e4))]},
    "fall": PLUME | {"twin.eruption": [phase(0, 10, 11, ash(2e4)), phase(10, 14, 8, ash(8e3))]},
}
BLAST = PLUME | {"time.duration": "15 h", "twin.eruption": [phase(0, 4, 11, ash(1e4))]}
LATER = [phase(0, 2, 10, ash(1e4))]
SURPRISING: dict[str, dict[str, Any]] = {
    "weak": BLAST | {"eruption": [phase(0, 4, 10, ash(0.1))]},
    "strong": BLAST | {"eruption": [phase(0, 4, 10, ash(1e9))]},
    "pulse": BLAST | {"eruption": LATER, "twin.eruption": [*LATER, phase(7, 1, 7, ash(4e4))]},
    "restart": BLAST | {"eruption": LATER, "twin.eruption": [*LATER, phase(7, 8, 13, ash(2e4))]},
    "unannounced": BLAST | {"eruption": [phase(14, 1, 10, ash(1e4))]},
    "weak-later": BLAST
    | {"eruption": [*LATER, phase(7, 4, 10, ash(0.1))], "twin.eruption": [*LATER, phase(7, 4, 11, ash(1e4))]},
    "30-times-later": BLAST
    | {"eruption": [*LATER, phase(7, 4, 10, ash(3e5))], "twin.eruption": [*LATER, phase(7, 4, 11, ash(1e4))]},
    "strong-later": BLAST
    | {"eruption": [*LATER, phase(7, 4, 10, ash(1e9))], "twin.eruption": [*LATER, phase(7, 4, 11, ash(1e4))]},
}


def compared(options: Namespace, name: str, keys: dict[str, Any]) -> list[ashda.Run]:
    wanted = [
        Experiment(f"source-{name}-{seed}", DEGASSING, keys | NO_FREE_RUN | {"ensemble.seed": seed}) for seed in SEEDS
    ]
    return results(wanted, options)


def following(run: ashda.Run) -> list[float]:
    """The hourly rate's L1 error, the share of the hours that its band holds, and the top's mean error in km."""
    rows = pd.read_csv(run.folder / "source.csv")
    held = (rows.rate_p10 <= rows.rate_truth) & (rows.rate_truth <= rows.rate_p90)
    l1 = (rows.rate - rows.rate_truth).abs().sum() / rows.rate_truth.sum()
    return [l1, held.mean(), (rows.top - rows.top_truth).abs().mean() / 1e3]


def masses(run: ashda.Run) -> np.ndarray:
    """The airborne mass over the true one, at each analysis."""
    own, true = (
        (run.fields[f"ash_{name}"] * run.fields.cell_area).sum(["lat", "lon"]) for name in ("load", "load_truth")
    )
    return (own[1:] / true[1:]).values


def with_range(values: Any) -> str:
    return f"{np.mean(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def followed(options: Namespace) -> None:
    rows = []
    for name, keys in FOLLOWED.items():
        rows.append([name, *map(with_range, zip(*map(following, compared(options, name, keys)), strict=True))])
    table(["Twin", "L1 error of the rate", "Hours in the band", "Error of the top, km"], rows)


def surprising(options: Namespace) -> None:
    rows = []
    for name, keys in SURPRISING.items():
        runs, first = (
            compared(options, name, keys),
            2 * (len(keys["twin.eruption"]) - 1),
        )  # a second phase starts at 7 h
        ratios = np.array([masses(run)[first : first + 2] for run in runs])
        erupted = [float(run.source.ash_erupted.mean() / run.source.ash_erupted_truth) for run in runs]
        rows.append([name, *map(with_range, (*ratios.T, erupted))])
    table(["Twin", "Airborne / true, first scene", "Second scene", "Erupted / true, at the end"], rows)


def pulses(options: Namespace) -> None:
    """Raikoke. It shares its runs with skill.py."""
    recipe, keys = CASES["raikoke"](options.out)
    wanted = [Experiment(f"raikoke-defaults-{s}", recipe, keys | NO_FREE_RUN | {"ensemble.seed": s}) for s in SEEDS]
    tables, rows = [pd.read_csv(run.folder / "source.csv")[:18] for run in results(wanted, options)], []
    for name in ("rate_prior", "rate"):
        l1 = [(t[name] - t.rate_truth).abs().sum() / t.rate_truth.sum() for t in tables]
        rows.append([name, with_range(l1), with_range([t[name].corr(t.rate_truth) for t in tables])])
    rows.append(["top, km", with_range([(t.top - t.top_truth).abs().mean() / 1e3 for t in tables]), ""])
    table(["Of the 18 hours before the first scene", "L1 error", "Correlation"], rows)


if __name__ == "__main__":
    main(__doc__, {"followed": followed, "surprising": surprising, "pulses": pulses})
