"""The recipe's keys for how the members differ. Each description goes into the manual."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ashda.recipe.keys.values import Count, Duration, Height, Length, Number, Section, Seed, choice, measured

MOST_MEMBERS = 2048


class SpreadKeys(Section):
    uniform: str | None = Field(None, description="Plus or minus this, with a unit or in %.")
    normal: str | None = Field(None, description="The standard deviation of a normal that ends at 2.27 of them.")
    log_uniform: Number | None = Field(None, ge=1, description="From 1/n to n times the value.")
    between: tuple[str, str] | None = Field(None, description="Two values, in place of the recipe's.")
    each: Annotated[str, choice("member", "phase", "layer")] = Field(
        "member", description="One draw for each `member`, `phase`, or `layer` (wind offsets, every 3 km)."
    )

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        self.one_of("uniform", "normal", "log_uniform", "between")
        return self


class PerturbKeys(Section):
    top: SpreadKeys | None = Field(None, description="Column top; a % is of the height above the vent.")
    rate: SpreadKeys | None = Field(None, description="Eruption rate.")
    start: SpreadKeys | None = Field(None, description="Start of the phases.")
    duration: SpreadKeys | None = Field(None, description="Length of the phases.")
    thickness: SpreadKeys | None = Field(None, description="Of a top-hat.")
    suzuki_a: SpreadKeys | None = Field(None, description="Suzuki's A.")
    suzuki_lambda: SpreadKeys | None = Field(None, description="Suzuki's λ.")
    grain_size: SpreadKeys | None = Field(None, description="A shift of all grain sizes, in φ.")
    grain_spread: SpreadKeys | None = Field(None, description="A factor on their spread in φ.")
    lifetime: SpreadKeys | None = Field(None, description="A factor on the species' lifetimes, which outlines correct.")
    wind_speed: SpreadKeys | None = Field(None, description="A factor on the whole wind.")
    wind_direction: SpreadKeys | None = Field(None, description="A turn of each layer's mean wind, clockwise.")
    wind_u: SpreadKeys | None = Field(None, description="A factor on the eastward wind.")
    wind_v: SpreadKeys | None = Field(None, description="A factor on the northward wind.")
    wind_u_offset: SpreadKeys | None = Field(None, description="A speed added to the eastward wind.")
    wind_v_offset: SpreadKeys | None = Field(None, description="A speed added to the northward wind.")


class WindErrorKeys(Section):
    speed: Annotated[float, measured("m/s")] = Field(
        "1 m/s",
        ge=0,
        le=30,
        validate_default=True,
        description="Of its eddies: the standard deviation in u and v. Unless it is given, the errors follow the kind "
        "of weather.",
    )
    length: Length = Field("400 km", ge=20e3, le=5000e3, validate_default=True, description="Of their correlation.")
    time: Duration = Field("24 h", ge=3600, validate_default=True, description="In which they fade to 37 % (1/e).")
    shift: Height = Field(
        "150 km", ge=0, le=1000e3, validate_default=True, description="By which jets and lows may be misplaced."
    )


def _wind_error(given: Any) -> Any:
    word = str(given).strip().lower()
    if word in ("none", "false", "off", "no", "true"):
        return {} if word == "true" else None
    if not isinstance(given, dict):
        raise ValueError("write `none`, or keys and values, as in {speed: 2 m/s, length: 400 km}")
    return given


class EnsembleKeys(Section):
    members: Count = Field(1, le=MOST_MEMBERS, description="A single member is not perturbed.")
    seed: Seed = Field(1, description="One seed gives one result.")
    perturb: PerturbKeys = Field({}, validate_default=True, description="What differs among the members.")
    wind_error: Annotated[WindErrorKeys | None, BeforeValidator(_wind_error)] = Field(
        None, description="Errors of the wind that the filter learns, or `none`. On by default with `assimilation`."
    )
    wander: bool | None = Field(
        None,
        description="The rate and top of an `ongoing` phase change by the hour. On by default with `assimilation`.",
    )
