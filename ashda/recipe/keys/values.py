"""The kinds of value that a recipe holds. Each is checked, and turned into SI, as it is read."""

from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, model_validator

from ashda.core.grid import MOST_LATITUDE
from ashda.io.plugins import spelt
from ashda.io.tables.cells import typed_time
from ashda.io.units import quantity


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if given is None:
            return {}
        if not isinstance(given, dict):
            return given
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given:
            if key not in known:
                raise UnknownKey(key, known)
        return {key: value for key, value in given.items() if value is not None}

    def one_of(self, *keys: str, needed: bool = True) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} are both given; keep one")
        if needed and not given:
            raise ValueError(f"give one of {', '.join(keys)}")


class UnknownKey(ValueError):
    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__(f"unknown key; {nearest(key, known)}")
        self.key = key


def nearest(word: str, known: list[str]) -> str:
    close = get_close_matches(word, known, 1, 0.5)
    return f"did you mean {close[0]!r}?" if close else f"the choices here are {', '.join(known)}"


def measured(unit: str, **words: float | None) -> BeforeValidator:
    """A quantity in `unit`, or one of some words that stand for a value."""

    def read(given: Any) -> float | None:
        word = str(given).strip().lower()
        return words[word] if word in words else quantity(given, unit)

    return BeforeValidator(read)


def choice(*choices: str) -> BeforeValidator:
    def read(given: Any) -> str:
        word = spelt(given)
        word = next((one for one in choices if one.replace("_", "-") == word), word)
        if word not in choices:
            close = get_close_matches(word, choices, 1, 0.5)
            raise ValueError(f"choose from {', '.join(choices)}" + (f"; did you mean {close[0]!r}?" if close else ""))
        return word

    return BeforeValidator(read)


def _number(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError("write a number")
    return quantity(given, "1") if isinstance(given, str) else given


def _degrees(given: Any) -> float:
    return quantity(given, "deg" if isinstance(given, str) and given.strip().endswith(("deg", "°")) else "1")


def _within_a_century(seconds: float) -> float:
    if seconds > 100 * 366 * 86400:
        raise ValueError("that is over a century; give a shorter time")
    return seconds


def by_shape(*tags: str) -> Discriminator:
    """Tell the forms of a key apart as <list>, <keys> and <text>, so that an error speaks of one form only."""
    names = {"<list>": "a list", "<keys>": "keys and values", "<text>": "a file name"}
    return Discriminator(
        lambda given: "<list>" if isinstance(given, list) else "<keys>" if isinstance(given, dict) else "<text>",
        custom_error_type="shape",
        custom_error_message=f"write {' or '.join(names[tag] for tag in tags)}",
    )


listed = BeforeValidator(lambda given: given if isinstance(given, list) else [given])

Time = Annotated[float, BeforeValidator(lambda given: typed_time(given))]
Duration = Annotated[float, measured("s"), Field(gt=0), AfterValidator(_within_a_century)]
Cadence = Annotated[float, measured("s"), Field(ge=1), AfterValidator(_within_a_century)]
Height = Annotated[float, measured("m")]
Length = Annotated[float, measured("m"), Field(gt=0)]
Load = Annotated[float, measured("kg/m2"), Field(gt=0)]
Density = Annotated[float, measured("kg/m3"), Field(ge=10, le=25000)]
Share = Annotated[float, measured("1"), Field(ge=0, le=1)]
Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, BeforeValidator(_number), Field(ge=1)]
Seed = Annotated[int, BeforeValidator(_number), Field(ge=0)]
Degrees = Annotated[float, BeforeValidator(_degrees)]
Longitude = Annotated[Degrees, Field(ge=-360, le=720)]
Latitude = Annotated[Degrees, Field(ge=-MOST_LATITUDE, le=MOST_LATITUDE)]
Name = Annotated[str, BeforeValidator(lambda given: str(given).strip().lower())]
PluginName = Annotated[str, BeforeValidator(spelt)]  # `Recipe.load` looks it up: a stored run's may be gone
Paths = Annotated[list[str], listed, Field(min_length=1)]
