"""A feed is one of the recipe's sources of observations: its files, or the times at which it is drawn."""

from dataclasses import dataclass, field

from ashda.observations.options import ReadOptions
from ashda.observations.scenes import Scene
from ashda.recipe.keys.analysis import ObservationKeys


@dataclass(frozen=True)
class Feed:
    name: str
    keys: ObservationKeys
    options: ReadOptions
    scenes: tuple[Scene, ...] = ()
    synthetic_times: tuple[float, ...] = ()
    set_aside: list[str] = field(default_factory=list)  # why each file found unreadable so far is left out

    @property
    def times(self) -> list[float]:
        return [*self.synthetic_times, *(time for scene in self.scenes for time in scene.times)]


def known_scenes(feeds: list[Feed]) -> list[str]:
    """A name for each scene, by which a stored run can tell whether it has seen it."""
    return sorted(f"{n} {scene.digest}" for n, feed in enumerate(feeds) for scene in feed.scenes)
