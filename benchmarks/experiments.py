"""Running variants of the shipped recipes once each, and reading their scores."""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import ashda

RECIPES = Path(__file__).parent.parent / "recipes"
SEEDS = (101, 102, 103)  # never used for tuning
PRESET = {"assimilation.preset": "mingari2022"}
NO_FREE_RUN = {"verification.free_run": False}  # it is the same as that of the run with the defaults


@dataclass(frozen=True)
class Experiment:
    name: str
    recipe: str | Path  # the name of a shipped one, or a file
    overrides: dict[str, Any] = field(default_factory=dict)
    release: Path | None = None  # a checkout of the release, to run in place of this code
    constants: dict[str, Any] = field(default_factory=dict)  # to replace, by their dotted names in ashda

    def result(self, out: Path) -> ashda.Run:
        """Run it, unless `out` already has it."""
        folder = out / self.name
        if not (folder / "cost.json").exists():
            began = time.process_time()
            overrides = {"output.maps": False} | self.overrides
            recipe = self.recipe if isinstance(self.recipe, Path) else RECIPES / f"{self.recipe}.yaml"
            if self.release:
                command = [
                    sys.executable,
                    Path(__file__).with_name("released.py"),
                    recipe,
                    folder,
                    json.dumps(overrides),
                ]
                subprocess.run(command, env=os.environ | {"PYTHONPATH": str(self.release.resolve())}, check=True)
            else:
                with ExitStack() as patches:
                    for name, value in self.constants.items():
                        patch = mock.patch.dict if isinstance(value, dict) else mock.patch
                        patches.enter_context(patch(f"ashda.{name}", value))
                    ashda.run(recipe, folder, threads=1, overrides=overrides)
            (folder / "cost.json").write_text(json.dumps({"cpu": time.process_time() - began}))
        return ashda.open_run(folder)


def main(description: str | None, parts: Mapping[str, Callable[[argparse.Namespace], None]]) -> None:
    """Run the parts of a benchmark that the command line names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all by default")
    parser.add_argument("--out", type=Path, default=Path("out/benchmarks"), help="experiments there are reused")
    parser.add_argument("--jobs", type=int, default=2, help="experiments at a time")
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS, help="for the real cases")
    parser.add_argument("--repeats", type=int, default=3, help="timings to take the median of")
    parser.add_argument("--fall3d", type=Path, help="a FALL3D 8.2.1 executable, to time beside ashda")
    parser.add_argument("--release", type=Path, help="a checkout of release f4b9647, to score beside this code")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    options.out = options.out.resolve()
    options.out.mkdir(parents=True, exist_ok=True)
    for part in options.parts or parts:
        print(f"\n## {part}", flush=True)
        # In a process of its own: a child's peak memory starts from its parent's, so no part may leave one behind.
        own = multiprocessing.Process(target=parts[part], args=(options,))
        own.start()
        own.join()
        if own.exitcode:
            raise SystemExit(f"{part} failed.")


def results(experiments: Sequence[Experiment], options: argparse.Namespace) -> list[ashda.Run]:
    with ProcessPoolExecutor(options.jobs) as pool:
        return list(pool.map(Experiment.result, experiments, [options.out] * len(experiments)))


def cpu(run: ashda.Run) -> float:
    return json.loads((run.folder / "cost.json").read_text())["cpu"]


def series(run: ashda.Run, stage: str, against: str, variable: str, metric: str = "rmse") -> pd.Series:
    """One score by hours since the start."""
    s = run.scores
    s = s[(s.stage == stage) & (s.against == against) & (s.variable == variable) & (s.metric == metric)]
    return pd.Series(s.value.to_numpy(), hours(run, s.time))


def relative(run: ashda.Run, free: ashda.Run, stage: str, against: str, variable: str) -> pd.Series:
    """The RMSE of a stage over that of the free run."""
    own = series(run, stage, against, variable)
    return own / series(free, "free", against, variable)[own.index]


def pooled(scores: pd.DataFrame) -> pd.Series:
    """By time, the root mean square of some rows' values: of RMSEs, that of their points together."""
    return np.sqrt(
        (scores.value**2 * scores["count"]).groupby(scores.time).sum() / scores.groupby("time")["count"].sum()
    )


def hours(run: ashda.Run, times: pd.Series) -> np.ndarray:
    return ((times - run.budget.time[0]) / pd.Timedelta("1h")).to_numpy()


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells) + " |"

    print("\n".join(["", line(header), "|" + "---|" * len(header), *map(line, rows)]), flush=True)
