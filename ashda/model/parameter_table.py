"""The members' parameters as a table, in SI units."""

from typing import Any

import numpy as np

from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.sampling import lifetime_of


def parameter_rows(model: Model, ensemble: Ensemble) -> list[dict[str, Any]]:
    """A row for each member. The eruption's values are the first phase's; what is drawn for each phase or height
    has a numbered column for each as well."""
    sources = model.sources(ensemble)
    wide = dict(ensemble.draws)
    if model.eruption.phases:
        erupting = {name: rate[:, rate.any(axis=0)] for name, rate in sources.rate.items() if rate.any()}
        wide |= {"top": model.eruption.elevation + sources.height, "start": sources.start}
        wide |= {"duration": sources.end - sources.start}
        wide |= {"rate": next(iter(erupting.values()), np.zeros((ensemble.members, 1)))}
        wide |= {f"rate_{name}": rate for name, rate in erupting.items()}
        shapes = {"thickness": sources.thickness, "suzuki_a": sources.a, "suzuki_lambda": sources.power}
        wide |= {name: values for name, values in shapes.items() if name in model.spreads}
    for species in model.species:
        if (name := lifetime_of(species)) in wide:
            wide[name] = model.lifetime(species) * wide[name]
    columns = {name: values[:, 0] for name, values in wide.items()}
    for name, spread in model.spreads.items():
        if spread.count > 1:
            values = ensemble.draws[name] if name == "start" else wide[name]
            label = "start_shift" if name == "start" else name
            columns |= {f"{label}_{n + 1}": values[:, n] for n in range(values.shape[1])}
    if errors := model.wind_errors:
        for name, size in zip(("speed", "shift"), ensemble.wind.sizes, strict=True):
            columns[f"wind_error_{name}"] = np.full(ensemble.members, size * getattr(errors.stated, name))
    return [{"member": m} | {name: float(v[m]) for name, v in columns.items()} for m in range(ensemble.members)]
