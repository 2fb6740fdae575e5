"""What the variables of a NetCDF file mean: by the recipe's word, standard name or usual name."""

import re
from collections.abc import Mapping
from typing import Any

from ashda.io import netcdf
from ashda.weather.gridded.entries import SURFACE

# Per quantity: CF standard names; and in lower case those of ECMWF, ARCO, NCAR, NCEP/PSL, MERRA-2, THREDDS and NCL.
_ISOBARIC = r"(_(\d+|gds\d+)_isbl\w*|_p\d+_l100_\w+|_isobaric\w*|prs)?"
_GROUND = r"(_(\d+|gds\d+)_sfc|_p\d+_l1_\w+|_surface|sfc)"
_ECMWF_HEAT = r"ishf|avg_ishf|msshf|sshf|(instantaneous_|mean_)?surface_sensible_heat_flux"
_NAMES = {
    "u": ("eastward_wind", rf"(u|ua|uwnd|u_?grd|u_wind|u[-_]component_of_wind){_ISOBARIC}"),
    "v": ("northward_wind", rf"(v|va|vwnd|v_?grd|v_wind|v[-_]component_of_wind){_ISOBARIC}"),
    "w": (
        "lagrangian_tendency_of_air_pressure upward_air_velocity vertical_air_velocity_expressed_as_"
        "tendency_of_pressure",
        rf"(w|wap|omega|v_?vel|dzdt|vertical_velocity(_pressure|_geometric)?){_ISOBARIC}",
    ),
    "temperature": ("air_temperature", rf"(t|ta|air|tmp|temp|temperature){_ISOBARIC}"),
    "height": ("geopotential_height geopotential", rf"(z|zg|gh|h|hgt|geopotential(_height)?){_ISOBARIC}"),
    "humidity": ("specific_humidity", r"q|hus|qv|shum|spfh"),
    "surface_pressure": ("surface_air_pressure", r"lnsp|sp|ps|aps|surface_pressure"),
    "terrain": (
        "surface_altitude surface_geopotential geopotential geopotential_height",
        rf"orog|orography|phis|z|hgt|geopotential_at_surface|(z|hgt|geopotential_height){_GROUND}",
    ),
    "boundary_layer": (
        "atmosphere_boundary_layer_thickness",
        rf"blh|pblh|boundary_layer_height|(hpbl|planetary_boundary_layer_height){_GROUND}?",
    ),
    "friction_velocity": (
        "magnitude_of_surface_friction_velocity_in_air",
        rf"zust|ustar|friction_velocity|(fricv|frictional_velocity){_GROUND}?",
    ),
    "u10": ("", r"u10|10u|u10m|uas|ugrd10m|var_10u|10m_u_component_of_wind"),
    "v10": ("", r"v10|10v|v10m|vas|vgrd10m|var_10v|10m_v_component_of_wind"),
    "heat_flux": (
        "surface_upward_sensible_heat_flux surface_downward_sensible_heat_flux",
        rf"{_ECMWF_HEAT}|hflux|hfss|shtfl",
    ),
    "rain": (
        "precipitation_flux lwe_precipitation_rate precipitation_amount lwe_thickness_of_precipitation_amount",
        rf"tp|mtpr|avg_tprate|total_precipitation|mean_total_precipitation_rate|prectot|pr|(prate|precipitation_rate){_GROUND}?",
    ),
}
_ERA5_UNITS = {  # by the long names, which copies of ARCO may hold without units
    **dict.fromkeys([f"{at}{axis}_component_of_wind" for at in ("", "10m_") for axis in "uv"], "m/s"),
    **dict.fromkeys(["geopotential", "geopotential_at_surface"], "m2/s2"),
    "vertical_velocity": "Pa/s",
    "temperature": "K",
    "specific_humidity": "kg/kg",
    "surface_pressure": "Pa",
    "boundary_layer_height": "m",
    "friction_velocity": "m/s",
    "total_precipitation": "m",
}


def choose(candidates: Mapping[str, Any], surface: bool, variables: Mapping[str, str]) -> dict[str, str]:
    """Quantity -> name, among variables that are all at the surface or all aloft."""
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


def units_of(variable: Any) -> tuple[str, str]:
    """Its units, and a note if they are assumed."""
    if variable.name.lower() == "lnsp":  # the files have "Numeric", "~" or nothing
        return "ln(Pa)", ""
    if units := netcdf.text(variable, "units"):
        return units, ""
    is_era5 = any(re.search("_component_of_wind$|_at_surface$", name) for name in variable.group().variables)
    if is_era5 and variable.name in _ERA5_UNITS:
        return _ERA5_UNITS[variable.name], "The weather has ERA5's names but no units: taking ERA5's."
    return "", ""


def points_down(name: str, variable: Any) -> bool:
    """Whether a heat flux is positive downwards. ECMWF's are, whatever their standard name says."""
    ecmwf = re.fullmatch(_ECMWF_HEAT, name.lower())
    if ecmwf and netcdf.text(variable, "GRIB_centre") != "kwbc":
        return True
    return "downward" in netcdf.text(variable, "standard_name")
