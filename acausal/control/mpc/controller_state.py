"""What a controller takes its model's state to be, from its own prediction and from what is measured."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator
from acausal.analysis.terms import Term, resolved
from acausal.control.ocp.dynamics import Dynamics
from acausal.errors import ModelError, listing
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.results.result import OperatingPoint, rows_of
from acausal.results.settings import Settings

_MOST_ITERATIONS = 40


class ControllerState:
    def __init__(self, dynamics: Dynamics, at: OperatingPoint) -> None:
        self._dynamics, dae = dynamics, dynamics.dae
        self.at_states = [1 + dae.state_index[state] for state in dynamics.states]
        self._in_point: dict[Symbol, int] = {s: 1 + k for k, s in enumerate(dae.states)}
        self._in_point.update({symbol: k for k, symbol in enumerate(dae.layout.inputs, dae.at_u.start)})
        self._in_held: dict[Symbol, int] = {symbol: k for k, symbol in enumerate(dae.layout.discretes)}
        self._begin(at)

    def operating_point(self, settings: Settings) -> OperatingPoint:
        return OperatingPoint(settings, float(self.local.point[0]), self.local.row().copy(), sampled=True)

    def use(self, settings: Settings) -> None:
        """Take other parameters."""
        if not np.array_equal(settings.p, self.local.settings.p):
            self._begin(self.operating_point(settings))

    def __getitem__(self, symbol: Symbol) -> float:
        return float(self.local.point[self._in_point[symbol]])

    def __setitem__(self, symbol: Symbol, value: float) -> None:
        self.local.point[self._in_point[symbol]] = value

    def take(self, at: OperatingPoint, inputs: dict[Symbol, float]) -> bool:
        """All but these inputs from a point of the same system. Returns whether the model has a solution there."""
        self.local.held[:] = rows_of(at)[self.local.dae.layout.at_held]
        self.local.load(at.time, rows_of(at))
        for symbol, value in inputs.items():
            self[symbol] = value
        return self.local.make_consistent(keep=self._dynamics.switches.frozen)

    def correct(self, measured: list[tuple[Term, float]]) -> bool:
        """Set what is measured. Other variables than states move the unmeasured states as little as they can."""
        local, indirect, direct = self.local, [], set()
        for term, value in measured:
            sign, kept = (
                local.structure.aliases.resolve(term.written) if isinstance(term.written, Symbol) else (1, None)
            )
            if kept in self._in_point:
                self[kept] = sign * value
                direct.add(kept)
            elif kept in self._in_held:
                local.held[self._in_held[kept]] = value
            else:
                indirect.append((term, value))
        if not local.make_consistent():
            return False
        if not indirect:
            return True
        key = frozenset(direct), tuple(term.name for term, _ in indirect)
        if key not in self._fits:
            self._fits[key] = self._fit([term for term, _ in indirect], direct)
        return self._fits[key](np.array([value for _, value in indirect]))

    def _begin(self, at: OperatingPoint) -> None:
        self.local = PointEvaluator(at, self._dynamics.dae)
        self._fits: dict[object, Callable[[Floats], bool]] = {}

    def _fit(self, named: list[Term], fixed: set[Symbol]) -> Callable[[Floats], bool]:
        local, dynamics = self.local, self._dynamics
        causes = [dynamics.at_once(resolved(local.settings, term.written)) for term in named]
        free = [state for state in local.dae.states if state not in fixed]
        if idle := [term.name for term, own in zip(named, causes, strict=True) if own.isdisjoint(free)]:
            raise ModelError(
                f"A measurement of {listing(idle)} tells nothing about a state that is not measured already. "
                "Leave it out, or weigh the measurements with ac.KalmanFilter."
            )
        states = [state for state in free if any(state in own for own in causes)]
        places, sizes = [self._in_point[state] for state in states], np.array(list(map(dynamics.size_of, states)))
        outputs = local.lower([term.written for term in named])
        slopes_here = local.jacobian_function(outputs, states)
        values_here: Kernel = local.bind(local.dae.function("measured", [ca.densify(outputs)]))

        def fit(wanted: Floats) -> bool:
            # Minimum-norm Gauss-Newton steps. The system is not square, so `numerics.newton` does not serve.
            for _ in range(_MOST_ITERATIONS):
                slopes, miss = slopes_here() * sizes, wanted - values_here()[0]
                if not (np.isfinite(slopes).all() and np.isfinite(miss).all()):
                    return False
                heights = np.maximum(np.abs(slopes).max(axis=1), 1e-300)
                step = np.linalg.lstsq(slopes / heights[:, None], miss / heights, rcond=1e-10)[0]
                reach = 1 + np.abs(local.point[places] / sizes)
                local.point[places] += step * sizes / max(1.0, float(np.abs(step / reach).max()))
                if not local.make_consistent():
                    return False
                if (np.abs(step) < 1e-9 * reach).all():
                    break
            return True

        return fit
