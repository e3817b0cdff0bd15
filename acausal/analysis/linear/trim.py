"""`ac.trim`: the steady state at which outputs have wanted values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, cast

import casadi as ca
import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator, point_of
from acausal.analysis.terms import Term, given_values, resolved, terms
from acausal.compiler.backend.dae import jacobian
from acausal.compiler.resting import resting_structures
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

_MOST_NEWTON_STEPS = 60
_INPUT_FACTORS = (0.5, 0.05, 5.0)  # times the free inputs' values, for further initial guesses
_TARGET_RTOL = 1e-6  # how closely the steady state must meet the targets
_TARGET_ATOL = 1e-9


def trim(
    system: System,
    outputs: Values,
    free: Key | Iterable[Key],
    *,
    inputs: Values | None = None,
    params: Values | None = None,
    start: Start = None,
) -> OperatingPoint:
    """Find the steady state at which some outputs have given values, and the inputs that hold it.

    It also finds states that no input holds by itself, such as the level of a pumped well.

    Parameters
    ----------
    system : System
        The compiled model.
    outputs : dict
        The target of each variable, in its declared unit, or of each expression, in SI.
    free : variable, name or list of them
        The free inputs to solve for, one for each output.
    inputs : dict, optional
        Values of inputs, in their declared units. For one in `free`, this is the initial guess.
    params : dict, optional
        Other values of parameters, in their declared units.
    start : OperatingPoint or "steady", optional
        Where the search begins. By default the model's start.

    Returns
    -------
    OperatingPoint
        The steady state. Index it by an input for the value that was found.

    Raises
    ------
    ModelError
        If `free` holds anything but free inputs, or not as many as there are outputs.
    InitializationError
        If no such steady state is found. The message says so if the solution is outside an input's declared range.

    Examples
    --------
    >>> import acausal as ac
    >>> class Tank(ac.Model):
    ...     area = ac.param(20.0, unit="m2")
    ...     k = ac.param(0.5, unit="m2.5/s")
    ...     inflow = ac.input(1.0, unit="m3/s")
    ...     h = ac.var(unit="m", start=1.0)
    ...     def equations(self, eq):
    ...         eq.add(self.area * ac.der(self.h) == self.inflow - self.k * ac.sqrt(self.h))
    >>> m = Tank()
    >>> point = ac.trim(ac.compile(m), {m.h: 2.25}, free=[m.inflow])
    >>> round(point[m.inflow], 6)
    0.75
    """
    initial = point_of(system, start, params, inputs)
    settings = settings_of(initial)
    targets = given_values(settings, outputs, "outputs")
    free_inputs = terms(settings, free)
    _check_free_inputs(initial, free_inputs, len(targets))
    residuals = [resolved(settings, term.written) - value for term, value in targets]

    obstacle = "Check that they are within reach, or give a start that is nearer."
    structures = resting_structures(settings.structure)
    guesses = _initial_guesses(system, initial, free_inputs)
    for evaluator in (PointEvaluator(guess, root=structure) for guess in guesses for structure in structures):
        root = _solve_trim_equations(evaluator, residuals, free_inputs)
        if root is None:
            continue
        try:
            found = {term.written: root[term.name] for term in free_inputs}
            steady = system.steady_state(inputs=found, start=root)
        except (ModelError, SimulationError) as error:
            obstacle = f"The equations have a solution, but: {error}"
            continue
        if all(_meets(steady, term, value) for term, value in targets):
            return steady
    stated = listing(f"{term.name} = {term.from_si(value):g}" for term, value in targets)
    raise InitializationError(
        f"No steady state with {stated} was found by moving {listing(term.name for term in free_inputs)}. {obstacle}"
    )


def _check_free_inputs(initial: OperatingPoint, free_inputs: list[Term], target_count: int) -> None:
    for term in free_inputs:
        if isinstance(term.written, Param):
            raise ModelError(
                f'trim moves inputs, and {term.name} is a parameter. Fit it with ac.calibrate(..., start="steady").'
            )
    # This refuses whatever is not a free input, with the usual remedies.
    settings_of(initial).with_inputs({term.written: initial[term.name] for term in free_inputs})
    if target_count != len(free_inputs):
        raise ModelError(
            f"{counted(target_count, 'output')} cannot be set by {counted(len(free_inputs), 'free input')}. "
            "Give one free input for each output."
        )


def _meets(point: OperatingPoint, term: Term, target: float) -> bool:
    return bool(np.isclose(point[term.written], term.from_si(target), _TARGET_RTOL, _TARGET_ATOL))


def _initial_guesses(system: System, initial: OperatingPoint, free_inputs: list[Term]) -> Iterator[OperatingPoint]:
    """The steady states at other inputs are among them, since the Jacobian may be singular, as at a dry weir."""
    with suppress(SimulationError):
        yield system.steady_state(start=initial)
    yield initial
    for factor in _INPUT_FACTORS:
        with suppress(ModelError, SimulationError):
            inputs = {term.written: factor * (abs(initial[term.name]) or 1.0) for term in free_inputs}
            yield system.steady_state(inputs=inputs, start=initial)


def _solve_trim_equations(
    evaluator: PointEvaluator, residuals: list[Scalar], free_inputs: list[Term]
) -> OperatingPoint | None:
    """Newton's method with the switches held, repeated until its root changes none of them. None if it fails."""
    dae = evaluator.dae
    point = evaluator.point
    point[dae.at_du] = 0.0
    problem, unknowns = _trim_problem(evaluator, residuals, free_inputs)

    def solve() -> bool:
        root = newton(problem, point[unknowns], most_steps=_MOST_NEWTON_STEPS)
        if root is not None:
            point[unknowns] = root
        return root is not None

    if evaluator.iterate_switches(solve) is not SwitchIteration.CONVERGED:
        return None
    return OperatingPoint(evaluator.settings, evaluator.time, evaluator.row().copy(), sampled=True)


def _trim_problem(
    evaluator: PointEvaluator, residuals: list[Scalar], free_inputs: list[Term]
) -> tuple[Problem, list[int]]:
    """The equations der(x) = 0, g = 0 and residuals = 0, and where their unknowns are in the DAE's point.

    The unknowns are the states, the torn variables and the free inputs. Totals never come to rest, and are left out.
    """
    dae = evaluator.dae
    states = np.flatnonzero(~evaluator.totals).tolist()
    input_places: dict[Symbol, int] = {symbol: k for k, symbol in enumerate(dae.layout.inputs, dae.at_u.start)}
    unknowns = [
        *(dae.at_x.start + k for k in states),
        *range(dae.at_z.start, dae.at_z.stop),
        *(input_places[cast(Symbol, term.written)] for term in free_inputs),
    ]
    equations = ca.densify(ca.vertcat(dae.ode[states], dae.alg, dae.graph.vector(residuals)))
    matrix = jacobian(equations, dae.point[unknowns])

    def function_of_unknowns(expression: Any) -> Callable[[Floats], Floats]:
        kernel = evaluator.bind(dae.function("trim", [expression]))

        def evaluate(values: Floats) -> Floats:
            evaluator.point[unknowns] = values
            return kernel()[0].copy()

        return evaluate

    rows, columns = (np.array(indices, dtype=np.int64) for indices in matrix.sparsity().get_triplet())
    nominal = np.delete(evaluator.nominal, np.flatnonzero(evaluator.totals))
    nominal = np.concatenate([nominal, [term.scale for term in free_inputs]])
    return Problem(function_of_unknowns(equations), function_of_unknowns(matrix), rows, columns, nominal), unknowns
