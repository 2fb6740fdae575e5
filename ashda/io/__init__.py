"""Reading and writing what is outside: numbers, units, times, tables, NetCDF, GRIB, advisories and whole files."""
