"""The 609 days of BSM2 in open loop, beside bsm2-python, whose wheel has the official influent.

    python benchmarks/bsm2.py

It takes about five minutes.
"""

from importlib.resources import files
from pathlib import Path

import numpy as np
from measuring import HEADING, faster, timed

import acausal as ac
from acausal.models.bsm1.influent import read_table
from acausal.models.bsm1.protocol import RTOL
from acausal.models.bsm2 import Bsm2, criteria, published
from acausal.models.bsm2.evaluation import DAYS, FIRST_JUDGED
from acausal.models.bsm2.plant import AVERAGE_SEWAGE
from acausal.models.bsm2.study import Protocol
from acausal.models.study import Request

COMPARED = ("EQI", "SNH", "SNO", "TSS", "MP")
STEPS_A_DAY = 96
TURN = 5 * STEPS_A_DAY


def ours(path, **options):
    """From the file to the criteria, as `acausal run bsm2 --set control=open` goes."""
    protocol = Protocol(Request(), ac.compile(Bsm2(keeps_totals=False)), read_table(path, AVERAGE_SEWAGE))
    return criteria(protocol.run(protocol.stop, **options))


class Peer:
    """bsm2-python at steps of 15 minutes. Only its steps are timed, and not its reading or its compiling."""

    def __init__(self):
        from bsm2_python import BSM2OL

        self.plant = BSM2OL(timestep=1 / STEPS_A_DAY, tempmodel=True)
        self.plant.step(0)
        self.steps = 1
        self.seconds = 0.0

    def catch_up(self, time, least=TURN):
        """Step to this time, if that is at least so many steps."""
        steps = range(self.steps, min(round(time / ac.DAY * STEPS_A_DAY), len(self.plant.timesteps)))
        if len(steps) >= least:
            self.seconds += timed(lambda: [self.plant.step(k) for k in steps])[0]
            self.steps = steps.stop

    def criteria(self):
        judged = slice(FIRST_JUDGED * STEPS_A_DAY, self.steps)
        effluent = self.plant.y_eff_all[judged]
        means = np.average(effluent, axis=0, weights=effluent[:, 14])
        methane = self.plant.perf_factors_all[judged, 8].mean()
        return {
            "EQI": self.plant.eqi_all[judged].mean(),
            "SNH": means[9],
            "SNO": means[8],
            "TSS": means[13],
            "MP": methane,
        }


def errors(ours, theirs):
    """Against the official Simulink model."""
    official = published.YEAR["open"]
    pairs = (
        f"{name} {ours[name] / official[name] - 1:+.2%} / {theirs[name] / official[name] - 1:+.2%}" for name in COMPARED
    )
    return ", ".join(pairs)


def rows():
    path = Path(str(files("bsm2_python") / "data" / "dyninfluent_bsm2.csv"))
    peer = Peer()
    # The two take turns, so that a busy spell falls on both alike.
    both, figures = timed(lambda: ours(path, rtol=RTOL, progress=peer.catch_up))
    runs = {"BSM2's 609 days, file to result": (both - peer.seconds, figures)}
    peer.catch_up(DAYS * ac.DAY, least=1)
    runs["the same, at the default rtol of `simulate`"] = timed(lambda: ours(path, progress=False))
    return [
        faster(work, seconds, "bsm2-python", peer.seconds, 8, errors(figures, peer.criteria()))
        for work, (seconds, figures) in runs.items()
    ]


if __name__ == "__main__":
    print(HEADING, *rows(), sep="\n")
