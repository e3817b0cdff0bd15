"""Ways to get across one step of the horizon."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from acausal.control.ocp.dynamics import Dynamics
from acausal.control.ocp.transcription.given import StepGiven
from acausal.language.units import Floats
from acausal.numerics.casadi_integrator import casadi_integrator


class Node(NamedTuple):
    """A place in a step, as a share of it, its weight in an integral over the step, and whether states are unknowns."""

    place: float
    weight: float
    has_states: bool = False


class Step(NamedTuple):
    """All in SI. `rate(features, given)` is the cost's integrand."""

    first: Any
    last: Any
    states: list[Any]  # at each node that has them
    torn: list[Any]  # at each node
    length: Any
    offsets: Any
    given: StepGiven
    rate: Callable[[Any, Any], Any]

    def given_at(self, node: Node) -> Any:
        return self.given.inside(node.place) if node.place else self.given.after_start()


class Crossing(NamedTuple):
    residuals: Any
    integral: Any
    features: list[Any]  # at each node


class Scheme:
    """`nodes` end at 1. They begin at 0 if the constraints are to be checked just after the controls have moved."""

    kind: Any = ca.SX
    has_torn = True
    has_curvature = True
    offsets = 0  # how many numbers it wants at each solve

    def __init__(self, dynamics: Dynamics, nodes: list[Node]) -> None:
        self._dynamics = dynamics
        self.nodes = nodes

    def cross(self, step: Step) -> Crossing:
        raise NotImplementedError

    def features(self, states: Any, torn: Any, given: Any, offsets: Any) -> Any:
        return self._dynamics.function(states, torn, given)[2]

    def _at_nodes(self, step: Step) -> tuple[list[Any], list[tuple[Any, Any, Any]]]:
        states = [step.first] * (self.nodes[0].place == 0) + [*step.states, step.last]
        triples = zip(states, step.torn, self.nodes, strict=True)
        return states, [self._dynamics.function(x, z, step.given_at(node)) for x, z, node in triples]


def radau(degree: int) -> tuple[list[float], Floats, Floats]:
    """The nodes in (0, 1]; the slopes there of the polynomial through 0 and them; and the weights of their integral."""
    places = [float(place) for place in ca.collocation_points(degree, "radau")]
    slopes = np.array(ca.collocation_coeff(places)[0])
    # CasADi's weights are those of the polynomial through 0 too, less the weight of 0, which at degree 1 is a half.
    # The method's own are the last row of its Butcher matrix, whose inverse is the slopes at the nodes.
    weights = np.linalg.inv(slopes[1:].T)[-1]
    return places, slopes, weights


def radau_nodes(degree: int, *, at_start: bool, with_states: bool) -> list[Node]:
    places, _, weights = radau(degree)
    pairs = zip(places, weights.tolist(), strict=True)
    return [Node(0.0, 0.0)] * at_start + [Node(place, weight, with_states and place < 1) for place, weight in pairs]


class Collocation(Scheme):
    """Radau IIA, which damps stiff parts, and has its last node on the step's end, where the torn variables hold."""

    def __init__(self, dynamics: Dynamics, degree: int, *, at_start: bool) -> None:
        _, self._slopes, self._weights = radau(degree)
        super().__init__(dynamics, radau_nodes(degree, at_start=at_start, with_states=True))

    def cross(self, step: Step) -> Crossing:
        _, values = self._at_nodes(step)
        inner = slice(-len(self._weights), None)
        slopes = ca.horzcat(step.first, *step.states, step.last) @ self._slopes
        rates = ca.hcat([rate for rate, _, _ in values[inner]])
        if len(self._weights) == 1:  # what is given at the step's end alone would not add up to a forecast's volume
            rates = self._dynamics.function(step.last, step.torn[-1], step.given.inside(0.5))[0]
        defects = ca.diag(1 / self._dynamics.state_sizes) @ (slopes - step.length * rates) if rates.numel() else rates
        costs = [step.rate(y, step.given_at(node)) for (_, _, y), node in zip(values, self.nodes, strict=True)]
        return Crossing(
            ca.vertcat(ca.vec(defects), *(residuals for _, residuals, _ in values)),
            step.length * ca.hcat(costs[inner]) @ self._weights,
            [features for _, _, features in values],
        )


class Shooting(Scheme):
    """SUNDIALS integrates each step. Its second derivatives cost the square of the states, so they are not used."""

    kind = ca.MX
    has_curvature = False

    def __init__(self, dynamics: Dynamics, *, at_start: bool) -> None:
        super().__init__(dynamics, [Node(0.0, 0.5), Node(1.0, 0.5)] if at_start else [Node(1.0, 1.0)])

    def cross(self, step: Step) -> Crossing:
        _, values = self._at_nodes(step)
        sizes, torn_sizes = (ca.DM(of) for of in (self._dynamics.state_sizes, self._dynamics.torn_sizes))
        place, x, z = ca.SX.sym("place"), ca.SX.sym("x", sizes.numel()), ca.SX.sym("z", torn_sizes.numel())
        # What is given is linear in time within a step.
        ends = [step.given.inside(0.0), step.given.inside(1.0)]
        first, last, length = *(ca.SX.sym("given", ends[0].numel()) for _ in ends), ca.SX.sym("length")
        given = first + place * (last - first)
        rates, residuals, features = self._dynamics.function(x * sizes, z * torn_sizes, given)
        problem = {
            "t": place,
            "x": ca.vertcat(x, ca.SX.sym("integral")),
            "z": z,
            "p": ca.vertcat(first, last, length),
            "ode": ca.vertcat(length * rates / sizes, step.rate(features, given)),
            "alg": residuals,
        }
        solver = "idas" if z.numel() else "cvodes"
        integrate = casadi_integrator("step", solver, problem, [1.0], rtol=1e-8, atol=1e-9)
        begun, torn = step.first / sizes, step.torn[0] / torn_sizes
        if z.numel():  # IDAS's own start gives up on a guess that is not close
            loop = {
                "x": z,
                "p": ca.vertcat(x, first),
                "g": self._dynamics.function(x * sizes, z * torn_sizes, first)[1],
            }
            # CasADi's Newton method and not ours, since it must be a part of the NLP's graph.
            torn = ca.rootfinder("start", "newton", loop, {"abstol": 1e-12})(torn, ca.vertcat(begun, ends[0]))
        end = integrate(x0=ca.vertcat(begun, 0), z0=ca.stop_diff(torn, 1), p=ca.vertcat(*ends, step.length))["xf"]
        states, mean = ca.vertsplit(end, [0, sizes.numel(), sizes.numel() + 1])
        return Crossing(
            ca.vertcat(states - step.last / sizes, *(residuals for _, residuals, _ in values)),
            step.length * mean,
            [features for _, _, features in values],
        )
