"""Advisories and notices for tests. They are synthetic: the volcano is at 20° E, 40° N and 1200 m, in March 2025."""

from trials import command

import ashda
from ashda.io.advisories import read_advisories
from ashda.recipe.reports.activity import activity_of

PLUME = "N4002 E01958 - N4010 E02039 - N3950 E02039 - N3958 E01958 MOV E 15KT"  # 58 km long
OLD_CLOUD = "N4100 E02230 - N4100 E02345 - N4010 E02345 - N4010 E02230 MOV E 30KT"  # from 213 km on
UNSEEN = "VA NOT IDENTIFIABLE FM SATELLITE DATA"


def advisory(seen="0840", cloud=f"SFC/FL150 {PLUME}", details="VA EMISSIONS CONTINUING", day=10, **more):
    """Issued at the end of the hour in which its cloud was seen."""
    fields = {"status": "", "volcano": "MOUNT EXAMPLE 600000", "position": "N4000 E02000", "remarks": "NIL"}
    fields |= {"issued": f"{seen[:2]}59", "forecast": "NOT AVBL", "next": "WILL BE ISSUED"} | more
    return f"""VA ADVISORY
{f"STATUS: {fields['status']}" * bool(fields["status"])}
DTG: 202503{day}/{fields["issued"]}Z
VAAC: EXAMPLE
VOLCANO: {fields["volcano"]}
PSN: {fields["position"]}
SOURCE ELEV: 1200M AMSL
INFO SOURCE: SYNTHETIC
ERUPTION DETAILS: {details}
OBS VA DTG: {day}/{seen}Z
OBS VA CLD: {cloud}
FCST VA CLD +6 HR: {fields["forecast"]}
RMK: {fields["remarks"]}
NXT ADVISORY: {fields["next"]}=
"""


def vona(issued="1200", activity="ERUPTION ONGOING", height="6KM AMSL", onset="NIL", duration="NIL", status=""):
    return f"""VONA
{f"STATUS: {status}" * bool(status)}
DTG: 20250310/{issued}Z
VOLCANO: MOUNT EXAMPLE 600000
PSN: N4000 E02000
SOURCE ELEV: 1200M AMSL
ACT STS: {activity}
ONSET: {onset}
DUR: {duration}
VA CLD HGT: {height}
RMK: SYNTHETIC
"""


def read_advisory(path):
    return read_advisories(path)[-1]


def activity(report):
    return activity_of(report, report.elevation or 0.0)


def goes_on(report):
    return activity(report).kind in ("continuous", None)


class Desk:
    """`ashda new` on a first report, and then `ashda cycle` as more arrive, with few members and coarse cells."""

    def __init__(self, folder, first, *settings):
        self.inbox, self.recipe, self.out = folder / "inbox", folder / "recipe.yaml", folder / "run"
        self.inbox.mkdir(parents=True)
        (self.inbox / "0.txt").write_text(first)
        assert command("new", self.recipe, "--advisory", self.inbox, "--wind", "15 kt from 270 deg") == 0
        small = ["grid={lon: [19, 28], lat: [38, 43], step: 0.125, top: 15 km, layers: 30}", "ensemble.members=20"]
        small += ["species.ash.bins=[{diameter: 8 um, fraction: 1}]", "operations.forecast=6 h", "output.maps=false"]
        self.settings = [word for one in (*small, "output.places=[]", *settings) for word in ("--set", one)]

    def cycle(self, *arriving, until=None):
        for text in arriving:
            (self.inbox / f"{len(list(self.inbox.iterdir()))}.txt").write_text(text)
        assert command("cycle", self.recipe, "--out", self.out, *self.settings, *["--until", until] * bool(until)) == 0

    def forecast(self):
        with ashda.open_run(self.out / "latest") as run:
            run.fields.load()
            run.source.load()
        return run

    def draft(self):
        return read_advisory(self.out / "latest/aviation/advisory.txt")

    def briefing(self):
        return (self.out / "latest/report.html").read_text("utf-8")

    def rate(self, time):
        """The ash that the forecast emits in the hours after a time, in kg/s."""
        budget = self.forecast().budget.set_index("time").emitted
        later = budget[budget.index >= f"{time}Z"] if budget.index.tz else budget[budget.index >= time]
        later = later if len(later) > 1 else budget[-2:]
        return (later.iloc[-1] - later.iloc[0]) / (later.index[-1] - later.index[0]).total_seconds() / 0.05
