"""The two laws that a prediction from data follows: Student's t, and a mixture of normals.

Each maps values x to their normal scores Phi^-1(F(x)) and back, with both tails exact.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special
from scipy.special import ndtr, ndtri

from uqgeo.core.quantity import Array

_MIN_TAIL = 1e-150  # the square of a Cauchy quantile overflows a little beyond it
_FAR_TAIL = 1e-10  # beyond which the quantile of t is surer from the incomplete beta function

_KNOTS_A_SIDE = 100
_ALWAYS_REACHED = 1e-16  # a tail probability
_REACH = 12  # standard deviations of its widest component, over which a mixture is tabulated


@dataclass(frozen=True)
class StudentLaw:
    """location + scale t, where t is normal if its `degrees` of freedom are infinite."""

    location: float
    scale: float
    degrees: float

    def score(self, x: Array) -> Array:
        t = (x - self.location) / self.scale
        if math.isinf(self.degrees):
            return t
        return -np.sign(t) * ndtri(special.stdtr(self.degrees, -np.abs(t)))

    def value(self, u: Array) -> Array:
        if math.isinf(self.degrees):
            return self.location + self.scale * u
        tail = np.maximum(ndtr(-np.abs(u)), _MIN_TAIL)
        share = special.betaincinv(self.degrees / 2, 0.5, 2 * tail)
        far = np.sqrt(self.degrees * (1 / share - 1))
        size = np.where(tail < _FAR_TAIL, far, -special.stdtrit(self.degrees, tail))
        size = np.where(np.isinf(u), np.inf, size)
        return self.location + self.scale * np.sign(u) * size

    def density(self, x: Array) -> Array:
        return scipy.stats.t.pdf(x, self.degrees, self.location, self.scale)


class MixtureLaw:
    """A mixture of many normals, such as the nodes of a quadrature give.

    Its scores are summed once, at knots that are even in asinh(asinh(x)). Splines in asinh(x) then
    serve for any number of values.

    Parameters
    ----------
    weights, means, stds : ndarray
        Of the components. The weights need not add up to 1.
    degrees : float
        Its tails fall like those of a t with so many degrees of freedom.
    """

    def __init__(self, weights: Array, means: Array, stds: Array, degrees: float) -> None:
        weights = weights / weights.sum()
        self.degrees = degrees
        self._centre = means[weights.argmax()]
        offsets = means - self._centre
        self._scale = np.exp(weights @ np.log(np.hypot(stds, offsets)))

        reach = np.max(np.abs(offsets) + _REACH * stds) / self._scale
        end = np.arcsinh(np.arcsinh(reach))
        knots = np.sinh(np.linspace(-end, end, 2 * _KNOTS_A_SIDE + 1))
        sides = np.where(knots < 0, 1, -1)  # each tail goes through its own probability
        distances = self._scale * np.sinh(knots)[:, None] - offsets
        tails = ndtr(sides[:, None] * distances / stds) @ weights
        scores = sides * ndtri(tails)

        # Further out than its widest component weighs, the mixture lacks those that would follow.
        least_tail = np.clip(weights[stds.argmax()], _MIN_TAIL, _ALWAYS_REACHED)
        rising = np.r_[True, scores[1:] > np.maximum.accumulate(scores)[:-1]]
        kept = rising & (tails > least_tail)
        self._score = scipy.interpolate.CubicSpline(knots[kept], scores[kept])
        self._stretched = scipy.interpolate.CubicSpline(scores[kept], knots[kept])

    def score(self, x: Array) -> Array:
        return _continued(self._score, np.arcsinh((x - self._centre) / self._scale))

    def value(self, u: Array) -> Array:
        with np.errstate(over="ignore"):
            return self._centre + self._scale * np.sinh(_continued(self._stretched, u))

    def density(self, x: Array) -> Array:
        stretched = np.arcsinh((x - self._centre) / self._scale)
        slope = _slope(self._score, stretched) / (self._scale * np.cosh(stretched))
        return scipy.stats.norm.pdf(self.score(x)) * slope


Law = StudentLaw | MixtureLaw


def _continued(spline: scipy.interpolate.CubicSpline, x: Array) -> Array:
    """A spline that goes on straight beyond its knots."""
    within = np.clip(x, spline.x[0], spline.x[-1])
    return spline(within) + _slope(spline, x) * (x - within)


def _slope(spline: scipy.interpolate.CubicSpline, x: Array) -> Array:
    """Beyond the knots it is that of the last chord, which rises even if the spline overshoots."""
    ends = spline.x[[0, 1, -2, -1]]
    below, _, above = np.diff(spline(ends)) / np.diff(ends)
    within = spline(np.clip(x, ends[0], ends[-1]), 1)
    return np.select([x < ends[0], x > ends[-1]], [below, above], within)
