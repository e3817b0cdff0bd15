"""Parts and constants that the water tests share."""

import numpy as np

import acausal as ac
from acausal.library.water import Bend, Circular, Gate, LocalLoss, Orifice, Rectangular, Weir

G = 9.81
ROOT_2G = np.sqrt(2 * G)


def step(at, before, after):
    return ac.Series([0, at], [before, after], hold=True)


OPENINGS = {
    "weir": lambda: Weir(crest=1, width=2),
    "orifice": lambda: Orifice(section=Circular(diameter=0.3), invert=1),
    "gate": lambda: Gate(sill=1, width=1, height=0.5),
    "loss": lambda: LocalLoss(section=Rectangular(width=1), floor=1, coefficient=0.8),
    "bend": lambda: Bend(section=Rectangular(width=1), floor=1),
}
