"""The reports that a first recipe rests on: those of one volcano's latest episode."""

import glob
from dataclasses import dataclass
from pathlib import Path

from ashda.core.errors import InputError
from ashda.io.advisories import read_reports
from ashda.io.notices.records import Advisory, Report, Vona, distance
from ashda.io.times import iso
from ashda.recipe.new.lookup import Chooser, find
from ashda.recipe.new.request import Request
from ashda.recipe.new.spelling import GENERIC, without, words
from ashda.recipe.reports import clouds
from ashda.recipe.reports.activity import HOUR, activity_of

SAME_VOLCANO = 10e3  # m between the positions that two reports give it
NEAR_LISTED = 50e3  # m from the catalogue's position
LONGEST = 48 * HOUR  # from an episode's first report to its newest. Older ash comes from its outline.
LONGEST_PAUSE = 24 * HOUR  # between two of its reports


@dataclass(frozen=True)
class Reports:
    reports: tuple[Report, ...]  # by the time that each describes. The first gives the first phase.
    file: Path  # that holds the first
    advisory_paths: list[str]  # those that were typed and hold advisories, or are folders and may come to
    notice_paths: list[str]
    assumed: tuple[str, ...]

    @property
    def issued(self) -> float:
        return max(report.issued for report in self.reports)

    @property
    def is_exercise(self) -> bool:
        return bool(self.reports[0].status)


def episode_of(request: Request, choose: Chooser | None = None) -> Reports:
    held = [(typed, file, one) for typed in request.advisory for file in _files(typed) for one in read_reports(file)]
    own, assumed = _of_one_volcano([report for _, _, report in held], request.volcano, choose), []
    if real := [report for report in own if not report.status]:
        assumed += [
            f"The report of {iso(one.issued)} has the status {one.status}, and is set aside."
            for one in own
            if one.status
        ]
    else:
        assumed.append(f"The report's status is {own[-1].status}: it may report no real eruption.")
    # A later issue for the same time is a correction.
    newest = {(one.time, type(one)): one for one in sorted(real or own, key=lambda one: (one.time, one.issued))}
    # Options describe the eruption as it is now, and one wind holds for no longer than that.
    only_latest = any(given is not None for given in (request.top, request.start, request.duration, request.wind))
    reports = _latest(list(newest.values()), only_latest)
    if left := len(newest) - len(reports):
        assumed.append(f"The run begins with the report of {iso(reports[0].issued)}, and leaves out {left} earlier.")
    kinds = dict.fromkeys((typed, type(one)) for typed, _, one in held if one in own)
    advisories = list(dict.fromkeys(str(typed) for typed, kind in kinds if kind is Advisory or typed.is_dir()))
    notices = [str(typed) for typed, kind in kinds if kind is Vona]
    file = next(file for _, file, one in held if one == reports[0])
    return Reports(tuple(reports), file, advisories, notices, tuple(assumed))


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if not (files := sorted(file for name in glob.glob("*", root_dir=path) if (file := path / name).is_file())):
        raise InputError(f"{path}: the folder holds no file. Save the advisories or notices in it.")
    return files


def _of_one_volcano(reports: list[Report], wanted: str | None, choose: Chooser | None) -> list[Report]:
    """Centres spell a name in different ways, so the position tells which reports go together."""
    volcanoes: list[list[Report]] = []
    for report in reports:
        if known := next((own for own in volcanoes if distance(own[0], report.lon, report.lat) < SAME_VOLCANO), None):
            known.append(report)
        else:
            volcanoes.append([report])
    names = " and ".join(f"{own[0].volcano} {own[0].number or ''}".strip() for own in volcanoes)
    if wanted is not None:
        name = without(words(wanted), GENERIC)
        fitting = [
            own
            for own in volcanoes
            if any(wanted.strip() == one.number or name == without(words(one.volcano), GENERIC) for one in own)
        ]
        try:
            listed = None if fitting else find(wanted, choose)
        except InputError:
            listed = None
        near = [own for own in volcanoes if listed and distance(own[0], listed.lon, listed.lat) < NEAR_LISTED]
        if not (volcanoes := fitting or near):
            raise InputError(f"--volcano {wanted!r}: the reports are for {names}. Give one of those.")
    if len(volcanoes) > 1:
        raise InputError(f"The reports are for {names}. Choose one with --volcano, by its name or its number.")
    return volcanoes[0]


def _latest(reports: list[Report], only_latest: bool) -> list[Report]:
    """From the first report of the latest episode that gives a column or an outline, or with `only_latest` the last."""

    def tells(report: Report) -> bool:
        is_outlined = isinstance(report, Advisory) and bool(clouds.outlined(report))
        return is_outlined or activity_of(report, report.elevation or 0.0).top is not None

    first = last = len(reports) - 1
    for n in reversed(range(len(reports))):
        report = reports[n]
        if n < last:
            is_closed = isinstance(report, Advisory) and report.final and not clouds.outlined(report)
            if reports[last].time - report.time > LONGEST or reports[n + 1].time - report.time > LONGEST_PAUSE:
                break
            if tells(reports[first]) and (only_latest or (is_closed and not tells(report))):
                break
        first = n if tells(report) else first
    return reports[first:]
