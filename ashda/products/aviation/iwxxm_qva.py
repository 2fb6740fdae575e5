"""The ensemble mean's areas over each threshold, as quantitative volcanic ash (QVA) information in IWXXM."""

from collections.abc import Iterator

import shapely

from ashda.io.times import instant
from ashda.products.aviation import iwxxm
from ashda.products.aviation.coverage import Coverage, ceiling_of
from ashda.products.aviation.hazards import Hazard
from ashda.products.aviation.iwxxm import identified, time_instant
from ashda.products.aviation.levels import qva_basis, volcano_number
from ashda.products.aviation.markup import element, leaf
from ashda.products.aviation.outlook import issue_time
from ashda.products.files.reading import Stored

PHENOMENA = "http://codes.wmo.int/iwxxm/MeteorologicalFeature"
CATEGORY = leaf("iwxxm:phenomenonCategory", "volcanicForecasts")


def as_iwxxm(stored: Stored, coverage: Coverage, hazards: list[Hazard]) -> str:
    period = (
        leaf(f"gml:{end}Position", iwxxm.date_and_time(stored.times[t])) for end, t in (("begin", 0), ("end", -1))
    )
    basis = f"The areas are those of the {qva_basis(stored)}, and single members reach further"
    return iwxxm.report(
        "QuantitativeVolcanicAshConcentrationInformation",
        iwxxm.identifier("qva"),
        identified("iwxxm:boundingPeriod/gml:TimePeriod", *period),
        *(_code("phenomenaList", name) for name in ("VOLCANO", "VOLCANIC_ASH")),
        time_instant("issueTime", issue_time(stored)),
        iwxxm.no_centre("originatingCentre"),
        CATEGORY,
        _volcano(stored),
        *(cloud for hazard in hazards if hazard.basis == qva_basis(stored) for cloud in _clouds(hazard)),
        time_instant("dispersionModelInitialisationTime", instant(stored.manifest["start"])),
        leaf("iwxxm:remarks", coverage.remarks(basis * (stored.manifest["members"] > 1), ceiling_of(stored))),
    )


def _code(name: str, phenomenon: str) -> str:
    return element(f"iwxxm:{name}", attributes={"xlink:href": f"{PHENOMENA}/{phenomenon}"})


def _feature(phenomenon: str, time: float, geometry: str, properties: str) -> str:
    return identified(
        "iwxxm:feature/iwxxm:MeteorologicalFeature",
        iwxxm.identifier(phenomenon.lower()),
        CATEGORY,
        time_instant("phenomenonTime", time),
        _code("phenomenon", phenomenon),
        geometry,
        properties,
    )


def _volcano(stored: Stored) -> str:
    volcano = stored.manifest["volcano"]
    elevation = leaf("iwxxm:elevation", round(volcano["elevation"]), uom="M"), leaf("iwxxm:verticalReference", "MSL")
    properties = identified(
        "iwxxm:phenomenonProperty/iwxxm:Volcano",
        leaf("iwxxm:name", volcano["name"] or "UNKNOWN"),
        leaf("iwxxm:IAVCEINumber", volcano_number(stored)),
        identified("iwxxm:sourceElevation/iwxxm:ElevatedLevel", *elevation),
    )
    place = iwxxm.point("iwxxm:phenomenonGeometry", volcano["lon"], volcano["lat"])
    return _feature("VOLCANO", stored.times[0], place, properties)


def _clouds(hazard: Hazard) -> Iterator[str]:
    """A feature for each polygon, since a surface has to hang together."""
    levels = (
        leaf("iwxxm:upperElevation", hazard.top, uom="FL"),
        leaf("iwxxm:upperVerticalReference", "STD"),
        leaf("iwxxm:lowerElevation", hazard.bottom, uom="FL") if hazard.bottom else leaf("iwxxm:lowerElevation", "GND"),
        leaf("iwxxm:lowerVerticalReference", "STD" if hazard.bottom else "SFC"),
    )
    density = leaf("iwxxm:ashDensityEqualsOrExceeds", f"{hazard.mg_m3:g}", uom="mg/m3")
    properties = identified("iwxxm:phenomenonProperty/iwxxm:VolcanicAshCloudConcentration", density)
    for polygon in hazard.area.geoms:
        patch = iwxxm.patch(*map(shapely.get_coordinates, shapely.get_rings(polygon)))
        volume = identified("iwxxm:phenomenonGeometry/iwxxm:ElevatedVolume", patch, *levels, attributes=iwxxm.DEGREES)
        yield _feature("VOLCANIC_ASH", hazard.time, volume, properties)
