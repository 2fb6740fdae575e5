"""An eruption as the recipe tells it, and each member's version of it."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ashda.core.atmosphere import Air, pressure_altitude
from ashda.core.grid import Grid
from ashda.model.source import profiles
from ashda.model.source.grains import Grains
from ashda.model.source.rates import RATES, WIND_ENTRAINMENT, surroundings
from ashda.model.source.sampling import Draws, Spread, folded, perturbed
from ashda.model.source.state import SourceState

OPEN_ENDED = 366 * 86400.0  # s that an unreported eruption may last
LEEWAY = 0.1  # the share by which a column may be corrected beyond the range of its prior
REPORTED_TOP = 600.0  # m by which a member's column may differ from a reported top
LOWEST = 100.0  # m above the vent: no column that wanders gets lower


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
    ongoing: bool = False  # if so, a perturbed start or duration does not move its end, and it may wander
    umbrella: bool = False  # if so, its rate feeds an umbrella cloud
    reported: tuple[str, ...] = ()  # of start, end and top: those that somebody saw, and that are no guess
    barometric: bool = False  # its top is a pressure altitude, until `Eruption.with_true_heights`

    @property
    def end(self) -> float:
        return self.start + self.duration


@dataclass(frozen=True)
class Species:
    name: str
    bins: slice  # of the model's bins
    grains: Grains | None = None  # None for a gas
    fine_fraction: float = 1.0  # of the erupted mass, that travels beyond the vent

    def shares(self, height: float) -> np.ndarray:
        """(bins,) of the erupted mass, as the recipe states them, for a column of this height in m."""
        return self.grains.fractions(np.array([height]), np.zeros(1), np.ones(1))[0] if self.grains else np.ones(1)


@dataclass(frozen=True)
class Eruption:
    grid: Grid
    elevation: float  # m, of the vent
    phases: tuple[Phase, ...]
    species: tuple[Species, ...]
    air: Callable[[float], Air]  # over the vent, at the grid's heights
    exit_temperature: float = 1200.0  # K
    entrainment: float = WIND_ENTRAINMENT

    @property
    def carried(self) -> dict[str, float]:
        """For each species of grains, the share of its erupted mass that its bins hold."""
        height = max((phase.height for phase in self.phases), default=10e3)
        return {s.name: round(float(s.fine_fraction * s.shares(height).sum()), 9) for s in self.species if s.grains}

    def with_true_heights(self) -> Self:
        """With heights in place of flight levels, by the pressure over the vent when each phase starts."""

        def true(phase: Phase) -> Phase:
            altitudes, grid = pressure_altitude(self.air(phase.start).pressure[0]), self.grid
            height = phase.height + np.interp(self.elevation + phase.height, altitudes, grid.heights - altitudes)
            return replace(
                phase, height=min(max(round(height, 1), LOWEST), grid.top - self.elevation), barometric=False
            )

        return replace(self, phases=tuple(true(phase) if phase.barometric else phase for phase in self.phases))


class Sources:
    """The members' eruptions, while their rates and tops stay as they are.

    `start`, `end` and `height` are (members, phases), as is each species' `rate` in kg s-1. An unreported eruption
    is one more phase, after the recipe's.
    """

    def __init__(
        self,
        eruption: Eruption,
        spreads: Mapping[str, Spread],
        draws: Draws,
        state: SourceState,
        bounds: np.ndarray | None = None,
    ) -> None:
        """`bounds` are the (2, phases) lowest and highest heights, if not those that the spreads give."""
        stated, members = len(eruption.phases), state.rise.shape[1]
        if state.unreported is not None:
            eruption = replace(
                eruption, phases=(*eruption.phases, _unreported(eruption, state.unreported, state.scale))
            )
        self.eruption, phases = eruption, eruption.phases

        def varied(name: str, values: np.ndarray) -> np.ndarray:
            return np.hstack([perturbed(spreads, draws, name, values[:, :stated]), values[:, stated:]])

        def drawn(name: str, values: list[float]) -> np.ndarray:
            return varied(name, np.tile(np.array(values, float), (members, 1)))

        starts, ends = [phase.start for phase in phases], [phase.end for phase in phases]
        self.start = np.where(["start" in phase.reported for phase in phases], starts, drawn("start", starts))
        self.end = np.where(
            [phase.ongoing or "end" in phase.reported for phase in phases],
            ends,
            self.start + drawn("duration", [phase.duration for phase in phases]),
        )
        self.drawn_height = _near_reports(phases, drawn("top", [phase.height for phase in phases]))
        self.bounds = _bounds(eruption, spreads.get("top"), state.reported[:, 1]) if bounds is None else bounds
        self.height = (self.drawn_height + state.rise[: len(phases)].T).clip(*self.bounds)
        self.thickness = drawn("thickness", [phase.thickness for phase in phases])
        self.a = drawn("suzuki_a", [phase.a for phase in phases])
        self.power = drawn("suzuki_lambda", [phase.power for phase in phases])
        self.shift = perturbed(spreads, draws, "grain_size", np.zeros((members, 1)))[:, 0]
        self.widen = perturbed(spreads, draws, "grain_spread", np.ones((members, 1)))[:, 0]

        self.unscaled: dict[str, np.ndarray] = {}  # the rates before the state's factors
        for species in eruption.species:
            given = np.array([self._rate(p, species.name) for p in range(len(phases))]).reshape(-1, members).T
            self.unscaled[species.name] = np.where(given > 0, varied("rate", given), 0)
        self.rate = {name: rate * state.scale[name][: len(phases)].T for name, rate in self.unscaled.items()}
        self._parts: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def erupting(self, start: float, end: float) -> np.ndarray:
        """The phases in which any member is between two times."""
        return np.flatnonzero(((self.start < end) & (self.end > start)).any(axis=0))

    def lately(self, time: float) -> np.ndarray:
        """The phases in which any member has erupted right up to this time."""
        return self.erupting(time - 1, time)

    def seconds(self, start: float, end: float, members: slice = slice(None)) -> np.ndarray:
        """(members, phases) for how long each erupts between two times."""
        return (np.minimum(self.end[members], end) - np.maximum(self.start[members], start)).clip(0)

    def erupted(self, start: float, end: float, members: slice = slice(None)) -> np.ndarray | None:
        """(bins, layers, members) kg between two times, or None if no member erupts then."""
        overlap, mass = self.seconds(start, end, members), None
        for p in np.flatnonzero(overlap.any(axis=0)).tolist():
            bin_rate, profile = self.parts(p)
            part = (bin_rate[:, members] * overlap[:, p])[:, None] * profile[:, members]
            mass = part if mass is None else mass + part
        return mass

    def times(self, factors: Mapping[str, np.ndarray]) -> Self:
        """With each species' rates times its (members,) factors."""
        other = copy(self)
        other.rate, other._parts = {name: rate * factors[name][:, None] for name, rate in self.rate.items()}, {}
        return other

    def mass(self) -> np.ndarray:
        """(bins, members) kg that the whole eruption gives to the model."""
        seconds = self.seconds(-np.inf, np.inf)
        nothing = np.zeros((self.eruption.species[-1].bins.stop, len(seconds)))
        return sum((self.parts(p)[0] * own for p, own in enumerate(seconds.T)), nothing)

    def parts(self, p: int) -> tuple[np.ndarray, np.ndarray]:
        """A phase's (bins, members) kg s-1, and the (layers, members) shares of them."""
        if p not in self._parts:
            by_bin = [self.rate[species.name][:, p] * self.carried(p, species) for species in self.eruption.species]
            self._parts[p] = np.vstack(by_bin), self._profile(p).T
        return self._parts[p]

    def carried(self, p: int, species: Species) -> np.ndarray:
        """(bins, members) shares of a species' whole rate that its bins take."""
        grains, height = species.grains, self.height[:, p]
        shares = grains.fractions(height, self.shift, self.widen).T if grains else np.ones((1, len(height)))
        return species.fine_fraction * shares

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
        around = surroundings(
            air, eruption.grid.heights, eruption.elevation, height, eruption.exit_temperature, eruption.entrainment
        )
        return RATES[rate](height, around)


def _near_reports(phases: tuple[Phase, ...], drawn: np.ndarray) -> np.ndarray:
    """The (members, phases) heights, drawn together around those that were reported."""
    stated = np.array([phase.height for phase in phases])
    share = (np.minimum(REPORTED_TOP, stated / 2) / np.abs(drawn - stated).max(axis=0, initial=1.0)).clip(max=1)
    return np.where(["top" in phase.reported for phase in phases], stated + share * (drawn - stated), drawn)


def _bounds(eruption: Eruption, spread: Spread | None, reported: np.ndarray) -> np.ndarray:
    """A phase with a stated end stays near the range of its prior. One that is ongoing has the whole grid, and so have
    those whose height has been `reported`."""
    stated, highest = np.array([phase.height for phase in eruption.phases]), eruption.grid.top - eruption.elevation
    drawn = spread.applied(np.array([[spread.low], [spread.high]]), stated) if spread else np.stack([stated, stated])
    near = np.minimum(drawn * [[1 - LEEWAY], [1 + LEEWAY]], highest)
    anywhere = np.stack([np.where(stated > 0, near[0], highest).clip(max=LOWEST), np.full(len(stated), highest)])
    is_free = np.array([phase.ongoing or p in reported for p, phase in enumerate(eruption.phases)], bool)
    return np.where(is_free, anywhere, near)


def _unreported(eruption: Eruption, start: float, scale: Mapping[str, np.ndarray]) -> Phase:
    """A layer whose rate and top are all in the state. It lasts until a phase that erupts the same starts or ends."""
    erupts = {name for name, own in scale.items() if own[-1].any()}
    spans = [(p.start, p.end) for p in eruption.phases if any(p.rate.get(name) for name in erupts)]
    told = [first if first >= start else last for first, last in spans if last > start]
    rate = {species.name: 1.0 for species in eruption.species}
    return Phase(start, min(told, default=start + OPEN_ENDED) - start, 0.0, rate, "top-hat", ongoing=True)


def with_rates(state: SourceState, sources: Sources, species: str, phases: np.ndarray, rate: np.ndarray) -> SourceState:
    """With the factors that give these phases these (phases, members) rates, at the tops of `sources`."""
    scale, unscaled = state.scale[species].copy(), sources.unscaled[species][:, phases].T
    scale[phases] = np.divide(rate, unscaled, out=scale[phases], where=unscaled > 0)
    return state._replace(scale=state.scale | {species: scale})


def with_heights(state: SourceState, sources: Sources, phases: np.ndarray, height: np.ndarray) -> SourceState:
    """With these phases' columns of these (phases, members) heights, as far as their bounds allow."""
    rise = state.rise.copy()
    rise[phases] = (folded(height.T, *sources.bounds[:, phases]) - sources.drawn_height[:, phases]).T
    return state._replace(rise=rise)
