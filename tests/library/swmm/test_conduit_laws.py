"""The head that a steady flow needs in a conduit, against EPA SWMM, for random conduits under each option."""

import math
import random

import numpy as np
import pytest

import acausal as ac
from acausal.library import swmm

pytest.importorskip("swmm.toolkit")
from swmm_reference import converged, run_swmm

SHAPES = ["CIRCULAR 1 0 0 0", "RECT_CLOSED 1 0.8 0 0", "EGG 1 0 0 0", "TRAPEZOIDAL 1 0.5 1 1", "FORCE_MAIN 1 {} 0 0"]
COUNT = 24
OPTIONS = [
    "",
    "INERTIAL_DAMPING NONE",
    "INERTIAL_DAMPING FULL",
    "NORMAL_FLOW_LIMITED SLOPE",
    "NORMAL_FLOW_LIMITED FROUDE",
    "SURCHARGE_METHOD SLOT",
    "FORCE_MAIN_EQUATION D-W",
    "LENGTHENING_STEP 20|MIN_SLOPE 0.2",
]


def random_conduits(seed, options):
    """Synthetic. Each conduit lies between two tanks. A wide weir holds the level of the second."""
    rng = random.Random(seed)
    sections = {name: [] for name in ["STORAGE", "OUTFALLS", "CONDUITS", "WEIRS", "XSECTIONS", "LOSSES", "DWF"]}
    for k in range(COUNT):
        length = rng.choice([20, 60, 200])
        fall = length * rng.choice([-0.002, 0, 0.001, 0.004, 0.02])
        offset = rng.choice([0, 0, 0.6])
        tailwater = max(offset + rng.choice([-0.4, 0.2, 0.6, 1.5]), 0)
        shape = rng.choice(SHAPES).format(0.5 if "D-W" in options else 120)
        ends = f"U{k} D{k} {length} 0.013 0 {offset}" if rng.random() < 0.7 else f"D{k} U{k} {length} 0.013 {offset} 0"
        sections["STORAGE"] += [f"U{k} {10 + offset + fall} 12 0 FUNCTIONAL 0 0 40", f"D{k} 10 9 0 FUNCTIONAL 0 0 40"]
        sections["OUTFALLS"].append(f"O{k} 0 FREE")
        sections["CONDUITS"].append(f"C{k} {ends}")
        sections["WEIRS"].append(f"W{k} D{k} O{k} TRANSVERSE {tailwater} 1.84")
        sections["XSECTIONS"] += [f"C{k} {shape}", f"W{k} RECT_OPEN 3 5 0 0"]
        sections["LOSSES"].append(f"C{k} " + rng.choice(["0 0 0", "0 0 0", "0.5 0 0", "0 1 0", "0.5 1 2"]))
        sections["DWF"].append(f"U{k} FLOW {rng.choice([0.1, 0.5, 1.5])}")
    sections["OPTIONS"] = ["FLOW_UNITS CMS", "FLOW_ROUTING DYNWAVE", "END_TIME 2:00", *options.split("|")]
    return "".join(f"[{name}]\n" + "".join(f"{line}\n" for line in lines) for name, lines in sections.items())


def steady_depths(folder, seed, options):
    """Ours and SWMM's, in the upstream tanks where SWMM comes to rest. Its limit on rapid flow can chatter."""
    (path := folder / "conduits.inp").write_text(random_conduits(seed, options))
    theirs = run_swmm(path, 60, converged(1) | {"LENGTHENING_STEP": 20} if "LENGTHENING" in options else converged(1))
    result = ac.compile(swmm.read_inp(path)).simulate(7200, step=600, rtol=swmm.RTOL)
    return {
        k: (result[f"node.U{k}.depth"][-1], theirs.depth[f"U{k}"][-1])
        for k in range(COUNT)
        if np.ptp(theirs.flow[f"C{k}"][-15:]) < 0.002 and np.ptp(theirs.depth[f"U{k}"][-15:]) < 0.002
    }


@pytest.mark.parametrize(("seed", "options"), list(enumerate(OPTIONS)))
def test_a_steady_flow_needs_the_head_that_it_does_in_swmm(seed, options, tmp_path):
    depths = steady_depths(tmp_path, seed, options)
    assert len(depths) > COUNT * 0.7
    assert not {k: pair for k, pair in depths.items() if not math.isclose(*pair, rel_tol=0.03, abs_tol=0.01)}
