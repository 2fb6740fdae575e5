"""Whether the ensemble's chances and bands hold the truth: NAME's cloud, and the mass that St Helens erupted.

NAME's figures are means over three seeds. It needs ASHDA_DATA.
"""

from argparse import Namespace

import cases
import numpy as np
import xarray as xr
from ashfall import START, TYPED
from cases import data
from experiments import NO_FREE_RUN, Experiment, main, results, table
from real import command

LOAD, CONCENTRATION = 2e-4, 2e-7  # kg m-2 and kg m-3


def overlap(one: np.ndarray, other: np.ndarray) -> float:
    return (one & other).sum() / (one | other).sum()


def against_name(fields: xr.Dataset, truth: xr.Dataset) -> list[float]:
    load, is_ash = 1e-3 * truth.ash_load.values, 1e-6 * truth.concentration.values >= CONCENTRATION
    members, chance = fields.ash_load_member.values, fields.ash_level_probability.values[0]
    low, high = np.percentile(members, [10, 90], axis=0)
    is_slight = (chance > 0) & (chance < 1 / (len(members) + 0.5))
    mean, matched = (fields[f"ash_level_{name}"].values >= CONCENTRATION for name in ("concentration", "matched"))
    return [
        np.mean(((low <= load) & (load <= high))[load >= LOAD]),
        overlap(members.mean(axis=0) >= LOAD, load >= LOAD),
        np.mean(chance[is_ash] == 0),
        np.mean(((chance == 0) | is_slight)[is_ash]),
        100 * chance[is_slight].mean(),
        100 * is_ash[is_slight].mean(),
        *(value for own in (mean, matched) for value in (own.sum() / is_ash.sum(), overlap(own, is_ash))),
    ]


def name(options: Namespace) -> None:
    """The scenes are synthetic: the loads of the Met Office's NAME, with noise."""
    recipe, truth = data("peers/name-raikoke/recipe.yaml"), xr.load_dataset(data("peers/name-raikoke/name.nc"))
    runs = results([Experiment(f"real-name-{s}", recipe, {"ensemble.seed": s}) for s in options.seeds], options)
    by_lead = [
        np.mean([against_name(run.fields.sel(time=time), truth.sel(time=time)) for run in runs], axis=0).tolist()
        for time in truth.time.values[-4:]
    ]
    labels = ["Loads in the band", "FMS of the mean load", "Cells with no chance", "Cells that no member has"]
    labels += ["Mean of the slight chances, %", "How often they came true, %"]
    labels += [f"{field}: {score}" for field in ("Mean", "Matched mean") for score in ("volume / NAME's", "FMS")]
    table(["", "+3 h", "+6 h", "+9 h", "+12 h"], zip(labels, *by_lead, strict=True))


def st_helens(options: Namespace) -> None:
    """Every second deposit is assimilated. The published pulses have 499 Tg."""
    if not (first := options.out / "st-helens-15-km.yaml").exists():
        command("new", first, *TYPED["15-km"], "--start", START, "--weather", data("st-helens-1980/soundings"))
    (shipped, keys), rows = cases.st_helens(options.out), []
    for recipe in (shipped, first):
        own = keys | NO_FREE_RUN | {"output.aviation": False}
        wanted = [Experiment(f"mass-{recipe.stem}-{s}", recipe, own | {"ensemble.seed": s}) for s in options.seeds]
        for run in results(wanted, options):
            erupted, books, other = (
                run.source.ash_erupted.values,
                run.budget.iloc[-1],
                run.points.query("source == 'verify'"),
            )
            masses = (
                erupted.mean(),
                *np.percentile(erupted, [10, 90]),
                books.emitted + books.assimilated,
                books.deposited,
            )
            share = (other.analysis / other.observed).between(1 / 3, 3).mean()
            rows.append([run.folder.name, *(round(mass / 1e9) for mass in masses), float(share)])
    table(["Tg", "Erupted", "10 %", "90 %", "Budget", "On the ground", "Other sites within a factor of 3"], rows)


if __name__ == "__main__":
    main(__doc__, {"name": name, "st-helens": st_helens})
