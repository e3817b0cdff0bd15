"""Refuse a jump that is no event, as in sign(v): its instant moves with the parameters, and nothing would notice."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from acausal.analysis.sensitivity.seeds import Seeds
from acausal.analysis.sensitivity.tangent import Tangent
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.language.expressions import Expr, Scalar, make
from acausal.language.graph.operations import LOGIC, RELATIONS
from acausal.language.graph.traversal import nodes_in, symbols_in
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.simulation.failures import failure
from acausal.simulation.solvers.window import SAMPLES

_TRIALS = 3  # a law that has been continuous at so many crossings is not examined again
_HALVINGS = 24


@dataclass
class _Corners:
    arguments: list[Scalar]  # each changes its sign at a corner
    equations: list[FlatEquation]
    laws: Any  # a number for each, which the cells of a channel and other copies of one law share
    trials: Any  # by law


class Corners:
    def __init__(self, tangent: Tangent) -> None:
        dae, seeds = tangent.dae, tangent.seeds
        self._tangent, self._found = tangent, seeds.once(Corners, lambda: _find(seeds))
        if self._found.arguments:
            function = seeds.once(
                (dae, Corners), lambda: dae.function("corners", [dae.graph.vector(self._found.arguments)])
            )
            mapped = seeds.once(
                (dae, Corners, SAMPLES), lambda: function.map(SAMPLES + 1, [False, True, True], [False])
            )
            self._points = np.zeros((SAMPLES + 1, len(tangent.point)))
            self._here, self._along = (
                tangent.bind(function),
                Kernel(mapped, self._points, tangent.held, seeds.settings.p),
            )

    def check(self, points: Floats) -> None:
        """Examine the corners that lie between these samples."""
        found = self._found
        if not (found.arguments and self._tangent.dae.states and self._tangent.seeds.strict):
            return
        self._points[:] = points
        signs = np.sign(self._along()[0]).reshape(len(points), -1)
        crossed = (signs[1:] * signs[:-1] < 0) & (found.trials[found.laws] < _TRIALS)
        for sample, k in np.argwhere(crossed).tolist():
            if found.trials[found.laws[k]] < _TRIALS:
                found.trials[found.laws[k]] += 1
                self._examine(k, points[sample], points[sample + 1], points[-1, 0] - points[0, 0])
        self._tangent.point[:] = points[0]

    def _examine(self, k: int, near: Floats, far: Floats, duration: float) -> None:
        """Across a jump the rates differ as much after twice as many halvings; across a root's tip they do not."""
        tangent, at_x = self._tangent, self._tangent.dae.at_x

        def side(point: Floats) -> bool:
            tangent.point[:] = point
            tangent.polish()
            return bool(self._here()[0][k] > 0)

        def rates(point: Floats) -> Floats:
            side(point)
            return tangent.speed()[at_x]

        first, gaps = side(near), []
        for _ in range(2):
            for _ in range(_HALVINGS):
                middle = (near + far) / 2
                near, far = (middle, far) if side(middle) == first else (near, middle)
            gaps.append(np.abs(rates(far) - rates(near)))
        allowed = 10 * tangent.seeds.options.tolerances(far[at_x], tangent.nominal[: len(gaps[0])])
        for state in np.flatnonzero((gaps[1] > 0.9 * gaps[0]) & (gaps[1] * duration > allowed))[:1]:
            flat, found = tangent.structure.flat, self._found
            raise failure(
                float(far[0]),
                f"the rate of {flat.text(tangent.dae.states[state])} jumps where `{flat.text(found.arguments[k])}` "
                f"changes sign, in\n{flat.describe(found.equations[k])}\nThat is no event, so sensitivities cannot "
                "pass it. Write the jump with ac.where, which makes an event, or round it with ac.smooth.",
            )


def _find(seeds: Seeds) -> _Corners:
    layout = seeds.structure.layout
    given = {*layout.inputs, *layout.input_rates}
    seen: set[Expr] = set()
    numbers: dict[tuple[int, int], int] = {}
    arguments, equations, laws = [], [], []
    for equation in seeds.structure.equations:
        nodes = nodes_in(equation.lhs, equation.rhs)
        shape = hash(tuple(node.op for node in nodes))
        for place, node in enumerate(nodes):
            if node.op in ("sign", "select") and node not in seen:
                seen.add(node)
                for argument in _arguments(node):
                    if any(seeds.moves(symbol) and symbol not in given for symbol in symbols_in(argument)):
                        arguments.append(argument)
                        equations.append(equation)
                        laws.append(numbers.setdefault((shape, place), len(numbers)))
    return _Corners(arguments, equations, np.array(laws, dtype=int), np.zeros(len(numbers), dtype=int))


def _arguments(node: Expr) -> list[Scalar]:
    if node.op == "sign":
        return [node.args[0]]
    conditions = [node.args[0]]
    for condition in conditions:  # which grows
        if isinstance(condition, Expr) and condition.op in LOGIC:
            conditions += condition.args
    return [make("sub", *c.args) for c in conditions if isinstance(c, Expr) and c.op in RELATIONS]
