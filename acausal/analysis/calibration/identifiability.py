"""Practical identifiability: what the Fisher information of a least-squares fit says about its parameters.

With J the Jacobian of the residuals over their noise, the Fisher information matrix is J'J, and its inverse is the
asymptotic covariance of the estimates. Both come from the singular value decomposition of J, which does not square
the condition number, and which shows the null space where the matrix is singular.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from acausal.errors import listing
from acausal.language.units import Floats

_RANK_TOLERANCES = 10  # a singular value below so many times the solver's rtol is its error
_LEAST_SINGULAR_VALUE = 1e-9
_IN_NULL_SPACE = 1e-3  # a parameter with a larger component in the null space is undetermined

# A parameter is collinear with others if its standard error is both inflated and wide.
_INFLATED = 10.0  # times what it would be, were the other parameters known
_WIDE = 0.1  # of the parameter's value
_LEAST_VALUE = 0.1  # of its scale; an estimate that is nearer to zero is judged as if it were this
_CORRELATED = 0.7  # the others that are named with it have a higher correlation


class Identifiability:
    """The analysis of a weighted `jacobian`, whose columns are for a change of each parameter by its scale.

    The columns that are marked `negligible` are only the solver's error, and count as zero.

    Attributes
    ----------
    rank : int
        The numerical rank of the Fisher information.
    covariance : numpy.ndarray
        Its pseudo-inverse, which is the covariance in the directions that the data determine.
    undetermined : numpy.ndarray
        Which parameters have a component in its null space.
    leverages : numpy.ndarray
        The diagonal of the hat matrix: how much of a degree of freedom the fit takes from each sample.
    """

    def __init__(self, jacobian: Floats, negligible: NDArray[np.bool_], rtol: float) -> None:
        samples, parameters = jacobian.shape
        self._negligible = negligible
        self._column_norms = np.where(negligible, 1.0, np.linalg.norm(jacobian, axis=0))
        normalized = np.where(negligible, 0.0, jacobian / self._column_norms)
        # Rows of zeros make the thin SVD give the whole null space, even with fewer samples than parameters.
        padded = np.vstack([normalized, np.zeros((parameters, parameters))])
        u, singular_values, vt = np.linalg.svd(padded, full_matrices=False)
        determined = singular_values > max(_RANK_TOLERANCES * rtol, _LEAST_SINGULAR_VALUE)

        self.rank = int(determined.sum())
        self.leverages: Floats = (u[:samples, determined] ** 2).sum(axis=1)
        self._null_projector = vt[~determined].T @ vt[~determined]
        self.undetermined = np.diag(self._null_projector) > _IN_NULL_SPACE**2
        square_root = vt[determined].T / singular_values[determined] / self._column_norms[:, None]
        self.covariance: Floats = square_root @ square_root.T

    @property
    def correlation(self) -> Floats:
        """Between undetermined parameters, it is the limit for an unbounded error along the null space."""
        both_undetermined = np.outer(self.undetermined, self.undetermined)
        both_determined = np.outer(~self.undetermined, ~self.undetermined)
        matrix = np.where(both_undetermined, self._null_projector, self.covariance * both_determined)
        deviations = np.sqrt(np.diag(matrix))
        correlation: Floats = np.clip(matrix / np.outer(deviations, deviations), -1.0, 1.0)
        return correlation

    def warnings(self, names: Sequence[str], values: Floats) -> Iterator[str]:
        """Name the parameters that have no effect, and each collinear group. `values` are over their scales."""
        if self._negligible.any():
            yield (
                f"The measured variables do not depend on {_named(names, self._negligible)} in this run. Leave it out "
                "of fit=, start from another value, or use data in which it acts."
            )
        correlation = self.correlation
        off_diagonal = np.abs(correlation - np.eye(len(names)))
        for members in self._collinear_groups(values, correlation):
            if self.undetermined[members].any():
                how = "only a combination acts"
            else:
                how = f"correlation {off_diagonal[np.ix_(members, members)].max():.4f}"
            yield (
                f"The data cannot tell {_named(names, members)} apart ({how}). Fix one of them, measure another "
                "variable, or use data with more variation."
            )

    def _collinear_groups(self, values: Floats, correlation: Floats) -> Iterator[NDArray[np.bool_]]:
        """A mask for each group of parameters that the data cannot tell apart."""
        errors = np.sqrt(np.diag(self.covariance))
        is_inflated = errors * self._column_norms > _INFLATED  # the root of the variance inflation factor
        is_wide = errors > _WIDE * np.maximum(np.abs(values), _LEAST_VALUE)
        is_collinear = (self.undetermined | (is_inflated & is_wide)) & ~self._negligible
        thresholds = np.where(self.undetermined, _IN_NULL_SPACE, _CORRELATED)
        links = (np.abs(correlation) > thresholds[:, None]) & is_collinear[:, None] & ~self._negligible
        _, groups = connected_components(links, directed=False)
        for group in dict.fromkeys(groups[is_collinear]):
            yield groups == group


def _named(names: Sequence[str], chosen: NDArray[np.bool_]) -> str:
    *first, last = (names[k] for k in np.flatnonzero(chosen).tolist())
    return f"{listing(first)} and {last}" if first else last
