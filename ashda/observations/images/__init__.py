"""The images in a NetCDF or HDF5 file: which there are, and when and where each pixel was seen."""
