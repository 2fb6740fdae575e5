"""The options of `ashda new`, and which of them go together."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ashda.core.errors import InputError, located
from ashda.io.units import quantity


@dataclass(frozen=True)
class Request:
    """The arguments of `ashda new`, as typed."""

    file: Path
    example: str | None = None
    advisory: Sequence[Path] = ()  # files or folders, of advisories or VONAs
    vent: Sequence[str] | None = None
    volcano: str | None = None
    size: str | None = None
    ashfall: bool = False
    top: str | None = None
    elevation: str | None = None
    name: str | None = None
    start: str | None = None
    duration: str | None = None
    period: str | None = None
    weather: Sequence[str] = ()
    scenes: Sequence[str] = ()
    steady: bool = False
    wind: str | None = None


def check_options(request: Request) -> None:
    if request.example is not None:
        if extra := [name for name, value in vars(request).items() if value and name not in ("file", "example")]:
            raise InputError(f"--{extra[0]} does not go with --example. Leave it out, and edit the recipe.")
    elif request.vent and (request.advisory or request.volcano is not None):
        raise InputError("--vent does not go with --advisory or --volcano, which give the vent too. Keep one of them.")
    elif not (request.vent or request.advisory or request.volcano is not None):
        raise InputError("Say what to start from: --advisory, --volcano, --vent or --example.")
    elif request.wind is not None and request.weather:
        raise InputError("--wind stands in for weather files. Leave it out, or leave out --weather.")
    elif request.steady and not request.weather:
        raise InputError("--steady holds the first time of some weather files. Name them with --weather.")
    elif request.size and request.advisory:
        raise InputError(
            "--size is for an eruption that nobody has reported. Leave it out: --top and --duration replace what "
            "the report says. For a default eruption, give --volcano in place of the report."
        )
    elif request.size and request.top is not None and request.volcano is None:
        raise InputError("--size and --top both give the column's height. Keep one of them.")
    elif request.size and request.top is not None and request.duration is not None:
        raise InputError("--top and --duration leave nothing for --size to set. Leave out --size, or one of them.")


def typed_quantity(option: str, text: str, unit: str, least: float, most: float, limits: str) -> float:
    with located(option):
        value = quantity(text, unit)
    if not least <= value <= most:
        raise InputError(f"{option}: {text!r} is out of range. Give a value from {limits}.")
    return value
