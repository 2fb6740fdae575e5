"""The recipe's keys for the dispersal forecast. Each description goes into the manual."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, Tag, TypeAdapter, model_validator

from ashda.core.grid import HIGHEST_TOP, MOST_LAYERS
from ashda.io.units import is_flight_level, quantity
from ashda.model.source.rates import RATES, WIND_ENTRAINMENT
from ashda.recipe.keys.values import (
    Count,
    Degrees,
    Density,
    Duration,
    Height,
    Latitude,
    Length,
    Longitude,
    Name,
    Number,
    Paths,
    PluginName,
    Positive,
    Section,
    Seed,
    Share,
    Time,
    by_shape,
    choice,
    listed,
    measured,
)
from ashda.recipe.text import MOST_ENTRIES

Diameter = Annotated[float, measured("m"), Field(ge=1e-8, le=0.3)]
Sphericity = Annotated[Number, Field(ge=0.1, le=1)]


class Period(Section):
    start: Time = Field(description="When the run starts.")
    duration: Duration | None = Field(None, description="How long it lasts; or give `end`.")
    end: Time | None = Field(None, description="When it ends.")

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        self.one_of("duration", "end")
        if self.last <= self.start:
            raise ValueError("the end is not after the start; correct one of them")
        return self

    @property
    def last(self) -> float:
        return self.start + (self.duration or 0) if self.end is None else self.end


class Domain(Section):
    lon: tuple[Longitude, Longitude] = Field(description="West and east edges: `[150, 210]` or `[150, -150]`.")
    lat: tuple[Latitude, Latitude] = Field(description="South and north edges, within 85°.")
    step: Annotated[list[Annotated[Degrees, Field(ge=1e-4)]], listed] = Field(
        min_length=1, max_length=2, description="Cell size in degrees, or `[lon, lat]`. It must divide the area."
    )
    top: Length = Field(le=HIGHEST_TOP, description="Top of the model, above sea level.")
    layers: Count = Field(ge=2, le=MOST_LAYERS, description="Number of equal layers.")


class Place(Section):
    name: str = Field(description="Any text.")
    lon: Longitude = Field(description="Degrees east.")
    lat: Latitude = Field(description="Degrees north.")


class Volcano(Place):
    name: str = Field("Unnamed volcano", description="Any text.")
    elevation: Height = Field(ge=0, le=9000, description="Of the vent, above sea level.")
    number: str = Field("600000", description="Smithsonian number; 600000 is unknown.")
    wind_entrainment: Number = Field(
        WIND_ENTRAINMENT,
        gt=0,
        le=1,
        description="β of the wind-aware rates, as fitted to IVESPA. Their papers have 0.5.",
    )
    exit_temperature: Annotated[float, measured("K")] = Field(
        "1200 K", ge=400, le=2000, validate_default=True, description="For the wind-aware rates."
    )


class WindLevel(Section):
    height: Height = Field(description="Above sea level.")
    speed: Annotated[float, measured("m/s")] = Field(ge=0, le=200, description="Wind speed.")
    blowing_from: Annotated[float, measured("deg")] = Field(
        alias="from", ge=0, le=360, description="Where it blows from, clockwise from north."
    )


class Shift(Section):
    east: Height = Field(0.0, description="Distance eastwards.")
    north: Height = Field(0.0, description="Distance northwards.")


def _member(given: Any) -> int | str:
    if str(given).strip().lower() == "all":
        return "all"
    try:
        return TypeAdapter(Seed).validate_python(given)
    except ValueError:
        raise ValueError("write a member's number, 0 or more, or `all`") from None


class WeatherKeys(Section):
    files: Paths | None = Field(None, description="A path, a glob or a list of them.")
    reader: PluginName | None = Field(None, description="A reader from another package, for a format of its own.")
    steady: bool = Field(False, description="Hold the files' first time for the whole run.")
    member: Annotated[Any, BeforeValidator(_member)] = Field(
        None, description="The member to take from a weather ensemble; or `all`, which the members take in turn."
    )
    variables: dict[str, str] | None = Field(None, description="Odd variable names, as in `{u: U_WIND}`.")
    max_gap: Duration | None = Field(None, description="The longest step allowed between weather times.")
    download: Annotated[str, choice("gfs", "gefs", "ifs", "ens", "era5")] | None = Field(
        None, description="`gfs`, `gefs`, `ifs`, `ens` or `era5`: what `ashda fetch` gets."
    )
    builtin: Name | None = Field(None, description="A synthetic flow: `aleutian-low` or `meandering-jet`.")
    shift: Shift | None = Field(None, description="Moves a synthetic flow's low or waves.")
    strength: Positive | None = Field(None, le=5, description="Scales a synthetic flow's low or waves.")
    profile: (
        Annotated[
            Annotated[list[WindLevel], Field(min_length=1), Tag("<list>")]
            | Annotated[str, Field(min_length=1), Tag("<text>")],
            by_shape("<list>", "<text>"),
        ]
        | None
    ) = Field(None, description="One wind for everywhere: a list of levels, or a table file of them.")
    direction: Annotated[str, choice("from", "to")] | None = Field(
        None, description="Whether a table file gives where the wind blows `from` or `to`, if its heading does not say."
    )

    @model_validator(mode="after")
    def _has_one_kind(self) -> Self:
        self.one_of("files", "builtin", "profile")
        for kind, keys in (("files", "reader member variables max_gap download"), ("builtin", "shift strength")):
            for key in keys.split():
                if getattr(self, kind) is None and getattr(self, key) is not None:
                    raise ValueError(f"{key} goes with `{kind}` only; remove it")
        if self.direction and not isinstance(self.profile, str):
            raise ValueError("direction goes with a table file in `profile` only; remove it")
        return self


class BinKeys(Section):
    diameter: Diameter = Field(description="Of the grains.")
    fraction: Share = Field(description="Of the erupted mass. The fractions may sum to less than 1.")
    density: Density | None = Field(None, description="Replaces the species' own.")
    sphericity: Sphericity | None = Field(None, description="Replaces the species' own.")


class Distribution(Section):
    distribution: Annotated[str, choice("gaussian", "bi-gaussian", "costa")] = Field(
        description="`gaussian`, `bi-gaussian` or `costa` (from the column's height and the magma's viscosity)."
    )
    phi: tuple[Annotated[Number, Field(ge=-8)], Annotated[Number, Field(le=16)]] = Field(
        (-2.0, 8.0), description="φ of the coarsest and the finest bin, which also take the tails."
    )
    step: Number = Field(1.0, ge=0.1, description="φ between bins.")
    mean: Annotated[list[Number], listed] = Field([], description="Mean φ; two of them for `bi-gaussian`.")
    deviation: Annotated[list[Positive], listed] = Field([], description="Standard deviation in φ, likewise.")
    weight: Share = Field(0.5, description="The first mode's share of a `bi-gaussian`.")
    viscosity: Annotated[float, measured("Pa s")] = Field(
        "1e7 Pa s", gt=1, validate_default=True, description="Of the magma, for `costa`."
    )

    @model_validator(mode="after")
    def _has_modes(self) -> Self:
        modes = {"costa": 0, "gaussian": 1, "bi-gaussian": 2}[self.distribution]
        if len(self.mean) != modes or len(self.deviation) != modes:
            raise ValueError(f"{self.distribution} takes {modes} of mean and {modes} of deviation, in φ")
        if self.phi[0] >= self.phi[1]:
            raise ValueError("phi runs from coarse to fine, as in [-2, 8]")
        return self


class Aggregation(Section):
    diameter: Diameter = Field("190 um", validate_default=True, description="Of the aggregates.")
    density: Density = Field("600 kg/m3", validate_default=True, description="Of the aggregates.")


class SpeciesKeys(Section):
    lifetime: Duration | None = Field(None, description="E-folding time of decay; none if left out.")
    bins: (
        Annotated[
            Annotated[list[BinKeys], Field(min_length=1, max_length=100), Tag("<list>")]
            | Annotated[Distribution, Tag("<keys>")]
            | Annotated[str, Tag("<text>")],
            by_shape("<list>", "<keys>", "<text>"),
        ]
        | None
    ) = Field(None, description="Grain sizes: a list, a distribution or a table file. Without them, a gas.")
    bins_column: str | None = Field(
        None, description="Of a table file with several samples: the heading of one, or its column's number, from 1."
    )
    density: Density = Field("2500 kg/m3", validate_default=True, description="Of the grains.")
    sphericity: Sphericity = Field(0.9, description="Of the grains.")
    aggregation: Annotated[
        Aggregation | None, BeforeValidator(lambda given: {} if given is True else None if given is False else given)
    ] = Field(None, description="Fine grains leave the source as aggregates: `true`, or their properties.")
    fine_fraction: Share = Field(1.0, description="The share of the erupted mass that travels beyond the vent.")

    @model_validator(mode="after")
    def _has_a_table(self) -> Self:
        if self.bins_column is not None and not isinstance(self.bins, str):
            raise ValueError("bins_column goes with a table file in `bins` only; remove it")
        return self


class ProfileKeys(Section):
    shape: Annotated[str, choice("suzuki", "top-hat", "point")] = Field(
        "suzuki", description="`suzuki`, `top-hat` or `point`."
    )
    thickness: Length | None = Field(None, ge=1, description="Of a top-hat, which hangs below the top.")
    a: Positive = Field(4.0, le=100, description="Suzuki's A: the peak is at 1 - 1/A of the height.")
    power: Positive = Field(1.0, alias="lambda", le=50, description="Suzuki's λ: larger is narrower.")

    @model_validator(mode="after")
    def _fits_shape(self) -> Self:
        if (self.shape == "top-hat") != (self.thickness is not None):
            raise ValueError("a top-hat, and no other shape, takes a thickness: {shape: top-hat, thickness: 2 km}")
        if self.shape != "suzuki" and {"a", "power"} & self.model_fields_set:
            raise ValueError("a and lambda go with {shape: suzuki} only; remove them")
        return self


def _rate(given: Any) -> float | str:
    word = str(given).strip().lower().replace("_", "-").replace(" ", "-")
    if word in RATES:
        return word
    if not re.search(r"\d", word):
        raise ValueError(f"write a rate like '2e5 kg/s' or '3000 t/d', or one of {', '.join(RATES)}")
    if not 0 <= (rate := quantity(given, "kg/s")) <= 1e12:
        raise ValueError("a rate lies between 0 and 1e12 kg/s")
    return rate


Rates = dict[str, Annotated[Any, BeforeValidator(_rate)]]


class PhaseKeys(Period):
    start: Time = Field(description="When the phase starts.")
    top: Length | None = Field(
        None, description="Of the column, above sea level or as a flight level; or give `height`."
    )
    height: Length | None = Field(None, description="Of the column, above the vent.")
    profile: ProfileKeys = Field({}, validate_default=True, description="How the mass is shared in height.")
    rate: Rates = Field(
        {},
        description="By species: a rate in kg/s or t/d, `mastin`, `degruyter-bonadonna` or `woodhouse`.",
    )
    mass: dict[str, Annotated[float, measured("kg"), Field(ge=0, le=1e16)]] = Field(
        {}, description="By species: the phase's whole mass, in place of a rate."
    )
    ongoing: bool = Field(
        False, description="It has no reported end: its rate and top wander, and no perturbation moves its end."
    )
    umbrella: bool = Field(False, description="The column's top quarter spreads as an umbrella cloud, upwind too.")
    reported: Annotated[list[Annotated[str, choice("start", "end", "top")]], listed] = Field(
        [],
        description="Which of `start`, `end` and `top` are no guess. Such a time is not perturbed, and a top little.",
    )
    _barometric: bool = PrivateAttr(False)

    @model_validator(mode="wrap")
    @classmethod
    def _noting_a_flight_level(cls, given: Any, validate: Any) -> Self:
        keys = validate(given)
        if isinstance(given, dict):
            keys._barometric = is_flight_level(given.get("top"))
        return keys

    @property
    def is_barometric(self) -> bool:
        return self._barometric

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        self.one_of("top", "height")
        if not (self.rate or self.mass) or self.rate.keys() & self.mass.keys():
            raise ValueError("give each species either a rate or a mass, as in rate: {so2: 2e5 kg/s}")
        return self


class PhaseTable(Section):
    file: str = Field(description="A table of start, duration or end, top or height, and rate or mass.")
    species: Name | None = Field(None, description="Whose rate or mass a plain `rate` or `mass` column is.")
    profile: ProfileKeys = Field({}, validate_default=True, description="For all phases.")
    rate: Rates = Field({}, description="For species that have no column.")
    umbrella: bool = Field(False, description="For all phases, but those that say yes or no in a column `umbrella`.")


EruptionKeys = Annotated[
    Annotated[list[PhaseKeys], Field(max_length=MOST_ENTRIES), Tag("<list>")]
    | Annotated[PhaseTable, Tag("<keys>")]
    | Annotated[str, Tag("<text>")],
    by_shape("<list>", "<keys>", "<text>"),
]


class PhysicsKeys(Section):
    horizontal_diffusion: Annotated[
        Annotated[float, Field(ge=0, le=1e6)] | None, measured("m2/s", deformation=None)
    ] = Field("5000 m2/s", validate_default=True, description="A diffusivity, or `deformation`.")
    vertical_diffusion: Annotated[Annotated[float, Field(ge=0, le=1e5)] | None, measured("m2/s", similarity=None)] = (
        Field("5 m2/s", validate_default=True, description="A diffusivity, or `similarity`.")
    )
    slip: bool = Field(True, description="Fine grains fall faster in thin air.")
    dry_deposition: bool = Field(True, description="Turbulence takes grains and gases to the ground.")
    wet_deposition: bool = Field(True, description="Rain washes out grains up to 100 µm.")


class Twin(Section):
    eruption: EruptionKeys | None = Field(None, description="The true eruption, in the keys of `eruption`.")
    weather: WeatherKeys | None = Field(None, description="The true weather, in the keys of `weather`.")
    seed: Seed | None = Field(None, description="For the noise of synthetic observations; else the ensemble's.")
