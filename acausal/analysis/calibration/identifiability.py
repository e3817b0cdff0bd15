"""What a least-squares fit says about its parameters, from the Jacobian of its weighted residuals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from acausal.errors import listing
from acausal.language.units import Floats

_INFLATED = 10.0  # a deviation that is so many times what it would be, were the other parameters known
_WIDE = 0.1  # a deviation of this share of the parameter's value
_UNSEEN = 1e-3  # a parameter with a smaller part in a direction that the data do not see is not affected by it


class Identifiability:
    """`jacobian` has a column for each parameter, for a change of its whole size. `faint` ones are solver error."""

    def __init__(self, jacobian: Floats, faint: NDArray[np.bool_], rtol: float) -> None:
        self._faint, count = faint, jacobian.shape[1]
        self._norms = np.where(faint, 1.0, np.linalg.norm(jacobian, axis=0))
        padded = np.vstack([np.where(faint, 0.0, jacobian / self._norms), np.zeros((count, count))])
        left, singular, right = np.linalg.svd(padded, full_matrices=False)
        seen = singular > max(10 * rtol, 1e-9)
        self.rank = int(seen.sum())
        self.leverages: Floats = (left[:-count, seen] ** 2).sum(axis=1)
        self._unseen = right[~seen].T @ right[~seen]
        self.undetermined = np.diag(self._unseen) > _UNSEEN**2
        factor = right[seen].T / singular[seen] / self._norms[:, None]
        self.covariance: Floats = factor @ factor.T  # of what the data do see

    @property
    def correlation(self) -> Floats:
        """Parameters that only a combination is known of have that of an endless error along the unseen direction."""
        both = np.outer(self.undetermined, self.undetermined)
        matrix = np.where(both, self._unseen, self.covariance * np.outer(~self.undetermined, ~self.undetermined))
        deviations = np.sqrt(np.diag(matrix))
        return np.clip(matrix / np.outer(deviations, deviations), -1.0, 1.0)  # type: ignore[no-any-return]

    def doubts(self, names: Sequence[str], values: Floats) -> Iterator[str]:
        """`values` are the fitted ones, over their sizes."""
        deviations, correlation = np.sqrt(np.diag(self.covariance)), self.correlation
        wide = deviations > _WIDE * np.maximum(np.abs(values), 0.1)
        if self._faint.any():
            yield (
                f"The measured variables do not depend on {_named(names, self._faint)} in this run. Leave it out of "
                "fit=, start from another value, or use data in which it acts."
            )
        tangled = (self.undetermined | (deviations * self._norms > _INFLATED) & wide) & ~self._faint
        links = np.abs(correlation) > np.where(self.undetermined, _UNSEEN, 0.7)[:, None]
        groups = connected_components(links & tangled[:, None] & ~self._faint, directed=False)[1]
        for group in dict.fromkeys(groups[tangled]):
            members = groups == group
            closest = np.abs(correlation - np.eye(len(names)))[np.ix_(members, members)].max()
            how = "only a combination acts" if self.undetermined[members].any() else f"correlation {closest:.4f}"
            yield (
                f"The data cannot tell {_named(names, members)} apart ({how}). Fix one of them, measure another "
                "variable, or use data with more variation."
            )


def _named(names: Sequence[str], chosen: NDArray[np.bool_]) -> str:
    *first, last = (names[k] for k in np.flatnonzero(chosen).tolist())
    return f"{listing(first)} and {last}" if first else last
