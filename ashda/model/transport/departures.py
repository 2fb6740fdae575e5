"""What is added to the members' winds from place to place, at the nodes of a coarse mesh.

Errors of the wind are a few profiles in height, in each member's own mixture. Written out for every layer and member
they would be larger than the cloud, so they are held as those two factors and multiplied where they are used.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numba
import numpy as np

from ashda.core.mesh import Patch
from ashda.model.transport.lanes import Lanes, every, inlined, load_row, padded, store_row
from ashda.model.transport.packing import gather


class Added(NamedTuple):
    """The m s-1 added to u and v at one time: `profiles` @ `amounts` + `rest`. All are float32."""

    profiles: np.ndarray  # (2, rows, columns, layers, terms)
    amounts: np.ndarray  # (2, rows, columns, terms, members)
    rest: np.ndarray  # (2, rows, columns, layers or none, members)

    @classmethod
    def written_out(cls, field: np.ndarray) -> "Added":
        """From (2, rows, columns, layers, members) values."""
        return cls(field[..., :0], field[..., :0, :], field)

    def in_lanes(self, members: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One component of one bundle, for `at_node`: the (nodes, layers, terms) profiles, and the others flat."""
        rows, columns, layers, terms = self.profiles.shape[1:]
        profiles = np.ascontiguousarray(self.profiles[axis]).reshape(rows * columns, layers, terms)
        return profiles, in_lanes(self.amounts[axis], members).ravel(), in_lanes(self.rest[axis], members).ravel()


@dataclass(frozen=True)
class Departures:
    """Linear between nodes, and between times."""

    patch: Patch
    times: np.ndarray  # ascending, two or more
    fields: list[Added]  # for each time

    def of(self, members: slice) -> Self:
        fields = [Added(one[0], *(np.ascontiguousarray(own[..., members]) for own in one[1:])) for one in self.fields]
        return replace(self, fields=fields)


def in_lanes(by_member: np.ndarray, members: np.ndarray, kind: type = np.float32) -> np.ndarray:
    """These members of the last axis, with zeros in the lanes that are left."""
    lanes: np.ndarray = np.zeros((*by_member.shape[:-1], padded(len(members))), kind)
    if by_member.dtype == kind == np.float32 and by_member.flags.c_contiguous and by_member.size:
        rows = np.arange(by_member.size // by_member.shape[-1])
        gather(by_member.reshape(len(rows), -1), rows, members, lanes.reshape(len(rows), -1))
    else:
        lanes[..., : len(members)] = by_member.take(members, axis=-1)
    return lanes


@inlined
def at_node(profiles: np.ndarray, amounts: np.ndarray, rest: np.ndarray, node: int, k: int, width: int) -> Lanes:
    _, layers, terms = profiles.shape
    value = load_row(rest, node * layers + k, width) if len(rest) else every(0.0)
    for term in range(terms):
        size = profiles[np.uint64(node), np.uint64(k), np.uint64(term)]
        value = value + every(size) * load_row(amounts, node * terms + term, width)
    return value


@numba.njit(cache=True, nogil=True)
def blend(early: tuple, late: tuple, phase: float, wanted: np.ndarray, nz: int, width: int, values: np.ndarray) -> None:
    """Fill some nodes of the flat (nodes, nz, width) `values` from two `Added.in_lanes`. Their last layer serves all
    above it."""
    (a, b, c), (d, e, f), value = early, late, every(0.0)
    for node in wanted:
        for k in range(nz):
            if k < a.shape[1]:
                value = at_node(a, b, c, node, k, width)
                value = value + every(phase) * (at_node(d, e, f, node, k, width) - value)
            store_row(values, node * nz + k, width, value)
