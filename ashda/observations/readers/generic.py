"""Any grid, swath or list of points, read by the meaning of its names and units."""

import re

import numpy as np

from ashda.core.errors import InputError
from ashda.io import netcdf
from ashda.io.netcdf import Dataset, Variable
from ashda.io.units import scale_if_any
from ashda.observations.images.bands import BandSet
from ashda.observations.images.geolocation import geolocation
from ashda.observations.images.layout import ProductLayout, Rule, converted
from ashda.observations.images.scene_time import scene_time
from ashda.observations.options import ReadOptions

_SUBSTANCES = {"so2": r"so2|sul(?:f|ph)ur.?dioxide", "ash": r"(?<![a-z])v?ash|tephra"}
_OTHERS = r"water|vapou?r|ozone|(?<![a-z])(?:o3|no2|co2?|ch4|ice|[il]wp)\b|methane|monoxide|snow|rain|precip|dust"
_AMOUNT = r"load|mass|col(?:umn)?(?![a-z])|columnamount|vcd|burden|content"
_ERROR = r"(?<![a-z])(?:err|unc|std|sigma|sd\b)|error|uncertaint|precision|deviation"
_NOT_LOAD = _ERROR + r"|flag|trueness|slant|prior|limit|quality|height|radius|factor|probab|optical|mask"
_CLEAR = r"no_?(?:ash|so2|detection|plume)|not_?detected|clear(?:_?sky)?|(?:ash|so2)_free"


def recognises(dataset: Dataset) -> bool:
    return True


def layout(dataset: Dataset, options: ReadOptions) -> ProductLayout:
    load = netcdf.require(dataset, options.variable) if options.variable else _load(dataset, options)
    lon, lat, project = geolocation(dataset, load)
    beside = [v for v in load.group().variables.values() if v is not load and v.dimensions == load.dimensions]
    bounds = [netcdf.find(dataset, netcdf.text(v, "bounds") or f"{v.name}_bounds") for v in (lon, lat)]
    return ProductLayout(
        load=load,
        lon=lon,
        lat=lat,
        project=project,
        counts_pixels=isinstance(dataset, BandSet),
        time=scene_time(dataset, load, options),
        error=_error(load, beside),
        top=converted(
            _length(beside, r"\btop\b|cloudtop|\bcth\b|(?:ash|cloud|plume|layer|so2).?(?:height|altitude)"), "m"
        ),
        thickness=converted(_length(beside, "thickness"), "m"),
        clear=_clear(beside),
        quality=next((v for v in beside if re.fullmatch(r"(?i)qa(_value)?|quality(_value)?", v.name)), None),
        corners=(bounds[0], bounds[1]) if all(b is not None and b.shape[-1:] == (4,) for b in bounds) else None,
    )


def check_species(product: str, holds: str, options: ReadOptions) -> None:
    if options.species != holds:
        raise InputError(f"this {product} file holds {holds}, not {options.species}; correct `species:` or `files:`")


def _words(variable: Variable) -> str:
    words = f"{variable.name} {netcdf.text(variable, 'standard_name')} {netcdf.text(variable, 'long_name')}"
    return words.lower().replace("_", " ")


def _is_in(variable: Variable, unit: str) -> bool:
    return scale_if_any(netcdf.text(variable, "units", "unit"), unit) is not None


def _load(dataset: Dataset, options: ReadOptions) -> Variable:
    fields = [v for v in netcdf.variables(dataset) if v.ndim and v.dimensions != (v.name,)]
    possible = [v for v in fields if not re.search(_NOT_LOAD, v.name.lower())]
    others = "|".join([_OTHERS, *(words for name, words in _SUBSTANCES.items() if name != options.species)])
    named = [v for v in possible if re.search(_SUBSTANCES.get(options.species, "$^"), _words(v))]
    unnamed = [v for v in possible if re.search(_AMOUNT, _words(v)) and not re.search(others, _words(v))]
    for candidates in (
        [v for v in named if _is_in(v, "kg/m2")],
        [v for v in named if re.search(_AMOUNT, _words(v))],  # these need `units:`
        [v for v in unnamed if _is_in(v, "kg/m2")],
        named,
        unnamed,
    ):
        fullest = max((v.size for v in candidates), default=0)  # a field wins over a total for each image
        candidates = [v for v in candidates if v.size == fullest]
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            names = ", ".join(v.name for v in candidates)
            raise InputError(f"the {options.species} load could be any of {names}; choose one with `variable:`")
    held = ", ".join(v.name for v in fields[:12]) or "no fields"
    raise InputError(
        f"no column load of {options.species} found, as the file holds {held}; "
        "check `files:` and `species:`, or name the load with `variable:`"
    )


def _error(load: Variable, beside: list[Variable]) -> Variable | None:
    errors = [v for v in beside if re.search(_ERROR, _words(v)) and _is_in(v, "kg/m2")]
    listed = netcdf.text(load, "ancillary_variables").split()
    own = [v for v in errors if v.name in listed or load.name.lower() in v.name.lower()]
    sole_load = not any(_is_in(v, "kg/m2") for v in beside if v not in errors)
    return own[0] if own else errors[0] if len(errors) == 1 and sole_load else None


def _length(beside: list[Variable], words: str) -> Variable | None:
    found = [v for v in beside if re.search(words, _words(v)) and not re.search(_ERROR, _words(v))]
    return next((v for v in found if _is_in(v, "m")), None)


def _clear(beside: list[Variable]) -> Rule | None:
    """Where a CF flag says that the sky was seen and held nothing."""
    for flag in beside:
        meanings = zip(netcdf.numbers(flag, "flag_values"), netcdf.text(flag, "flag_meanings").split(), strict=False)
        values = [value for value, meaning in meanings if re.fullmatch(_CLEAR, meaning.lower())]
        if values:
            break
    else:
        return None
    return lambda read: np.isin(read(flag), values)
