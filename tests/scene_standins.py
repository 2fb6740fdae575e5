"""Small files in the documented layouts of satellite products, for tests that have no real one.

Arguments are in SI units, with times in seconds since 1970; NaN becomes the product's fill value.
"""

import datetime as dt

import netCDF4
import numpy as np
import tifffile

from ashda.observations.scenes import survey

KG_PER_DU = 2.687e20 / 6.02214076e23 * 0.06407  # per m2, of SO2
KG_PER_MOL = 0.06407


def utc(*fields):
    return dt.datetime(*fields, tzinfo=dt.UTC).timestamp()


def put(group, name, dimensions, values, dtype="f4", fill=None, **attributes):
    """Write a variable as it is given, creating the dimensions that no enclosing group has."""
    values = np.asarray(values)
    for dimension, size in zip(dimensions, values.shape, strict=True):
        holder = group
        while holder is not None and dimension not in holder.dimensions:
            holder = holder.parent
        if holder is None:
            group.createDimension(dimension, size)
    variable = group.createVariable(name, dtype, dimensions, fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes)
    variable[...] = values if fill is None else np.where(np.isnan(values), fill, values)
    return variable


def write_grid_scene(path, lon, lat, load_kg_m2, time=None, name="ash_load", units="g m-2", form="NETCDF4"):
    """A plain CF grid, or a swath if `lon` and `lat` are 2-D. Values are g/m2 whatever `units` says."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        swath = np.ndim(lon) == 2
        put(file, "lon", ("y", "x") if swath else ("x",), lon, "f8", units="degrees_east")
        put(file, "lat", ("y", "x") if swath else ("y",), lat, "f8", units="degrees_north")
        if time is not None:
            put(file, "time", ("y",) * np.ndim(time), time, "f8", units="seconds since 1970-01-01")
        put(file, name, ("y", "x"), np.asarray(load_kg_m2) * 1e3, fill=-999.0, units=units)
    return path


def write_geotiff(path, values, place=(10, 42, 0.25), keys=None, items=(), nodata=None, tags=(), **options):
    """`values` are stored as they are, (rows, columns) or (bands, rows, columns).

    `place` is the north-west corner and the pixels' size, or two rows of a matrix, or None. `keys` are GeoKeys, and
    `items` GDAL's metadata, each as the attributes and the text of its element.
    """
    keys = {1024: 2, 2048: 4326} if keys is None else keys
    directory = [1, 1, 0, len(keys), *(n for key in sorted(keys) for n in (key, 0, 1, keys[key]))]
    tags = [*tags, (34735, "H", len(directory), directory)]
    if np.shape(place) == (3,):
        tags += [(33550, "d", 3, (abs(place[2]), place[2], 0)), (33922, "d", 6, (0, 0, 0, *place[:2], 0))]
    elif place:
        tags.append((34264, "d", 16, [n for a, b, c in place for n in (a, b, 0, c)] + [0] * 7 + [1]))
    if items:
        xml = "".join(f"<Item {attributes}>{text}</Item>" for attributes, text in items)
        tags.append((42112, "s", 0, f"<GDALMetadata>{xml}</GDALMetadata>"))
    if nodata is not None:
        tags.append((42113, "s", 0, str(nodata)))
    usual = {"photometric": "minisblack", "planarconfig": "separate" if getattr(values, "ndim", 2) == 3 else None}
    tifffile.imwrite(path, values, metadata=None, extratags=tags, **usual | options)
    return path


def write_fall3d_scene(path, lon, lat, times, load_kg_m2, tracer, top_m=None, *, flag=None):
    """The layout of the Himawari-8 retrieval of Raikoke. `load_kg_m2` is (time, lat, lon).

    `lon` and `lat` are 1-D or 2-D. As in FALL3D, SO2 is stored in DU under a units attribute of g/m2.
    """
    times, cube = np.atleast_1d(times), ("time", "lat", "lon")
    load = np.reshape(load_kg_m2, (len(times), np.shape(lat)[0], np.shape(lon)[-1]))
    stored = load / (KG_PER_DU if tracer.upper() == "SO2" else 1e-3)
    top = np.where(load > 0, np.nan if top_m is None else np.asarray(top_m) / 1e3, np.nan)
    start = dt.datetime.fromtimestamp(times[0], dt.UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    with netCDF4.Dataset(path, "w") as file:
        file.tracer_type = tracer.upper()
        put(file, "time", ("time",), times - start.timestamp(), "f8", units=f"seconds since {start:%F %T}")
        put(file, "longitude", cube[1:] if np.ndim(lon) == 2 else ("lon",), lon, units="degrees_east")
        put(file, "latitude", cube[1:] if np.ndim(lat) == 2 else ("lat",), lat, units="degrees_north")
        put(file, "mass_loading", cube, stored, fill=-9999.0, units="g/m2")
        put(file, "mass_error", cube, 0.3 * np.abs(stored), fill=-9999.0, units="g/m2")
        put(file, "cloud_top_height", cube, top, fill=-9999.0, units="km")
        put(file, "cloud_thickness", cube, np.minimum(top, 2.0), fill=-9999.0, units="km")
        if flag is not None:
            put(file, "ash_flag", cube, np.reshape(flag, load.shape), fill=-9999.0)
    return path


def write_tropomi_scene(path, lon, lat, times, load_kg_m2, *, qa=1.0, zenith=40.0, flag=2, noise_kg_m2=1e-5):
    """Level 2 SO2 on 1-D axes, a time per scan line. The 15 km column is 0.8 of the 7 km one."""
    x, y = (axis[None] for axis in np.meshgrid(lon, lat))
    cube, day = ("time", "scanline", "ground_pixel"), np.min(times) // 86400 * 86400
    column, ones = np.asarray(load_kg_m2)[None] / KG_PER_MOL, np.ones(x.shape)
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"sensor": "TROPOMI", "platform": "S5P"})
        product = file.createGroup("PRODUCT")
        put(product, "longitude", cube, x, units="degrees_east")
        put(product, "latitude", cube, y, units="degrees_north")
        put(product, "time", cube[:1], [day - utc(2010, 1, 1)], "i4", units="seconds since 2010-01-01 00:00:00")
        put(product, "delta_time", cube[:2], np.rint([(times - day) * 1e3]), "i4", units="milliseconds")
        put(product, "qa_value", cube, np.rint(ones * qa * 100), "u1", 255, scale_factor=np.float32(0.01))
        name = "sulfurdioxide_total_vertical_column"
        put(product, name, cube, 4 * column, fill=9.96921e36, units="mol m-2")
        details = product.createGroup("SUPPORT_DATA/DETAILED_RESULTS")
        for height, scale in (("1km", 3.0), ("7km", 1.0), ("15km", 0.8)):
            parts = {"": scale * column, "_precision": ones * noise_kg_m2 / KG_PER_MOL, "_trueness": 0.2 * column}
            for suffix, values in parts.items():
                put(details, f"{name}_{height}{suffix}", cube, values, fill=9.96921e36, units="mol m-2")
        put(details, "sulfurdioxide_detection_flag", cube, ones * flag, "i4")
        places = product.createGroup("SUPPORT_DATA/GEOLOCATIONS")
        put(places, "solar_zenith_angle", cube, ones * zenith, units="degree")
        for axis, centres, step, signs in (
            ("longitude", x, lon[1] - lon[0], [-1, 1, 1, -1]),
            ("latitude", y, lat[1] - lat[0], [-1, -1, 1, 1]),
        ):
            put(places, f"{axis}_bounds", (*cube, "corner"), centres[..., None] + step / 2 * np.array(signs))
    return path


def add_tropomi_layer(path, centre_m, load_kg_m2, qa):
    """The group of layer heights that files have from processor 02.05.00. Its column's trueness is 10 %."""
    cube, column = ("time", "scanline", "ground_pixel"), np.asarray(load_kg_m2)[None] / KG_PER_MOL
    ones, name = np.ones(column.shape), "sulfurdioxide_total_vertical_column_layer_height"
    with netCDF4.Dataset(path, "a") as file:
        layer = file["PRODUCT"].createGroup("SO2_LAYER_HEIGHT")
        put(layer, "sulfurdioxide_layer_height", cube, ones * centre_m, fill=9.96921e36, units="m")
        put(layer, "qa_value_layer_height", cube, np.rint(ones * qa * 100), "u1", 255, scale_factor=np.float32(0.01))
        for suffix, values in (("", column), ("_trueness", 0.1 * column)):
            put(layer, name + suffix, cube, values, fill=9.96921e36, units="mol m-2")
    return path


def write_volcat_scene(path, lon, lat, time, load_kg_m2, top_m=9000.0, *, parallax=(0.0, 0.0), old_names=False):
    """One crop of one image, on 1-D axes. `parallax` moves the cloud east and north, in degrees."""
    x, y = np.meshgrid(lon, lat)
    load, plane = np.asarray(load_kg_m2), ("lines", "elements")
    cloudy = np.where(np.isnan(load), np.nan, 1.0)
    mass, height = ("ash_mass", "ash_cth") if old_names else ("ash_mass_loading", "ash_cloud_height")
    with netCDF4.Dataset(path, "w") as file:
        file.project = "VOLCAT"
        file.event_observation_time = f"{dt.datetime.fromtimestamp(time, dt.UTC):%FT%TZ}"
        for name, values, move in (("longitude", x, parallax[0]), ("latitude", y, parallax[1])):
            put(file, name, plane, values, fill=-999.0, units="degrees")
            put(file, f"pc_{name}", plane, (values + move) * cloudy, fill=-999.0, units="degrees")
        put(file, mass, plane, load * 1e3, fill=-999.0, units="gm-2")
        put(file, height, plane, cloudy * top_m / 10, "i2", -1, units="km", scale_factor=np.float32(0.01))
    return path


def write_omi_scene(path, lon, lat, times, load_kg_m2, *, row_anomaly=0):
    """An OMI swath of 2017 or later, when atomic time had gained 10 s since 1993."""
    x, y = np.meshgrid(lon, lat)
    with netCDF4.Dataset(path, "w") as file:
        swath = file.createGroup("HDFEOS/SWATHS/OMI Total Column Amount SO2")
        places, fields = swath.createGroup("Geolocation Fields"), swath.createGroup("Data Fields")
        plane = ("phony_dim_2", "phony_dim_3")  # HDF5 names no dimensions, so each group gets its own
        put(places, "Longitude", plane, x, Units="deg")
        put(places, "Latitude", plane, y, Units="deg")
        put(places, "Time", plane[:1], times - utc(1993, 1, 1) + 10, "f8", Units="s")
        plane = ("phony_dim_0", "phony_dim_1")
        put(fields, "Flag_RowAnomaly", plane, np.broadcast_to(row_anomaly, x.shape), "u1")
        _put_profiles(fields, plane, load_kg_m2)
    return path


def write_omps_scene(path, lon, lat, times, load_kg_m2):
    """An OMPS swath; a scan line whose time is NaN gets a blank."""
    x, y = np.meshgrid(lon, lat)
    texts = ["" if np.isnan(t) else f"{dt.datetime.fromtimestamp(t, dt.UTC):%FT%T.%fZ}" for t in times]
    with netCDF4.Dataset(path, "w") as file:
        plane = ("nTimes", "nXtrack")
        for name, size in zip(plane, x.shape, strict=True):
            file.createDimension(name, size)
        places = file.createGroup("GEOLOCATION_DATA")
        put(places, "Longitude", plane, x, units="degrees_east")
        put(places, "Latitude", plane, y, units="degrees_north")
        put(places, "TimeUTC", plane[:1], np.array(texts, object), str)
        _put_profiles(file.createGroup("SCIENCE_DATA"), plane, load_kg_m2)
    return path


def _put_profiles(group, plane, load_kg_m2):
    fill = np.float32(-1.2676506e30)
    for profile, scale in (("PBL", 4.0), ("TRL", 2.0), ("TRM", 1.0), ("TRU", 0.9), ("STL", 0.8)):
        values = np.nan_to_num(scale * np.asarray(load_kg_m2) / KG_PER_DU, nan=fill)
        put(group, f"ColumnAmountSO2_{profile}", plane, values, Units="DU", MissingValue=fill)


def scene_times(path, options):
    return list(survey(path, options).times)


def time_span(path, options):
    return survey(path, options).first, survey(path, options).last
