"""The images in a NetCDF, HDF5 or GeoTIFF file: which there are, and when and where each pixel was seen."""
