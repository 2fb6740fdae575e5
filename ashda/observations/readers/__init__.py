"""The readers of NetCDF and HDF5 products.

A reader is a module with `recognises(dataset) -> bool` and `layout(dataset, options) -> ProductLayout`.
"""

from ashda.io.netcdf import Dataset
from ashda.observations.images.layout import ProductLayout
from ashda.observations.options import ReadOptions
from ashda.observations.readers import fall3d, generic, omi, tropomi, volcat

READERS = (tropomi, volcat, omi, fall3d, generic)  # the first that recognises a file reads it


def layout_of(dataset: Dataset, options: ReadOptions) -> ProductLayout:
    return next(reader for reader in READERS if reader.recognises(dataset)).layout(dataset, options)
