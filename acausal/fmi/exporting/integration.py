"""The problem that Co-Simulation integrates: `Integration` in ../engine/model.h, for stepper.c."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from acausal.compiler.backend.dae import Dae, jacobian
from acausal.compiler.backend.landmarks import find_landmarks
from acausal.fmi.exporting.c_source import CSource, struct
from acausal.fmi.exporting.subject import Subject
from acausal.fmi.exporting.tapes import column, differentiated_tape, point_tape
from acausal.language.units import Floats
from acausal.numerics.rosenbrock.coefficients import DEFECT_THETAS, METHODS
from acausal.numerics.rosenbrock.native_step import SymbolicFactorization
from acausal.simulation.solvers.pulses import MOST_LANDMARKS
from acausal.simulation.solvers.window import needs_short_steps

# A tracker follows weight * atol * asinh(expression / width), so it is resolved to one part in its weight.
_CROSSING_WEIGHT = 1e3  # enough for a few samples in a step to show each dip of a zero-crossing function
_PULSE_WEIGHT = 3e4
_NOISE = 10  # tolerances of the variables. Nearer than that to a pulse, the solver would be following its own error
_EXACT = 1e-7  # the same, as a share of the time and the inputs, which have no error


class _Tracker(NamedTuple):
    value: Any
    weight: float
    function: int = -1  # the zero-crossing function that it is, whose size is its width
    width_by_rtol: Any = 0.0
    width: Any = 0.0


def nominals_of(subject: Subject, dae: Dae) -> Floats:
    """Those of the states, and then of the iterated variables."""
    return np.array([subject.structure.starts.nominal(dae.in_rows(symbol)) for symbol in (*dae.states, *dae.torn)])


def write_integration(source: CSource, subject: Subject) -> str:
    dae = subject.dae
    nominals = nominals_of(subject, dae)
    trackers = [*_crossing_trackers(subject), *_pulse_trackers(subject, nominals)]
    if not (trackers or len(nominals)):
        trackers = [_Tracker(0.0, 0.0)]  # a step needs at least one unknown
    is_total = [state in subject.structure.starts.totals for state in dae.states]
    tau, unknowns, window, rates = _scaled_problem(dae, nominals, is_total, trackers)
    order = _sparse_order(rates, unknowns)
    tape = differentiated_tape([tau, unknowns[order, 0], window], rates[order, 0], column(), dae.graph.tables)
    patterns = SymbolicFactorization.of(tape)
    values, weights, functions, widths_by_rtol, widths = zip(*trackers, strict=True) if trackers else [()] * 5
    return struct(
        rates=source.tape("step_rates", tape, patterns.jacobian_places),
        jacobian=source.pattern("step_jacobian", *patterns.jacobian),
        lower=source.pattern("lower", *patterns.lower),
        upper=source.pattern("upper", *patterns.upper),
        blocks=source.integers("blocks", patterns.blocks),
        place_of=source.integers("place_of", np.argsort(order)),
        is_total=source.integers("is_total", is_total),
        tracked=source.tape("tracked", point_tape(dae, *values, *widths_by_rtol, *widths)),
        tracker_weights=source.numbers("tracker_weights", weights),
        tracked_functions=source.integers("tracked_functions", functions),
        size=len(order),
        tracker_count=len(trackers),
        needs_short_steps=needs_short_steps(dae, subject.event_functions),
        low_order=_write_method(source, "ros23"),
        high_order=_write_method(source, "rodas4"),
    )


def _crossing_trackers(subject: Subject) -> list[_Tracker]:
    """The zero-crossing functions that are not linear. The others are as smooth as the states."""
    dae = subject.dae
    functions = subject.event_functions
    values = functions.watched_values
    is_nonlinear = ca.which_depends(values, ca.vertcat(dae.t, dae.x, dae.z, dae.u), 2, True) if values.numel() else []
    numbers = np.flatnonzero(is_nonlinear).tolist()
    return [_Tracker(values[k], _CROSSING_WEIGHT, functions.watched.start + k) for k in numbers]


def _pulse_trackers(subject: Subject, nominals: Floats) -> list[_Tracker]:
    """The expressions that are zero where a law may have a narrow pulse. With too many, the steps are kept short."""
    dae = subject.dae
    landmarks = find_landmarks(dae, subject.event_functions.watched_expressions)
    if not landmarks or len(landmarks) > MOST_LANDMARKS:
        return []
    values = dae.graph.vector(landmark.value for landmark in landmarks)
    solved = ca.vertcat(dae.x, dae.z)
    exact = ca.vertcat(dae.t, dae.u)
    noise = column(ca.fabs(jacobian(values, solved)) @ (_NOISE * (ca.fabs(solved) + ca.DM(nominals))))
    rounding = column(ca.fabs(jacobian(values, exact)) @ (_EXACT * (ca.fabs(exact) + 1)))
    return [
        _Tracker(values[k], _PULSE_WEIGHT, -1, *((0.0, landmark.width) if landmark.width else (noise[k], rounding[k])))
        for k, landmark in enumerate(landmarks)
    ]


def _scaled_problem(dae: Dae, nominals: Floats, is_total: list[bool], trackers: list[_Tracker]) -> tuple[Any, ...]:
    """The time since the window began, the unknowns, the window, and the unknowns' rates or residuals."""
    tau = ca.SX.sym("tau")
    began = ca.SX.sym("began", dae.point.numel())
    scaled = ca.SX.sym("scaled", len(nominals))
    followers = ca.SX.sym("followers", len(trackers))
    widths = ca.SX.sym("widths", len(trackers))
    lag = ca.SX.sym("lag")
    atol = ca.SX.sym("atol")
    torn_scales = ca.SX.sym("torn_scales", len(dae.torn))
    scales = column(*nominals[: len(dae.states)], torn_scales)
    inverses, residuals = _preconditioned(dae)

    weights = column(*(tracker.weight for tracker in trackers))
    targets = weights * atol * ca.asinh(column(*(tracker.value for tracker in trackers)) / widths)
    following = (ca.if_else(ca.fabs(targets) < np.inf, targets, 0) - followers) / lag  # a branch may not be taken
    rates = column(dae.ode / column(*nominals[: len(dae.states)]), residuals / torn_scales, following)

    offsets = column(*(began[1 + k] if total else 0.0 for k, total in enumerate(is_total)), *[0.0] * len(dae.torn))
    slopes = began[dae.at_du, 0]
    point = column(began[0] + tau, offsets + scales * scaled, began[dae.at_u, 0] + slopes * tau, slopes)
    window = column(began, dae.held, dae.p, widths, lag, atol, torn_scales, inverses)
    return tau, column(scaled, followers), window, column(ca.substitute(rates, dae.point, point))


def _preconditioned(dae: Dae) -> tuple[Any, Any]:
    """The symbols of a square matrix for each loop, by columns; and each loop's residuals times its matrix."""
    entries = []
    residuals = []
    first = 0
    for size in (len(block.iterated) for block in dae.blocks if block.iterated):
        matrix = ca.SX.sym("inverse", size, size)
        entries.append(ca.vec(matrix))
        residuals.append(matrix @ dae.alg[first : first + size])
        first += size
    return column(*entries), column(*residuals)


def _sparse_order(rates: Any, unknowns: Any) -> list[int]:
    """An approximate minimum degree ordering. Running sums take no part in the elimination, and so have no say."""
    pattern = ca.jacobian_sparsity(rates, unknowns)
    rows, columns = map(np.array, pattern.get_triplet())
    is_read = np.isin(rows, columns)
    coupled = ca.Sparsity.triplet(*pattern.shape, rows[is_read].tolist(), columns[is_read].tolist())
    return list((coupled + coupled.T + ca.Sparsity.diag(unknowns.numel())).amd())


def _write_method(source: CSource, name: str) -> str:
    method = METHODS[name]
    arrays = {field: getattr(method, field) for field in ("alpha", "a", "c", "gamma_i", "e", "d")}
    return struct(
        **{field: source.numbers(f"{name}_{field}", values) for field, values in arrays.items()},
        defect_thetas=source.numbers("defect_thetas", DEFECT_THETAS),
        gamma=float(method.gamma),
        worst_error=float(method.worst_error),
        error_order=method.error_order,
        stages=method.stages,
        a_rows=len(method.a),
        defect_count=len(DEFECT_THETAS),
    )
