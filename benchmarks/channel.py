"""A day in a channel of 500 cells, beside SWMM and beside the same equations by hand. The inflows are synthetic."""

from functools import partial

import numpy as np
from channel_peers import CELLS, DEPTH, FALL, LENGTH, MANNING, STEP, STOP, TIMES, WIDTH, by_hand, with_swmm
from measuring import faster, race, timed

import acausal as ac
from acausal.library import water

SMOOTH = 0.5 + 3 * np.exp(-(((TIMES - 10 * 3600) / 5400) ** 2))  # m3/s
NOISY = SMOOTH * (1 + 0.1 * np.random.default_rng(0).standard_normal(len(TIMES)))
SETTLED = TIMES[1:] >= 6 * 3600  # each tool has its own way from still water to the base flow
TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6)
DEFAULT_RTOL = 1e-6
CONVERGED = {"ROUTING_STEP": 1, "HEAD_TOLERANCE": 1e-6, "MAX_TRIALS": 20}


class Reach(ac.Model):
    def build(self):
        section, friction = water.Rectangular(width=WIDTH), water.Manning(n=MANNING)
        self.source, self.outfall = water.FlowSource(), water.FreeOutfall(level=0)
        self.channel = water.Channel(
            section=section, friction=friction, cells=CELLS, length=LENGTH, bed=[FALL, 0], initial_depth=DEPTH
        )

    def equations(self, eq):
        eq.connect(self.source.port, self.channel.inlet)
        eq.connect(self.channel.outlet, self.outfall.port)


def error(outflow, reference):
    """The root of the mean square, as a share of the peak."""
    return np.sqrt(np.mean((outflow - reference)[SETTLED] ** 2)) / reference.max()


def loosest(run_at, inflow, reference, allowed):
    """The run at the first tolerance that is accurate enough, and its error."""
    for rtol in TOLERANCES:
        if (found := error((run := partial(run_at(rtol), inflow))(), reference)) <= allowed:
            return run, found
    raise SystemExit(f"No tolerance brings the error under {allowed:.1e}; the least was {found:.1e}.")


def rows():
    def at_tolerance(rtol):
        def run(inflow, stop=STOP):
            result = system.simulate(stop, step=STEP, inputs={"source.flow": ac.Series(TIMES, inflow)}, rtol=rtol)
            return result[f"channel.flow[{CELLS}]"][1:]

        return run

    compiling, system = timed(lambda: ac.compile(Reach()))
    compiling += timed(lambda: at_tolerance(TOLERANCES[0])(SMOOTH, stop=1))[0]
    for name, inflow, target in (("a smooth storm", SMOOTH, 15), ("noisy inflow", NOISY, 3)):
        settled, swmm_settled = by_hand(1e-7)(inflow), with_swmm(inflow, CONVERGED)[1]
        swmm_seconds, swmm_outflow = min((with_swmm(inflow) for _ in range(2)), key=lambda run: run[0])
        run, own_error = loosest(at_tolerance, inflow, settled, swmm_error := error(swmm_outflow, swmm_settled))
        hand_run, hand_error = loosest(by_hand, inflow, settled, own_error)
        (ours, _), (hand_seconds, _) = race(run, hand_run)
        work, apart = f"{CELLS}-cell channel, {name}", error(settled, swmm_settled)
        accuracy = f"errors {own_error:.0e} / {swmm_error:.0e} of the peak; {apart:.1%} apart"
        yield faster(f"{work}, class to result", compiling + ours, "SWMM", swmm_seconds, 0, accuracy)
        by_default, outflow = timed(partial(at_tolerance(DEFAULT_RTOL), inflow))
        accuracy = f"errors {error(outflow, settled):.0e} / {swmm_error:.0e} of the peak"
        yield faster("the same, at the default rtol", compiling + by_default, "SWMM", swmm_seconds, 0, accuracy)
        accuracy = f"errors {own_error:.0e} / {swmm_error:.0e} of the peak"
        yield faster(f"{work}, a later run", ours, "SWMM", swmm_seconds, target, accuracy)
        accuracy = f"errors {own_error:.0e} / {hand_error:.0e} of the peak"
        yield faster(f"{work}, a later run", ours, "IDAS by hand", hand_seconds, 1 / 1.3, accuracy)
