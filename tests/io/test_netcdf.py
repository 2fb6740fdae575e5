import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ashda.core.errors import InputError
from ashda.io import netcdf


def written(path, values, kind, form="NETCDF4", **attributes):
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.createDimension("x", len(values))
        variable = file.createVariable("a", kind, ("x",), fill_value=attributes.pop("_FillValue", None))
        variable.set_auto_maskandscale(False)
        variable[:] = np.array(values, kind)
        variable.setncatts(attributes)
    return path


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("values", "kind", "attributes"),
    [
        ([-1, 0, 250], "i2", {"_FillValue": -1, "scale_factor": 0.01, "add_offset": 5.0}),
        ([-32767, -9, 7], "i2", {"missing_value": np.int16(-9)}),
        ([-56, 100], "i1", {"_Unsigned": "true"}),
        ([9.969209968386869e36, 2.5, 11], "f4", {"valid_range": np.float32([0, 10])}),
    ],
)
def test_values_are_decoded_as_the_library_would(tmp_path, values, kind, attributes, dtype):
    path = written(tmp_path / "a.nc", values, kind, **attributes)
    with netCDF4.Dataset(path) as file:
        wanted = file["a"][:].astype(float).filled(np.nan)
    with netcdf.opened(path, "a.nc") as file:
        found = netcdf.decode(file["a"], dtype=dtype)
    assert found.dtype == dtype
    assert_allclose(found, wanted, rtol=1e-6)


def test_the_valid_range_can_be_ignored_and_a_huge_value_is_a_fill(tmp_path):
    with netcdf.opened(written(tmp_path / "a.nc", [11, 1e20], "f4", valid_max=10.0), "a.nc") as file:
        assert_allclose(netcdf.decode(file["a"], largest=1e14, ranged=False), [11, np.nan])


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_file_that_is_cut_short_is_refused_by_name(tmp_path, form):
    path = written(tmp_path / "a.nc", np.arange(1000.0), "f4", form)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="^the scene: truncated"), netcdf.opened(path, "the scene"):
        pytest.fail("it was opened")
