"""What a run's reader must be warned of, from its stored files alone."""

from contextlib import closing
from pathlib import Path

from ashda.products.doubts import doubt_warnings
from ashda.products.edges import edge_warnings
from ashda.products.eruption import changes_in, emission_warnings
from ashda.products.files.metadata import LATEST, MANIFEST, read_manifest
from ashda.products.files.reading import Stored, found_once
from ashda.products.freshness import STALE, age_warnings
from ashda.products.surprises import source_warnings
from ashda.products.wording import short_paths


def warnings_of(stored: Stored) -> list[str]:
    """Sentences for the report and status.json. An operational run has those of its latest forecast."""
    if stored.manifest["kind"] == "operational run":
        latest = stored.folder / LATEST
        return warnings_in(latest) if (latest / MANIFEST).exists() else []
    return _findings(stored) + logged_warnings(stored)


def warnings_in(folder: Path) -> list[str]:
    with closing(Stored(folder, read_manifest(folder))) as stored:
        return warnings_of(stored)


def logged_warnings(stored: Stored) -> list[str]:
    """Those that were given while it ran."""
    return list(dict.fromkeys(map(short_paths, stored.manifest.get("warnings", []))))


def findings_in(folder: Path) -> list[str]:
    """The others, which only the results of a run or a forecast show."""
    with closing(Stored(folder, read_manifest(folder))) as stored:
        return _findings(stored)


@found_once
def _findings(stored: Stored) -> list[str]:
    standing = [stored.manifest["standing"]["sentence"]] if "standing" in stored.manifest else []
    assumed = standing + emission_warnings(stored.manifest, stored.times[-1]) + age_warnings(stored.manifest)
    assumed += [
        sentence
        for time, sentence in changes_in(stored.manifest, stored.times[-1])[-1:]
        if time > stored.times[0] - STALE
    ]
    return assumed + doubt_warnings(stored) + source_warnings(stored) + edge_warnings(stored)
