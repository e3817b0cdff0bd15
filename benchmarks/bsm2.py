"""The 609 days of BSM2 in open loop, beside bsm2-python, whose wheel has the official influent.

    python benchmarks/bsm2.py

It takes about eight minutes, of which the peer has five.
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


def ours(path, **options):
    """From the file to the criteria, as `acausal run bsm2 --set control=open` goes."""
    protocol = Protocol(Request(), ac.compile(Bsm2()), read_table(path, AVERAGE_SEWAGE))
    return criteria(protocol.run(protocol.stop, progress=False, **options))


def theirs():
    """The time of its steps alone, without reading the file or compiling, and its criteria."""
    from bsm2_python import BSM2OL

    plant = BSM2OL(timestep=1 / STEPS_A_DAY, tempmodel=True)
    plant.step(0)
    steps = range(1, min(DAYS * STEPS_A_DAY, len(plant.timesteps)))
    seconds, _ = timed(lambda: [plant.step(k) for k in steps])
    judged = slice(FIRST_JUDGED * STEPS_A_DAY, steps.stop)
    effluent = plant.y_eff_all[judged]
    means = np.average(effluent, axis=0, weights=effluent[:, 14])
    methane = plant.perf_factors_all[judged, 8].mean()
    return seconds, {
        "EQI": plant.eqi_all[judged].mean(),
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
    runs = {
        "BSM2's 609 days, file to result": timed(lambda: ours(path, rtol=RTOL)),
        "the same, at the default rtol of `simulate`": timed(lambda: ours(path)),
    }
    their_seconds, their_figures = theirs()
    return [
        faster(work, seconds, "bsm2-python", their_seconds, 8, errors(figures, their_figures))
        for work, (seconds, figures) in runs.items()
    ]


if __name__ == "__main__":
    print(HEADING, *rows(), sep="\n")
