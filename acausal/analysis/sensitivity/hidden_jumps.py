"""Refuse a discontinuity that is no event, such as that of sign(v).

Its instant moves with the parameters, but no jump condition is applied there, so the sensitivities would be wrong
without any sign of it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acausal.analysis.sensitivity.seeds import Seeds
from acausal.analysis.sensitivity.tangent import AT_TIME, Tangent
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.language.expressions import Expr, Scalar, make
from acausal.language.graph.operations import LOGIC, RELATIONS
from acausal.language.graph.traversal import nodes_in, symbols_in
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.simulation.failures import failure
from acausal.simulation.solvers.window import SAMPLES

_CHECKS_PER_LAW = 3  # a law that has been continuous at so many crossings is not examined again
_BISECTIONS = 24  # in each of two rounds, which together nearly use up a double's precision
_JUMP_RATIO = 0.9  # the gap in a rate is a jump if the second round leaves more than this share of it
_TOLERANCES = 10  # and if, over the window, it adds up to more than so many of the solver's tolerances


@dataclass
class _BranchPoints:
    """Where the equations change branch without an event."""

    arguments: list[Scalar]  # each changes its sign there
    equations: list[FlatEquation]
    laws: NDArray[np.int_]  # a number for each, which the cells of a channel and other copies of one law share
    checks: NDArray[np.int_]  # how often each law has been examined

    def is_due(self, k: int | slice) -> Any:
        return self.checks[self.laws[k]] < _CHECKS_PER_LAW


class HiddenJumpCheck:
    """Watches the arguments of `sign`, and conditions that make no event, along the solution."""

    def __init__(self, tangent: Tangent) -> None:
        dae = tangent.dae
        seeds = tangent.seeds
        self._tangent = tangent
        self._branch_points = seeds.cached(_BranchPoints, lambda: _find_branch_points(seeds))
        arguments = self._branch_points.arguments
        if not arguments:
            return
        at_point = seeds.cached((dae, "branch points"), lambda: dae.function("branches", [dae.graph.vector(arguments)]))
        at_samples = seeds.cached(
            (dae, "branch points at samples"), lambda: at_point.map(SAMPLES + 1, [False, True, True], [False])
        )
        self._points = np.zeros((SAMPLES + 1, len(tangent.point)))
        self._arguments_at_point = tangent.bind(at_point)
        self._arguments_at_samples = Kernel(at_samples, self._points, tangent.held, seeds.settings.p)

    def check(self, points: Floats) -> None:
        """Examine the changes of branch between these samples, and raise a SimulationError if a rate jumps at one."""
        branch_points = self._branch_points
        if not (branch_points.arguments and self._tangent.dae.states and self._tangent.seeds.strict):
            return
        self._points[:] = points
        signs = np.sign(self._arguments_at_samples()[0]).reshape(len(points), -1)
        crossed = (signs[1:] * signs[:-1] < 0) & branch_points.is_due(slice(None))
        duration = points[-1, AT_TIME] - points[0, AT_TIME]
        for sample, k in np.argwhere(crossed).tolist():
            if branch_points.is_due(k):
                branch_points.checks[branch_points.laws[k]] += 1
                self._examine(k, points[sample], points[sample + 1], duration)
        self._tangent.point[:] = points[0]

    def _examine(self, k: int, before: Floats, after: Floats, duration: float) -> None:
        """Bisect towards a change of branch, and compare the rates on its two sides.

        Across a jump they differ as much after twice as many bisections. Across the steep tip of a root they do not.
        """
        tangent = self._tangent
        at_x = tangent.dae.at_x
        first_side = self._is_positive(k, before)
        gaps = []
        for _ in range(2):
            for _ in range(_BISECTIONS):
                middle = (before + after) / 2
                if self._is_positive(k, middle) == first_side:
                    before = middle
                else:
                    after = middle
            gaps.append(np.abs(self._rates_at(after) - self._rates_at(before)))
        coarse_gap, fine_gap = gaps
        allowed = _TOLERANCES * tangent.seeds.options.tolerances(after[at_x], tangent.state_nominal)
        jumping = np.flatnonzero((fine_gap > _JUMP_RATIO * coarse_gap) & (fine_gap * duration > allowed))
        if len(jumping):
            flat = tangent.structure.flat
            raise failure(
                float(after[AT_TIME]),
                f"the rate of {flat.text(tangent.dae.states[jumping[0]])} jumps where "
                f"`{flat.text(self._branch_points.arguments[k])}` changes sign, in\n"
                f"{flat.describe(self._branch_points.equations[k])}\nThat is no event, so sensitivities cannot "
                "pass it. Write the jump with ac.where, which makes an event, or round it with ac.smooth.",
            )

    def _move_to(self, point: Floats) -> None:
        self._tangent.point[:] = point
        self._tangent.polish()

    def _is_positive(self, k: int, point: Floats) -> bool:
        self._move_to(point)
        return bool(self._arguments_at_point()[0][k] > 0)

    def _rates_at(self, point: Floats) -> Floats:
        self._move_to(point)
        return self._tangent.time_derivative()[self._tangent.dae.at_x]


def _find_branch_points(seeds: Seeds) -> _BranchPoints:
    """Those whose instant can move with the parameters. One that only time and inputs decide is left out."""
    layout = seeds.structure.layout
    inputs = {*layout.inputs, *layout.input_rates}
    seen: set[Expr] = set()
    law_numbers: dict[tuple[int, int], int] = {}  # by the shape of an equation and the position in it
    arguments = []
    equations = []
    laws = []
    for equation in seeds.structure.equations:
        nodes = nodes_in(equation.lhs, equation.rhs)
        shape = hash(tuple(node.op for node in nodes))
        for position, node in enumerate(nodes):
            if node.op not in ("sign", "select") or node in seen:
                continue
            seen.add(node)
            for argument in _branch_arguments(node):
                if any(seeds.is_active(symbol) and symbol not in inputs for symbol in symbols_in(argument)):
                    arguments.append(argument)
                    equations.append(equation)
                    laws.append(law_numbers.setdefault((shape, position), len(law_numbers)))
    return _BranchPoints(arguments, equations, np.array(laws, dtype=int), np.zeros(len(law_numbers), dtype=int))


def _branch_arguments(node: Expr) -> list[Scalar]:
    """The expressions whose signs decide the branch of a `sign` or a `select`."""
    if node.op == "sign":
        return [node.args[0]]
    conditions = [node.args[0]]
    for condition in conditions:  # a breadth-first search: the list grows
        if isinstance(condition, Expr) and condition.op in LOGIC:
            conditions += condition.args
    return [make("sub", *c.args) for c in conditions if isinstance(c, Expr) and c.op in RELATIONS]
