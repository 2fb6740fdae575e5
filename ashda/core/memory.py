"""What a run keeps of a feed's earlier scenes, to judge the next one by."""

from typing import NamedTuple, Self


class Memory(NamedTuple):
    seen: float | None = None  # the time of the last scene that showed most of the cloud, and was believed
    ratio: float = 1.0  # of what that scene showed, to what the members had after its analysis
    mass: float = 0.0  # kg that they then had in view
    votes: int = 0  # the scenes that have agreed on the cloud's size
    scatter: float = 0.1  # of the logarithm of their scales: the last one's misfit, or what is left of earlier ones'
    doubted: float | None = None  # the time of the last scene, if it was at odds with the members' ash
    times: float = 0.0  # the ratio to the members of a scene, or a prior, that was off all over and was outvoted
    repeats: int = 0  # the analyses in a row whose scenes have said so
    left: float = 1.0  # the share of the cloud that is left since then

    def without_doubt(self) -> Self:
        return type(self)(self.seen, self.ratio, self.mass, self.votes, self.scatter)
