"""The bounds that an estimate must keep."""

from __future__ import annotations

import math

import numpy as np

from acausal.analysis.arguments import StatedBounds, stated_bounds
from acausal.analysis.experiment import Experiment
from acausal.analysis.terms import Term
from acausal.errors import ModelError
from acausal.estimation.transition import FilterPoint
from acausal.language.units import Floats
from acausal.results.settings import Values

_LOWER = 1.0  # the sign that makes value - bound the slack
_UPPER = -1.0


class EstimateBounds:
    """Those that the model declares for its variables and for what is estimated, and those that the user adds."""

    def __init__(self, experiment: Experiment, stated: Values | None) -> None:
        settings = experiment.settings
        structure = settings.structure
        signs = []
        bounds = []

        # First come the bounds on terms, which are in their own units.
        self._terms: list[Term] = []
        of_estimated = map(StatedBounds, experiment.varied, *experiment.declared_bounds())
        for term, lower, upper in (*of_estimated, *stated_bounds(settings, stated, "bounds")):
            if lower >= upper:
                raise ModelError(f"The bounds of {term.name} are {lower:g} and {upper:g}. The lower one comes first.")
            for sign, bound in ((_LOWER, lower), (_UPPER, upper)):
                if math.isfinite(bound):
                    self._terms.append(term)
                    signs.append(sign)
                    bounds.append(bound)

        # Then the declared bounds of variables, which are read straight from a row, in SI.
        self._columns: list[int] = []
        for sign, declared in ((_LOWER, structure.starts.lower), (_UPPER, structure.starts.upper)):
            for symbol, expression in declared:
                bound = structure.parameters.number(expression, settings.p)
                if math.isfinite(bound):
                    self._columns.append(structure.layout.columns[symbol])
                    signs.append(sign)
                    bounds.append(bound)
        self._signs = np.array(signs)
        self._bounds = np.array(bounds)

    def slack_at(self, point: FilterPoint) -> tuple[Floats, Floats]:
        """How far inside each bound a point is, and the Jacobian of that."""
        values, jacobian = point.observe(self._terms)
        values = np.append(values, point.row[self._columns])
        jacobian = np.vstack([jacobian, point.drow[:, self._columns].T])
        return self._signs * (values - self._bounds), self._signs[:, None] * jacobian
