"""The rows of the score table, against the truth of a twin and against observations."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ashda.core.batch import Batch
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid
from ashda.verification import scores
from ashda.verification.summary import MEAN, VARIANCE, Summary, moments

Row = dict[str, Any]

UNITS = {"load": "kg m-2", "deposit": "kg m-2", "concentration": "kg m-3"}
DIMENSIONAL = ("rmse", "spread", "bias", "crps")


def against_truth(grid: Grid, thresholds: Sequence[float], summary: Summary, truth: Summary) -> Iterator[Row]:
    for species, concentration in summary.concentrations.items():
        labels = {"species": species, "against": "truth", "source": "synthetic truth"}
        both, observed, _ = _paired(concentration, truth.concentrations[species])
        cells = grid.ny * grid.nx * grid.nz
        found = scores.errors(both[:, MEAN], both[:, VARIANCE], observed, cells)
        yield from _rows(labels, "concentration", found, cells)
        for variable, own, true in (
            ("load", summary.loads, truth.loads),
            ("deposit", summary.deposits, truth.deposits),
        ):
            members, observed, column = _paired(own[species], true[species])
            if variable == "load" or len(column):
                yield from _scored(
                    thresholds, labels, variable, members, observed, grid.area(column), grid.ny * grid.nx
                )


def _paired(own: Cloud, true: Cloud) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each cell that either holds: the own values, the truth's first value, and the grid column."""
    count, column = len(own.values), true.row_column
    row = own.holding(np.arange(1, count + 1)[:, None]).at(column, true.row_layer)[:, 0] - 1
    beyond = np.flatnonzero(row < 0)
    row[beyond] = count + np.arange(len(beyond))
    observed = np.zeros(count + len(beyond))
    observed[row] = true.values[:, 0]
    values = np.pad(own.values, ((0, len(beyond)), (0, 0))) if len(beyond) else own.values
    return values, observed, np.concatenate([own.row_column, column[beyond]])


def against_batch(grid: Grid, thresholds: Sequence[float], batch: Batch, predicted: np.ndarray) -> Iterator[Row]:
    labels, variable = _labels(batch), batch.variable
    count = len(batch) + batch.idle
    area = grid.area(batch.column) if batch.is_scene else np.ones(len(batch))
    if batch.is_binary:  # which has no amounts to take errors of, and only its own limit to pass
        answers = batch.detected * batch.limit
        yield from _at_thresholds(
            [batch.limit], labels, variable, predicted, moments(predicted)[0], answers, area, count
        )
        return
    if batch.at_least.any():
        predicted = np.where(batch.at_least[:, None], np.minimum(predicted, batch.cap), predicted)
    yield from _scored(thresholds, labels, variable, predicted, batch.value, area, count)
    if not batch.is_scene and (hits := batch.detected).any():
        share = scores.within_factor(predicted[hits].mean(axis=1), batch.value[hits], 3)
        yield from _rows(labels, variable, {"within_factor_3": share}, int(hits.sum()))


def ranks(batch: Batch, predicted: np.ndarray, seed: int) -> Iterator[Row]:
    """The rank histogram of the detections, among members that are given the observations' noise (Hamill 2001)."""
    hits = batch.detected & ~batch.at_least
    if hits.any() and predicted.shape[1] > 1:
        noise = np.random.default_rng(seed).standard_normal((hits.sum(), predicted.shape[1]))
        histogram = scores.rank_histogram(predicted[hits] + batch.error[hits, None] * noise, batch.value[hits])
        yield from (_labels(batch) | {"rank": rank, "count": float(n)} for rank, n in enumerate(histogram))


def _labels(batch: Batch) -> Row:
    return {"species": batch.species, "against": batch.against, "source": batch.feed}


def _scored(
    thresholds: Sequence[float],
    labels: Row,
    variable: str,
    members: np.ndarray,
    observed: np.ndarray,
    area: np.ndarray,
    count: int,
) -> Iterator[Row]:
    mean, variance = moments(members)
    found = scores.errors(mean, variance, observed, count) | {"crps": scores.crps(members, observed, count)}
    yield from _rows(labels, variable, found, count)
    if variable != "concentration":
        yield from _at_thresholds(thresholds, labels, variable, members, mean, observed, area, count)


def _at_thresholds(
    thresholds: Sequence[float],
    labels: Row,
    variable: str,
    members: np.ndarray,
    mean: np.ndarray,
    observed: np.ndarray,
    area: np.ndarray,
    count: int,
) -> Iterator[Row]:
    for threshold in dict.fromkeys(thresholds):
        found = scores.detection(mean, observed, threshold, area)
        found["brier"] = scores.brier(members, observed, threshold, count)
        found |= scores.reliability(members, observed, threshold)
        yield from _rows(labels | {"threshold": threshold}, variable, found, count)


def _rows(labels: Row, variable: str, found: dict[str, float], count: int) -> Iterator[Row]:
    for metric, value in found.items():
        units = UNITS[variable] if metric in DIMENSIONAL else "1"
        yield labels | {"metric": metric, "value": value, "variable": variable, "units": units, "count": count}
