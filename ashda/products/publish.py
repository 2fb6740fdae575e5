"""Everything that is made from a run's stored results."""

from contextlib import closing

from ashda.products.pictures import Look, Picture
from ashda.products.reading import Stored
from ashda.products.results import Run
from ashda.storage import remove, whole

OWNED = ("maps", "aviation", "report.html")
"""What `publish` may write in a run folder."""


def publish(run: Run, *, maps: bool = True, look: Look | None = None) -> None:
    """Write the products of a run into its folder, in place of any earlier ones."""
    from ashda.products.report import write_report

    with closing(Stored(run.folder, run.manifest)) as stored:
        if stored.has("ash_level_concentration"):
            from ashda.products.aviation import write_aviation

            with whole(run.folder / "aviation") as draft:
                write_aviation(stored, draft)
        else:
            remove(run.folder / "aviation")
        pictures: list[Picture] = []
        if maps:
            from ashda.products.maps import draw

            with whole(run.folder / "maps") as draft:
                draft.mkdir()
                pictures = draw(stored, draft, look or Look())
        else:
            remove(run.folder / "maps")
        write_report(stored, pictures)
