"""What the sampler's independent proposals show by themselves, without the walkers.

Points y from a proposal q, with the weights w = posterior / q, are an importance sample. The mean
weight is the evidence, and the weighted share of the points that lie beyond a limit is the
posterior's. Its standard error is that of a ratio (Owen 2013, section 9.2).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from uqgeo.analysis import statistics
from uqgeo.core.quantity import Array

_TRUNCATED = 1 / 3  # times the square root of the number of points


class Evidence(NamedTuple):
    """The logarithm of the evidence, and its standard error."""

    log: float
    error: float


class EndShare(NamedTuple):
    """The share of the posterior beyond one end of one parameter's 95% interval."""

    share: float
    error: float  # its standard error
    parameter: int

    @property
    def at_least(self) -> float:
        return self.share - self.error


class WeightedPoints(NamedTuple):
    """An importance sample. A point that is not finite has no weight."""

    points: Array
    log_weights: Array

    @classmethod
    def joined(cls, parts: Sequence[WeightedPoints]) -> WeightedPoints:
        """Samples from one proposal, as one."""
        points = np.concatenate([part.points for part in parts])
        return cls(points, np.concatenate([part.log_weights for part in parts]))

    @classmethod
    def pooled(cls, parts: Sequence[WeightedPoints]) -> WeightedPoints:
        """Samples from different proposals, as one. Each counts as its effective size."""
        scaled = []
        for part in parts:
            effective = part.efficiency * len(part.points)
            log_weights = part.log_weights - logsumexp(part.log_weights) + np.log(effective)
            scaled.append(cls(part.points, log_weights))
        return cls.joined(scaled)

    def truncated(self) -> WeightedPoints:
        """With the few largest weights cut down to the next, so that no point decides a fit."""
        possible = self.log_weights[np.isfinite(self.log_weights)]
        cut = math.ceil(_TRUNCATED * math.sqrt(len(possible)))
        limit = np.partition(possible, -cut)[-cut]
        return WeightedPoints(self.points, np.minimum(self.log_weights, limit))

    @property
    def weights(self) -> Array:
        """They add up to 1, unless no point has any."""
        if not np.isfinite(self.log_weights).any():
            return np.zeros(len(self.points))
        return softmax(self.log_weights)

    @property
    def efficiency(self) -> float:
        """The effective sample size, over the number of points."""
        squares = (self.weights**2).sum()
        return float(1 / squares / len(self.points)) if squares else 0.0

    def evidence(self, log_constant: float = 0.0) -> Evidence:
        """The mean weight, times the constant that the posterior's density lacks."""
        logs = self.log_weights
        with np.errstate(all="ignore"):
            weights = np.exp(logs - logs.max())
            mean = weights.mean()
            log_evidence = np.log(mean) + logs.max() + log_constant
            error = weights.std() / mean / np.sqrt(len(weights))
        return Evidence(float(log_evidence), float(error))

    def worst_end(self, draws: Array) -> EndShare:
        """Of the 95% intervals of these draws (draw, parameter), the end with most beyond it."""
        weights = self.weights
        lows, highs = np.quantile(draws, statistics.TAILS, axis=0)
        ends = []
        for parameter, values in enumerate(self.points.T):
            for is_beyond in (values < lows[parameter], values > highs[parameter]):
                share = float(weights @ is_beyond)
                error = float(np.linalg.norm(weights * (is_beyond - share)))
                ends.append(EndShare(share, error, parameter))
        return max(ends, key=lambda end: end.at_least)


def resampled(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """So many rows, in order. Each comes `count` times its weight, rounded up or down at random."""
    cumulative = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) / count
    return np.searchsorted(cumulative / cumulative[-1], marks)
