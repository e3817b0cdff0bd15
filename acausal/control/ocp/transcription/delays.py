"""A delay in a transcribed problem.

Its source is a polynomial in each step, through variables at the nodes. Shifted by the delay, one step overlaps two
earlier ones, and the delayed value is the least-squares projection of those two on one polynomial. That is exact if the
delay is a whole number of steps. Otherwise it rounds a jump within one step, and keeps the volume.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import legendre, polynomial

from acausal.analysis.point_evaluator import PointEvaluator
from acausal.compiler.frontend.delays import DEGREE, Delay
from acausal.control.ocp.formulation.dynamics import Dynamics
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.transcription.scheme import StepNode
from acausal.errors import ModelError
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Param
from acausal.language.units import Floats
from acausal.results.result import settings_of
from acausal.results.settings import Settings
from acausal.simulation.delays import with_own_history
from acausal.simulation.history import BEGIN, COEFFICIENTS, empty_piece

_WHOLE = 1e-9  # of a step: a delay so near to a whole number of them is one
_MOST_STEPS = 100_000
_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(DEGREE + 2)


class DiscreteDelay:
    """One delay, which must be constant. `past_steps` before the horizon are needed."""

    def __init__(self, delay: Delay, spec: OcpSpec, dynamics: Dynamics, nodes: list[StepNode]) -> None:
        self.source = delay.source
        self.level = delay.level
        self._delay = delay
        self._period = spec.period
        settings = settings_of(spec.start)
        self._cited = settings.structure.flat.cite(delay.label, delay.origin)
        self._check(spec, dynamics)
        self._duration = settings.structure.parameters.number(delay.duration, settings.p)
        steps = self._duration / spec.period
        if steps > _MOST_STEPS:
            raise ModelError(f"This delay is {steps:.3g} steps long, and the limit is {_MOST_STEPS:,}:\n{self._cited}")
        whole = math.floor(steps + _WHOLE)
        self.past_steps = whole + 1
        self._places = np.array([2 * node.place - 1 for node in nodes])  # a step goes from -1 to 1 here
        self._degree = len(nodes) - 1
        self._from_nodes = np.linalg.inv(legendre.legvander(self._places, self._degree))
        shift = 2 * (steps - whole) if steps - whole > _WHOLE else 0.0
        parts = [(np.array([-1, shift - 1]), 2 - shift), (np.array([shift - 1, 1]), -shift)]
        self._projection = np.hstack([self._shifted(edges, offset) for edges, offset in parts])

    def weights(self, place: float) -> Floats:
        """From the source at the nodes of the earlier and the later step, to the delayed value at a share of a step."""
        return legendre.legvander([2 * place - 1], self._degree)[0] @ self._projection  # type: ignore[no-any-return]

    def past(self, settings: Settings, now: float, present: PointEvaluator) -> Floats:
        """The source at the nodes of the steps before now: the projection of its history on each."""
        if settings.structure.parameters.number(self._delay.duration, settings.p) != self._duration:
            raise ModelError(f"The problem rests on the length of\n{self._cited}\nBuild another one for another delay.")
        own = with_own_history(settings, now, present.row(), resumed=True)
        history = own.history[settings.structure.layout.delays.index(self._delay)]
        begins = history.table[:, BEGIN]
        lines = []
        for begin in now - self._period * np.arange(self.past_steps, 0, -1):
            inside = begins[begins.searchsorted(begin) : begins.searchsorted(begin + self._period)]
            places, onto = self._quadrature(np.concatenate([[-1], 2 * (inside - begin) / self._period - 1, [1]]))
            coefficients = onto @ history.at(begin + (places + 1) / 2 * self._period)
            lines.append(legendre.legval(self._places, coefficients))
        return np.array(lines)

    def pieces(self, began: float, sources: Floats) -> list[Floats]:
        """The source in some steps from the time `began`, as pieces of a history."""
        pieces = []
        for k, at_nodes in enumerate(sources):
            piece = empty_piece(began + k * self._period, began + (k + 1) * self._period)
            coefficients = polynomial.polyfit(self._places, at_nodes, min(self._degree, DEGREE))
            piece[COEFFICIENTS][: len(coefficients)] = coefficients
            pieces.append(piece)
        return pieces

    def _shifted(self, edges: Floats, offset: float) -> Floats:
        """From a step's nodes, to the Legendre coefficients of the part of it that is seen between these places."""
        places, onto = self._quadrature(edges)
        return onto @ legendre.legvander(places + offset, self._degree) @ self._from_nodes

    def _quadrature(self, edges: Floats) -> tuple[Floats, Floats]:
        """Places between the edges, and the matrix from a function's values there to its Legendre coefficients."""
        halves = np.diff(edges)[:, None] / 2
        places = (edges[:-1, None] + halves * (_GAUSS_POINTS + 1)).ravel()
        norms = np.arange(self._degree + 1) + 0.5
        return places, norms[:, None] * legendre.legvander(places, self._degree).T * (halves * _GAUSS_WEIGHTS).ravel()

    def _check(self, spec: OcpSpec, dynamics: Dynamics) -> None:
        free = {*spec.parameter_symbols, *dynamics.dependent_parameters}
        if not all(isinstance(symbol, Param) and symbol not in free for symbol in symbols_in(self._delay.duration)):
            cause = "its length is not a constant. Optimize a model with a fixed delay, or with a few lags in a row"
        elif spec.has_free_end:
            cause = "the horizon is free, so its length in steps is not known. Give a fixed horizon"
        elif spec.initializes and not free.isdisjoint(dynamics.feedthrough.causes_of(self.source)):
            cause = "its past would follow a free parameter. Give an operating point as the start"
        else:
            return
        raise ModelError(f"An optimum cannot be found through\n{self._cited}\nHere {cause}.")
