"""What the analyses doubted of the observations, and why, in words."""

from ashda.products import wording
from ashda.products.files.reading import Row, Stored, grouped
from ashda.products.surprises import RECENT

PLAIN_CUT = 4.0  # times the members' cliffs: a lesser one is listed and mapped, but may well be natural
OF_SCENES = ("lost", "blank", "cut", "low", "high", "prior", "cap", "wild")

_DONE = {
    "lost": "That part was taken as unseen, so the forecast keeps the cloud there.",
    "blank": "It was taken as unseen, so the forecast keeps the cloud.",
    "cut": "The clear sky around there was taken as unseen.",
    "low": "It was not used. Check its units.",
    "high": "It was not used. Check its units.",
    "prior": "It was followed, but one scene does not settle the mass: the next may overrule it. Check its units.",
    "cap": "Those loads were taken as lower bounds. If it always does so, give it a saturation in the recipe.",
    "wild": "Those cells were not used.",
    "no eruption": "It was not used, and the forecast lacks that ash. Add a phase, or lengthen one.",
    "over the grid": "The column was cut off there. Raise grid.top.",
    "sighted": "Do not take that air as clear.",
    "not sighted": "One such report removes little, since thin layers are easily missed.",
}
_FADING = "The scene before lacked ash too. It may be hidden, so the forecast lets it fade no faster than ash can."


def doubt_warnings(stored: Stored) -> list[str]:
    """A sentence for the latest of each kind of doubt, from each feed. The latest come first."""
    rows = [row for row in stored.rows("doubts") if row["time"] > stored.times[0] - RECENT and _is_serious(row)]
    sentences, rows = [], sorted(rows, key=lambda row: (row["seen"], row["share"] or 0), reverse=True)
    for (source, reason, fate), own in grouped(rows, "source", "reason", "fate").items():
        last, is_scene = own[0], reason in OF_SCENES
        earlier = len({row["seen"] for row in own} if is_scene else own) - 1
        is_believed = fate == "believed" and reason != "prior"
        verb = "Believed at last" if is_believed else "Doubted" if is_scene else "Unexplained"
        what = f"the {'scene' if is_scene else 'report'} of {wording.utc(last['seen'])} ({source})"
        done = _believed(last) if is_believed else _FADING if fate == "fading" else _DONE[reason]
        more = f" The report lists {earlier} more of this kind." * bool(earlier)
        sentences.append(f"{verb}: {what} {finding(last)}. {done}{more}")
    return sentences


def _is_serious(row: Row) -> bool:
    return row["reason"] != "specks" and (row["reason"] != "cut" or row["value"] >= PLAIN_CUT)


def _believed(row: Row) -> str:
    if row["reason"] in ("lost", "blank"):  # which only a stored run of an earlier release has
        return f"The scenes of {row['repeats']:.0f} analyses in a row have agreed, so that cloud was taken out."
    return "The scene before it, or the recipe, said likewise, so the cloud was scaled to it."


def finding(row: Row) -> str:
    """What is wrong with an observation, to follow its name in a sentence."""
    substance, near = wording.substance(row["species"]), f"near {wording.position(row['lon'], row['lat'], 1)}"
    cells = f"{row['cells']:,.0f} cell{'s' * (row['cells'] != 1)}"
    load, km = f"{wording.number(1e3 * (row['value'] or 0))} g/m²", f"{(row['value'] or 0) / 1e3:.1f} km"
    share = f"{100 * min(row['share'] or 0, 1):.0f} %"
    return {
        "lost": f"lacks {share} of the {substance} {near}, though earlier scenes showed it",
        "blank": f"shows no {substance} {near}, where most members have a cloud",
        "cut": f"ends in a cliff {near}, as if part of the {substance} cloud were hidden",
        "low": f"is {wording.number(row['value'])} times what earlier scenes led to expect, all over the cloud",
        "high": f"is {wording.number(row['value'])} times what earlier scenes led to expect, all over the cloud",
        "prior": f"has {wording.number(row['value'])} times the {substance} of even the nearest member of the recipe",
        "cap": f"seems capped at {load}, which is the highest value in {cells}",
        "wild": f"has up to {load} in {cells} {near}, far above the cloud around",
        "specks": f"has specks of {cells} in all, such as {near}, that the members do not support",
        "no eruption": f"has a plume to {km}, when no {substance} erupts in the recipe",
        "over the grid": f"has a plume to {km}, above the grid",
        "sighted": f"has {substance} at {km} {near}, where hardly a member has so much",
        "not sighted": f"has no {substance} at {km} {near}, where nearly all members have it",
    }[row["reason"]]
