"""What a first recipe's eruption emits, and how wrong that may be."""

from dataclasses import dataclass

import numpy as np

from ashda.model.source.eruption import REPORTED_TOP
from ashda.recipe.new.facts import ASH, Facts
from ashda.recipe.reports.following import LEAST_RATE, usual_rate

FINE_RATE_FACTOR = 20  # either way. Its standard deviation is the factor of 6 by which rates from heights err (IVESPA).
WHOLE_RATE_FACTOR = 5  # for ashfall, whose mean the strongest members must not swamp
FINE_PERCENT = {1e5: 5.0, 5e6: 0.25}
"""By the rate in kg/s, the share that travels far. It falls to 0.1 to 0.5 % for the strongest eruptions, whose dense
clouds settle as a whole (Gouhier et al. 2019)."""
MAFIC_VISCOSITY, SILICIC_VISCOSITY = "1e3 Pa s", "1e7 Pa s"
"""In Costa's estimate these put about 4 and 55 % under 63 µm, where Mastin's M2 and S3 have 5 and 50 %."""


@dataclass(frozen=True)
class GuessedSource:
    fine_percent: float
    rate_factor: int
    spread: int  # % of the column's height
    viscosity: str | None  # for the whole grain-size distribution; None for the fine ash alone


def spread_of(facts: Facts, ceiling: float) -> int:
    """In % of the column's height, and such that no member comes within 500 m of `ceiling`."""
    height = max((phase.height for phase in facts.phases), default=3e3)
    return max(min(50 if height < 3e3 else 30, int(100 * (ceiling - 500 - facts.elevation - height) / height)), 0)


def source_of(facts: Facts, top: float, ashfall: bool, assumed: list[str]) -> GuessedSource:
    """For a grid that reaches `top` m. The highest phase decides."""
    phase = max(facts.phases, key=lambda phase: phase.height, default=None)
    stated = phase.rate[ASH] if phase else LEAST_RATE
    rate = usual_rate(phase.height) if phase and isinstance(stated, str) else float(stated)
    percent = float(f"{np.exp(np.interp(np.log(rate), *np.log(list(FINE_PERCENT.items())).T)):.2g}")
    factor, spread = WHOLE_RATE_FACTOR if ashfall else FINE_RATE_FACTOR, spread_of(facts, top)
    viscosity = (MAFIC_VISCOSITY if facts.mafic else SILICIC_VISCOSITY) if ashfall else None
    if phase is None:
        return GuessedSource(percent, factor, spread, viscosity)
    if isinstance(stated, str):
        assumed.append(f"The rate follows from the height (Mastin et al. 2009): {rate:.2g} kg/s.")
    elif stated == LEAST_RATE:
        assumed.append(f"The rate is {LEAST_RATE:g} kg/s, as the column is too low for a formula.")
    else:
        assumed.append(f"The rate is the scenario's, {rate:g} kg/s.")
    if phase.umbrella:
        assumed.append("The column is high enough to spread as an umbrella cloud, which takes most of the mass.")
    if ashfall:
        magma = {True: "mafic magma", False: "silicic magma", None: "silicic magma, which is a guess"}[facts.mafic]
        assumed += [
            f"All of the mass is carried, in the grain sizes of Costa et al. (2016) for {magma}.",
            "Most fine ash falls as aggregates. The grid is for ashfall: the airborne cloud soon leaves it.",
            "Within a few cells of the vent, the deposit is only a rough mean. There is no SO2.",
        ]
        if max(one.end for one in facts.phases) > facts.first + facts.period:
            assumed.append("The eruption outlasts the run, so the deposit is not the final one (--period).")
    else:
        assumed.append(f"{percent:g} % of the mass is fine ash, of 4 to 32 um; the rest is left out. There is no SO2.")
    height = f"by {spread} %" + f", but at most {REPORTED_TOP:g} m" * ("top" in phase.reported)
    assumed.append(f"The rate may be wrong by a factor of {factor} either way, and the column's height {height}.")
    return GuessedSource(percent, factor, spread, viscosity)
