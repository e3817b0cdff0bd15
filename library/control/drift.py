"""A bank of Kalman filters for the biases of estimates that should agree.

There is one filter for each hypothesis: a set of faults that may be there at once. At each step any fault may begin,
change or end. Each such transition is filtered and weighed by the likelihood of the disagreement, and those that lead
to one hypothesis are merged by moment matching. This is a multiple-model estimator of the second-order generalized
pseudo-Bayesian kind (GPB2; Bar-Shalom, Li and Kirubarajan, Estimation with Applications to Tracking and Navigation).
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from acausal import DAY, Floats

# The model of a fault. All of it is assumed.
_ODDS_AT_START = 0.05  # of each fault, when the record begins
_BEGIN_RATE = 1 / (365 * DAY)  # in a second
_CHANGE_RATE = 1 / (100 * DAY)  # in a second; a fault ends as often as it changes
_FAULT_SIZE = 0.3  # the standard deviation of a new fault
_CREEP = 0.005**2 / DAY  # the variance that a fault gains in a second
_MEMORY = 90 * DAY  # the correlation time of a sound source's bias

_LEAST_LOG_WEIGHT = -200  # so that no hypothesis is ever ruled out for good
_NO_SOURCE = -1


class _Transition(NamedTuple):
    before: int  # the index of a hypothesis
    after: int
    redrawn: int  # the source whose bias is drawn anew
    rate: float  # in a second; 0 for the transition in which nothing happens


class DriftFilter:
    """The biases of several sources, each as a share of the quantity, under every hypothesis of which are faulty.

    Parameters
    ----------
    sources : int
        The number of possible faults.
    at_once : int
        The most that may be there together.
    tolerance : float
        The standard deviation of a sound source's bias.

    Attributes
    ----------
    faulty : ndarray of bool
        For each hypothesis, which sources are faulty. The first hypothesis has none.
    weights, means, covariances : ndarray
        The probability of each hypothesis, and the mean and the covariance of the biases under it.
    """

    def __init__(self, sources: int, at_once: int, tolerance: float) -> None:
        hypotheses = [frozenset(each) for size in range(at_once + 1) for each in combinations(range(sources), size)]
        self._tolerance = tolerance
        self.faulty = np.array([[source in each for source in range(sources)] for each in hypotheses])
        self.weights = _ODDS_AT_START ** self.faulty.sum(axis=1)
        self.weights /= self.weights.sum()
        self.means = np.zeros(self.faulty.shape)
        variances = np.where(self.faulty, _FAULT_SIZE, tolerance) ** 2
        self.covariances = _diagonal(variances)

        transitions = _transitions(hypotheses, sources, at_once)
        self._before = np.array([each.before for each in transitions])
        self._rates = np.array([each.rate for each in transitions])
        after = np.array([each.after for each in transitions])
        redrawn = np.array([each.redrawn for each in transitions])
        self._kept = redrawn[:, None] != np.arange(sources)
        self._redrawn_covariance = _diagonal(np.where(self._kept, 0, variances[after]))
        self._leads_to = np.arange(len(hypotheses))[:, None] == after

    def step(self, seconds: float, disagreement: Floats, effects: Floats, noise: Floats) -> None:
        """Let time pass, and take in one measurement.

        Parameters
        ----------
        seconds : float
            The time since the last step.
        disagreement : ndarray
            The differences between estimates, which are `effects @ biases` plus an error. It may be empty.
        effects : ndarray
            How each bias moves each difference.
        noise : ndarray
            The covariance of the error.
        """
        prior, means, covariances = self._predict(seconds)

        innovation = disagreement - means @ effects.T
        innovation_covariance = effects @ covariances @ effects.T + noise
        inverse = np.linalg.inv(innovation_covariance)
        gain = covariances @ effects.T @ inverse
        means += np.einsum("mij,mj->mi", gain, innovation)
        remaining = np.eye(means.shape[1]) - gain @ effects
        covariances = remaining @ covariances @ remaining.mT + gain @ noise @ gain.mT  # the Joseph form

        squared_distance = np.einsum("mi,mij,mj->m", innovation, inverse, innovation)
        log_likelihood = -(squared_distance + np.linalg.slogdet(innovation_covariance).logabsdet) / 2
        log_posterior = np.log(prior) + log_likelihood
        posterior = np.exp(np.maximum(log_posterior - log_posterior.max(), _LEAST_LOG_WEIGHT))

        shares = self._leads_to * posterior
        self.weights = shares.sum(axis=1) / posterior.sum()
        self.means, self.covariances = _merged(shares / shares.sum(axis=1, keepdims=True), means, covariances)

    def biases(self) -> tuple[Floats, Floats]:
        """Their mean and covariance over all hypotheses."""
        mean, covariance = _merged(self.weights[None], self.means, self.covariances)
        return mean[0], covariance[0]

    def faults(self) -> tuple[Floats, Floats]:
        """The probability of each, and its size if it is there."""
        probability = self.weights @ self.faulty
        return probability, self.weights @ (self.faulty * self.means) / probability

    def any_fault(self) -> float:
        """The probability that anything is wrong."""
        return float(1 - self.weights[0])

    def _predict(self, seconds: float) -> tuple[Floats, Floats, Floats]:
        """The prior probability of each transition, and the mean and the covariance of the biases after it."""
        # A fault is a random walk, and a sound source's bias a first-order Gauss-Markov process.
        decay = np.where(self.faulty, 1.0, np.exp(-seconds / _MEMORY))
        process_noise = np.where(self.faulty, _CREEP * seconds, self._tolerance**2 * (1 - decay**2))
        carried = decay[self._before] * self._kept
        means = self.means[self._before] * carried
        covariances = self.covariances[self._before] * _outer(carried)
        covariances += _diagonal(process_noise[self._before])
        covariances += self._redrawn_covariance
        odds = np.where(self._rates > 0, self._rates * seconds, 1.0)
        prior = self.weights[self._before] * odds / np.bincount(self._before, odds)[self._before]
        return prior, means, covariances


def _transitions(hypotheses: list[frozenset[int]], sources: int, at_once: int) -> list[_Transition]:
    """From each hypothesis: nothing happens, or one fault begins, changes or ends."""
    transitions = [_Transition(k, k, _NO_SOURCE, 0.0) for k in range(len(hypotheses))]
    for k, faults in enumerate(hypotheses):
        if len(faults) < at_once:
            for source in set(range(sources)) - faults:
                transitions.append(_Transition(k, hypotheses.index(faults | {source}), source, _BEGIN_RATE))
        for source in faults:
            transitions.append(_Transition(k, k, source, _CHANGE_RATE))
            transitions.append(_Transition(k, hypotheses.index(faults - {source}), source, _CHANGE_RATE))
    return transitions


def _merged(shares: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The mean and the covariance of a Gaussian mixture, for each row of shares."""
    mean = shares @ means
    return mean, np.einsum("sm,mij->sij", shares, covariances + _outer(means)) - _outer(mean)


def _outer(vectors: Floats) -> Floats:
    """The outer product of each row with itself."""
    return vectors[:, :, None] * vectors[:, None, :]


def _diagonal(vectors: Floats) -> Floats:
    """A diagonal matrix for each row."""
    return vectors[:, :, None] * np.eye(vectors.shape[1])
