"""Errors of the wind, as smooth random fields.

A member's error is a stream function ψ, so it makes no divergence: u′ = −∂ψ/∂y and v′ = ∂ψ/∂x. It has two parts:

    ψ = speed · length · Σₙ Pₙ(z) cₙ(x, y, t)  +  shift · (c_y u − c_x v)

The first is eddies, with a few modes Pₙ in height. The second displaces the weather's own pattern by the distance
shift · (c_x, c_y), to first order, so it is largest where the weather has jets and lows. Each c is a *channel*:
a field of variance one, with a Gaussian correlation in space and an exponential one in time.

A channel is the sum of a random part and a learned part. The random part follows from the seed, anywhere and at
any time, and is never stored. The learned part is held only near the observations, and fades as the random part
forgets its past. The sum is a first-order autoregressive process that each analysis sets anew.
"""

from dataclasses import dataclass
from threading import Lock
from typing import NamedTuple

import numpy as np

from ashda.core import threads
from ashda.core.cloud import Cloud
from ashda.core.grid import cartesian
from ashda.core.mesh import CoarseMesh

DEPTH = 24e3  # m, the wavelength of the first mode in height
MODE_SIZES = (1.0, 0.3, 0.15)  # of the mode that is the same at all heights, and of each harmonic of DEPTH
SHIFT_LENGTH, SHIFT_TIME = 2000e3, 96 * 3600.0  # m and s, over which a displacement stays alike
UNCHECKED = 3.0  # times the square of the size that the innovations show: errors grow no further, if that is small
WAVES = 192  # plane waves whose sum is a channel
DRAWN_EVERY = 3 * 3600.0  # s
KEPT_DRAWS = 16
NODES_AT_ONCE = 512

MODES = 2 * len(MODE_SIZES) - 1
CHANNELS = MODES + 2
PARTS = EDDIES, SHIFTS = slice(0, MODES), slice(MODES, CHANNELS)


@dataclass(frozen=True)
class StatedError:
    speed: float  # m s-1, the standard deviation of u′ and of v′ in the eddies
    length: float  # m, of their correlation
    time: float  # s, likewise
    shift: float  # m, the standard deviation of the displacement, eastwards and northwards
    ceilings: tuple[float, float] = (1.0, 1.0)  # the factors on `speed` and `shift` to which unchecked errors grow
    growth: float = 24 * 3600.0  # s after an analysis, by which small ones have grown by e


BY_WEATHER: dict[str, dict] = {
    "ensemble": {"ceilings": (0.5, 0.5)},
    "forecast": {},
    "soundings": {"ceilings": (3.0, 2.0), "growth": 6 * 3600.0},
    "profile": {"ceilings": (5.5, 3.0), "growth": 5 * 3600.0, "time": 9 * 3600.0},
}
"""By what the weather rests on. One profile may be right where the cloud begins, but lacks every low and jet beyond."""


class WindState(NamedTuple):
    """What an ensemble carries of its winds from place to place."""

    times: tuple[float, ...] = ()  # ascending
    learned: tuple[Cloud, ...] = ()  # at each time, with the mesh's nodes as columns and the channels as layers
    sizes: tuple[float, ...] = (1.0, 1.0)  # factors on the random part of each of the PARTS, at the last of the times
    mixing: np.ndarray | None = None  # (members as drawn, members), once the members are combinations of those

    def mixed(self, T: np.ndarray) -> "WindState":
        """That of the members X T, for (members, new members) T whose columns sum to one."""
        learned = tuple(field.holding(field.values @ T.astype(np.float32)) for field in self.learned)
        return self._replace(learned=learned, mixing=T if self.mixing is None else self.mixing @ T)

    def of_members(self, as_drawn: np.ndarray) -> np.ndarray:
        """From (..., members as drawn) values to those of today's members."""
        return as_drawn if self.mixing is None else np.tensordot(as_drawn, self.mixing.astype(as_drawn.dtype), 1)


class WindErrors:
    """The errors of one run's members, at the nodes of a mesh. Channels are (nodes, CHANNELS, members) float32."""

    def __init__(self, stated: StatedError, mesh: CoarseMesh, members: int, seed: int, start: float) -> None:
        from scipy.special import ndtri

        self.stated, self.mesh, self.members, self.seed, self.start = stated, mesh, members, seed, start
        self.memory = np.array([stated.time] * MODES + [SHIFT_TIME] * 2)[:, None]
        # Evenly spread points, the multiples of three irrational numbers, sample the spectrum better than random ones.
        self._waves = ndtri((0.5 + np.arange(1, WAVES + 1)[:, None] * 1.2207440846 ** -np.arange(1.0, 4)) % 1)
        self._drawn: dict[int, np.ndarray] = {}
        self._lock = Lock()

    def sizes(self, state: WindState, time: float) -> np.ndarray:
        """From those that the last analysis found, they tend to their ceilings: hardly at first, while the cloud is
        still where the wind was checked, and then fast."""
        age, ceilings = max(time - max(state.times, default=self.start), 0), np.array(self.stated.ceilings)
        ceilings = np.minimum(ceilings, np.maximum(UNCHECKED * np.square(state.sizes), 1))
        return ceilings / (1 + (ceilings / state.sizes - 1) * np.exp(-((age / self.stated.growth) ** 2)))

    def roughness(self, state: WindState, time: float) -> float:
        """One, until rough weather errs by twice a forecast's errors. What was learned fades by its cube sooner."""
        return max(min(self.sizes(state, time)[0], self.stated.ceilings[0]) / 2, 1)

    def random(self, state: WindState, time: float, node: np.ndarray) -> np.ndarray:
        """Plane waves through the globe, whose amplitudes wander. The mean of the members as drawn is zero."""
        number, share = divmod(max(time - self.start, 0) / DRAWN_EVERY, 1)
        amplitudes, points = self._amplitudes(int(number)), cartesian(*self.mesh.nodes.centres(node))
        if share:
            amplitudes = amplitudes + np.float32(share) * (self._amplitudes(int(number) + 1) - amplitudes)
        found = np.empty((len(node), CHANNELS, state.of_members(amplitudes[0, 0]).size), np.float32)
        scales = (self.sizes(state, time) / np.sqrt(WAVES)).astype(np.float32)
        own = [state.of_members(amplitudes[:, part] * scale) for part, scale in zip(PARTS, scales, strict=True)]

        def fill(first: int) -> None:
            some = slice(first, first + NODES_AT_ONCE)
            for part, length, waves in zip(PARTS, (self.stated.length, SHIFT_LENGTH), own, strict=True):
                phase = (points[some] @ self._waves.T / length).astype(np.float32)
                found[some, part] = np.tensordot(np.hstack([np.cos(phase), np.sin(phase)]), waves, 1)

        threads.each(fill, range(0, len(node), NODES_AT_ONCE))
        return found

    def learned(self, state: WindState, time: float, node: np.ndarray) -> np.ndarray:
        """Linear between the state's times, and fading after the last."""
        members = self.members if state.mixing is None else state.mixing.shape[1]
        found = np.zeros((len(node), CHANNELS, members), np.float32)
        for field, unit in zip(state.learned, np.eye(len(state.times)), strict=True):
            if (share := np.interp(time, state.times, unit)) and len(field.column):
                at = np.minimum(field.column.searchsorted(node), len(field.column) - 1)
                held = field.column[at] == node
                found[held] += np.float32(share) * field.values.reshape(-1, CHANNELS, members)[at[held]]
        age = max(time - max(state.times, default=time), 0)
        return found * np.exp(-age / self.memory * self.roughness(state, time) ** 3).astype(np.float32)

    def velocities(self, channels: np.ndarray, wind: np.ndarray, dx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """u′ and v′, by centred differences of ψ, as two factors: (2, rows, columns, layers, terms) profiles, and each
        member's (2, rows, columns, terms, members) amounts of them.

        `channels` is (rows, columns, CHANNELS, members) and the weather's `wind` (2, rows, columns, layers), both
        with a rim of one node. `dx` is the (rows,) spacing of the nodes in m, without the rim.
        """
        stated, heights, inner = self.stated, self.mesh.grid.heights[: wind.shape[3]], slice(1, -1)
        by_mode = (stated.speed * stated.length * modes(heights)).astype(np.float32)
        by_shift = np.float32(stated.shift) * np.stack([-wind[1], wind[0]], axis=-1)
        shape, terms = (2, len(dx), wind.shape[2] - 2), MODES + 4
        profiles = np.empty((*shape, len(heights), terms), np.float32)
        amounts = np.empty((*shape, terms, channels.shape[3]), np.float32)
        south_less_north = (slice(None, -2), inner), (slice(2, None), inner), np.full(len(dx), 2 * self.mesh.nodes.dy)
        east_less_west = (inner, slice(2, None)), (inner, slice(None, -2)), 2 * dx
        for axis, (plus, minus, apart) in enumerate((south_less_north, east_less_west)):
            eddies = channels[plus][:, :, EDDIES] - channels[minus][:, :, EDDIES]
            np.concatenate([eddies, channels[plus][:, :, SHIFTS], channels[minus][:, :, SHIFTS]], 2, amounts[axis])
            amounts[axis] /= apart.astype(np.float32)[:, None, None, None]
            factors = np.broadcast_to(by_mode, (*shape[1:], *by_mode.shape)), by_shift[plus], -by_shift[minus]
            np.concatenate(factors, 3, profiles[axis])
        return profiles, amounts

    def _amplitudes(self, number: int) -> np.ndarray:
        """(2 WAVES, CHANNELS, members). Each draw follows from the one before, so the last few are kept."""
        kept = np.exp(-DRAWN_EVERY / self.memory).astype(np.float32)
        with self._lock:
            for n in range(max((n for n in self._drawn if n <= number), default=-1) + 1, number + 1):
                random = np.random.default_rng([self.seed, n, *b"wind"])
                fresh = random.standard_normal((2 * WAVES, CHANNELS, self.members), np.float32)
                fresh -= fresh.mean(axis=2, keepdims=True)
                self._drawn[n] = kept * self._drawn[n - 1] + np.sqrt(1 - kept**2) * fresh if n else fresh
                if len(self._drawn) > KEPT_DRAWS:
                    del self._drawn[next(iter(self._drawn))]
            return self._drawn[number]


def modes(heights: np.ndarray) -> np.ndarray:
    """(heights, MODES) Pₙ, whose squares sum to one at every height."""
    angle, sizes = 2 * np.pi * heights / DEPTH, np.array(MODE_SIZES) / np.linalg.norm(MODE_SIZES)
    waves = [size * wave(n * angle) for n, size in enumerate(sizes) for wave in (np.cos, np.sin)]
    return np.column_stack([waves[0], *waves[2:]])


def as_cloud(node: np.ndarray, channels: np.ndarray) -> Cloud:
    """(nodes, channels, members) values, packed."""
    return Cloud.blocks(node, 0 * node, np.full(len(node), channels.shape[1]), channels.reshape(-1, channels.shape[2]))
