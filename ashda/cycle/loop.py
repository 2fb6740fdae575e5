"""The one cycle: forecast, observe, analyse, record. Serial, MPI, offline and operational runs all turn it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ashda.assimilation.findings import Findings
from ashda.core.places import Site
from ashda.cycle.analysing import Analyser
from ashda.cycle.feeds import Notices
from ashda.cycle.forecasting import Forecaster
from ashda.cycle.observing import Observed, Observer
from ashda.cycle.recording.recorder import Record, Recording
from ashda.model.ensemble import FREE, HINDCAST, MAIN, TRUTH, State
from ashda.recipe.keys.analysis import Hindcasts, VerificationKeys


@dataclass(frozen=True)
class Cycle:
    """No part calls another, nor the cycle. The state passes between them here alone."""

    forecaster: Forecaster
    observer: Observer
    analyser: Analyser | None
    start_recording: Callable[[State, Observed], Recording]
    verification: VerificationKeys
    places: list[Site]
    notices: Notices

    def turn(self, state: State, time: float) -> tuple[State, Callable[[], Record]]:
        """The state at the next scheduled time, which uses up the given one; and a function that completes that
        time's record, so that the caller can write a checkpoint while it runs."""
        free, times, team = state.ensembles.get(FREE), [state.time, time], state.ensembles[MAIN].team
        state = self.forecaster.forecast(state.without_ensemble(FREE), time)
        observed = self.observer.observe(time, state.ensembles.get(TRUTH))

        # The free run needs nothing of the analysis, so it fills the cores that this leaves idle.
        works: tuple = (
            partial(self._analysed, state, observed),
            lambda: free and self.forecaster.reach(FREE, free, times),
        )
        (state, recording, findings), free = team.each(lambda work: work(), works)
        state = state.with_ensemble(FREE, free) if free else state

        if self.verification.forecast:
            state = _with_hindcasts(state, self.verification.forecast)
        complete = partial(recording.complete, state, findings)
        return state.without_views() if time in self.observer.schedule.windows else state, complete

    def _analysed(self, state: State, observed: Observed) -> tuple[State, Recording, Findings]:
        """The recording is begun first, since the analysis overwrites the forecast."""
        recording, state = self.start_recording(state, observed), state.without_passage()
        if not (self.analyser and (batches := observed.usable)):
            return state, recording, Findings()
        if state.analysed is None and self.verification.free_run:
            state = state.with_ensemble(FREE, state.ensembles[MAIN].branch(own_values=True).unanalysed())
        ensemble, findings = self.analyser.analyse(state, batches)
        state = replace(state.with_ensemble(MAIN, ensemble), analysed=state.time, memories=findings.memories)
        state = replace(state, sighted=state.sighted or findings.sighted, observed=state.observed | findings.believed)
        return state, recording, findings


def _with_hindcasts(state: State, keys: Hindcasts) -> State:
    """End those that have run their length, and start one from this analysis if it is due."""

    def has_ended(name: str) -> bool:
        return name.startswith(HINDCAST) and state.time >= float(name.removeprefix(HINDCAST)) + keys.length

    running = {name: ensemble for name, ensemble in state.ensembles.items() if not has_ended(name)}
    is_due = state.hindcast is None or state.time >= state.hindcast + (keys.every or keys.length)
    if state.analysed == state.time and is_due:
        running[f"{HINDCAST}{state.time!r}"] = state.ensembles[MAIN].branch().unanalysed()
        return replace(state, ensembles=running, hindcast=state.time)
    return replace(state, ensembles=running)
