"""The channel against the analytic shallow-water solutions of SWASHES (Delestre and others, 2013)."""

import io
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from networks import network, run

from acausal.library.water import Channel, FixedLevel, FlowSource, Manning, Rectangular

WIDE = 1e4  # the solutions are for each metre of width, without walls


@cache
def exact(case, cells):
    """x, depth and bed."""
    command = [sys.executable, "-m", "swashes", *case.split(), str(cells)]
    table = np.loadtxt(io.StringIO(subprocess.run(command, capture_output=True, text=True, check=True).stdout))
    return table[:, 0], table[:, 1], table[:, 3]


def sampled(case, cells, length):
    """Some of the beds are only first-order accurate, so they are taken from a very fine grid."""
    fine, depth, bed = exact(case, 20000)
    x = (np.arange(cells) + 0.5) * length / cells
    return x, np.interp(x, fine, depth), np.interp(x, fine, bed)


def channel(length, beds, n=0.0, **start):
    return Channel(
        section=Rectangular(width=WIDE), length=length, cells=len(beds), cell_beds=beds, friction=Manning(n=n), **start
    )


def flowing(length, beds, n, discharge, level, stop, **start):
    system = network(
        lambda: {
            "source": FlowSource(flow=discharge * WIDE),
            "reach": channel(length, beds, n, **start),
            "sea": FixedLevel(level=level),
        }
    )
    return run(system, stop, step=stop)["reach.depth"][-1]


def mean_error(depth, expected):
    return np.abs(depth - expected).mean() / expected.mean()


@pytest.mark.parametrize(("case", "level", "within"), [("1 1 1 4", 0.5, 1e-8), ("1 1 1 5", 0.1, 1e-3)])
def test_a_lake_stays_at_rest(case, level, within):
    _, depth, bed = exact(case, 200)
    r = run(network(lambda: {"lake": channel(25, bed, initial_level=level)}), 100)
    assert r["lake.depth"][0] == pytest.approx(depth, abs=1e-6)  # the digits that SWASHES prints
    assert np.abs(r["lake.depth"] - r["lake.depth"][0]).max() < within


def bump_error(cells):
    _, depth, bed = exact("1 1 1 1", cells)
    return mean_error(flowing(25, bed, 0.0, 4.42, 2.0, 400, initial_level=2.0), depth)


def macdonald_error(cells):
    _, depth, bed = sampled("1 2 1 2", cells, 1000)
    return mean_error(flowing(1000, bed, 0.033, 2.0, 0.748324, 3000), depth)


@pytest.mark.parametrize("error", [bump_error, macdonald_error])
def test_subcritical_flow_converges(error):
    coarse, medium, fine = map(error, (50, 100, 200))
    assert fine < 0.01
    assert fine < 0.7 * medium < 0.7**2 * coarse


def test_a_hydraulic_jump_stands_in_its_place():
    x, depth, bed = sampled("1 2 1 8", 200, 1000)
    computed = flowing(1000, bed, 0.0218, 2.0, 1.33475, 3000)
    assert x[np.diff(computed).argmax()] == pytest.approx(x[np.diff(depth).argmax()], abs=20)
    assert mean_error(computed, depth) < 0.02


def test_stokers_dam_break():
    """Its depths are millimetres, so lengths are scaled by 1,000 and time by the root of that."""
    x, depth, bed = exact("1 3 1 1", 200)
    system = network(lambda: {"reach": channel(10_000, bed, initial_depth=np.where(x < 5, 5.0, 1.0))})
    computed = run(system, 6 * np.sqrt(1000))["reach.depth"][-1] / 1000
    assert x[computed > 0.00177].max() == pytest.approx(x[depth > 0.00177].max(), abs=0.2)
    assert mean_error(computed, depth) < 0.02
