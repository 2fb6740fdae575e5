"""Judging each scene before it is analysed, and remembering what it showed and lacked for the next."""

from dataclasses import dataclass, field, replace

import numpy as np

from ashda.assimilation import gross_errors
from ashda.assimilation.amplitude import LEAST_SEEN
from ashda.assimilation.dealt import Dealt
from ashda.assimilation.gross_errors import Suspect
from ashda.core.batch import Batch, neighbours
from ashda.core.grid import Grid, cartesian
from ashda.core.memory import Memory
from ashda.cycle import comparison, lacks
from ashda.cycle.doubts import Doubt
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model

PATIENCE = 3  # ash that the scenes of so many analyses in a row have lacked is not there
AGAIN = 0.3  # of a patch: with less that has been lacking so long, none of it is believed
WHOLE = ("cut", "low", "high")  # the reasons that are of a whole scene, and not of some ash
AT_VENT = 2.5  # cells from the vent, within which a sharp edge is natural


@dataclass
class Verdict:
    memories: dict[str, Memory]
    batches: list[Batch] = field(default_factory=list)  # what is believed of each
    doubts: list[Doubt] = field(default_factory=list)
    doubted: list[Batch] = field(default_factory=list)  # the cells that are taken as unseen, or as lower bounds
    emptied: list[Batch] = field(default_factory=list)  # clear sky that is believed at last


def judged(model: Model, ensemble: Ensemble, batches: list[Batch], memories: dict[str, Memory], time: float) -> Verdict:
    """A feed's scenes for one analysis share their errors, so they count as one towards PATIENCE."""
    verdict, reached, later = Verdict(memories), ensemble.reached(), dict[str, list[Memory]]()
    for batch in batches:
        if batch.kind == "column" and len(scene := batch.near(reached)):
            trial = _Trial(scene, comparison.predict(model, ensemble, scene), verdict)
            others = [one for one in batches if one is not batch and one.species == batch.species]
            memory = _judge(model, ensemble, trial, others, memories.get(batch.feed, Memory()), time)
            dropped = np.setdiff1d(scene.column, trial.scene.column) if len(trial.scene) else batch.column
            batch = replace(batch, cap=trial.scene.cap).where(~np.isin(batch.column, dropped))
            later.setdefault(batch.feed, []).extend([memory] if memory else [])
        verdict.batches += [batch] * (len(batch) > 0)
    verdict.memories = memories | {feed: min(own, key=lambda one: one.share) for feed, own in later.items() if own}
    return verdict


@dataclass
class _Trial:
    """What is left of one scene so far, beside what the members predict of it."""

    scene: Batch
    predicted: Dealt
    verdict: Verdict

    def note(self, suspect: Suspect, fate: str, marked: np.ndarray, repeats: int = 0) -> None:
        loads = self.scene.value if suspect.reason in ("wild", "cap", "high") else self.predicted.mean
        heaviest = int((loads * marked).argmax())
        self.verdict.doubts.append(Doubt.of(self.scene, suspect, fate, heaviest, int(marked.sum()), repeats))
        if fate != "believed":
            self.verdict.doubted.append(self.scene.where(marked))

    def drop(self, cells: np.ndarray) -> None:
        self.scene, self.predicted = self.scene.where(~cells), self.predicted.where(~cells)


def _judge(
    model: Model, ensemble: Ensemble, trial: _Trial, others: list[Batch], memory: Memory, time: float
) -> Memory | None:
    """The feed's memory after this scene, if that has anything to say of the ash in it."""
    is_in_view = _is_in_view(model, ensemble, trial.scene, trial.predicted)
    if trial.scene.has_loads:
        for suspect in gross_errors.wild(trial.scene, model.grid, trial.predicted):
            trial.note(suspect, "not used", suspect.cells)
            trial.drop(suspect.cells)
        for suspect in gross_errors.capped(trial.scene, model.grid):
            trial.scene = replace(trial.scene, cap=suspect.value)
            trial.note(suspect, "taken as at least", suspect.cells)
    scene = trial.scene
    if not (suspects := _suspects(model, ensemble, scene, trial.predicted, memory, time, is_in_view)):
        return memory.without_doubt() if is_in_view else None

    reason, share = suspects[0].reason, min(sum(suspect.share for suspect in suspects), 1.0)
    repeats = 1 + lacks.earlier(model, ensemble, scene, memory, reason, share, time)
    is_due = repeats >= PATIENCE - (reason == "high")  # too much ash is the lesser risk
    if reason != "high":
        is_due &= ~_shown_by(others, scene, model.grid)
    lack, unseen = np.zeros(len(scene)), np.zeros(len(scene), bool)
    for suspect in suspects:
        own = _settle(trial, suspect, repeats, is_due)
        lack, unseen = lack + trial.predicted.mean * (own & suspect.cells), unseen | own
    if unseen.any():  # the filter would take the ash that is still in doubt along with that which is not there
        unseen |= np.isin(scene.column, np.concatenate([[], *(one.column for one in trial.verdict.emptied)]))
    trial.drop(unseen)
    return lacks.with_lack(memory, scene, lack, repeats, reason, share, time)


def _shown_by(others: list[Batch], scene: Batch, grid: Grid) -> np.ndarray:
    """The cells of a scene in which, or beside which, other observations find ash in the air."""
    aloft = [one.column[one.detected] for one in others if one.kind != "deposit"]
    found = np.unique(np.concatenate([scene.column[:0], *aloft]))
    return np.isin(scene.column, found) | (neighbours(grid, found, scene.column) >= 0).any(axis=0)


def _settle(trial: _Trial, suspect: Suspect, repeats: np.ndarray, is_due: np.ndarray) -> np.ndarray:
    """The cells that are taken as unseen for a suspect. Those of it that are due are believed, if there are enough."""
    scene, lack = trial.scene, trial.predicted.mean * suspect.cells
    due = lack @ is_due / lack.sum()  # the share of it that is believed
    due = 0.0 if due < AGAIN else 1.0 if due > 1 - gross_errors.MATERIAL or suspect.reason in WHOLE else due
    believed = suspect.cells & (is_due if 0 < due < 1 else bool(due))
    waiting, unseen = suspect.cells & ~believed, np.zeros(len(scene), bool)
    if due and suspect.reason != "cut":  # an edge that stays sharp is just sharp
        trial.note(suspect.part(due), "believed", believed, int(np.median(repeats[believed & is_due])))
    if due and suspect.reason not in WHOLE:
        gone = gross_errors.surroundings(scene, believed, waiting)
        trial.verdict.emptied.append(scene.where(gone & ~scene.detected & ~scene.fringe))
    if due < 1:
        unseen = waiting if suspect.reason == "cut" else gross_errors.surroundings(scene, waiting, believed)
        shown = unseen & (trial.predicted.highest >= min(scene.limit / 2, trial.predicted.highest[unseen].max()))
        trial.note(suspect.part(1 - due), "not used", shown, int(np.median(repeats[waiting])))
    return unseen


def _suspects(
    model: Model, ensemble: Ensemble, scene: Batch, predicted: Dealt, memory: Memory, time: float, in_view: bool
) -> list[Suspect]:
    """The parts of a scene that are at odds with the ash that should be there."""
    grid, found = model.grid, list[Suspect]()
    known = lacks.known_ash(model, ensemble, scene, predicted, memory, time)
    if known:
        found += gross_errors.lost(scene, grid, predicted, known)
    if in_view and not found:
        found += gross_errors.blank(scene, grid, predicted)
    if known and scene.has_loads and not found:
        found += gross_errors.off_as_a_whole(scene, grid, predicted, known)
    if not found:
        vent = cartesian(*grid.centres(np.array(model.transport.vent)))
        at_vent = np.linalg.norm(cartesian(scene.lon, scene.lat) - vent, axis=1) < AT_VENT * grid.dy
        found += gross_errors.cut(scene, grid, predicted, at_vent, is_first=known is None)
    return found


def _is_in_view(model: Model, ensemble: Ensemble, scene: Batch, predicted: Dealt) -> bool:
    """Whether the scene sees most of the grains that its sensor can."""
    species, grid = model.species[scene.species], model.grid
    seen = model.diameters(species) <= scene.cutoff.max(initial=0) * (1 + 1e-9)
    loads = [cloud.column_sums() for cloud, own in zip(ensemble.clouds[species.bins], seen, strict=True) if own]
    whole = ensemble.team.sum(sum(float((grid.area(load.column) @ load.values).sum()) for load in loads)) * grid.dz
    return bool(predicted.total(grid.area(scene.column)).sum() >= LEAST_SEEN * whole)


def remembered(
    model: Model, ensemble: Ensemble, batches: list[Batch], memories: dict[str, Memory], time: float
) -> dict[str, Memory]:
    """With each feed's last scene that showed most of the analysed cloud."""
    reached, memories = ensemble.reached(), dict(memories)
    for scene in (batch.near(reached) for batch in batches if batch.kind == "column" and batch.detected.any()):
        predicted, area = comparison.predict(model, ensemble, scene), model.grid.area(scene.column)
        held = area @ gross_errors.detectable(scene, predicted).mean
        if _is_in_view(model, ensemble, scene, predicted) and held:
            seen, ratio = time + float(scene.offset.mean()), float(area @ scene.value / held)
            mass = float(ensemble.masses(model.grid, model.species[scene.species])[0].mean())
            memories[scene.feed] = memories.get(scene.feed, Memory())._replace(seen=seen, ratio=ratio, mass=mass)
    return memories
