"""`ac.trim`: the steady state at which outputs have wanted values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress

import casadi as ca
import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator, point_of
from acausal.analysis.terms import Term, given_values, resolved, terms
from acausal.compiler.backend.dae import jacobian
from acausal.errors import InitializationError, ModelError, SimulationError, counted, listing
from acausal.language.expressions import Scalar
from acausal.language.symbols import Param, Symbol
from acausal.language.units import Floats
from acausal.numerics.newton import Problem, newton
from acausal.results.lookup import Key
from acausal.results.result import OperatingPoint, settings_of
from acausal.results.settings import Values
from acausal.simulation.evaluator import SwitchIteration
from acausal.simulation.system import Start, System

_MOST_ITERATIONS = 60


def trim(
    system: System,
    outputs: Values,
    free: Key | Iterable[Key],
    *,
    inputs: Values | None = None,
    params: Values | None = None,
    start: Start = None,
) -> OperatingPoint:
    """The steady state at which `outputs` have their given values, found by moving as many `free` inputs."""
    first = point_of(system, start, params, inputs)
    settings = settings_of(first)
    wanted, moved = given_values(settings, outputs, "outputs"), terms(settings, free)
    for name in (term.name for term in moved if isinstance(term.written, Param)):
        raise ModelError(
            f'trim moves inputs, and {name} is a parameter. Fit it with ac.calibrate(..., start="steady").'
        )
    settings.with_inputs({term.written: first[term.name] for term in moved})
    if len(wanted) != len(moved):
        raise ModelError(
            f"{counted(len(wanted), 'output')} cannot be set by {counted(len(moved), 'free input')}. "
            "Give one free input for each output."
        )
    misses = [resolved(settings, term.written) - value for term, value in wanted]
    obstacle = "Check that they are within reach, or give a start that is nearer."
    for guess in _guesses(system, first, moved):
        if (root := _root(PointEvaluator(guess), misses, moved)) is None:
            continue
        try:
            found = {term.written: root[term.name] for term in moved}
            rest = system.steady_state(inputs=found, start=root)
        except (ModelError, SimulationError) as error:
            obstacle = f"The equations have a solution, but: {error}"
            continue
        if all(np.isclose(rest[t.written], t.from_si(v), 1e-6, 1e-9) for t, v in wanted):
            return rest
    stated = listing(f"{term.name} = {term.from_si(value):g}" for term, value in wanted)
    raise InitializationError(
        f"No steady state with {stated} was found by moving {listing(term.name for term in moved)}. {obstacle}"
    )


def _guesses(system: System, first: OperatingPoint, moved: list[Term]) -> Iterator[OperatingPoint]:
    """Other inputs are tried too, since at rest nothing may respond: a weir that is dry has no slope."""
    with suppress(SimulationError):
        yield system.steady_state(start=first)
    yield first
    for share in (0.5, 0.05, 5.0):
        with suppress(ModelError, SimulationError):
            sizes = {term.written: share * (abs(first[term.name]) or 1.0) for term in moved}
            yield system.steady_state(inputs=sizes, start=first)


def _root(local: PointEvaluator, misses: list[Scalar], moved: list[Term]) -> OperatingPoint | None:
    """Newton's method on the states, torn variables and free inputs, again whenever its root turns a switch."""
    dae, point = local.dae, local.point
    point[dae.at_du] = 0.0
    symbols: list[Symbol] = [term.written for term in moved]  # type: ignore[misc]
    column: dict[Symbol, int] = {symbol: k for k, symbol in enumerate(dae.layout.inputs, dae.at_u.start)}
    moving = np.flatnonzero(~local.totals).tolist()
    places = [*(1 + k for k in moving), *range(dae.at_z.start, dae.at_z.stop), *(column[s] for s in symbols)]
    residual = ca.densify(ca.vertcat(dae.ode[moving], dae.alg, dae.graph.vector(misses)))
    matrix = jacobian(residual, dae.point[places])
    kernels = [local.bind(dae.function("trim", [part])) for part in (residual, matrix)]

    def evaluated(k: int, values: Floats) -> Floats:
        point[places] = values
        return kernels[k]()[0].copy()

    rows, columns = (np.array(indices, dtype=np.int64) for indices in matrix.sparsity().get_triplet())
    nominal = np.concatenate([np.delete(local.nominal, np.flatnonzero(local.totals)), [t.scale for t in moved]])
    problem = Problem(lambda v: evaluated(0, v), lambda v: evaluated(1, v), rows, columns, nominal)

    def solve() -> bool:
        root = newton(problem, point[places], most_steps=_MOST_ITERATIONS)
        if root is not None:
            point[places] = root
        return root is not None

    if local.iterate_switches(solve) is not SwitchIteration.CONVERGED:
        return None
    return OperatingPoint(local.settings, float(point[0]), local.row().copy(), sampled=True)
