"""Choose among the records of many files: the member, the newest run, and what belongs to each time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ashda.errors import InputError, log
from ashda.weather.mesh import Mesh
from ashda.weather.records import Record, Vertical, name_files, stamp

SURFACE_REACH = 6 * 3600.0  # s: how far in time a surface field may be borrowed
LOWEST_PRESSURE = 100.0  # Pa: pressure levels above this, about 48 km, are not read


@dataclass(frozen=True)
class Contents:
    """The upper-air records of one time, all on one mesh and one kind of level."""

    time: float
    mesh: Mesh
    vertical: Vertical
    levels: tuple[float, ...]  # those with both wind components, from the ground upwards
    records: dict[str, list[Record]]  # by quantity; where levels repeat, the later record wins

    @property
    def files(self) -> str:
        return name_files([record.file for record in self.records["u"] + self.records["v"]])


class Catalogue:
    """The records of all files, by time. The choices do not depend on the order of the files."""

    def __init__(self, records: Sequence[Record], member: int | None, files: str) -> None:
        upper: dict[float, list[Record]] = defaultdict(list)
        self._surface: dict[str, list[Record]] = defaultdict(list)
        for record in sorted(_of_member(records, member, files), key=lambda r: (r.run, r.file)):
            if record.vertical == "surface":
                self._surface[record.quantity].append(record)
            elif record.time is not None:
                upper[record.time].append(record)
        self.contents = [found for time in sorted(upper) if (found := _contents(time, upper[time]))]
        if not self.contents:
            held = ", ".join(sorted({record.quantity for record in records})) or "nothing that ashda uses"
            raise InputError(
                f"{files}: no winds: u and v are needed together on pressure levels (or on the model levels "
                f"of GRIB or WRF), and this holds {held}. Add the files with the winds to weather.files, or "
                "name them in weather.variables: {u: NAME, v: NAME}."
            )
        for time in sorted(set(upper) - {contents.time for contents in self.contents}):
            if winds := [record.file for record in upper[time] if record.quantity in ("u", "v")]:
                log.warning(f"{name_files(winds)}: skipped {stamp(time)}, which has only one wind component.")

    def has(self, quantity: str) -> bool:
        return bool(self._surface.get(quantity))

    def surface(self, quantity: str, time: float) -> Record | None:
        """The newest record of a surface quantity at this time, or else the nearest in time."""
        reach = np.inf if quantity == "terrain" else SURFACE_REACH
        best, best_rank = None, None
        for record in self._surface.get(quantity, ()):
            if record.since is not None and record.since == record.time:
                continue  # a total over no time says nothing
            late = 0.0 if record.time is None else record.time - time
            rank = (-abs(late), late, record.run, np.inf if record.since is None else record.since)
            if abs(late) <= reach and (best_rank is None or rank >= best_rank):
                best, best_rank = record, rank
        return best

    def terms(self, quantity: str, time: float) -> list[tuple[Record, float]]:
        """Records and factors whose sum is a surface quantity. Totals over time become mean rates."""
        record = self.surface(quantity, time)
        if record is None:
            return []
        if record.since is None or record.time is None:
            return [(record, 1.0)]
        earlier = {
            other.time: other
            for other in self._surface[quantity]
            if (other.run, other.since) == (record.run, record.since)
            and other.time is not None
            and record.since < other.time < record.time
        }
        if not earlier:
            return [(record, 1.0 / (record.time - record.since))]
        period = record.time - max(earlier)
        return [(record, 1.0 / period), (earlier[max(earlier)], -1.0 / period)]


def _of_member(records: Sequence[Record], member: int | None, files: str) -> list[Record]:
    members = sorted({r.member for r in records if r.member is not None and r.quantity in ("u", "v")})
    listed = ", ".join(map(str, members))
    if member is None and len(members) > 1:
        raise InputError(f"{files}: holds the ensemble members {listed}. Choose one with weather.member.")
    if member is not None and member not in members:
        remedy = f"Choose one of {listed}." if members else "It holds no members: remove the key."
        raise InputError(f"{files}: has no member {member} (weather.member). {remedy}")
    if not members:
        return list(records)
    chosen = members[0] if member is None else member
    return [r for r in records if r.member in (None, chosen) or r.quantity == "terrain"]


def _contents(time: float, records: list[Record]) -> Contents | None:
    """The newest run with winds at this time; among equals, the most levels, then the last by name."""
    winds: dict[tuple[float, Vertical, int], list[Record]] = defaultdict(list)
    meshes: list[Mesh] = []
    for record in records:
        if record.quantity in ("u", "v"):
            if record.mesh not in meshes:
                meshes.append(record.mesh)
            winds[record.run, record.vertical, meshes.index(record.mesh)].append(record)
    choices = []
    for (run, vertical, mesh), group in winds.items():
        u, v = ({level for r in group if r.quantity == name for level in r.levels} for name in "uv")
        if levels := {level for level in u & v if vertical != "pressure" or level >= LOWEST_PRESSURE}:
            choices.append((run, len(levels), group[-1].file, mesh, vertical, levels))
    if not choices:
        return None
    run, _, file, mesh, vertical, levels = max(choices, key=lambda choice: choice[:5])
    if rivals := [choice[2] for choice in choices if choice[0] == run and choice[3] != mesh]:
        log.warning(
            f"{name_files(rivals)}: not used at {stamp(time)}, where {file} holds winds on another grid. "
            "Grids are not merged: list the files of one grid in weather.files."
        )

    chosen = {}
    for quantity in sorted({record.quantity for record in records}):
        group = [r for r in records if (r.quantity, r.vertical) == (quantity, vertical)]
        fitting = [r for r in group if r.mesh == meshes[mesh]]
        if fitting:
            chosen[quantity] = [r for r in fitting if r.run == run] or fitting
        elif group and group[-1].mesh not in meshes:
            raise InputError(
                f"{group[-1].file}: its {quantity} is on another grid ({group[-1].mesh.describe()}) than the "
                f"winds of {file} ({meshes[mesh].describe()}). Get both for one area and resolution."
            )
    return Contents(time, meshes[mesh], vertical, tuple(sorted(levels, reverse=vertical != "model")), chosen)
