"""What a filter knows at one instant."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from acausal.analysis.bands import quantile
from acausal.analysis.experiment import shaped
from acausal.analysis.terms import Term, terms
from acausal.language.symbols import Param
from acausal.language.units import Floats
from acausal.results.lookup import Key
from acausal.results.result import OperatingPoint, rows_of, settings_of


class Estimate(OperatingPoint):
    """An operating point with its uncertainty, so a run or a controller can start from it.

    `params` and `inputs` have the estimated ones by name. `innovations` has, for each sensor that was read, by how
    many standard deviations the reading exceeded its prediction; while all is well, these are standard normal.
    """

    def __init__(
        self,
        point: OperatingPoint,
        estimated: Sequence[Term],
        factor_of: Callable[[Term], Floats],
        innovations: dict[str, float],
    ) -> None:
        super().__init__(settings_of(point), point.time, rows_of(point), sampled=True)
        self._factor_of, self.innovations = factor_of, innovations
        self.params = {name: self[symbol] for name, symbol in estimated if isinstance(symbol, Param)}
        self.inputs = {name: self[symbol] for name, symbol in estimated if name not in self.params}

    def std(self, key: Key) -> Any:
        """The standard deviation of any variable, parameter or expression."""
        deviations = [np.linalg.norm(self._factor_of(term)) for term in terms(self._settings, key)]
        return shaped(self._settings, key, deviations)

    def interval(self, key: Key, level: float = 0.95) -> tuple[Any, Any]:
        reach = quantile(level) * self.std(key)
        return self[key] - reach, self[key] + reach

    def covariance(self, *keys: Key) -> Floats:
        """With a row and a column for each scalar among the keys."""
        factor = np.array([self._factor_of(term) for term in terms(self._settings, keys)])
        return factor @ factor.T

    def __repr__(self) -> str:
        return super().__repr__().replace("OperatingPoint", "Estimate", 1)
