"""Reading the table of impacts: its remarks on what is not covered, and which places come first."""

from ashda.io.times import iso
from ashda.products.files.reading import Row, Stored, found_once

BEYOND = "beyond the grid"
FINE_ONLY = "only the fine ash is modelled"
UNWATCHED = "not watched throughout"
TO_COME = "an eruption starts after the period"
GRAZED = "the cloud passes within half a cell"
ONCOMING = "on its way when the period ends"


def of_period(row: Row, end: float) -> str:
    """For a place that is covered."""
    if not row["probability"]:
        return f"not by {iso(end)}"
    return "" if row["clear"] is not None else f"not clear by {iso(end)}"


@found_once
def most_affected(stored: Stored) -> list[str]:
    """The names of the places that any hazard may reach, by their urgency."""
    rows = [row for row in stored.rows("impacts") if row["probability"] and row["remark"] != FINE_ONLY]
    return list(dict.fromkeys(row["place"] for row in sorted(rows, key=urgency)))


def urgency(row: Row) -> tuple[float, ...]:
    """What half the members bring comes first, by its time; then the rest, by its chance."""
    if row["median"] is None:
        return 1, -row["probability"], row["earliest"]
    return 0, row["median"], -row["probability"]
