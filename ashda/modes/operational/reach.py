"""How far back an operational run can go."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ashda.io.times import iso


@dataclass(frozen=True)
class Reach:
    """A time of -inf means that the run can begin again from clean air."""

    times: list[float]  # of its checkpoints, ascending
    start: float  # of the run
    has_weather: Callable[[float, float], bool]  # for a period

    @property
    def latest(self) -> float:
        return self.times[-1]

    @property
    def oldest(self) -> float:
        """As the checkpoints alone allow."""
        return -np.inf if self.times[0] == self.start else self.times[0]

    @cached_property
    def earliest(self) -> float:
        """As the weather on disk allows too. That is read for the answer, so ask only if there is news."""
        first = next((time for time in self.times[:-1] if self.has_weather(time, self.latest)), self.latest)
        return -np.inf if first == self.start else first

    def limit(self, which: str = "the oldest") -> str:
        """`earliest`, for messages."""
        return f"{which} checkpoint{' that still has weather' * (self.earliest > self.oldest)} ({iso(self.earliest)})"
