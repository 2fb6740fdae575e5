"""The recipe's keys for observations, the analysis, and what a run gives. Descriptions go into the manual."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from ashda.assimilation.filters.methods import METHODS
from ashda.assimilation.filters.problem import TAPERS
from ashda.core.hazards import BULK_DENSITY
from ashda.io.numerals import plain, split_number
from ashda.io.units import quantity, scale_if_any, zone_number
from ashda.recipe.keys.forecast import Diameter, Place
from ashda.recipe.keys.values import (
    Cadence,
    Count,
    Density,
    Duration,
    Length,
    Load,
    Name,
    Number,
    Paths,
    PluginName,
    Positive,
    Section,
    Share,
    Time,
    by_shape,
    choice,
    listed,
    measured,
)

# What each kind of observation tells of. Outlines and sightings say only which side of the detection limit it is on.
MEASURES = {
    "column": "column",
    "concentration": "concentration",
    "deposit": "deposit",
    "outline": "column",
    "sighting": "concentration",
    "plume_height": "plume_height",
}
USUAL_LIMITS = {"concentration": "1 ug/m3", "deposit": "1 g/m2", "outline": "0.2 g/m2", "sighting": "0.2 mg/m3"}
PLUME_HEIGHT_ERROR = 1000.0  # m
LISTED_PLACES = ("airports", "towns")
ESTIMABLE = ("rate", "top", "profile", "wind")

PRESETS: dict[str, dict[str, Any]] = {
    "mingari2022": {
        "radius": "445 km",  # 4° of latitude
        "taper": "uniform",
        "covariance_inflation": 1.2,
        "relaxation": 0,
        "wind_noise": "0 m/s",  # and so no errors of the wind
        "truncation": "plain",
        "clear_sky": False,
        "estimate": [],
        "quality_control": False,
        "insert": False,
    }
}


class FileKeys(Section):
    files: Paths | None = Field(None, description="A path, a glob or a list of them.")
    reader: PluginName | None = Field(None, description="A reader from another package, for a format of its own.")
    species: Name | None = Field(None, description="Which species; needed if there are several.")
    variable: str | None = Field(None, description="The variable or column, where the file does not say.")
    time: Time | None = Field(None, description="The time, where the file does not say, or says wrongly.")
    units: str | None = Field(None, description="The units, likewise.")
    missing: Annotated[str, choice("unknown", "clear")] | None = Field(
        None, description="What a fill value means: `unknown` or `clear`. By default unknown, but clear in VOLCAT."
    )
    columns: list[str] | None = Field(None, description="The order of a table that has no header.")
    utm_zone: Annotated[int, BeforeValidator(zone_number)] | None = Field(
        None, description="Of a table's eastings and northings, as in `34 N`; else the vent's."
    )
    min_quality: Share | None = Field(None, description="The lowest quality value that is used.")
    cutoff_diameter: Diameter | None = Field(None, description="The largest grain that the sensor sees.")


class Synthetic(Section):
    every: Cadence = Field(description="Time between scenes or measurements.")
    start: Time | None = Field(None, description="The first; else the analyses' start, or one step in.")
    end: Time | None = Field(None, description="None after this.")
    cloud_top: bool = Field(False, description="Scenes have cloud tops too.")
    track: list[tuple[Number, Number, Length]] | None = Field(
        None, min_length=1, description="`[lon, lat, height]` of a flight, flown evenly from start to end."
    )
    gaps: Share = Field(0.0, description="The share of the sky that each scene does not see, in patches.")
    misses: Share = Field(0.0, description="The share of the sky in which each scene wrongly shows no cloud.")
    saturation: Load | None = Field(None, description="Loads are cut off at this, and the filter is not told so.")
    bias: Annotated[float, measured("1")] = Field(
        0.0, gt=-1, le=100, description="A share added to each value: `-20 %`."
    )


class ObservationKeys(FileKeys):
    name: str | None = Field(None, description="Its name in the scores and counts.")
    download: Annotated[str, choice("tropomi")] | None = Field(
        None, description="`tropomi`: `ashda fetch` gets its SO2 scenes of the run's area and period."
    )
    synthetic: Synthetic | None = Field(None, description="Draw them from the twin's truth, in place of `files`.")
    kind: Annotated[str, choice(*MEASURES)] = Field("column", description=f"One of {', '.join(MEASURES)}.")
    relative_error: Annotated[float, measured("1")] = Field(
        "30 %", ge=0, le=5, validate_default=True, description="Of the mean of a cell's neighbourhood."
    )
    detection_limit: str | None = Field(
        None,
        description="Less is clear sky. Else 0.1 g/m2; or, by kind, "
        + ", ".join(f"{limit} ({kind})" for kind, limit in USUAL_LIMITS.items())
        + ".",
    )
    saturation: Load | None = Field(
        None, description="A load of this or more means at least this. Else a cap is recognised from each scene."
    )
    bulk_density: Density | None = Field(
        None, description=f"Turns a deposit's thickness into its load; else {BULK_DENSITY:g} kg/m3."
    )
    cloud_top_error: Annotated[Annotated[float, Field(gt=0)] | None, measured("m", none=None)] = Field(
        "1.5 km",
        validate_default=True,
        description="Of tops; `none` leaves them unused. If it is not given, plume heights have 1 km.",
    )
    use: Annotated[str, choice("assimilate", "verify")] = Field(
        "assimilate", description="`assimilate`, or `verify` only."
    )
    withhold: Share = Field(0.0, description="The share of 1° blocks kept from the filter, to verify against.")
    radius: Length | None = Field(None, description="Replaces `assimilation.radius` for these.")

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        self.one_of("files", "synthetic")
        if self.reader is not None and self.files is None:
            raise ValueError("reader goes with `files` only; remove it")
        if self.synthetic:
            self._check_synthetic(self.synthetic)
        if self.kind == "plume_height" and self.cloud_top_error is None:
            raise ValueError("plume heights need a cloud_top_error; to leave them unused, set `use: verify`")
        if self.saturation is not None and (self.kind != "column" or self.saturation < 2 * self.limit):
            raise ValueError(
                "saturation goes with `kind: column`, and must be twice the detection limit or more; "
                "for a mask, use `kind: outline`"
            )
        if self.bulk_density is not None and self.kind != "deposit":
            raise ValueError("bulk_density goes with `kind: deposit` only; remove it")
        if self.limit <= 0:
            raise ValueError("detection_limit must be above zero, since it is also the least error")
        return self

    def _check_synthetic(self, wanted: Synthetic) -> None:
        if self.kind == "plume_height":
            raise ValueError("plume heights cannot be synthetic; give `files`, such as a table of time and top")
        if (self.measures == "concentration") != bool(wanted.track):
            raise ValueError("synthetic concentrations and sightings, and no other kind, need a `track`")
        if wanted.saturation is not None and (self.kind != "column" or wanted.saturation <= self.limit):
            raise ValueError("synthetic.saturation goes with `kind: column`, and must be above the detection limit")

    @property
    def cap(self) -> float:
        """The most that these observations are known to report."""
        return self.limit if self.kind in ("outline", "sighting") else self.saturation or math.inf

    @property
    def top_error(self) -> float | None:
        is_usual = self.kind == "plume_height" and "cloud_top_error" not in self.model_fields_set
        return PLUME_HEIGHT_ERROR if is_usual else self.cloud_top_error

    @model_validator(mode="after")
    def _can_be_downloaded(self) -> Self:
        if self.download and (self.synthetic or self.kind != "column"):
            raise ValueError("download goes with `files` of `kind: column` only; remove it")
        return self

    @property
    def measures(self) -> str:
        return MEASURES[self.kind]

    @property
    def limit(self) -> float:
        limit = self.detection_limit or USUAL_LIMITS.get(self.kind, "0.1 g/m2")
        try:
            if self.kind == "deposit" and scale_if_any(split_number(plain(limit))[1], "m"):
                return quantity(limit, "m") * (self.bulk_density or BULK_DENSITY)
            return quantity(limit, "kg/m3" if self.measures == "concentration" else "kg/m2")
        except ValueError as error:
            raise ValueError(f"detection_limit is {self.detection_limit!r}: {error}") from None


class Initial(FileKeys):
    files: Paths = Field(description="The retrieval or outline to start from, within 90 minutes of the run's start.")
    kind: Annotated[str, choice("column", "outline")] | None = Field(
        None, description="`column` or `outline`, if the files do not show which."
    )
    load: Load = Field("1 g/m2", validate_default=True, description="The likeliest load inside an outline.")
    top: Length | None = Field(None, description="Of the cloud, above sea level, where the file has none.")
    thickness: Length = Field("2 km", ge=1, validate_default=True, description="Of the cloud, where the file has none.")
    detection_limit: Load = Field("0.1 g/m2", validate_default=True, description="Less is left out.")


def _estimated(given: Any) -> Any:
    return list(ESTIMABLE) if given is True else [] if given is False or given == "none" else given


class AssimilationKeys(Section):
    method: PluginName = Field(
        "letkf", description=f"One of {', '.join(METHODS)}, gnc and insertion; or a filter from another package."
    )
    preset: Annotated[str, choice(*PRESETS)] | None = Field(
        None, description="`mingari2022`: the paper's setting, for every key below that is not given."
    )
    every: Cadence | None = Field(None, description="Time between analyses; else one at each observation time.")
    start: Time | None = Field(None, description="The first analysis.")
    end: Time | None = Field(None, description="No analysis after this.")
    window: Duration = Field(
        "90 min",
        validate_default=True,
        description="A pixel goes to the nearest analysis, if this close, and keeps its time.",
    )
    radius: Annotated[Annotated[float, Field(gt=0)] | None, measured("m", none=None)] = Field(
        "250 km", validate_default=True, description="An observation has no weight from here on; or `none`."
    )
    taper: Annotated[str, choice(*TAPERS)] = Field("gaspari-cohn", description=f"One of {', '.join(TAPERS)}.")
    decay: Length | None = Field(
        None, description="The distance in which the exponential taper falls by e; else 0.4 of the radius."
    )
    covariance_inflation: Positive = Field(1.0, le=100, description="A factor on the prior covariance.")
    relaxation: Share | None = Field(
        None, description="The share of the prior's anomalies that the analysis keeps; else 12 / members, up to 0.4."
    )
    wind_noise: Annotated[Annotated[float, Field(ge=0, le=30)], measured("m/s")] | None = Field(
        None, description="Replaced by `ensemble.wind_error`. If that is not given, 0 m/s here switches it off."
    )
    transform: Annotated[str, choice("none", "sqrt")] = Field(
        "none", description="`sqrt` updates the root of the concentration."
    )
    truncation: Annotated[str, choice("load", "plain")] = Field(
        "load", description="Negatives go, keeping each column's `load`, or by `plain` clipping."
    )
    rotation: bool = Field(False, description="Mix the members by a random rotation after each analysis.")
    exact: bool = Field(False, description="Solve at every column, rather than interpolate the weights.")
    clear_sky: bool = Field(True, description="Assimilate clear sky as zero.")
    estimate: Annotated[list[Annotated[str, choice(*ESTIMABLE)]], listed, BeforeValidator(_estimated)] = Field(
        list(ESTIMABLE), description="What is learned with the state."
    )
    replays: Annotated[int, Field(ge=0, le=20)] = Field(
        6, description="How often the first detections run the eruption again, each time with a share of their weight."
    )
    quality_control: bool = Field(
        True, description="Doubt gross errors: lost ash, caps, wild values and scenes of the wrong scale."
    )
    insert: bool | None = Field(
        None, description="Insert every cloud that the members lack (`true`), or none; by default, the credible ones."
    )
    tolerance: Positive = Field(1e-3, lt=1, description="Of the `krylov` solver, relative.")

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, given: Any) -> Any:
        preset = PRESETS.get(str(given.get("preset")).lower()) if isinstance(given, dict) else None
        return preset | given if preset else given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        need = METHODS[self.method].radius if self.method in METHODS else "never"
        if need == "needed" and self.radius is None:
            raise ValueError(f"{self.method} needs a radius; give one, or use {self.method[1:]}")
        if self.method == "krylov" and self.radius and self.taper != "gaspari-cohn":
            raise ValueError("krylov needs a positive definite taper; use gaspari-cohn")
        if self.decay and (self.taper != "exponential" or self.radius is None):
            raise ValueError("decay goes with `taper: exponential` and a radius only; add them, or remove it")
        if self.start is not None and self.end is not None and self.end < self.start:
            raise ValueError("the end is before the start; correct one of them")
        return self


class NoticeKeys(Section):
    follow: bool = Field(True, description="The advisories and VONAs that are assimilated change the eruption.")
    after: Time | None = Field(None, description="Only those issued after this: `eruption` already has the others.")
    exercise: bool = Field(False, description="The run is a test or an exercise, and takes notices marked as such.")


class Hindcasts(Section):
    length: Duration = Field(description="How far each runs.")
    every: Duration | None = Field(None, description="The least time between their starts; else their length.")


class VerificationKeys(Section):
    threshold: Annotated[list[Load], listed] = Field(
        "1 g/m2", min_length=1, validate_default=True, description="A load, or a list, for POD, FAR and the like."
    )
    free_run: bool = Field(True, description="Run the ensemble without assimilation too.")
    forecast: Hindcasts | None = Field(None, description="Score forecasts from the analyses by lead time.")


def _listed_or_file(given: Any) -> Any:
    word = str(given).strip().lower()
    return word if word in LISTED_PLACES else given


PlaceKeys = Annotated[
    Annotated[Place, Tag("<keys>")]
    | Annotated[str, BeforeValidator(_listed_or_file), Field(min_length=1), Tag("<text>")],
    by_shape("<keys>", "<text>"),
]


class OutputKeys(Section):
    every: Cadence = Field("3 h", validate_default=True, description="Time between outputs.")
    maps: bool = Field(True, description="Draw the maps and curves.")
    concentration: bool = Field(False, description="Store the mean concentration by height too.")
    aviation: bool = Field(False, description="Write the aviation products, as every operational forecast does.")
    scenes: bool = Field(False, description="Write each observed scene, on the grid, as a file of its own.")
    percentiles: list[Annotated[int, Field(ge=0, le=100)]] = Field(
        [], description="Of the load. Operational forecasts have 10, 50 and 90 unless this is given."
    )
    arrival: Load = Field("0.2 g/m2", validate_default=True, description="The load at which a cloud has arrived.")
    places: Annotated[list[PlaceKeys], listed] = Field(
        [],
        max_length=1000,
        description="Where to give impacts and series: `airports`, `towns`, a table file, or a list of these and of "
        "single places.",
    )
    members: bool = Field(False, description="Store each member's load and deposit too.")


class OperationsKeys(Section):
    forecast: Duration = Field("24 h", validate_default=True, description="The length of each forecast.")
    keep: Count = Field(8, description="The number of checkpoints kept, for late scenes to rewind to.")
    poll: Duration = Field("60 s", validate_default=True, description="How often `--watch` looks for news.")


class ParallelKeys(Section):
    member_groups: Count | None = Field(None, description="Groups of members, under MPI or offline.")
    strips: Count | None = Field(None, description="Latitude strips, under MPI.")


class Download(Section):
    url: str = Field(description="A pinned address.")
    file: str = Field(description="Where it goes, under the data folder.")
    sha256: str = Field(pattern=r"^[0-9a-fA-F]{64}$", description="Its checksum.")
