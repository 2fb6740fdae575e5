"""Which of the members' ash an earlier scene showed, and how many scenes in a row have lacked it."""

import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.gross_errors import Known
from ashda.core.batch import Batch
from ashda.core.grid import cartesian
from ashda.core.memory import Memory
from ashda.cycle import comparison
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.origins import Origins
from ashda.model.source.state import HOUR

STRAYED = 1.3  # times what was there at the last scene: with more, new ash has been taken for known ash
SAME_ASH = 50e3, 0.2  # m, and a share of the way that it has gone: within so far, ash is lacking again
MOST = 0.6  # of a cloud. Two scenes that each lack so much of it lack the same ash, wherever that has gone.
POINTS = 100  # by which lacking ash is remembered


def known_ash(
    model: Model, ensemble: Ensemble, scene: Batch, predicted: Dealt, memory: Memory, time: float
) -> Known | None:
    """Ash that erupted after the last scene is not known: the volcano may have stopped."""
    if memory.seen is None or not len(scene):
        return None
    share = 1 - _erupted_since(model, ensemble, scene, memory.seen)
    usual = predicted.whole(np.median(predicted.values, axis=1))
    if (model.grid.area(scene.column) * share) @ usual > STRAYED * memory.mass:
        return None
    return Known(share, max(time + float(scene.offset.mean()) - memory.seen, 0), memory.ratio)


def _erupted_since(model: Model, ensemble: Ensemble, scene: Batch, time: float) -> np.ndarray:
    """(cells,) shares of the ash. In doubt it is young: the trail has whole hours, and is of the analysis's time."""
    erupted = ensemble.source.history[scene.species].mean(axis=2)
    hour = max(int((time - max(float(scene.offset.mean()), 0) - model.start) // HOUR), 0)
    if not erupted[hour:].any() or (markers := (ensemble.source.trails or {}).get(scene.species)) is None:
        return np.zeros(len(scene))
    return Origins(model.eruption, model.transport.vent, markers, erupted, scene, np.ones(len(scene))).share_since(hour)


def earlier(
    model: Model, ensemble: Ensemble, scene: Batch, memory: Memory, reason: str, share: float, time: float
) -> np.ndarray:
    """For each cell, the analyses in a row so far whose scenes have said of its ash what this one says.

    The scene is doubted for this `reason`, in this `share` of the cloud.
    """
    from scipy.spatial import cKDTree

    if memory.doubted is None or (reason == "high") != (memory.reason == "high"):
        return np.zeros(len(scene), int)
    if min(share, memory.share) >= MOST:
        repeats = np.full(len(scene), int(np.median(memory.repeats)))
    else:
        (lon, lat), layers = memory.where.T, comparison.layer_shares(model, ensemble, scene.species)
        seconds = time + float(scene.offset.mean()) - memory.doubted
        now = cartesian(*comparison.carried(model, lon, lat, layers, time, seconds))
        allowed = SAME_ASH[0] + model.grid.dy / 2 + SAME_ASH[1] * np.linalg.norm(now - cartesian(lon, lat), axis=1)
        apart, nearest = cKDTree(now).query(cartesian(scene.lon, scene.lat))
        repeats = memory.repeats[nearest] * (apart <= allowed[nearest])
    if memory.reason == "cut" != reason:  # a cliff says only roughly which ash is lacking
        repeats = repeats.clip(max=1)
    # The young ash of a phase that has been lacking shares its fate. That of a new phase has not been looked for yet.
    if onsets := [phase.start for phase in model.eruption.phases if memory.doubted <= phase.start < time]:
        repeats = repeats * (_erupted_since(model, ensemble, scene, min(onsets)) < 0.5)
    return repeats


def with_lack(
    memory: Memory, scene: Batch, lack: np.ndarray, repeats: np.ndarray, reason: str, share: float, time: float
) -> Memory:
    """With the (cells,) loads that a scene lacks, and how often each has been lacking."""
    if not lack.any():
        return memory.without_doubt()
    points = np.searchsorted(np.cumsum(lack) / lack.sum(), (np.arange(POINTS) + 0.5) / POINTS)
    where, when = np.column_stack([scene.lon, scene.lat])[points], time + float(scene.offset.mean())
    return memory._replace(doubted=when, where=where, repeats=repeats[points], share=share, reason=reason)
