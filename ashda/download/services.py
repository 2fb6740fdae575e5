"""NOAA's two services for GFS at 0.25°: the NOMADS filter, which crops, and the archive, which does not."""

import io
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

from ashda.download import gfs_files
from ashda.download.client import AbsentError, BadBodyError, Body, Client, keep, scratch
from ashda.download.ranges import Cropper, Excerpt, Span, noaa_lines, spans_of
from ashda.download.runs import Issue
from ashda.io.times import instant

FILTER = "https://nomads.ncep.noaa.gov/cgi-bin/filter_gfs_0p25.pl"
ARCHIVE = "https://noaa-gfs-bdp-pds.s3.amazonaws.com"
FILTER_SPACING = 1.0  # s: half of NOMADS's limit of 120 requests a minute
FILTER_HASTE = (302, 403)  # what it answers when it has had too many
ATMOS_SINCE = instant("2021-03-23")
LAYOUTS = {  # by the version of GFS: a step's path in its run's folder
    15: "gfs.t{hour}z.pgrb2.0p25.f{step}",
    16: "atmos/gfs.t{hour}z.pgrb2.0p25.f{step}",
    17: "products/atmos/grib2/0p25/gfs.t{hour}z.pres_a.0p25.f{step}.grib2",
}

ALOFT = ("UGRD", "VGRD", "VVEL", "TMP", "HGT")
BELOW = {"surface": ("HGT", "PRES", "HPBL", "FRICV", "SHTFL", "PRATE"), "10 m above ground": ("UGRD", "VGRD")}


@dataclass(frozen=True)
class Product(Issue):
    """Where NOAA keeps one step of GFS."""

    version: int

    @property
    def path(self) -> str:
        within = LAYOUTS[self.version].format(hour=f"{self.date:%H}", step=f"{self.step:03d}")
        return f"{self.date:gfs.%Y%m%d/%H}/{within}"


class Versions:
    """The day of version 17 is not known, so a service is asked for each, first for the one that it last had."""

    def __init__(self) -> None:
        self._order = [16, 17]

    def get(self, issue: Issue, fetch: Callable[[Product], None]) -> None:
        absent = []
        for version in list(self._order) if issue.run >= ATMOS_SINCE else [15]:
            try:
                fetch(Product(issue.run, issue.step, version))
            except AbsentError as error:
                absent.append(error)
            else:
                self._order.sort(key=lambda other: other != version)
                return
        raise absent[0]


@dataclass(frozen=True)
class Subset:
    area: gfs_files.Area
    levels: tuple[int, ...]  # hPa

    def check(self, body: Body, issue: Issue) -> None:
        late = () if issue.run >= ATMOS_SINCE else (40, 15)  # older runs may lack these levels
        gfs_files.check(body, issue.run, issue.step, self.area, tuple(p for p in self.levels if p not in late))


def from_filter(client: Client, product: Product, subset: Subset, target: Path) -> None:
    area = subset.area.widened(1)
    variables = dict.fromkeys([*ALOFT, *(name for names in BELOW.values() for name in names)])
    levels = [*(f"{level} mb" for level in subset.levels), *BELOW]
    folder, _, file = product.path.rpartition("/")
    query = {
        "dir": f"/{folder}",
        "file": file,
        **{f"var_{name}": "on" for name in variables},
        **{f"lev_{level.replace(' ', '_')}": "on" for level in levels},
        "subregion": "",
        "leftlon": area.west,
        "rightlon": area.east,
        "toplat": area.north,
        "bottomlat": area.south,
    }

    def check(body: Body) -> None:
        if b"not present" in body.read(2048).lower():  # the filter's own 404, with status 200
            raise AbsentError(f"NOMADS does not have {product.path}")
        subset.check(body, product)

    with scratch(target) as body:
        client.get(f"{os.environ.get('ASHDA_GFS_FILTER') or FILTER}?{urlencode(query)}", body, check)
        keep(body, target)


def from_archive(client: Client, product: Product, subset: Subset, target: Path) -> None:
    """The wanted fields by their byte ranges, cropped here."""
    url = f"{(os.environ.get('ASHDA_GFS_ARCHIVE') or ARCHIVE).rstrip('/')}/{product.path}"
    index = io.BytesIO()
    client.get(f"{url}.idx", index, lambda body: spans(body, subset.levels))
    with scratch(target) as part:
        excerpt = Excerpt(url, spans(index, subset.levels))
        Cropper(client, subset.area, part).save([excerpt], lambda body: subset.check(body, product), target)


def fields_on(levels: tuple[int, ...]) -> set[tuple[str, str]]:
    """The names and levels, as in NOAA's indices, of all that a run reads."""
    aloft = {(name, f"{level} mb") for name in ALOFT for level in levels}
    return aloft | {(name, level) for level, names in BELOW.items() for name in names}


def spans(index: Body, levels: tuple[int, ...]) -> list[Span]:
    """The wanted bytes of a GFS file."""
    if not (found := spans_of(noaa_lines(index), fields_on(levels))):
        raise BadBodyError("the answer is not an index of GFS fields")
    return found
