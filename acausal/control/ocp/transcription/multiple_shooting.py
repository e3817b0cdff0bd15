"""Direct multiple shooting (Bock and Plitt, 1984): an integrator takes the states across each step."""

from __future__ import annotations

from typing import Any

import casadi as ca

from acausal.control.ocp.formulation.dynamics import DaeValues, Dynamics
from acausal.control.ocp.transcription.scheme import Scheme, StepEquations, StepNode, StepSymbols
from acausal.numerics.casadi_integrator import casadi_integrator

# On scaled variables. The integrator is a hundred times tighter than the program's tolerance.
_RTOL = 1e-8
_ATOL = 1e-9
_CONSISTENCY_TOLERANCE = 1e-12


class MultipleShooting(Scheme):
    """IDAS or CVODES integrates each step. Its second derivatives cost the square of the states, and are not used."""

    symbol_type = ca.MX
    has_exact_hessian = False

    def __init__(self, dynamics: Dynamics, *, with_start: bool) -> None:
        trapezoid = [StepNode(place=0.0, weight=0.5), StepNode(place=1.0, weight=0.5)]
        super().__init__(dynamics, trapezoid if with_start else [StepNode(place=1.0, weight=1.0)])
        self._state_scales = ca.DM(dynamics.state_scales)
        self._algebraic_scales = ca.DM(dynamics.algebraic_scales)
        self._states = ca.SX.sym("x", len(dynamics.states))  # scaled, as are the algebraics
        self._algebraics = ca.SX.sym("z", len(dynamics.algebraics))

    def discretize(self, step: StepSymbols) -> StepEquations:
        at_nodes = self._dae_at_nodes(step)
        given_at_start = step.given.inside(0.0)
        given_at_end = step.given.inside(1.0)
        states = step.start_states / self._state_scales
        algebraics = step.algebraics[0] / self._algebraic_scales
        if self._dynamics.algebraics:  # IDAS's own initialization gives up on a guess that is not close
            algebraics = self._algebraic_solver()(algebraics, ca.vertcat(states, given_at_start))
        integrated = self._integrator(step)(
            x0=ca.vertcat(states, 0),
            z0=ca.stop_diff(algebraics, 1),
            p=ca.vertcat(given_at_start, given_at_end, step.length),
        )
        count = len(self._dynamics.states)
        end_states, mean_integrand = ca.vertsplit(integrated["xf"], [0, count, count + 1])
        continuity = end_states - step.end_states / self._state_scales
        return StepEquations(
            residuals=ca.vertcat(continuity, *(dae.residuals for dae in at_nodes)),
            integral=step.length * mean_integrand,
            outputs=[dae.outputs for dae in at_nodes],
        )

    def _integrator(self, step: StepSymbols) -> Any:
        """Its time runs from 0 to 1, and its last state is the integral of the cost's integrand."""
        place = ca.SX.sym("place")
        length = ca.SX.sym("length")
        given_at_start = self._given_symbols()
        given_at_end = self._given_symbols()
        given = given_at_start + place * (given_at_end - given_at_start)  # within a step, it is linear in time
        dae = self._dae(given)
        problem = {
            "t": place,
            "x": ca.vertcat(self._states, ca.SX.sym("integral")),
            "z": self._algebraics,
            "p": ca.vertcat(given_at_start, given_at_end, length),
            "ode": ca.vertcat(length * dae.rates / self._state_scales, step.integrand(dae.outputs, given)),
            "alg": dae.residuals,
        }
        solver = "idas" if self._dynamics.algebraics else "cvodes"
        return casadi_integrator("step", solver, problem, [1.0], rtol=_RTOL, atol=_ATOL)

    def _algebraic_solver(self) -> Any:
        """CasADi's Newton method and not ours, since it must be a part of the program's graph."""
        given = self._given_symbols()
        problem = {"x": self._algebraics, "p": ca.vertcat(self._states, given), "g": self._dae(given).residuals}
        return ca.rootfinder("start", "newton", problem, {"abstol": _CONSISTENCY_TOLERANCE})

    def _dae(self, given: Any) -> DaeValues:
        return self._dynamics.evaluate(
            self._states * self._state_scales, self._algebraics * self._algebraic_scales, given
        )

    def _given_symbols(self) -> Any:
        return ca.SX.sym("given", len(self._dynamics.given))
