"""The readers of NetCDF, HDF5 and GeoTIFF products.

A reader is a module with `recognises(dataset) -> bool` and `layout(dataset, options) -> ProductLayout`.
"""

from ashda.io.netcdf import Dataset
from ashda.observations.images.bands import BandSet
from ashda.observations.images.layout import ProductLayout
from ashda.observations.options import ReadOptions
from ashda.observations.readers import fall3d, generic, omi, tropomi, volcat

READERS = (tropomi, volcat, omi, fall3d, generic)  # the first that recognises a file reads it


def layout_of(dataset: Dataset, options: ReadOptions) -> ProductLayout:
    # A band taken from a product keeps that product's attributes, but not its layout. FALL3D's units still hold.
    readers = (fall3d, generic) if isinstance(dataset, BandSet) else READERS
    return next(reader for reader in readers if reader.recognises(dataset)).layout(dataset, options)
