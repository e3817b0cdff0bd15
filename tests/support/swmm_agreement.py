"""Whether an imported network agrees with EPA SWMM. docs/explanation/swmm.md defines the verdicts."""

import math
import time
from typing import NamedTuple

import numpy as np
from swmm_reference import converged, run_swmm

import acausal as ac
from acausal.library import swmm, water

VERDICTS = ("differs", "flows", "agrees")  # from worst to best
SPANS = 100  # over whose means two hydrographs are compared
MOST_LOST = 5  # per cent of its water that SWMM may lose, and still be a reference
NO_WATER = 0.01  # m3


class Agreement(NamedTuple):
    verdict: str
    efficiency: float = math.nan  # of the worst outfall
    volume: float = math.nan  # our outflow over SWMM's, less 1
    levels: float = math.nan  # the share of wet nodes whose peaks agree
    balance: float = math.nan  # our relative error
    seconds: float = math.nan  # of the processor, from file to result
    swmm_seconds: float = math.nan


def agreement(path, until=math.inf, *, refine=True):
    """Against SWMM as filed. With `refine`, a file that does not agree is tried against SWMM converged too."""
    began = time.process_time()
    network = swmm.read_inp(path)
    until = min(until, network.duration)
    step = _report_step(network, until)
    result = ac.compile(network).simulate(until, step=step, rtol=swmm.RTOL)
    seconds = time.process_time() - began

    as_filed = run_swmm(path, step, until=until)
    if abs(as_filed.continuity) > MOST_LOST:
        return Agreement("void")
    found = _compared(network, result, as_filed)
    if refine and found.verdict != "agrees":
        again = _compared(network, result, run_swmm(path, step, converged(0.5), until))
        found = max(found, again, key=lambda one: VERDICTS.index(one.verdict))
    balance = water.balances(result)["water"].relative_error
    return found._replace(balance=balance, seconds=seconds, swmm_seconds=as_filed.seconds)


def _report_step(network, until):
    """One that gives 300 to 3,000 rows. SWMM reports at most once in a routing step."""
    step = max(min(network.report_step, until // 300), math.ceil(network._layout.options.routing_step), 1)
    return step * math.ceil(until / step / 3000)


def _compared(network, result, theirs):
    # The two programs may read a name's letters beyond ASCII differently.
    flows, depths = ({_plain(name): rows for name, rows in table.items()} for table in (theirs.inflow, theirs.depth))
    outfalls = {_plain(name): node for name, node in network.node.items() if isinstance(node, water.Outfall)}
    others = {_plain(name): node for name, node in network.node.items() if not isinstance(node, water.Outfall)}

    def ours(variable):
        return np.interp(theirs.time, result.time, result[variable])

    # SWMM counts what flows back through an outfall as an inflow.
    outflow = sum(np.diff(result[node.volume]).clip(0).sum() for node in outfalls.values())
    negligible = max(1e-3 * theirs.entered, NO_WATER)
    counts_from = max(0.01 * outflow, 0.01 * theirs.outflow, negligible)
    hydrographs = [(abs(ours(node.flow)), flows[name]) for name, node in outfalls.items()]
    counted = [pair for pair in hydrographs if max(map(np.sum, pair)) * theirs.time[0] > counts_from]
    efficiency = min((_efficiency(*pair) for pair in counted), default=1.0)
    volume = (outflow - theirs.outflow) / max(theirs.outflow, negligible / 0.03)

    peaks = [(ours(node.depth).max(), depths[name].max()) for name, node in others.items()]
    near = [abs(own - peak) <= max(0.05, 0.1 * peak) for own, peak in peaks if max(own, peak) > 0.01]
    levels = float(np.mean(near)) if near else 1.0
    flooded = sum(result[node.flooded_volume][-1] for node in others.values())
    floods_alike = abs(flooded - theirs.flooded) <= max(0.1 * theirs.flooded, 0.01 * theirs.entered, NO_WATER)

    verdict = "differs"
    if efficiency >= 0.95 and abs(volume) <= 0.03:
        peaks_alike = levels >= 0.9 or not network._layout.options.dynamic
        verdict = "agrees" if floods_alike and peaks_alike else "flows"
    return Agreement(verdict, efficiency, volume, levels)


def _efficiency(ours, theirs):
    """Nash and Sutcliffe's, of the spans' means. A steady flow counts as varying by 5 %."""
    spans = np.array_split(np.arange(len(theirs)), min(SPANS, len(theirs)))
    ours, theirs = (np.array([flows[span].mean() for span in spans]) for flows in (ours, theirs))
    return 1 - np.mean((ours - theirs) ** 2) / max(theirs.var(), (0.05 * theirs.mean()) ** 2, 1e-14)


def _plain(name):
    return "".join(letter for letter in name.upper() if letter.isascii())
