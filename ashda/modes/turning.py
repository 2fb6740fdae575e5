"""Turning the cycle and storing what it gives, as every mode does."""

import os
from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Any

from ashda.core import threads as pool
from ashda.core.errors import InputError, overheard, warnings_among
from ashda.core.team import Team
from ashda.cycle.feeds import Notices, known_scenes
from ashda.cycle.loop import Cycle
from ashda.io.provenance import says_synthetic
from ashda.io.times import iso
from ashda.model.ensemble import MAIN, State
from ashda.model.growth import Scope
from ashda.recipe.plugins import reader_named
from ashda.recipe.schema import Recipe
from ashda.runstore import checkpoints, records
from ashda.runstore.manifest import Manifest, manifest_of
from ashda.runstore.writer import Commit, Writer

CHECKPOINT_EVERY = 60.0  # s of wall time, at most, in a plain run; sooner at first

Progress = Callable[[str, float], None]
"""Is told what is being done, and the share of it that is done."""


def manifest_for(recipe: Recipe, cycle: Cycle, kind: str) -> Manifest:
    feeds, initial = cycle.observer.feeds, recipe.keys.initial
    is_synthetic = any(scene.is_synthetic for feed in feeds for scene in feed.scenes)
    if initial:
        reader = reader_named(initial.reader)
        is_synthetic |= any(says_synthetic(path, reader) for path in recipe.find("initial.files", initial.files))
    manifest = manifest_of(recipe, cycle.forecaster.model, cycle.places, known_scenes(feeds), is_synthetic, kind)
    return manifest | {"notices": told_by(cycle.notices)}


def told_by(notices: Notices) -> dict[str, Any]:
    changes = [{"time": iso(change.time), "sentence": change.sentence} for change in notices.changes]
    return {"newest": iso(notices.times[-1]) if notices.times else None, "cloud": notices.cloud, "changes": changes}


def turn(cycle: Cycle, state: State, time: float, folder: Path, keep: int) -> State:
    """Turn once, and store the record. If `keep`, write a checkpoint too, and keep the newest so many."""
    with Writer(state.ensembles[MAIN].team) as writer:
        state, commit = turn_uncommitted(cycle, state, time, folder, keep, writer)
        writer.commit_now(commit)
    return state


def turn_uncommitted(
    cycle: Cycle, state: State, time: float, folder: Path, keep: int, writer: Writer
) -> tuple[State, Commit]:
    """The clouds are written while the record is made. The commit stores the record, and then the checkpoint."""
    with overheard() as heard:
        state, complete_record = cycle.turn(state, time)
    scope = Scope.of(cycle.forecaster.model)
    commit_checkpoint = checkpoints.begin(writer, state, scope, folder, keep) if keep else None
    record = complete_record() | {"warnings": warnings_among(heard)}

    def commit() -> None:
        records.write(folder, time, record, scope)
        if commit_checkpoint:
            commit_checkpoint()

    return state, commit


def go_through(
    cycle: Cycle,
    state: State,
    times: list[float],
    folder: Path,
    keep: int | None,
    doing: str,
    progress: Progress | None,
) -> State:
    """With `keep` None, a checkpoint is written only when enough work is at stake, and progress counts from the
    run's start."""
    began = saved = monotonic()
    team, span = state.ensembles[MAIN].team, cycle.observer.schedule.times if keep is None else times
    for time in times:
        due = team.gather(monotonic() - saved >= min(CHECKPOINT_EVERY, saved - began))[0]
        state = turn(cycle, state, time, folder, int(due) if keep is None else keep)
        saved = monotonic() if due else saved
        if progress:
            progress(f"{doing} {iso(time)}", (time - span[0]) / max(span[-1] - span[0], 1))
    return state


def thread_count(team: Team, threads: int | None) -> int:
    """By default, the ranks on a machine share its cores."""
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"threads is {threads}. Give a number from 1 to the number of cores.")
    return threads or max(min(pool.available(), (os.cpu_count() or 1) // team.neighbours), 1)
