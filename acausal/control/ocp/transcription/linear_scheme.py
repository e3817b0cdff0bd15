"""An exact step of the linearised model, with a constant disturbance on its rates and a bias on its outputs."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from acausal.analysis.linear.linear_model import zero_order_hold
from acausal.analysis.point_evaluator import PointEvaluator
from acausal.control.ocp.dynamics import Dynamics
from acausal.control.ocp.transcription.schemes import Crossing, Scheme, Step, radau_nodes
from acausal.errors import ModelError
from acausal.language.symbols import TIME, Derivative, derivative_of
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint

_NEGLIGIBLE = 1e-13  # between scaled variables. Along a sewer, most of exp(A t) is less


class LinearScheme(Scheme):
    """Its offsets are the disturbance of each state's rate, then the bias of each feature."""

    has_torn = False

    def __init__(self, dynamics: Dynamics, at: OperatingPoint, length: float, degree: int, *, at_start: bool) -> None:
        super().__init__(dynamics, radau_nodes(degree, at_start=at_start, with_states=False))
        if TIME in dynamics.in_model:
            raise ModelError(
                'The model depends on time itself, so it has no one linear form. Use mode="nonlinear", or make '
                "what varies an input."
            )
        local, states, given = PointEvaluator(at, dynamics.dae), dynamics.states, dynamics.given
        inputs = set(local.dae.layout.inputs)
        self._varying = [k for k, s in enumerate(given) if s in inputs or isinstance(s, Derivative)]
        symbols = [*states, *(given[k] for k in self._varying)]
        model = local.dae.graph.vector([*map(derivative_of, states), *dynamics.features])
        slopes, values = local.jacobian(model, symbols), local.values(model)
        for i, j in np.argwhere(~np.isfinite(slopes))[:1]:
            text = local.structure.flat.text
            raise ModelError(
                f"At this point {text([*map(derivative_of, states), *dynamics.features][i])} has no finite slope "
                f"against {text(symbols[j])}. Give `at` a point a little away from it."
            )
        n, m = len(states), len(self._varying)
        self._point = np.array([local.value_of(symbol) for symbol in symbols], dtype=float)
        self._drift, self._outputs, self._output_slopes = values[:n], values[n:], slopes[n:]
        self.offsets = len(values)
        # The inputs and their rises over the step join the states, so that ramps are exact too.
        rates = np.block(
            [[slopes[:n] * length, np.zeros((n, m))], [np.zeros((m, n + m)), np.eye(m)], [np.zeros((m, n + 2 * m))]]
        )
        sizes = np.append(dynamics.state_sizes, np.ones(2 * m))
        responses = [zero_order_hold(rates * sizes / sizes[:, None], node.place) for node in self.nodes]
        self._responses = [
            [_thinned(part[:n], n) * sizes[:n, None] / sizes for part in (free, forced * length)]
            for free, forced in responses
        ]

    def disturbance_for(self, error: Floats) -> Floats:
        """The constant disturbance that would have moved the states by this much more in a step."""
        sizes = self._dynamics.state_sizes
        gain = self._responses[-1][1][:, : len(sizes)] * sizes / sizes[:, None]
        return np.linalg.lstsq(gain, error / sizes, rcond=1e-12)[0] * sizes  # type: ignore[no-any-return]

    def features(self, states: Any, torn: Any, given: Any, offsets: Any) -> Any:
        deviation = ca.vertcat(states, self._inputs(given)) - self._point
        return self._outputs + _sparse(self._output_slopes) @ deviation + self._split(offsets)[1]

    def cross(self, step: Step) -> Crossing:
        n = len(self._drift)
        first, last = (self._inputs(step.given.inside(place)) for place in (0.0, 1.0))
        begun = ca.vertcat(ca.vertcat(step.first, first) - self._point, last - first)
        forcing = self._drift + self._split(step.offsets)[0]
        states = [
            self._point[:n] + _sparse(free) @ begun + _sparse(forced[:, :n]) @ forcing
            for free, forced in self._responses
        ]
        given = [step.given_at(node) for node in self.nodes]
        features = [
            self.features(x, None, g, step.offsets) for x, g in zip([*states[:-1], step.last], given, strict=True)
        ]
        at_nodes = zip(self.nodes, features, given, strict=True)
        return Crossing(
            (states[-1] - step.last) / self._dynamics.state_sizes,
            step.length * sum(node.weight * step.rate(y, g) for node, y, g in at_nodes if node.weight),
            features,
        )

    def _inputs(self, given: Any) -> Any:
        return ca.vcat([ca.SX(0, 1), *(given[k] for k in self._varying)])

    def _split(self, offsets: Any) -> Any:
        return ca.vertsplit(offsets, [0, len(self._drift), self.offsets])


def _thinned(matrix: Floats, states: int) -> Floats:
    matrix[:, :states][np.abs(matrix[:, :states]) < _NEGLIGIBLE * np.abs(matrix[:, :states]).max(initial=0)] = 0.0
    return matrix


def _sparse(matrix: Floats) -> Any:
    return ca.sparsify(ca.DM(matrix)) if matrix.size else ca.DM(*matrix.shape)
