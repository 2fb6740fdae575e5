"""Which scenes have come or gone since an operational run's last checkpoint, and how far back they send it."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ashda.core.errors import log
from ashda.cycle.feeds import Feed
from ashda.cycle.observing import Observer
from ashda.cycle.schedule import Schedule
from ashda.io.times import iso
from ashda.modes.operational.changes import Settings, feed_labels
from ashda.modes.operational.reach import Reach
from ashda.recipe.schema import Recipe
from ashda.runstore import checkpoints

JUST_BEFORE = 0.5  # s: scheduled times are whole seconds


class Use(NamedTuple):
    """When a run takes a scene. A checkpoint keeps this, since a scene that has gone can no longer tell."""

    file: str  # from the recipe's folder if it lies there, since both may be moved
    times: list[tuple[float, float]]  # of each analysis that takes a part: when the members must be viewed, and its own
    is_overwritten: bool = False  # by a later scene, so that what becomes of the file says nothing of it


Ledger = dict[str, Use | None]
"""By the feed's label and the scene's digest. The first release did not keep the use."""


@dataclass
class Reckoning:
    ledger: Ledger  # for the checkpoints to come
    valid_until: float = np.inf  # the run's state is right up to this time
    lapsed: list[Use] = field(default_factory=list)  # scenes that cannot be read again, though nobody withdrew them


def on_disk(recipe: Recipe, observer: Observer) -> Ledger:
    return {name: use for name, (_, use) in _present(recipe, observer).items()}


def stored(checkpoint: Path, feeds: list[Feed], now: Settings) -> Ledger:
    """By today's names. Earlier ones had the feed's place in the list, which may have moved."""
    tree = checkpoints.describe(checkpoint)
    numbered = {name.split()[1] for name in tree["scenes"] if name.split()[0].isdecimal()}
    known, matched = {name for name in tree["scenes"] if not name.split()[0].isdecimal()}, set()
    for label, feed in zip(feed_labels(now.keys), feeds, strict=True):
        if now.unlabelled and feed.options.species in now.unlabelled.names:
            digests = numbered & {scene.digest for scene in feed.scenes}
            known |= {f"{label} {digest}" for digest in digests}
            matched |= digests
    uses = tree.get("uses", {})
    return {name: Use(*uses[name]) if uses.get(name) else None for name in sorted(known | (numbered - matched))}


def reckon(known: Ledger, recipe: Recipe, observer: Observer, reach: Reach) -> Reckoning:
    """Compare the `known` scenes with those on disk. One that cannot be taken for lack of weather is set aside."""
    present = _present(recipe, observer)
    found = Reckoning({name: use for name, (_, use) in present.items()})
    for name, (feed, use) in present.items():
        if name in known or not any(own <= reach.latest for own, _ in use.times):
            continue
        if reach.oldest < use.times[-1][1] <= reach.earliest:
            why = f"{use.file} is older than {reach.limit('every')}. To use it, bring back the weather of its time."
            log.warning("Set aside: %s", why)
            feed.set_aside.append(why)
            del found.ledger[name]
        else:
            found.valid_until = min(found.valid_until, _after_arrival(use, reach))

    files, firsts = {use.file: use for _, use in present.values()}, _firsts(present)
    unreadable = {_file(recipe, path) for feed in observer.feeds for path in feed.unreadable}
    for name, gone in known.items():
        if name in present:
            continue
        if gone is None:
            log.warning("Scenes have gone whose times the run did not store: rewinding as far as it can.")
            found.valid_until = min(found.valid_until, reach.earliest)
            continue
        gone = gone._replace(is_overwritten=gone.is_overwritten or _follows(files.get(gone.file), gone))
        is_pruned = all(own <= reach.oldest and time <= firsts[_label(name)] for own, time in gone.times)
        if is_pruned or gone.is_overwritten or gone.file in unreadable:
            found.ledger[name] = gone  # so that it is no news if it comes back
            found.lapsed.append(gone)
        else:
            found.valid_until = min(found.valid_until, _after_withdrawal(gone, reach, is_replaced=gone.file in files))
    return found


def _present(recipe: Recipe, observer: Observer) -> dict[str, tuple[Feed, Use]]:
    return {
        f"{label} {scene.digest}": (feed, Use(_file(recipe, scene.path), times_of(schedule, scene.first, scene.last)))
        for label, feed in zip(feed_labels(recipe.keys), observer.feeds, strict=True)
        for schedule in [observer.schedule.of(feed.timing)]
        for scene in feed.scenes
    }


def _file(recipe: Recipe, path: Path) -> str:
    home = recipe.folders[0]
    return str(path.relative_to(home) if path.is_relative_to(home) else path)


def times_of(schedule: Schedule, first: float, last: float) -> list[tuple[float, float]]:
    """`Use.times` of observations that span these times."""
    return [(min(time, max(first, schedule.windows[time].after)), time) for time in schedule.taking(first, last)]


def _follows(later: Use | None, earlier: Use) -> bool:
    return bool(later and later.times and earlier.times and later.times[0][0] > earlier.times[-1][0])


def _firsts(present: dict[str, tuple[Feed, Use]]) -> dict[str, float]:
    """By a feed's label, the first analysis that takes any of its scenes. Pruning takes only older ones."""
    found = defaultdict[str, float](lambda: np.inf)
    for name, (_, use) in present.items():
        found[_label(name)] = min([found[_label(name)], *(time for _, time in use.times)])
    return found


def _label(name: str) -> str:
    return name.rpartition(" ")[0]


def _after_arrival(use: Use, reach: Reach) -> float:
    past = [(own, time) for own, time in use.times if own <= reach.latest]
    usable = [own for own, time in past if time > reach.earliest]
    if len(usable) < len(past):
        log.warning("%s is older than %s: skipped up to then.", use.file, reach.limit("every"))
    if usable and usable[0] <= reach.earliest:
        log.warning(
            "%s is older than %s, so it is compared with the members at a later time. Keep more checkpoints "
            "(operations.keep), and their weather.",
            *(use.file, reach.limit("every")),
        )
        return reach.earliest
    if usable:
        log.warning("%s came late: rewinding to before %s.", use.file, iso(usable[0]))
    return min(usable, default=np.inf) - JUST_BEFORE


def _after_withdrawal(gone: Use, reach: Reach, is_replaced: bool) -> float:
    """Of a file that has only changed, the new content's arrival tells."""
    past = [(own, time) for own, time in gone.times if own <= reach.latest]
    undone = [own for own, time in past if time > reach.earliest]
    if len(undone) < len(past) and not is_replaced:
        log.warning(
            "%s has gone, but is older than %s, so the forecast still rests on it. If it was bad, give --out a new "
            "folder.",
            *(gone.file, reach.limit("every")),
        )
    if undone and not is_replaced:
        log.warning("%s was withdrawn: rewinding to before %s, to do without it.", gone.file, iso(undone[0]))
    return max(undone[0] - JUST_BEFORE, reach.earliest) if undone else np.inf
