"""Aviation products: QVA-style NetCDF, hazard polygons, and a draft advisory. None is an official product."""

from pathlib import Path

from ashda.io.atomic import write_text
from ashda.products.aviation.draft_advisory import draft_advisory, is_due
from ashda.products.aviation.hazards import write_hazards
from ashda.products.aviation.qva import write_concentration, write_probability
from ashda.products.files.reading import Stored


def write_aviation(stored: Stored, folder: Path) -> None:
    write_concentration(stored, folder / "qva_concentration.nc")
    write_probability(stored, folder / "qva_probability.nc")
    write_hazards(stored, folder / "hazards.geojson")
    if is_due(stored):
        write_text(folder / "advisory.txt", draft_advisory(stored))
