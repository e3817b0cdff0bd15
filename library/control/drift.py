"""A bank of Kalman filters for the biases of estimates that should agree.

There is one filter for each set of faults that may be there at once. At each step any fault may begin, change or end.
Each such move is weighed by how well it predicts the disagreement, and the moves that lead to one set are merged by
their moments.
"""

from itertools import combinations

import numpy as np

from acausal import DAY, Floats

_AT_START = 0.05  # the odds of each fault when the record begins
_BEGINS, _CHANGES = 1 / (365 * DAY), 1 / (100 * DAY)  # in a second; a fault ends as often as it changes
_SIZE = 0.3  # the standard deviation of a new fault
_CREEP = 0.005**2 / DAY  # the variance that a fault gains in a second
_MEMORY = 90 * DAY  # of a sound source's bias


class DriftFilter:
    def __init__(self, sources: int, at_once: int, tolerance: float) -> None:
        sets = [frozenset(chosen) for size in range(at_once + 1) for chosen in combinations(range(sources), size)]
        self.faulty = np.array([[source in each for source in range(sources)] for each in sets])
        self._tolerance = tolerance
        self.weights = _AT_START ** self.faulty.sum(axis=1)
        self.weights /= self.weights.sum()
        self.means = np.zeros(self.faulty.shape)
        self.covariances = _diagonal(np.where(self.faulty, _SIZE, tolerance) ** 2)

        # From a set, to a set, the source that is drawn anew, and how often.
        moves = [(k, k, -1, 0.0) for k in range(len(sets))]
        for k, each in enumerate(sets):
            moves += [
                (k, sets.index(each | {s}), s, _BEGINS) for s in set(range(sources)) - each if len(each) < at_once
            ]
            moves += [(k, to, s, _CHANGES) for s in each for to in (k, sets.index(each - {s}))]
        self._from, self._to, drawn, self._rates = map(np.array, zip(*moves, strict=True))
        self._kept = drawn[:, None] != np.arange(sources)
        self._fresh = _diagonal(~self._kept * np.where(self.faulty[self._to], _SIZE, tolerance) ** 2)
        self._leads_to = np.arange(len(sets))[:, None] == self._to

    def step(self, seconds: float, disagreement: Floats, effects: Floats, noise: Floats) -> None:
        """Take in disagreement = effects @ biases + an error whose covariance is `noise`. It may be empty."""
        fading = np.where(self.faulty, 1.0, np.exp(-seconds / _MEMORY))
        gained = np.where(self.faulty, _CREEP * seconds, self._tolerance**2 * (1 - fading**2))
        keep = fading[self._from] * self._kept
        means = self.means[self._from] * keep
        covariances = self.covariances[self._from] * _outer(keep) + _diagonal(gained[self._from]) + self._fresh
        odds = np.where(self._rates > 0, self._rates * seconds, 1.0)
        prior = self.weights[self._from] * odds / np.bincount(self._from, odds)[self._from]

        surprise = disagreement - means @ effects.T
        spread = effects @ covariances @ effects.T + noise
        inverse = np.linalg.inv(spread)
        gain = covariances @ effects.T @ inverse
        means += np.einsum("mij,mj->mi", gain, surprise)
        rest = np.eye(means.shape[1]) - gain @ effects
        covariances = rest @ covariances @ rest.mT + gain @ noise @ gain.mT
        misfit = np.einsum("mi,mij,mj->m", surprise, inverse, surprise) + np.linalg.slogdet(spread)[1]
        scores = np.log(prior) - misfit / 2
        posterior = np.exp(np.maximum(scores - scores.max(), -200))  # no set is ever ruled out for good

        shares = self._leads_to * posterior
        self.weights = shares.sum(axis=1) / posterior.sum()
        self.means, self.covariances = _merged(shares / shares.sum(axis=1, keepdims=True), means, covariances)

    def biases(self) -> tuple[Floats, Floats]:
        """Their mean and covariance over all sets."""
        mean, covariance = _merged(self.weights[None], self.means, self.covariances)
        return mean[0], covariance[0]

    def faults(self) -> tuple[Floats, Floats]:
        """The probability of each, and its size if it is there."""
        probability = self.weights @ self.faulty
        return probability, self.weights @ (self.faulty * self.means) / probability


def _merged(shares: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    mean = shares @ means
    return mean, np.einsum("sm,mij->sij", shares, covariances + _outer(means)) - _outer(mean)


def _outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None, :]


def _diagonal(vectors: Floats) -> Floats:
    return vectors[:, :, None] * np.eye(vectors.shape[1])
