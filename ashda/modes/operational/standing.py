"""Whether an operational run keeps up with the clock."""

from typing import Any, NamedTuple

from ashda.products.freshness import STALE
from ashda.products.wording import span, utc
from ashda.recipe.schema import Keys

LIVE = 7 * 86400.0  # s: a run that is begun later than this after its end replays a past eruption


class Standing(NamedTuple):
    state: str  # for status.json: idle, stale or ended
    sentence: str = ""  # for the forecast's warnings


def is_live(keys: Keys, status: dict[str, Any], now: float) -> bool:
    """A run that was live stays so, however long it is left."""
    return keys.time.start <= now and (now <= keys.time.last + LIVE or bool(status.get("live")))


def standing_of(keys: Keys, reached: float, end: float, now: float) -> Standing:
    """Of a live run whose newest forecast is from `reached` to `end`."""
    age = f"When this was written, at {utc(now)}, the forecast was {span(now - reached)} old"
    age += f", and had run out at {utc(end)}" * (now > end)
    if now >= keys.time.last:
        return Standing(
            "ended",
            f"The run has ended: the recipe's time ran out at {utc(keys.time.last)}, and nothing later is taken in. "
            f"{age}. To go on, lengthen the recipe's time, and any phase that still erupts.",
        )
    if now - reached > STALE or now > end:
        return Standing(
            "stale",
            f"The run is stale: it stands at {utc(reached)}. {age}. Leave out --until, or shorten output.every.",
        )
    return Standing("idle")


def in_short(state: str, reached: float, end: float, now: float) -> str:
    """For the terminal's last line. Of a replay too, lest it be taken for a forecast of today."""
    if state == "idle":
        return " (of the past: it has run out)" * (now > end)
    return f" ({span(now - reached)} old: the run {'has ended' if state == 'ended' else 'is stale'})"
