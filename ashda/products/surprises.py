"""Warnings that the observations showed another eruption than the recipe's."""

from ashda.products import wording
from ashda.products.files.reading import Row, Stored, grouped

MATERIAL = 0.05  # of what a scene detected: lesser clouds are only listed
RECENT = 24 * 3600.0  # s before a forecast, in which what happened is still warned of
BEYOND = 3.0  # times the largest erupted mass that any member drew, or the smallest


def source_warnings(stored: Stored) -> list[str]:
    sentences = [one for name in stored.manifest["species"] for one in _of_size(stored, name) + _of_total(stored, name)]
    rows = [row for row in stored.rows("surprises") if row["time"] > stored.times[0] - RECENT]
    for (species, fate), own in grouped(rows, "species", "fate").items():
        if restarts := [row for row in own if row["rate"]]:
            sentences.append(_of_restart(species, restarts[-1]))
        if max(sum(row["share"] for row in scene) for scene in grouped(own, "time", "source").values()) >= MATERIAL:
            sentences.append(_of_clouds(species, own, fate == "inserted"))
    return sentences


def _of_size(stored: Stored, species: str) -> list[str]:
    estimated, drawn = (stored.source(f"{species}_erupted{suffix}") for suffix in ("", "_prior"))
    if estimated is None or drawn is None or not drawn.any():  # a run from an observed cloud draws no eruption
        return []
    if drawn.min() / BEYOND <= estimated.mean() <= drawn.max() * BEYOND:
        return []
    return [
        f"The observations give {wording.mass(estimated.mean())} of erupted {wording.substance(species)}, where the "
        f"recipe's members have {wording.mass(drawn.min())} to {wording.mass(drawn.max())}. The run follows the "
        "observations. Check their units, and the recipe's rates: a later phase starts from its own."
    ]


def _of_total(stored: Stored, species: str) -> list[str]:
    """If a later phase's prior is far too strong, what the filter leaves of it can exceed all that is real."""
    estimated, books = stored.source(f"{species}_erupted"), stored.rows("budget", species=species)
    if estimated is None or not books:
        return []
    if estimated.mean() <= BEYOND * (entered := books[-1]["emitted"] + books[-1]["assimilated"]) or entered <= 0:
        return []
    return [
        f"Do not trust the estimate of the {wording.substance(species)} source: its total of "
        f"{wording.mass(estimated.mean())} is far over the {wording.mass(entered)} that the analysed cloud and deposit "
        "account for. Bring the recipe's rates nearer to the truth."
    ]


def _of_restart(species: str, row: Row) -> str:
    return (
        f"At {wording.utc(row['time'])}, {wording.substance(species)} that the recipe does not explain trailed from "
        f"the vent. The source was restarted at {wording.rate(species, row['rate'])}, and goes on until later scenes "
        "show its end. Add a phase once it is reported."
    )


def _of_clouds(species: str, rows: list[Row], inserted: bool) -> str:
    largest = max(rows, key=lambda row: row["mass"])
    count = "One cloud" if len(rows) == 1 else f"{len(rows)} clouds"
    what = f"{count} of {wording.substance(species)} that the members lacked {'was' if len(rows) == 1 else 'were'}"
    where = (
        f"{'' if len(rows) == 1 else 'the largest, '}{wording.mass(largest['mass'])} near "
        f"{wording.position(largest['lon'], largest['lat'], 1)} at {wording.utc(largest['time'])}"
    )
    if inserted:
        tops = " to ".join(dict.fromkeys(f"{largest[name] / 1e3:.0f}" for name in ("top_p10", "top_p90")))
        return f"{what} brought in from the scenes: {where}. Its top was then taken as {tops} km."
    return (
        f"{what} seen, but left out of the forecast: {where}. Look at the scenes; if such clouds are real, set "
        "assimilation.insert: true."
    )
