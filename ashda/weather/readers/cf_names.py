"""What the variables of a NetCDF file mean: by the recipe's word, standard name or usual name."""

import re
from collections.abc import Mapping
from typing import Any

from ashda.io import netcdf
from ashda.weather.gridded.entries import SURFACE

# Per quantity: CF standard names; and the names of ECMWF, NCEP/PSL, MERRA-2, THREDDS and NCL, in lower case.
_ISOBARIC = r"(_(\d+|gds\d+)_isbl\w*|_p\d+_l100_\w+|_isobaric\w*|prs)?"
_GROUND = r"(_(\d+|gds\d+)_sfc|_p\d+_l1_\w+|_surface|sfc)"
_NAMES = {
    "u": ("eastward_wind", rf"(u|ua|uwnd|u_?grd|u_wind|u-component_of_wind){_ISOBARIC}"),
    "v": ("northward_wind", rf"(v|va|vwnd|v_?grd|v_wind|v-component_of_wind){_ISOBARIC}"),
    "w": (
        "lagrangian_tendency_of_air_pressure upward_air_velocity vertical_air_velocity_expressed_as_"
        "tendency_of_pressure",
        rf"(w|wap|omega|v_?vel|dzdt|vertical_velocity_(pressure|geometric)){_ISOBARIC}",
    ),
    "temperature": ("air_temperature", rf"(t|ta|air|tmp|temp|temperature){_ISOBARIC}"),
    "height": ("geopotential_height geopotential", rf"(z|zg|gh|h|hgt|geopotential(_height)?){_ISOBARIC}"),
    "terrain": (
        "surface_altitude surface_geopotential geopotential geopotential_height",
        rf"orog|orography|phis|z|hgt|(z|hgt|geopotential_height){_GROUND}",
    ),
    "boundary_layer": (
        "atmosphere_boundary_layer_thickness",
        rf"blh|pblh|(hpbl|planetary_boundary_layer_height){_GROUND}?",
    ),
    "friction_velocity": (
        "magnitude_of_surface_friction_velocity_in_air",
        rf"zust|ustar|(fricv|frictional_velocity){_GROUND}?",
    ),
    "u10": ("", r"u10|10u|u10m|uas|ugrd10m"),
    "v10": ("", r"v10|10v|v10m|vas|vgrd10m"),
    "heat_flux": (
        "surface_upward_sensible_heat_flux surface_downward_sensible_heat_flux",
        r"ishf|avg_ishf|msshf|sshf|hflux|hfss|shtfl",
    ),
    "rain": (
        "precipitation_flux lwe_precipitation_rate precipitation_amount lwe_thickness_of_precipitation_amount",
        rf"tp|mtpr|avg_tprate|prectot|pr|(prate|precipitation_rate){_GROUND}?",
    ),
}


def choose(candidates: Mapping[str, Any], surface: bool, variables: Mapping[str, str]) -> dict[str, str]:
    """Quantity -> name, among variables that are all at the surface or all on pressure levels."""
    chosen = {}
    for quantity, (standard, usual) in _NAMES.items():
        if (quantity in SURFACE) != surface:
            continue
        if quantity in variables:
            if variables[quantity] in candidates:
                chosen[quantity] = variables[quantity]
            continue
        ranks = {}
        for name, variable in candidates.items():
            declared = netcdf.text(variable, "standard_name") in standard.split() or name in standard.split()
            familiar = re.fullmatch(usual, name.lower()) is not None
            if (declared or familiar) and name not in variables.values():
                ranks[name] = (familiar and declared, declared)
        if ranks:
            chosen[quantity] = max(ranks, key=ranks.__getitem__)
    return chosen


def points_down(name: str, variable: Any) -> bool:
    """Whether a heat flux is positive downwards. ECMWF's are, whatever their standard name says."""
    ecmwf = name.lower() in ("ishf", "avg_ishf", "msshf", "sshf")
    if ecmwf and netcdf.text(variable, "GRIB_centre") != "kwbc":
        return True
    return "downward" in netcdf.text(variable, "standard_name")
