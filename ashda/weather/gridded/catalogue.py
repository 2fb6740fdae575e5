"""Choose among the entries of many files: the newest run, and what belongs to each time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ashda.core.errors import InputError, log
from ashda.io.times import iso
from ashda.weather.gridded.entries import Entry, Vertical, name_files
from ashda.weather.gridded.mesh import Mesh

SURFACE_REACH = 6 * 3600.0  # s: how far in time a surface field may be borrowed
LOWEST_PRESSURE = 100.0  # Pa: pressure levels above this, about 48 km, are not read


@dataclass(frozen=True)
class Contents:
    """The upper-air entries of one time, all on one mesh and one kind of level."""

    time: float
    mesh: Mesh
    vertical: Vertical
    levels: tuple[float, ...]  # those with both wind components, from the ground upwards
    entries: dict[str, list[Entry]]  # by quantity; where levels repeat, the later entry wins

    @property
    def files(self) -> str:
        return name_files([entry.file for entry in self.entries["u"] + self.entries["v"]])

    def windless(self) -> dict[str, set[float]]:
        """For u and v, the levels that it lacks although the other, or the temperature, or the height has them."""
        held = {name: {level for entry in group for level in entry.levels} for name, group in self.entries.items()}
        every = held["u"].union(*(held.get(name, ()) for name in ("v", "temperature", "height")))
        return {name: {level for level in every - held[name] if _is_read(level, self.vertical)} for name in "uv"}


class Catalogue:
    """The entries of one member, by time. The choices do not depend on the order of the files."""

    def __init__(self, entries: Sequence[Entry], files: str) -> None:
        upper: dict[float, list[Entry]] = defaultdict(list)
        self._surface: dict[str, list[Entry]] = defaultdict(list)
        # Later entries win: a perturbed member's own come after those that serve every member.
        for entry in sorted(entries, key=lambda r: (r.run, bool(r.member), r.file)):
            if entry.vertical == "surface":
                self._surface[entry.quantity].append(entry)
            elif entry.time is not None:
                upper[entry.time].append(entry)
        self.contents = [found for time in sorted(upper) if (found := _contents(time, upper[time]))]
        if not self.contents:
            held = ", ".join(sorted({entry.quantity for entry in entries})) or "nothing that ashda uses"
            raise InputError(
                f"{files}: no winds: u and v are needed together on pressure or model levels, and this holds "
                f"{held}. Add the files with the winds to weather.files, or name them in weather.variables: "
                "{u: NAME, v: NAME}."
            )
        for time in sorted(set(upper) - {contents.time for contents in self.contents}):
            if winds := [entry.file for entry in upper[time] if entry.quantity in ("u", "v")]:
                log.warning(f"{name_files(winds)}: skipped {iso(time)}, which has only one wind component.")

    def surface(self, quantity: str, time: float) -> Entry | None:
        """The newest entry of a surface quantity at this time, or else the nearest in time."""
        reach = np.inf if quantity == "terrain" else SURFACE_REACH
        best, best_rank = None, None
        for entry in self._surface.get(quantity, ()):
            if entry.since is not None and entry.since == entry.time:
                continue  # a sum over zero seconds gives no rate
            late = 0.0 if entry.time is None else entry.time - time
            rank = (-abs(late), late, entry.run, np.inf if entry.since is None else entry.since)
            if abs(late) <= reach and (best_rank is None or rank >= best_rank):
                best, best_rank = entry, rank
        return best

    def terms(self, quantity: str, time: float) -> list[tuple[Entry, float]]:
        """Entries and factors whose sum is a surface quantity. Totals over time become mean rates."""
        entry = self.surface(quantity, time)
        if entry is None:
            return []
        if entry.since is None or entry.time is None:
            return [(entry, 1.0)]
        earlier = {
            other.time: other
            for other in self._surface[quantity]
            if (other.run, other.since) == (entry.run, entry.since)
            and other.time is not None
            and entry.since < other.time < entry.time
        }
        if not earlier:
            return [(entry, 1.0 / (entry.time - entry.since))]
        period = entry.time - max(earlier)
        return [(entry, 1.0 / period), (earlier[max(earlier)], -1.0 / period)]


def _is_read(level: float, vertical: Vertical) -> bool:
    return vertical != "pressure" or level >= LOWEST_PRESSURE


def _contents(time: float, entries: list[Entry]) -> Contents | None:
    """The newest run with winds at this time; among equals, the most levels, then the last by name."""
    winds: dict[tuple[float, Vertical, int], list[Entry]] = defaultdict(list)
    meshes: list[Mesh] = []
    for entry in entries:
        if entry.quantity in ("u", "v"):
            if entry.mesh not in meshes:
                meshes.append(entry.mesh)
            winds[entry.run, entry.vertical, meshes.index(entry.mesh)].append(entry)
    choices = []
    for (run, vertical, mesh), group in winds.items():
        u, v = ({level for r in group if r.quantity == name for level in r.levels} for name in "uv")
        if levels := {level for level in u & v if _is_read(level, vertical)}:
            choices.append((run, len(levels), group[-1].file, mesh, vertical, levels))
    if not choices:
        return None
    run, _, file, mesh, vertical, levels = max(choices, key=lambda choice: choice[:5])
    if rivals := [choice[2] for choice in choices if choice[0] == run and choice[3] != mesh]:
        log.warning(
            f"{name_files(rivals)}: not used at {iso(time)}, where {file} holds winds on another grid. "
            "Grids are not merged: list the files of one grid in weather.files."
        )

    chosen = {}
    for quantity in sorted({entry.quantity for entry in entries}):
        group = [r for r in entries if (r.quantity, r.vertical) == (quantity, vertical)]
        fitting = [r for r in group if r.mesh == meshes[mesh]]
        if fitting:
            chosen[quantity] = [r for r in fitting if r.run == run] or fitting
        elif group and group[-1].mesh not in meshes:
            raise InputError(
                f"{group[-1].file}: its {quantity} is on another grid ({group[-1].mesh.describe()}) than the "
                f"winds of {file} ({meshes[mesh].describe()}). Get both for one area and resolution."
            )
    return Contents(time, meshes[mesh], vertical, tuple(sorted(levels, reverse=vertical != "model")), chosen)
