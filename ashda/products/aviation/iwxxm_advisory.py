"""A draft advisory in IWXXM. It says what the text says."""

import numpy as np

from ashda.products.aviation import iwxxm
from ashda.products.aviation.draft_advisory import NEXT, DraftAdvisory, Movement
from ashda.products.aviation.envelopes import MINUTE, Prism
from ashda.products.aviation.iwxxm import identified, time_instant
from ashda.products.aviation.markup import element, leaf
from ashda.products.aviation.outlook import Prospect


def as_iwxxm(draft: DraftAdvisory) -> str:
    now, *later = draft.clouds
    is_known = draft.erupted is not None
    return iwxxm.report(
        "VolcanicAshAdvisory",
        time_instant("issueTime", draft.issued),
        iwxxm.no_centre("issuingVolcanicAshAdvisoryCentre"),
        _volcano(draft),
        element("iwxxm:stateOrRegion", attributes=iwxxm.UNKNOWN),
        leaf("iwxxm:sourceElevationAMSL", round(draft.elevation), uom="m"),
        leaf("iwxxm:advisoryNumber", draft.number),
        leaf("iwxxm:informationSource", draft.source),
        leaf("iwxxm:eruptionDetails", draft.details)
        if is_known
        else leaf("iwxxm:eruptionDetails", "", **iwxxm.UNKNOWN),
        _estimate(now, draft.movements),
        *map(_forecast, later),
        leaf("iwxxm:remarks", draft.remarks),
        time_instant("nextAdvisoryTime", draft.issued + NEXT, indeterminatePosition="before"),
    )


def _volcano(draft: DraftAdvisory) -> str:
    """An `EruptingVolcano` needs the eruption's date, so one that is unknown or still to come is a `Volcano`."""
    lon, lat = (MINUTE * minutes for minutes in draft.position)
    said = [leaf("metce:name", draft.volcano), iwxxm.point("metce:position", lon, lat)]
    if draft.erupted is None or draft.erupted > draft.issued:
        return identified("iwxxm:volcano/metce:Volcano", *said)
    date = leaf("metce:eruptionDate", iwxxm.date_and_time(draft.erupted // 60 * 60))
    return identified("iwxxm:volcano/metce:EruptingVolcano", *said, date)


def _estimate(cloud: Prospect, movements: list[Movement]) -> str:
    layers = [
        identified(
            "iwxxm:ashCloud/iwxxm:VolcanicAshCloudObservedOrEstimated",
            _extent(prism),
            leaf("iwxxm:directionOfMotion", movement.towards, uom="deg"),
            leaf("iwxxm:speedOfMotion", movement.knots, uom="[kn_i]"),
        )
        for prism, movement in zip(cloud.prisms, movements, strict=True)
    ]
    return identified(
        "iwxxm:observation/iwxxm:VolcanicAshObservedOrEstimatedConditions",
        time_instant("phenomenonTime", cloud.time),
        *layers,
        attributes={"isEstimated": str(not cloud.is_observed).lower(), "status": _status(cloud, "NOT_PROVIDED")},
    )


def _forecast(cloud: Prospect) -> str:
    return identified(
        "iwxxm:forecast/iwxxm:VolcanicAshForecastConditions",
        time_instant("phenomenonTime", cloud.time),
        *(identified("iwxxm:ashCloud/iwxxm:VolcanicAshCloudForecast", _extent(prism)) for prism in cloud.prisms),
        attributes={"status": _status(cloud, "NO_VOLCANIC_ASH_EXPECTED")},
    )


def _status(cloud: Prospect, if_clear: str) -> str:
    return "PROVIDED" if cloud.prisms else if_clear if cloud.is_clear else "NOT_AVAILABLE"


def _extent(prism: Prism) -> str:
    bottom, top = prism.levels
    ring = MINUTE * np.vstack([prism.vertices[:1], prism.vertices[::-1]])  # closed, and anticlockwise
    ring[:, 0] = (ring[:, 0] + 180) % 360 - 180
    return identified(
        "iwxxm:ashCloudExtent/aixm:AirspaceVolume",
        leaf("aixm:upperLimit", top, uom="FL"),
        leaf("aixm:upperLimitReference", "STD"),
        leaf("aixm:lowerLimit", bottom, uom="FL") if bottom else leaf("aixm:lowerLimit", "GND"),
        leaf("aixm:lowerLimitReference", "STD" if bottom else "SFC"),
        identified("aixm:horizontalProjection/aixm:Surface", iwxxm.patch(ring), attributes=iwxxm.DEGREES),
    )
