"""NOAA's two services for GFS at 0.25°: the NOMADS filter, which crops, and the archive, which does not."""

import os
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlencode

from ashda.download import gfs_files
from ashda.download.client import AbsentError, BadBodyError, Body, Client, DownloadError, empty, keep, scratch
from ashda.io.times import instant

FILTER = "https://nomads.ncep.noaa.gov/cgi-bin/filter_gfs_0p25.pl"
ARCHIVE = "https://noaa-gfs-bdp-pds.s3.amazonaws.com"
FILTER_SPACING = 1.0  # s: half of NOMADS's limit of 120 requests a minute
ATMOS_SINCE = instant("2021-03-23")

ALOFT = ("UGRD", "VGRD", "VVEL", "TMP", "HGT")
BELOW = {"surface": ("HGT", "PRES", "HPBL", "FRICV", "SHTFL", "PRATE"), "10 m above ground": ("UGRD", "VGRD")}


@dataclass(frozen=True)
class Product:
    """One forecast step of one run."""

    run: float
    step: int  # h

    @property
    def folder(self) -> str:
        return f"{datetime.fromtimestamp(self.run, UTC):gfs.%Y%m%d/%H}" + "/atmos" * (self.run >= ATMOS_SINCE)

    @property
    def file(self) -> str:
        return f"{datetime.fromtimestamp(self.run, UTC):gfs.t%Hz}.pgrb2.0p25.f{self.step:03d}"

    @property
    def name(self) -> str:
        return f"{datetime.fromtimestamp(self.run, UTC):gfs.%Y%m%d%H}.f{self.step:03d}"


@dataclass(frozen=True)
class Subset:
    area: gfs_files.Area
    levels: tuple[int, ...]  # hPa

    def check(self, body: Body, product: Product) -> None:
        late = () if product.run >= ATMOS_SINCE else (40, 15)  # older runs may lack these levels
        gfs_files.check(body, product.run, product.step, self.area, tuple(p for p in self.levels if p not in late))


def from_filter(client: Client, product: Product, subset: Subset, target: Path) -> None:
    area = subset.area.widened(1)
    variables = dict.fromkeys([*ALOFT, *(name for names in BELOW.values() for name in names)])
    levels = [*(f"{level} mb" for level in subset.levels), *BELOW]
    query = {
        "dir": f"/{product.folder}",
        "file": product.file,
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
            raise AbsentError(f"NOMADS does not have {product.folder}/{product.file}")
        subset.check(body, product)

    with scratch(target) as body:
        client.get(f"{os.environ.get('ASHDA_GFS_FILTER') or FILTER}?{urlencode(query)}", body, check)
        keep(body, target)


def from_archive(client: Client, product: Product, subset: Subset, target: Path) -> None:
    """The wanted fields by their byte ranges, cropped here."""
    url = f"{(os.environ.get('ASHDA_GFS_ARCHIVE') or ARCHIVE).rstrip('/')}/{product.folder}/{product.file}"
    with scratch(target) as part, scratch(target) as globe:
        client.get(f"{url}.idx", part, lambda index: spans(index, subset.levels))
        wanted = spans(part, subset.levels)
        for n, span in enumerate(wanted):
            if client.get(url, part, gfs_files.whole_fields, span):
                globe.write(part.read())
                continue
            for start, end in wanted[n:]:  # the server ignored the range, so the rest is here too
                part.seek(start)
                globe.write(part.read(-1 if end is None else end - start))
            break
        try:
            empty(part)
            for field in gfs_files.whole_fields(globe):
                part.write(gfs_files.cropped(field.message(globe), subset.area.widened(1)))
            subset.check(part, product)
        except BadBodyError as error:
            raise DownloadError(f"{url}: {error}") from None
        keep(part, target)


def spans(index: Body, levels: tuple[int, ...]) -> list[tuple[int, int | None]]:
    """The wanted bytes, from an index of lines such as `7:4711:d=2021060112:UGRD:925 mb:anl:`.

    Neighbours are joined. Two fields of one message, numbered 7.1 and 7.2, have one offset.
    """
    wanted = {(name, f"{level} mb") for name in ALOFT for level in levels}
    wanted |= {(name, level) for level, names in BELOW.items() for name in names}
    text = index.read(2**22).decode("ascii", "replace")
    index.seek(0)
    lines = re.findall(r"(?m)^[\d.]+:(\d+):d=\d+:([^:\n]*):([^:\n]*):", text)
    starts = sorted({int(offset) for offset, _, _ in lines})
    chosen = {int(offset) for offset, name, level in lines if (name, level) in wanted}
    if not chosen:
        raise BadBodyError("the answer is not an index of GFS fields")
    found: list[tuple[int, int | None]] = []
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        if start in chosen:
            found.append((found.pop()[0] if found and found[-1][1] == start else start, end))
    return found
