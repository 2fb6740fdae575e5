"""The one cycle: forecast, observe, analyse, record. Serial, MPI, offline and operational runs all take it."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from pathlib import Path
from time import monotonic

import numpy as np

from ashda.experiment import checkpoints
from ashda.experiment.analysis import analyse
from ashda.experiment.ensemble import FREE, HINDCAST, MAIN, TRUTH, Ensemble, State
from ashda.experiment.forecast import in_memory
from ashda.experiment.insertion import insert
from ashda.experiment.observe import observe
from ashda.experiment.record import Record
from ashda.experiment.setup import Setup
from ashda.transport.model import Moved

Move = Callable[[Setup, str, Ensemble, float, float], tuple[Moved, np.ndarray]]
"""Carries one named ensemble from one time to the next."""

CHECKPOINT_EVERY = 60.0  # s of wall time, at most, in a plain run; sooner at first


def cycle(setup: Setup, state: State, time: float, folder: Path, keep: int, move: Move = in_memory) -> None:
    """Take the state to the next scheduled time. If `keep`, write a checkpoint and keep so many."""
    if time > state.time:
        for name, ensemble in state.ensembles.items():
            moved, edges = move(setup, name, ensemble, state.time, time)
            setup.world_of(name).absorb(ensemble, moved, edges, state.time, time)
            del moved
    state.time = time

    observed = observe(setup, state, time)
    will_analyse = bool(observed.usable)
    record = Record(setup, state, observed, will_analyse)

    if will_analyse:
        if state.analysed is None and setup.recipe.keys.verification.free_run:
            state.ensembles[FREE] = state.ensembles[MAIN].branch(own_values=True)
        analyse(setup, state.ensembles[MAIN], observed, time, state.analysed)
        state.analysed = time
    _tend_hindcasts(setup, state)

    with checkpoints.saving(setup, state, folder, keep) if keep else nullcontext():
        record.close(state, folder)


def go_through(
    setup: Setup,
    state: State,
    times: Iterable[float],
    folder: Path,
    keep: int | None,
    progress: Callable[[float], None],
) -> None:
    """With `keep` None, a checkpoint is written only when enough work is at stake."""
    began = saved = monotonic()
    for time in times:
        due = setup.team.gather(monotonic() - saved >= min(CHECKPOINT_EVERY, saved - began))[0]
        cycle(setup, state, time, folder, int(due) if keep is None else keep)
        saved = monotonic() if due else saved
        progress(time)


def first_state(setup: Setup) -> State:
    keys = setup.recipe.keys
    ensembles = {MAIN: setup.world.ensemble(keys.ensemble.members, keys.ensemble.seed, setup.team.size)}
    if setup.truth:
        ensembles[TRUTH] = setup.truth.ensemble(1, 0)
    if setup.initial:
        rate = setup.world.spreads.get("rate")
        noise = float(np.log(rate.quantile(np.array(0.84)))) if rate and rate.action == "multiply" else 0.0
        insert(setup, ensembles[MAIN], setup.initial, abs(noise), (keys.ensemble.seed, 3))
    return State(keys.time.start, ensembles)


def _tend_hindcasts(setup: Setup, state: State) -> None:
    """End the forecasts that have run their length, and start one from this analysis if it is due."""
    if (keys := setup.recipe.keys.verification.forecast) is None:
        return
    for name in [name for name in state.ensembles if name.startswith(HINDCAST)]:
        if state.time >= float(name.removeprefix(HINDCAST)) + keys.length:
            del state.ensembles[name]
    if state.analysed == state.time and (
        state.hindcast is None or state.time >= state.hindcast + (keys.every or keys.length)
    ):
        state.ensembles[f"{HINDCAST}{state.time!r}"], state.hindcast = (state.ensembles[MAIN].branch(), state.time)
