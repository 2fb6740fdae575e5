"""What the terminal shows. Users' text is never read as markup, and under MPI only the first rank speaks."""

import logging
import re
import shlex
import sys
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ashda.core.errors import NOTICE, log
from ashda.parallel.mpi import is_first
from ashda.products.files.metadata import read_manifest
from ashda.products.files.reading import Stored
from ashda.products.skill import text as skill_text
from ashda.products.skill.means import lacks_long_leads, skill_by_lead
from ashda.products.skill.references import reference_tables

if TYPE_CHECKING:
    from ashda.products.files.results import Run

SCALES = {"kg m-2": (1e3, "g/m2"), "kg m-3": (1e9, "ug/m3")}
COLUMNS = 80
PLAIN = str.maketrans("²³₂µ–", "232u-")  # for terminals that know only ASCII


def say(text: str, stream: object = None) -> None:
    if is_first():
        print(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text), file=stream or sys.stdout, flush=True)  # type: ignore[arg-type]


def quoted(path: object) -> str:
    return shlex.quote(str(path))


class _Once(logging.Handler):
    def __init__(self) -> None:
        super().__init__(NOTICE)
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == NOTICE:
            say(record.getMessage(), sys.stderr)
        elif record.levelno == logging.WARNING and (message := record.getMessage()) not in self.said:
            self.said.add(message)
            say(f"Warning: {message}", sys.stderr)


@contextmanager
def messages() -> Iterator[None]:
    """Show each warning once."""
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace")
    handler, level = _Once(), log.level
    log.addHandler(handler)
    log.setLevel(min(log.getEffectiveLevel(), NOTICE))
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """A bar in a terminal, and a line at every tenth elsewhere. It says when kernels are being compiled."""
    from numba.core import event

    class Compiling(event.Listener):
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told = True
                say(
                    "Compiling kernels for this machine, each when first needed. That can take a minute.",
                    sys.stderr,
                )

        def on_end(self, _: object) -> None:
            """Nothing needs saying."""

    with event.install_listener("numba:compile", Compiling()):
        if is_first() and sys.stderr.isatty():
            from rich import progress as bars
            from rich.console import Console

            columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn())
            with bars.Progress(*columns, bars.TimeElapsedColumn(), console=Console(stderr=True), transient=True) as bar:
                task = bar.add_task("Reading the inputs", total=1)
                yield lambda doing, share: bar.update(task, description=doing, completed=share)
        else:
            shown = [-1]

            def line(doing: str, share: float) -> None:
                if int(10 * share) != shown[0]:
                    shown[0] = int(10 * share)
                    say(f"{share:4.0%} {doing}", sys.stderr)

            yield line


def facts(rows: Sequence[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in rows) + 2
    for label, text in rows:
        say(label.ljust(width) + text.replace("\n", "\n" + " " * width))


def scores(run: "Run") -> None:
    """What ends a run."""
    stored = Stored(run.folder, run.manifest)
    _by_stage(stored)
    _by_lead(stored)
    references(run.folder)
    if run.manifest["synthetic"]:
        say(f"This run used synthetic {' and '.join(run.manifest['synthetic'])}.")
    say(f"Results: {run.folder / 'report.html'}")


def _by_stage(stored: Stored) -> None:
    """The mean RMSE of each stage, over the times that have the last of them."""
    found: dict[tuple[str, ...], dict[str, dict[float, float]]] = defaultdict(lambda: defaultdict(dict))
    for row in stored.rows("scores", metric="rmse"):
        source = "" if row["against"] == "truth" else f" {row['source']}"
        key = f"{row['species']} {row['variable']}", row["against"] + source, row["units"]
        found[key][row["stage"]][row["time"]] = row["value"]
    stages, lines = ("free", "prior", "analysis"), []
    for (what, against, units), by_stage in found.items():
        times, (scale, unit) = by_stage.get("analysis") or by_stage.get("free") or {}, SCALES[units]
        means = [
            sum(by_stage[s].get(t, 0) for t in times) / len(times) if by_stage.get(s) and times else None
            for s in stages
        ]
        if max(mean or 0 for mean in means) * scale > 1e-4:
            ratio = f"{means[2] / means[0]:.2f}" if means[0] and means[2] is not None else "-"
            lines.append(
                [f"{what}, {unit}", against, *("-" if m is None else f"{m * scale:.3g}" for m in means), ratio]
            )
    if lines:
        _table([["Mean RMSE of", "against", *stages, "analysis/free"], *lines], labels=2)


def references(folder: Path) -> None:
    """A run's forecasts beside persistence, no ash and the centre."""
    for table in reference_tables(Stored(folder, read_manifest(folder))):
        paragraph(table.caption)
        _table([[cell.translate(PLAIN) for cell in line] for line in (table.header, *table.rows)], labels=1)
        paragraph(" ".join(table.notes))
        say("")


def paragraph(text: str) -> None:
    say(textwrap.fill(text.translate(PLAIN), COLUMNS))


def _by_lead(stored: Stored) -> None:
    skills = skill_by_lead(stored)
    for skill in skills:
        say("")
        paragraph(skill_text.caption(skill, stored.manifest))
        _table([[cell.translate(PLAIN) for cell in line] for line in skill_text.cells(skill)], labels=1)
        for note in skill_text.notes(skill):
            paragraph(note)
    if lacks_long_leads(stored):
        say(skill_text.LONGER_LEADS)
    if skills:
        say("")


def _table(lines: Sequence[Sequence[str]], labels: int) -> None:
    """The first `labels` columns hold words and are set to the left; the others, to the right."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(cell.ljust(widths[c]) if c < labels else cell.rjust(widths[c]) for c, cell in enumerate(line)))
