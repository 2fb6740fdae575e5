"""Everything that is made from a run's stored results."""

from ashda.products.results import Run


def publish(run: Run, *, maps: bool = True) -> None:
    """Write the products of a run into its folder."""


OWNED = ("maps", "aviation", "report.html")
"""What `publish` may write in a run folder."""
