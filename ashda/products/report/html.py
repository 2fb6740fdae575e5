"""report.html: the briefing, then the diagnostics. It holds all that it shows, so it works offline and alone."""

import base64
import html
import re
from collections.abc import Sequence
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import jinja2

from ashda import __version__
from ashda.io.atomic import write_text
from ashda.io.times import instant
from ashda.products import wording
from ashda.products.files.metadata import LATEST, MANIFEST, read_manifest
from ashda.products.files.reading import Stored
from ashda.products.pictures import Picture
from ashda.products.report import basis, summaries
from ashda.products.report.affected import Affected, affected, impact_tables, open_places
from ashda.products.report.frames import fitting
from ashda.products.report.listing import files_in, issues_of
from ashda.products.warnings import logged_warnings, warnings_of

LARGEST = 9.5e6  # bytes: a page can still be mailed
SECTIONS = (
    ("advisory", "Draft advisory", None),
    ("arrival", "Arrival", None),
    ("places", "Series at places", None),
    ("deposit", "Deposit", None),
    ("scores", "Scores", summaries.scores),
    ("source", "Source", summaries.source),
    ("budget", "Mass budget", summaries.budget),
    ("observations", "Observations", summaries.observations),
)


class _Forecast(NamedTuple):
    """The operational forecast that a page briefs on: its own, or in a history the latest."""

    period: str
    affected: Affected
    until: float
    standing: str  # stale or ended, if its run was when it went out
    had_run_out: bool  # by then

    @classmethod
    def of(cls, stored: Stored) -> Self:
        manifest, until = stored.manifest, stored.times[-1]
        had_run_out = "written" in manifest and instant(manifest["written"]) > until
        standing = manifest.get("standing", {}).get("state", "")
        return cls(basis.period(stored), affected(stored), until, standing, had_run_out)


def write_report(stored: Stored, pictures: Sequence[Picture], chart: dict[str, Any] | None) -> None:
    """`chart` is what the briefing's map needs, if there is to be one."""
    folder, manifest, times = stored.folder, stored.manifest, stored.times
    advisory, opening = folder / "aviation" / "advisory.txt", _opening(stored)
    tables = {topic: make(stored) if make else [] for topic, _, make in SECTIONS}
    texts = {"advisory": advisory.read_text(encoding="utf-8") if advisory.exists() else ""}
    content = _briefing(stored) | {"chart": chart, "files": files_in(folder), "version": __version__}
    content |= {"impacts": impact_tables(stored), "open": open_places(stored)}
    content |= {"facts": summaries.facts(stored), "opening": opening}
    content["times"] = [wording.valid(manifest, time, times[0]) for time in times]

    def embedded(file: str) -> str:
        return "data:image/png;base64," + base64.b64encode((folder / "maps" / file).read_bytes()).decode()

    def page(room: float) -> str:
        chosen = fitting(pictures, folder / "maps", len(times), opening, room)
        sections = [
            {"id": topic, "title": title, "tables": tables[topic], "text": texts.get(topic)}
            | {"pictures": [picture for picture in chosen.stills if picture.topic == topic]}
            for topic, title, _ in SECTIONS
        ]
        sections = [section for section in sections if section["pictures"] or section["tables"] or section["text"]]
        return _template().render(content, sections=sections, chosen=chosen, embedded=embedded)

    bare = page(0)
    write_text(folder / "report.html", page(LARGEST - len(bare.encode())) if pictures else bare)


def _briefing(stored: Stored) -> dict[str, Any]:
    manifest, kind = stored.manifest, stored.manifest["kind"]
    warnings, is_history = warnings_of(stored), kind == "operational run"
    latest = _latest(stored.folder / LATEST) if is_history else None
    forecast = latest or (_Forecast.of(stored) if kind == "forecast" else None)
    return {
        "name": manifest["name"],
        "volcano": manifest["volcano"]["name"],
        "kind": kind,
        "period": basis.period(stored),
        "basis": basis.facts(stored),
        "caveat": wording.caveat(manifest),
        "warnings": warnings + summaries.gaps(stored),
        "earlier_warnings": [one for one in logged_warnings(stored) if one not in warnings],
        "affected": forecast.affected if forecast else affected(stored),
        "latest": latest,
        "forecast": forecast,
        "issues": issues_of(stored.folder) if is_history else [],
        "own_folder": manifest.get("folder", stored.folder.name) if kind == "forecast" else "",
        "written": wording.utc(instant(manifest["written"])) if "written" in manifest else "",
    }


def _latest(folder: Path) -> _Forecast | None:
    if not (folder / MANIFEST).exists():
        return None
    with closing(Stored(folder.resolve(), read_manifest(folder))) as forecast:
        return _Forecast.of(forecast)


def _opening(stored: Stored) -> int:
    """Where the slider starts: at a forecast's start, else at the last analysis, else at the end."""
    if stored.manifest["kind"] == "forecast":
        return 0
    last = max(stored.analyses, default=stored.times[-1])
    return sum(time < last for time in stored.times[:-1])


def _with_code(sentence: str) -> str:
    """As HTML. A message has commands and keys between backticks."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(sentence))


@cache
def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("page"))
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["with_code"] = _with_code
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("report.html.j2")
