"""The three kinds of task: the forecast of one group of members, the analysis of all, and writing the results."""

from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

from ashda.core.cloud import Cloud
from ashda.core.errors import InputError, overheard, warnings_among
from ashda.core.team import Team
from ashda.cycle.building.parts import build_cycle
from ashda.cycle.feeds import known_scenes
from ashda.cycle.forecasting import Forecaster
from ashda.cycle.loop import Cycle
from ashda.io.atomic import remove, sweep
from ashda.model.ensemble import TRUTH, State
from ashda.model.transport.stepping import Moved
from ashda.modes.batch import finish
from ashda.modes.turning import manifest_for, turn_uncommitted
from ashda.parallel.decomposition import group, shared_advance
from ashda.recipe.schema import Recipe
from ashda.runstore import checkpoints, folder, restarts
from ashda.runstore.manifest import Manifest
from ashda.runstore.restarts import Group
from ashda.runstore.todo import Task, Todo
from ashda.runstore.writer import Commit, Writer

Made = State | dict[str, Moved]
"""What an analysis makes, or a forecast: this rank's columns of it."""


def prepare(todo: Todo, manifest: Manifest, writer: Writer, reader: Executor) -> "Bench":
    """A task is one group already, so its ranks each take a strip."""
    recipe = replace(Recipe.load(manifest["recipe"]), origin=str(todo.run / folder.RECIPE))
    with overheard() as heard:
        cycle = build_cycle(Recipe.load(recipe, overrides={"parallel": {"member_groups": 1}}), writer.team)
    times, scenes, listed = cycle.observer.schedule.times, known_scenes(cycle.observer.feeds), todo.read()
    if (times, scenes) != (listed["times"], manifest.get("observations")):
        raise InputError(
            f"The observations have changed since {todo.run} was laid out. Give `ashda run --offline` again."
        )
    return Bench(recipe, cycle, warnings_among(heard), todo, listed["groups"], writer, reader)


@dataclass
class Bench:
    """Where a worker does its tasks. What one has made serves the next, whose other input is read ahead."""

    recipe: Recipe
    cycle: Cycle
    warned: list[str]  # while the cycle was built
    todo: Todo
    groups: int
    writer: Writer
    reader: Executor
    _made: dict[Task, Made] = field(default_factory=dict)  # by the last task
    _ahead: dict[Task, Future] = field(default_factory=dict)  # for the likeliest next one

    @property
    def team(self) -> Team:
        return self.writer.team

    def do(self, task: Task, unwritten: Task | None) -> Commit | None:
        """Work out a task, and begin to write its files. The results alone are written at once, and need no commit.

        `unwritten` is the task before, if its files may not be there yet.
        """
        self._made = {one: made for one, made in self._made.items() if one == unwritten and task.needs(one)}
        self._ahead = {one: read for one, read in self._ahead.items() if one == task}
        if task.time is None:
            state, run, output = self._loaded(task.checkpoint), self.todo.run, self.recipe.keys.output
            fresh = manifest_for(self.recipe, self.cycle, "run")
            self.team.by_leader(lambda: sweep(run))
            self.team.by_leader(lambda: finish(self.cycle, state, run, fresh, output, self.warned))
            return None
        cycle = self.cycle
        if not (self._made and task.group is not None) and checkpoints.is_of_version_1(task.checkpoint):
            # That release may have moved some groups on from here already, and in it nothing wandered.
            still = replace(cycle.forecaster.model, wander=False)
            cycle = replace(cycle, forecaster=replace(cycle.forecaster, model=still))
        if task.group is None:
            return self._analyse(cycle, task, task.time)
        return self._forecast(cycle.forecaster, task, task.time, task.group)

    def _loaded(self, checkpoint: Path, *clouds_of: str) -> State:
        forecaster = self.cycle.forecaster
        return forecaster.taken_over(checkpoints.load(self.team, forecaster.model.grid, checkpoint, clouds_of))

    def _forecast(self, forecaster: Forecaster, task: Task, end: float, number: int) -> Commit:
        """Advance one group of members of every ensemble but the truth, which the analysis task moves itself."""
        model, team, moved = forecaster.model, self.team, {}
        (state, clouds), first = self._group_to_move(task, end, number), group(model.members, self.groups, number).start
        for name, own in clouds.items():
            column, _, top = team.occupied(own)
            step = model.stepping(
                state.ensembles[name], column, top, state.time, end, forecaster.earlier, forecaster.plan_for(name)
            )
            vent = model.transport.vent
            moved[name] = shared_advance(team, forecaster.decomposition, model.grid, vent, own, step, first)[0]
        self._made = {task: moved}
        return restarts.begin(self.writer, self.todo.restart(end, number), moved)

    def _group_to_move(self, task: Task, end: float, number: int) -> tuple[State, dict[str, list[Cloud]]]:
        """The state without clouds, and the group's clouds by ensemble. Reading for the next task starts."""
        team, model = self.team, self.cycle.forecaster.model
        if self._made:
            state = cast(State, self._made.popitem()[1])
            own = {name: [[cloud] for cloud in one.clouds] for name, one in state.ensembles.items() if name != TRUTH}
        else:
            state = self._loaded(task.checkpoint)
            names = [name for name in state.ensembles if name != TRUTH]
            own = {name: checkpoints.own_parts(team, model.grid, task.checkpoint, name)[0] for name in names}

        def read(number: int) -> dict[str, list[Cloud]]:
            return restarts.read_group(own, group(model.members, self.groups, number))

        clouds = self._ahead.pop(task).result() if task in self._ahead else read(number)
        # All ranks must guess alike, since memory and files deal the columns differently.
        done = team.by_leader(lambda: [g for g in range(self.groups) if self.todo.restart(end, g).exists()])
        if left := [g for g in range(number + 1, self.groups) if g not in done]:
            self._ahead = {replace(task, group=left[0]): self.reader.submit(read, left[0])}
        else:  # Nobody asks how this went: the analysis reads the same, and meets any fault itself.
            self.reader.submit(restarts.fetch, team, model.grid, [self.todo.restart(end, g) for g in done])
        return state.without_clouds(), clouds

    def _analyse(self, cycle: Cycle, task: Task, time: float) -> Commit:
        """Join the groups' forecasts into the state of this time, and turn the rest of the cycle."""
        folders = [self.todo.restart(time, number) for number in range(self.groups)]
        state = self._joined(cycle.forecaster, task.checkpoint, time, folders)
        state, commit_turn = turn_uncommitted(cycle, state, time, self.todo.run, 1, self.writer)
        self._made = {task: state}

        def commit() -> None:
            commit_turn()
            for one in folders:
                remove(one)

        return commit

    def _joined(self, forecaster: Forecaster, checkpoint: Path, time: float, folders: list[Path]) -> State:
        model, state = forecaster.model, self._loaded(checkpoint, TRUTH)
        at_hand, self._made = {one.group: cast(Group, made) for one, made in self._made.items()}, {}
        groups = [at_hand[g] if g in at_hand else restarts.read(path) for g, path in enumerate(folders)]
        moved = {
            name: forecaster.carry(name, one, [state.time, time], forecaster.earlier)
            if name == TRUTH
            else model.advanced(one, *restarts.read_segment(self.team, model.grid, groups, name), state.time, time)
            for name, one in state.ensembles.items()
        }
        return replace(state, time=time, ensembles=moved)
