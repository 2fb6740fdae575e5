"""Outlines as masks in NetCDF or GeoTIFF. One is read as an image whose load is 1 inside the cloud and 0 outside."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ashda.core.errors import log
from ashda.io import netcdf
from ashda.io.netcdf import Dataset
from ashda.observations.images.layout import Raster, Read
from ashda.observations.images.listing import ImageFile, opened
from ashda.observations.options import ReadOptions
from ashda.observations.outlines import flags
from ashda.observations.pixels import Image
from ashda.observations.readers import generic


@dataclass(frozen=True)
class MaskImage:
    file: str  # what messages call it
    image: Image
    barometric: bool  # the cloud tops beside the mask are flight levels


class _MaskRaster(Raster):
    def __init__(self, dataset: Dataset, options: ReadOptions) -> None:
        mask = flags.mask_variable(dataset, options)
        layout = generic.layout(dataset, replace(options, variable=f"{mask.group().path.rstrip('/')}/{mask.name}"))
        # A raster converts its loads to kg/m2, so these units leave the mask's values as they are.
        super().__init__(replace(layout, units="kg/m2", error=None), replace(options, units=None))
        self.meaning = flags.meaning_of(dataset, mask, options)

    def loads(self, read: Read, flagged: bool = False) -> np.ndarray:
        """A mask is its own detection flag, so it makes no difference whether the image has one."""
        return self.meaning(read(self.layout.load))

    def saw_anything(self, image: int) -> bool:
        """Every block is read, so that a value that fits no mask is refused before a run starts."""
        seen, written = False, self.options.missing == "clear"
        for read, _ in self.readers(image):
            values = read(self.layout.load)
            seen |= bool(np.isfinite(self.meaning(values)).any())
            written |= bool(np.isfinite(values).any())  # a flag that is fill all over was never written
        return seen and written


def read(path: Path, member: int, name: str, options: ReadOptions) -> list[MaskImage]:
    """The masks in one file of `members(path)`. One that saw nothing, as under a deck of cloud, is left out."""
    file = ImageFile(path, member, options, _MaskRaster)
    with file.raster() as raster:
        assert isinstance(raster, _MaskRaster)
        seen = [image for n, image in file.images(raster).items() if raster.saw_anything(n)]
        beside = raster.layout.load.group().variables.values()
        barometric = any(netcdf.text(v, "units").upper() == "FL" for v in beside)
    if not seen:
        log.warning("%s: no pixel of the mask was seen. Set `missing: clear` if its fill values mean clear sky.", name)
    return [MaskImage(name, image, barometric) for image in seen]


def is_mask(file: Path) -> bool:
    """Whether an image file holds a mask, and nothing that could be a load."""
    with opened(file, file) as dataset:
        return flags.holds_mask_alone(dataset)
