"""The same as `step`, on a tape and in C."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from acausal.language.units import Floats
from acausal.numerics.native.instructions import Indices
from acausal.numerics.native.library import Record, library
from acausal.numerics.native.tape import Machine, Tape
from acausal.numerics.options import Options
from acausal.numerics.rosenbrock.coefficients import METHODS, PROBES, WORST
from acausal.numerics.rosenbrock.step import coupled_groups


class Plan(NamedTuple):
    """For a tape of (t, x, p) whose first output is the rates. Patterns are by columns, as starts and rows."""

    tape: Tape
    slope_places: Indices  # of each rate by time, then of the Jacobian
    groups: Indices  # of coupled states
    jacobian: list[Indices]
    lower: list[Indices]
    upper: list[Indices]

    @classmethod
    def of(cls, tape: Tape) -> Plan:
        size, (rows, columns, places) = tape.output_ends[1], tape.slopes
        starts = np.searchsorted(columns, np.arange(1, size + 2))
        by_time = np.zeros(size, dtype=np.int32)  # the first value on a tape is 0
        by_time[rows[: starts[0]]] = places[: starts[0]]
        rows, columns = rows[starts[0] :], columns[starts[0] :] - 1
        # Nothing depends on a running sum, so its row needs no elimination, and counts as U's wherever it is.
        is_sum = (np.diff(starts) == 0)[rows]
        whole, sums, rest = (
            ca.Sparsity.triplet(size, size, rows[part].tolist(), columns[part].tolist())
            for part in (slice(None), is_sum, ~is_sum)
        )
        upper = (rest + rest.T + ca.Sparsity.diag(size)).ldl(False)[0]
        patterns = [[np.array(part, dtype=np.int32) for part in of.get_ccs()] for of in (whole, upper.T, upper + sums)]
        return cls(tape, np.concatenate([by_time, places[starts[0] :]]), coupled_groups(*patterns[0]), *patterns)

    @property
    def factorising(self) -> float:
        """How many operations a factorisation takes, for each that the rates and their slopes do."""
        return float((np.diff(self.lower[0]).astype(float) ** 2).sum() / len(self.tape.x))


class NativeStages:
    def __init__(self, plan: Plan, p: Floats, x: Floats, q: Floats, states: int, options: Options) -> None:
        c, tape, size, margins = library(), plan.tape, x.shape[1], q.shape[1]
        method, time, at = METHODS[options.solver], np.zeros(1), np.zeros(size)
        lower, upper = np.zeros(len(plan.lower[1])), np.zeros(len(plan.upper[1]))
        inverse_pivots = np.ones(size)
        factors = Record(*plan.jacobian, *plan.lower, *plan.upper, lower, upper, inverse_pivots, np.zeros(size), size)
        self._record = Record(
            *(Machine(tape, time, at, p), factors, inverse_pivots, tape.places, plan.slope_places, plan.groups),
            *(method.times, method.points, method.couplings, method.drifts, method.errors, method.bends, PROBES),
            np.array([method.gamma, WORST, options.atol, options.rtol]),
            *(time, at, *np.zeros((3, len(tape.places))), np.zeros(len(plan.slope_places))),
            *(
                np.zeros(size),
                *np.zeros((3, margins)),
                np.zeros((len(method.errors), size)),
                *np.zeros((5, size)),
                x,
                q,
            ),
            *(len(method.errors), len(method.points), len(PROBES), size, states, margins),
            *(len(tape.places), len(plan.slope_places)),
        )
        self._begin, self.linearise, self.attempt, self.accept, self.crossed_at = (
            partial(function, self._record.address)
            for function in (c.begin, c.linearise, c.attempt, c.accept_step, c.crossed_at)
        )

    def begin(self, x0: Floats) -> bool:
        return bool(self._begin(x0.ctypes.data))
