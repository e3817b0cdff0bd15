"""Direct collocation at Radau points (Biegler, *Nonlinear Programming*, chapter 10)."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from acausal.control.ocp.formulation.dynamics import Dynamics
from acausal.control.ocp.transcription.scheme import Scheme, StepEquations, StepNode, StepSymbols
from acausal.language.units import Floats


class RadauRule(NamedTuple):
    """The coefficients of collocation on the interval from 0 to 1."""

    points: list[float]  # in (0, 1]
    differentiation: Floats  # from a polynomial's values at 0 and at the points, to its derivatives at the points
    weights: Floats  # of the quadrature


def radau(degree: int) -> RadauRule:
    points = [float(point) for point in ca.collocation_points(degree, "radau")]
    differentiation = np.array(ca.collocation_coeff(points)[0])
    # CasADi's weights are those of the polynomial through 0 too, less the weight of 0, which at degree 1 is a half.
    # The method's own are the last row of its Butcher matrix, the inverse of the differentiation at the points.
    weights = np.linalg.inv(differentiation[1:].T)[-1]
    return RadauRule(points, differentiation, weights)


def radau_nodes(rule: RadauRule, *, with_start: bool, with_states: bool) -> list[StepNode]:
    nodes = [StepNode(place=0.0, weight=0.0)] if with_start else []
    for point, weight in zip(rule.points, rule.weights.tolist(), strict=True):
        nodes.append(StepNode(point, weight, has_states=with_states and point < 1))
    return nodes


class DirectCollocation(Scheme):
    """Radau IIA, which damps stiff modes, and has its last point on the step's end, where the algebraics then hold.

    Degree 1 is the implicit Euler method.
    """

    def __init__(self, dynamics: Dynamics, degree: int, *, with_start: bool) -> None:
        self._degree = degree
        self._rule = radau(degree)
        super().__init__(dynamics, radau_nodes(self._rule, with_start=with_start, with_states=True))

    def discretize(self, step: StepSymbols) -> StepEquations:
        at_nodes = self._dae_at_nodes(step)
        points = slice(-self._degree, None)  # the nodes, but for the one at the start
        if self._degree == 1:  # what is given at the step's end alone would not add up to a forecast's volume
            rates = self._dynamics.evaluate(step.end_states, step.algebraics[-1], step.given.inside(0.5)).rates
        else:
            rates = ca.hcat([dae.rates for dae in at_nodes[points]])
        defects = rates  # empty, if there are no states
        if rates.numel():
            derivatives = (
                ca.horzcat(step.start_states, *step.inner_states, step.end_states) @ self._rule.differentiation
            )
            defects = ca.diag(1 / self._dynamics.state_scales) @ (derivatives - step.length * rates)
        integrands = [
            step.integrand(dae.outputs, step.given_at(node))
            for dae, node in zip(at_nodes[points], self.nodes[points], strict=True)
        ]
        return StepEquations(
            residuals=ca.vertcat(ca.vec(defects), *(dae.residuals for dae in at_nodes)),
            integral=step.length * ca.hcat(integrands) @ self._rule.weights,
            outputs=[dae.outputs for dae in at_nodes],
        )
