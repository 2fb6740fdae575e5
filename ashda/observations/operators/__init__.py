"""All that is particular to a kind of observation. `base.py` says what an operator is."""

from ashda.core.batch import Batch
from ashda.observations.operators.base import Operator
from ashda.observations.operators.heights import PlumeHeights
from ashda.observations.operators.loads import Loads
from ashda.observations.operators.outlines import Outlines
from ashda.observations.operators.points import Concentrations, Deposits, Sightings

OPERATORS = {one.kind: one for one in (Loads(), Outlines(), Concentrations(), Sightings(), Deposits(), PlumeHeights())}


def operator_of(batch: Batch) -> Operator:
    return OPERATORS[batch.kind]
