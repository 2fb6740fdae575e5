"""Set FALL3D 8.2.1 up for the two cases of peers/fall3d, so that its transport can be timed alone."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Case:
    """A case in FALL3D's terms."""

    hours: int
    lon: tuple[float, float]  # outer edges, within ±180
    lat: tuple[float, float]
    cells: tuple[int, int]
    vent: tuple[float, float, float]  # longitude, latitude, m
    eruption_hours: int
    height: float  # m above the vent
    rate: float  # kg/s
    shape: str
    bins: tuple[tuple[float, float], ...] = ()  # diameter in mm and share of the mass; a gas has none


CASES = {
    "so2": Case(
        hours=24,
        lon=(140, -160),
        lat=(35, 65),
        cells=(300, 150),
        vent=(153.25, 48.292, 0),
        eruption_hours=2,
        height=12500,
        rate=2e5,
        shape="TOP-HAT",
    ),
    "ash": Case(
        hours=18,
        lon=(9.95, 29.45),
        lat=(30, 45.5),
        cells=(195, 155),
        vent=(15.004, 37.748, 3350),
        eruption_hours=6,
        height=10000,
        rate=1e5,
        shape="SUZUKI",
        bins=((0.06, 0.4), (0.03, 0.3), (0.008, 0.2), (0.004, 0.1)),
    ),
}
SCHEMES = {"euler": "EULER", "rk4": "RUNGE-KUTTA"}
INPUT, WEATHER, GRAINS = "case.inp", "met.nc", "grains.txt"


def prepare(executable: Path, case: str, scheme: str, data: Path, folder: Path) -> list[str]:
    """Write the input and run the preparatory tasks. Return the transport's command, to run in `folder`."""
    settings, program = CASES[case], str(executable.resolve())
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(data / "peers" / "fall3d" / case / WEATHER, folder / WEATHER)
    (folder / INPUT).write_text(_input(settings, SCHEMES[scheme]))
    if settings.bins:
        rows = "".join(f"{diameter} 2500 0.9 {share}\n" for diameter, share in settings.bins)
        (folder / GRAINS).write_text(f"{len(settings.bins)}\n{rows}")
    for task in ("SetTgsd", "SetDbs", "SetSrc"):
        subprocess.run([program, task, INPUT], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        check(folder, task)
    return [program, "Fall3d", INPUT]


def check(folder: Path, task: str = "Fall3d") -> None:
    """Raise unless the task's log says that it succeeded: FALL3D exits with 0 after an error, too."""
    log = (folder / INPUT).with_suffix(f".{task}.log")
    if "ends NORMALLY" not in (text := log.read_text()):
        raise RuntimeError(f"FALL3D's task {task} failed. {log} ends:\n{text[-600:]}")


def _input(case: Case, marching: str) -> str:
    ash, gas = ("ON", "OFF") if case.bins else ("OFF", "ON")
    return f"""\
CODE
  VERSION 8.2
TIME_UTC
  YEAR = 2020
  MONTH = 1
  DAY = 1
  RUN_START_(HOURS_AFTER_00) = 0
  RUN_END_(HOURS_AFTER_00) = {case.hours}
  INITIAL_CONDITION = NONE
METEO_DATA
  METEO_DATA_FORMAT = ERA5
  METEO_DATA_FILE = {WEATHER}
  DBS_BEGIN_METEO_DATA_(HOURS_AFTER_00) = 0
  DBS_END_METEO_DATA_(HOURS_AFTER_00) = {case.hours}
  METEO_COUPLING_INTERVAL_(MIN) = 360
GRID
  HORIZONTAL_MAPPING = SPHERICAL
  VERTICAL_MAPPING = SIGMA_NO_DECAY
  LONMIN = {case.lon[0]}
  LONMAX = {case.lon[1]}
  LATMIN = {case.lat[0]}
  LATMAX = {case.lat[1]}
  NX = {case.cells[0]}
  NY = {case.cells[1]}
  NZ = 50
  ZMAX_(M) = 20000
SPECIES
  TEPHRA = {ash}
  SO2 = {gas} MASS_FRACTION_(%) = 100
  DUST = OFF
  H2O = OFF MASS_FRACTION_(%) = 0
  CS134 = OFF MASS_FRACTION_(%) = 0
  CS137 = OFF MASS_FRACTION_(%) = 0
  I131 = OFF MASS_FRACTION_(%) = 0
  SR90 = OFF MASS_FRACTION_(%) = 0
  Y90 = OFF MASS_FRACTION_(%) = 0
TEPHRA_TGSD
  DISTRIBUTION = CUSTOM
  IF_CUSTOM FILE = {GRAINS}
PARTICLE_AGGREGATION
  PARTICLE_CUT_OFF = NONE
  AGGREGATION_MODEL = NONE
SOURCE
  SOURCE_TYPE = {case.shape}
  SOURCE_START_(HOURS_AFTER_00) = 0
  SOURCE_END_(HOURS_AFTER_00) = {case.eruption_hours}
  LON_VENT = {case.vent[0]}
  LAT_VENT = {case.vent[1]}
  VENT_HEIGHT_(M) = {case.vent[2]}
  HEIGHT_ABOVE_VENT_(M) = {case.height}
  MASS_FLOW_RATE_(KGS) = {case.rate}
  EXIT_TEMPERATURE_(K) = 1200
  EXIT_WATER_FRACTION_(%) = 0
  IF_SUZUKI_SOURCE
    A = 4
    L = 2
  IF_TOP-HAT_SOURCE
    THICKNESS_(M) = 2000
MODEL_PHYSICS
  LIMITER = SUPERBEE
  TIME_MARCHING = {marching}
  CFL_CRITERION = ALL_DIMENSIONS
  CFL_SAFETY_FACTOR = 0.9
  TERMINAL_VELOCITY_MODEL = GANSER
  HORIZONTAL_TURBULENCE_MODEL = CONSTANT 5000
  VERTICAL_TURBULENCE_MODEL = CONSTANT 5
  WET_DEPOSITION = NO
  DRY_DEPOSITION = NO
  GRAVITY_CURRENT = NO
MODEL_OUTPUT
  PARALLEL_IO = NO
  LOG_FILE_LEVEL = NORMAL
  RESTART_TIME_INTERVAL_(HOURS) = NONE
  OUTPUT_INTERMEDIATE_FILES = YES
  OUTPUT_TIME_START_(HOURS) = RUN_START
  OUTPUT_TIME_INTERVAL_(HOURS) = 3
  OUTPUT_COLUMN_LOAD = YES
  OUTPUT_GROUND_LOAD = {"YES" if case.bins else "NO"}
  OUTPUT_3D_CONCENTRATION = NO
  OUTPUT_3D_CONCENTRATION_BINS = NO
  OUTPUT_SURFACE_CONCENTRATION = NO
  OUTPUT_CLOUD_TOP = NO
  OUTPUT_GROUND_LOAD_BINS = NO
  OUTPUT_WET_DEPOSITION = NO
  OUTPUT_CONCENTRATION_AT_XCUTS = NO
  OUTPUT_CONCENTRATION_AT_YCUTS = NO
  OUTPUT_CONCENTRATION_AT_ZCUTS = NO
  OUTPUT_CONCENTRATION_AT_FL = NO
  TRACK_POINTS = NO
"""
