"""The eruption in a run's results: as estimated, as drawn, and in a twin as it truly was."""

from pathlib import Path

import numpy as np

from ashda.core.team import Team
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.emission import as_estimated, as_unfolded
from ashda.model.source.state import HOUR
from ashda.products.files.source import write_source
from ashda.runstore.manifest import Manifest


def write_eruption(
    model: Model, truth: Model | None, ensemble: Ensemble, time: float, folder: Path, manifest: Manifest
) -> None:
    """From the run's start until the last hour, up to this `time`, in which any of them erupts."""
    history, end = ensemble.as_analysed().source.history, max(time, model.start + 1)
    models = {"_prior": model} | ({"_truth": truth} if truth else {})
    drawn = {suffix: one.unfolding(one.clean_air(Team()), one.start, end) for suffix, one in models.items()}
    held = [*history.values(), *(own for one in drawn.values() for own in one.state.history.values())]
    hours = max(int(np.flatnonzero(own.any(axis=(1, 2))).max(initial=0)) + 1 for own in held)
    emissions = {}
    for name, species in model.species.items():
        versions = {suffix: as_unfolded(one, species) for suffix, one in drawn.items()}
        versions = {"": as_estimated(model.eruption, history[name], versions["_prior"])} | versions
        emissions[name] = {suffix: (mass[:hours], top[:hours]) for suffix, (mass, top) in versions.items()}
    write_source(folder, manifest, model.grid, np.minimum(model.start + HOUR * np.arange(hours + 1), end), emissions)
