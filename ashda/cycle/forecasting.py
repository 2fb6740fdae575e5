"""Starting a run's ensembles and carrying them forward, on however many ranks there are."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ashda.core.batch import Batch
from ashda.core.team import Team
from ashda.cycle.sampling import FeedViewer
from ashda.model.corrections.insertion import from_outline, inserted
from ashda.model.ensemble import MAIN, TRUTH, Ensemble, State
from ashda.model.exposure.watch import WatchPlan
from ashda.model.growth import Scope, amended, grown
from ashda.model.model import Model
from ashda.observations.operators import operator_of
from ashda.parallel.decomposition import Decomposition, shared_advance


@dataclass(frozen=True)
class Forecaster:
    model: Model
    truth: Model | None  # of a twin experiment
    initial: Batch | None  # a retrieved or outlined cloud to start from
    decomposition: Decomposition
    plan: WatchPlan  # for the main ensemble
    earlier: FeedViewer | None = None  # for the observations before each analysis
    later: FeedViewer | None = None  # and for those after it

    def first_state(self, team: Team) -> State:
        ensemble = self.model.clean_air(team)
        if self.initial and self.initial.is_binary:
            ensemble = from_outline(self.model, ensemble, self.initial, (self.model.seed, 3))
        elif self.initial:  # the members' loads differ as their rates would: by one standard deviation in the logarithm
            rate = self.model.spreads.get("rate")
            noise = float(np.log(rate.quantile(np.array(0.84)))) if rate and rate.action == "multiply" else 0.0
            ensemble = inserted(self.model, ensemble, self.initial, abs(noise), (self.model.seed, 3))
        ensembles = {MAIN: ensemble} | ({TRUTH: self.truth.clean_air(Team())} if self.truth else {})
        observed = {"the starting cloud": (operator_of(self.initial).kind, self.model.start)} if self.initial else {}
        return State(self.model.start, ensembles, observed=observed)

    def taken_over(self, state: State, held: Scope | None = None) -> State:
        """A stored state, which an earlier recipe or release may have left, as today's models carry it on. `held` is
        its scope, if that may be another."""
        scope = held or Scope.of(self.model)

        def ensemble(name: str, one: Ensemble) -> Ensemble:
            model, own = (
                (self.truth, replace(scope, mesh=None)) if name == TRUTH and self.truth else (self.model, scope)
            )
            return amended(model, grown(model, one, own), state.time)

        return replace(state, ensembles={name: ensemble(name, one) for name, one in state.ensembles.items()})

    def forecast(self, state: State, time: float) -> State:
        """Every ensemble at a later time. The given state's clouds are used up."""
        times, ensembles = [state.time, time], state.ensembles
        moved = ensembles[MAIN].team.each(lambda n: self.reach(n, ensembles[n], times, self.plan_for(n)), [*ensembles])
        return replace(state, time=time, ensembles=dict(zip(ensembles, moved, strict=True)))

    def plan_for(self, name: str) -> WatchPlan | None:
        return self.plan if name == MAIN else None

    def reach(self, name: str, ensemble: Ensemble, times: list[float], plan: WatchPlan | None = None) -> Ensemble:
        """Carry one ensemble to a scheduled time. A copy runs on, to be viewed when the later scenes were taken."""
        ensemble = self.carry(name, ensemble, times, self.earlier, plan)
        if self.later and (last := self.later.last_for.get(times[-1])):
            ensemble = ensemble.with_views(
                self.carry(name, ensemble.branch().unanalysed(), [times[-1], last], self.later).views
            )
        return ensemble

    def carry(
        self,
        name: str,
        ensemble: Ensemble,
        times: list[float],
        viewer: FeedViewer | None = None,
        plan: WatchPlan | None = None,
    ) -> Ensemble:
        """One ensemble, from the first of these times to the last, with a stop at each. Its clouds are used up."""
        model, team = self.truth if name == TRUTH and self.truth else self.model, ensemble.team
        for start, end in pairwise(dict.fromkeys(times)):
            column, _, top = team.occupied(ensemble.clouds)
            advance = model.stepping(ensemble, column, top, start, end, viewer, plan)
            moved = shared_advance(team, self.decomposition, model.grid, model.transport.vent, ensemble.clouds, advance)
            ensemble = model.advanced(ensemble, *moved, start, end)
        return ensemble
