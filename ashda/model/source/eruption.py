"""An eruption as the recipe tells it, and each member's version of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ashda.core.atmosphere import Air
from ashda.core.grid import Grid
from ashda.model.source import profiles
from ashda.model.source.grains import Grains
from ashda.model.source.rates import RATES, surroundings
from ashda.model.source.sampling import Draws, Spread, perturbed


@dataclass(frozen=True)
class Phase:
    start: float
    duration: float  # s
    height: float  # m above the vent
    rate: Mapping[str, float | str]  # by species: kg s-1, or the name of a formula
    shape: str = "suzuki"
    thickness: float = 2000.0  # m, of a top-hat
    a: float = 4.0  # Suzuki's A
    power: float = 1.0  # Suzuki's λ
    ongoing: bool = False  # if so, a perturbed start or duration does not move its end
    umbrella: bool = False  # if so, its rate feeds an umbrella cloud


@dataclass(frozen=True)
class Species:
    name: str
    bins: slice  # of the model's bins
    grains: Grains | None = None  # None for a gas
    fine_fraction: float = 1.0  # of the erupted mass, that travels beyond the vent


@dataclass(frozen=True)
class Eruption:
    grid: Grid
    elevation: float  # m, of the vent
    phases: tuple[Phase, ...]
    species: tuple[Species, ...]
    air: Callable[[float], Air]  # over the vent, at the grid's heights
    exit_temperature: float = 1200.0  # K


class Sources:
    """The members' eruptions. `start`, `end` and `height` are (members, phases), as is each species' `rate`."""

    def __init__(
        self, eruption: Eruption, spreads: Mapping[str, Spread], draws: Draws, scale: Mapping[str, np.ndarray]
    ) -> None:
        """`scale` is each species' (members,) factor on the rate, as learned from observations."""
        self.eruption, phases = eruption, eruption.phases
        members, grid = len(next(iter(scale.values()))), eruption.grid

        def drawn(name: str, values: list[float]) -> np.ndarray:
            return perturbed(spreads, draws, name, np.tile(np.array(values, float), (members, 1)))

        self.start = drawn("start", [phase.start for phase in phases])
        self.end = np.where(
            [phase.ongoing for phase in phases],
            [phase.start + phase.duration for phase in phases],
            self.start + drawn("duration", [phase.duration for phase in phases]),
        )
        self.height = drawn("top", [phase.height for phase in phases])
        self.thickness = drawn("thickness", [phase.thickness for phase in phases])
        self.a = drawn("suzuki_a", [phase.a for phase in phases])
        self.power = drawn("suzuki_lambda", [phase.power for phase in phases])
        self.profile = np.zeros((len(phases), grid.nz, members))
        for p in range(len(phases)):
            self.profile[p] = self._profile(p).T

        self.rate: dict[str, np.ndarray] = {}
        self.bin_rate = np.zeros((len(phases), eruption.species[-1].bins.stop, members))
        self.shift, self.widen = drawn("grain_size", [0.0])[:, 0], drawn("grain_spread", [1.0])[:, 0]
        for species in eruption.species:
            given = np.array([self._rate(p, species.name) for p in range(len(phases))]).reshape(-1, members).T
            rate = np.where(given > 0, perturbed(spreads, draws, "rate", given), 0) * scale[species.name][:, None]
            self.rate[species.name] = rate
            for p in range(len(phases)):
                grains = species.grains
                shares = grains.fractions(self.height[:, p], self.shift, self.widen).T if grains else 1.0
                self.bin_rate[p, species.bins] = rate[:, p] * species.fine_fraction * shares

    def erupted(self, start: float, end: float, members: slice = slice(None)) -> np.ndarray | None:
        """(bins, layers, members) kg between two times, or None if no member erupts then."""
        overlap = (np.minimum(self.end[members], end) - np.maximum(self.start[members], start)).clip(0)
        mass = None
        for p in np.flatnonzero(overlap.any(axis=0)):
            part = (self.bin_rate[p, :, members] * overlap[:, p])[:, None] * self.profile[p, :, members]
            mass = part if mass is None else mass + part
        return mass

    def mass(self) -> np.ndarray:
        """(bins, members) kg that the whole eruption gives to the model."""
        return np.einsum("pbm,mp->bm", self.bin_rate, (self.end - self.start).clip(0))

    def _profile(self, p: int) -> np.ndarray:
        faces, vent, shape = (self.eruption.grid.height_faces, self.eruption.elevation, self.eruption.phases[p].shape)
        top = vent + self.height[:, p]
        if shape == "top-hat":
            return profiles.top_hat(faces, vent, top, self.thickness[:, p])
        if shape == "point":
            return profiles.point(faces, top)
        return profiles.suzuki(faces, vent, top, self.a[:, p], self.power[:, p])

    def _rate(self, p: int, species: str) -> np.ndarray:
        eruption, phase, height = self.eruption, self.eruption.phases[p], self.height[:, p]
        rate = phase.rate.get(species, 0.0)
        if not isinstance(rate, str):
            return np.full(len(height), rate)
        air = eruption.air(phase.start)
        around = surroundings(air, eruption.grid.heights, eruption.elevation, height, eruption.exit_temperature)
        return RATES[rate](height, around)
