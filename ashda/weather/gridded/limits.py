"""How large gridded weather may be. A header can claim any size, so readers ask here before they allocate."""

from ashda.core.errors import InputError

MOST_NODES = 30_000_000  # of one level: the globe at 0.05° has 26 million, and ECMWF's O1280 is read as 13 million
MOST_ALONG = 100_000  # nodes in a row or a column
MOST_LEVELS = 1000
MOST_FIELDS = 300_000  # times and members of one variable in one file: 34 years of hours
MOST_VALUES = 500_000_000  # nodes times levels, read for one time


def check_nodes(rows: int, columns: int, file: str) -> None:
    if rows * columns > MOST_NODES or max(rows, columns) > MOST_ALONG:
        raise InputError(
            f"{file}: its grid has {columns:,} by {rows:,} nodes, and the limit is {MOST_NODES:,} in all and "
            f"{MOST_ALONG:,} along a side. Crop or thin it; if it is not that large, it is damaged: get it again."
        )


def check_count(count: int, most: int, what: str, file: str) -> None:
    if count > most:
        raise InputError(f"{file}: it has {count:,} {what}, and the limit is {most:,}. Crop, thin or split it.")
