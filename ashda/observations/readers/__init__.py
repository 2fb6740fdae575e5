"""The readers of NetCDF and HDF5 products.

A reader is a module with `recognises(dataset) -> bool` and `layout(dataset, source) -> Layout`.
"""

from ashda.observations.layout import Layout
from ashda.observations.netcdf import Dataset
from ashda.observations.readers import fall3d, generic, omi, tropomi, volcat
from ashda.observations.source import Source

READERS = (  # the first that recognises a file reads it
    tropomi,
    volcat,
    omi,
    fall3d,
    generic,
)


def layout_of(dataset: Dataset, source: Source) -> Layout:
    return next(reader for reader in READERS if reader.recognises(dataset)).layout(dataset, source)
