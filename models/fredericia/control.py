"""The controllers. Each predicts with the kinematic line on its coarsest grid, whatever the plant is."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import acausal as ac
from acausal import HOUR
from acausal.models.fredericia.line import LOAD, Fredericia

PERIOD = 300.0  # the sample period, in s
STEPS = 36  # in the horizon
MOVES = (1, 1, 2, 2, 3, 3, 4, 4, 4, 6, 6)  # move blocking: the steps for which each move is held
RETENTION = 2 * HOUR  # assumed, against odour
FREEBOARD = ac.quantity(0.3, "m")
# A change of the flow or of the load counts as a share of its steady value. On that scale, these are the weights
# of a pump's move over its capacity, and of a metre's distance from the usual depth for a step. With much cheaper
# moves the loop swings, since the coarse grid answers sooner than the pipes do.
_MOVE_WEIGHT = 0.5
_DEPTH_WEIGHT = 1e-5


class Controller(NamedTuple):
    """One kind of MPC: its mode, and what it adds to the cost of changes in the flow."""

    description: str
    mode: str
    steadies_load: bool = False
    limits_retention: bool = True


CONTROLLERS = {
    "linear": Controller("linear MPC on flow", "linear", limits_retention=False),
    "flow": Controller("nonlinear MPC on flow", "real-time"),
    "load": Controller("nonlinear MPC on flow and load", "real-time", steadies_load=True),
}


def controller(kind: Controller, system: ac.System, rest: ac.OperatingPoint, forecasts: Mapping[str, Any]) -> ac.MPC:
    """The MPC of both pumps. `system` is the coarse line, and `rest` its steady state."""
    line = system.model
    assert isinstance(line, Fredericia)
    problem = ac.OptimalControl(
        system,
        controls={storage.demand: (None, None) for storage in line.storages},
        horizon=STEPS * PERIOD,
        steps=STEPS,
        blocks=MOVES,
        degree=1,
        inputs=forecasts,
        start=rest,
    )
    steadied = [line.flow, line.load] if kind.steadies_load else [line.flow]
    problem.minimize(changes={signal: rest[signal] ** -2 for signal in steadied})
    for storage in line.storages:
        depth = storage.tank.depth
        problem.minimize(
            integral=_DEPTH_WEIGHT / PERIOD * (depth - storage.usual_depth) ** 2,
            changes={storage.demand / storage.capacity: _MOVE_WEIGHT},
        )
        problem.subject_to(depth >= FREEBOARD, depth <= storage.height - FREEBOARD, soft=True)
        if kind.limits_retention:
            problem.subject_to(storage.tank.volume <= ac.quantity(RETENTION, "s") * storage.demand, soft=True)
    return ac.MPC(problem, kind.mode, at=rest if kind.mode == "linear" else None)


def sensors(kind: Controller, coarse: Fredericia, plant: Fredericia) -> dict[ac.Expr, ac.Expr]:
    """The tanks' contents, and the flow and the concentration where each coarse cell ends."""
    pairs: dict[ac.Expr, ac.Expr] = {}
    for modelled, measured in zip(coarse.storages, plant.storages, strict=True):
        pairs[modelled.tank.volume] = measured.tank.volume
        if kind.steadies_load:
            pairs[modelled.tank.mass] = measured.tank.mass
    for pipe, fine in zip(coarse.pipes, plant.pipes, strict=True):
        refinement = fine.cells // pipe.cells
        ends = slice(refinement - 1, None, refinement)
        pairs[pipe.flow[1:]] = fine.flow[1:][ends]
        if kind.steadies_load:
            pairs[pipe.concentration[LOAD]] = fine.concentration[LOAD][ends]
    return pairs
