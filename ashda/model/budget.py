"""The mass budget: emitted + assimilated = airborne + deposited + outflow + decayed + trimmed.

`inserted` and `truncated` are parts of `assimilated`.
"""

ACCOUNTS = ("emitted", "assimilated", "deposited", "outflow", "decayed", "trimmed", "inserted", "truncated")

Books = dict[str, dict[str, float]]
"""By species and account, the cumulative kg of the ensemble mean."""


def entered(books: Books, species: str, **kg: float) -> Books:
    """New books, with these amounts added to one species' accounts."""
    return books | {species: {account: held + kg.get(account, 0.0) for account, held in books[species].items()}}
