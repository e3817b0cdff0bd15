"""`ac.Estimate`: what an estimator knows at one time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from acausal.analysis.bands import critical_value
from acausal.analysis.terms import Term, in_shape_of, terms, terms_of_key
from acausal.errors import UsageError
from acausal.language.symbols import Param
from acausal.language.units import Floats
from acausal.results.lookup import Key
from acausal.results.result import OperatingPoint, rows_of, settings_of


class Estimate(OperatingPoint):
    """An operating point with its uncertainty. The `update` of `KalmanFilter` and `MovingHorizon` makes one.

    It is indexed like any operating point, and can start a run or be given to `MPC.step`. Its standard deviations take
    no account of bounds.

    Attributes
    ----------
    time : float
        The time of the estimate, in seconds.
    params, inputs : dict
        The estimated parameters and inputs, by name, in their declared units.
    innovations : dict
        For each sensor that was read, the normalized innovation: the reading less its prediction, in standard
        deviations. These are standard normal while all is well, so a fault shows in them.

    Examples
    --------
    >>> import acausal as ac
    >>> class Level(ac.Model):
    ...     h = ac.var(start=1.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.h) == 0)
    >>> kalman = ac.KalmanFilter(ac.compile(Level()), sensors={"h": 0.3}, uncertain={"h": 0.4})
    >>> estimate = kalman.update(0, {"h": 2.0})
    >>> round(estimate["h"], 3), round(estimate.std("h"), 3), round(estimate.innovations["h"], 3)
    (1.64, 0.24, 2.0)
    """

    def __init__(
        self,
        point: OperatingPoint,
        estimated: Sequence[Term],
        root_of: Callable[[Term], Floats],
        innovations: dict[str, float],
    ) -> None:
        super().__init__(settings_of(point), point.time, rows_of(point), sampled=True)
        self._root_of = root_of  # gives a term's row of a square root of the covariance
        self.innovations = innovations
        self.params = {name: self[symbol] for name, symbol in estimated if isinstance(symbol, Param)}
        self.inputs = {name: self[symbol] for name, symbol in estimated if name not in self.params}

    def std(self, key: Key) -> Any:
        """The standard deviation of an estimate.

        Parameters
        ----------
        key : variable, expression or name
            Any variable, parameter or expression of the model.

        Returns
        -------
        float or numpy.ndarray
            In the variable's declared unit, or in SI for an expression.
        """
        settings = settings_of(self)
        deviations = [np.linalg.norm(self._root_of(term)) for term in terms_of_key(settings, key)]
        return in_shape_of(settings, key, deviations)

    def interval(self, key: Key, level: float = 0.95) -> tuple[Any, Any]:
        """The central interval of an estimate, by the normal distribution.

        Parameters
        ----------
        key : variable, expression or name
            Any variable, parameter or expression of the model.
        level : float, default 0.95
            The probability inside the interval, between 0 and 1.

        Returns
        -------
        low, high : float or numpy.ndarray
            In the variable's declared unit, or in SI for an expression.
        """
        half_width = critical_value(level) * self.std(key)
        return self[key] - half_width, self[key] + half_width

    def covariance(self, *keys: Key) -> Floats:
        """The covariance matrix of some estimates.

        Parameters
        ----------
        *keys : variable, expression or name
            One or more variables, parameters or expressions of the model.

        Returns
        -------
        numpy.ndarray
            A row and a column for each scalar among the keys, in their units.
        """
        if not keys:
            raise UsageError("covariance takes one or more variables, as in estimate.covariance(m.h, m.k).")
        root = np.array([self._root_of(term) for term in terms(settings_of(self), keys)])
        return root @ root.T

    def __repr__(self) -> str:
        return super().__repr__().replace("OperatingPoint", "Estimate", 1)
