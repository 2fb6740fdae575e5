"""Which advisories and notices a run takes, whichever feed they come by."""

from pathlib import Path

from ashda.core.errors import log
from ashda.io.advisories import read_reports
from ashda.io.notices.records import Advisory, Report, distance
from ashda.io.times import iso
from ashda.observations.options import ReadOptions

FARTHEST_VENT = 50e3  # m; a fissure can open nearly this far from the summit that reports name
SAME_VENT = 5e3  # m; catalogues differ by this much about one summit


def taken(file: Path, name: str, options: ReadOptions) -> list[Report]:
    """A file's reports, less those of other volcanoes, and tests and exercises unless the run is one."""
    found = []
    for report in read_reports(file):
        away = distance(report, *options.vent[:2]) if options.vent else 0.0
        if away > FARTHEST_VENT:
            log.warning(
                "%s is not used, since that volcano is %.0f km from this run's.", title(name, report), away / 1e3
            )
        elif report.status and not options.exercise:
            log.warning(
                "%s has the status %s, and is set aside. If this run is an exercise, set notices.exercise: true.",
                *(title(name, report), report.status),
            )
        else:
            if report.status:
                log.warning("%s has the status %s: it may report no real eruption.", title(name, report), report.status)
            found.append(report)
    return found


def title(name: str, report: Report) -> str:
    called = "advisory" if isinstance(report, Advisory) else "notice"
    return f"{name}: the {called} of {iso(report.issued)} for {report.volcano}"
