"""Polynomials that are orthonormal under each input's own distribution.

They follow from the three-term recurrence, whose constants the procedure of Stieltjes finds one
degree at a time, here by quadrature in standard normal space:

    b_(k+1) p_(k+1)(t) = (t - a_k) p_k(t) - b_k p_(k-1)(t),    a_k = E[t p_k^2]

with b_(k+1) such that E[p_(k+1)^2] = 1.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from uqgeo.core.distributions import Distribution, LogNormal, LogUniform, Scipy
from uqgeo.core.quantity import Array
from uqgeo.core.stored.surrogate import PolynomialRule

MAX_DEGREE = 20
_GRID = np.linspace(-13, 13, 2601)  # wide enough for the square of the highest degree
_MAX_TABLED_SCORE = 7.0  # further out, a distribution's own quantiles are coarse
_DENSITY = np.exp(-(_GRID**2) / 2)
_WEIGHTS = _DENSITY / _DENSITY.sum()


class _Recurrence(NamedTuple):
    shift: float  # a_k
    norm: float  # b_(k+1)


class Family:
    """The polynomials of one input, from its distribution or from a `rule` that was stored.

    They are in the input itself, in its logarithm if it spans decades, or in its normal score if
    its tails are unknown. That gives Legendre's for a uniform input, and Hermite's for a normal or
    a lognormal one.
    """

    def __init__(self, source: Distribution | PolynomialRule) -> None:
        self.rule = source if isinstance(source, PolynomialRule) else _rule(source)
        self.degree = len(self.rule.recurrence)

    def __call__(self, x: Array, degree: int) -> Array:
        """The values (degree + 1, sample) of the polynomials up to `degree`."""
        t = self._variable(x) - self.rule.centre
        values = np.ones((degree + 1, len(x)))
        previous_norm = 0.0
        for k, (shift, norm) in enumerate(self.rule.recurrence[:degree]):
            following = (t - shift) * values[k] - previous_norm * values[k - 1]
            values[k + 1] = following / norm
            previous_norm = norm
        return values

    def _variable(self, x: Array) -> Array:
        if self.rule.variable == "score":
            return self._score(np.clip(x, self.rule.values[0], self.rule.values[-1]))
        return np.log(x) if self.rule.variable == "logarithm" else x

    @cached_property
    def _score(self) -> scipy.interpolate.CubicSpline:
        """From a table, since a saved surrogate cannot hold a distribution's code."""
        return scipy.interpolate.CubicSpline(self.rule.values, self.rule.scores)


def _rule(distribution: Distribution) -> PolynomialRule:
    with np.errstate(all="ignore"):
        values = distribution.from_normal(_GRID)
        logarithms = np.log(values)
    if isinstance(distribution, Scipy) and not np.isfinite(distribution.bounds).all():
        is_tabled = np.isfinite(values) & (np.abs(_GRID) <= _MAX_TABLED_SCORE)
        tabled, places = np.unique(values[is_tabled], return_index=True)
        scores = _GRID[is_tabled][places]
        return PolynomialRule("score", *_orthonormal(_GRID), tabled.tolist(), scores.tolist())
    if isinstance(distribution, LogNormal | LogUniform):
        return PolynomialRule("logarithm", *_orthonormal(logarithms), values=[], scores=[])
    return PolynomialRule("value", *_orthonormal(values), values=[], scores=[])


def _orthonormal(t: Array) -> tuple[float, list[tuple[float, float]]]:
    """The centre of a variable on the grid, and the recurrence about it."""
    finite = np.isfinite(t)
    weights = _WEIGHTS[finite]
    centre = float(weights @ t[finite])
    return centre, list(_stieltjes(t[finite] - centre, weights))


def _stieltjes(t: Array, weights: Array) -> list[_Recurrence]:
    # A variable with m values has only m independent polynomials.
    degree = min(MAX_DEGREE, len(np.unique(t)) - 1)
    recurrence = []
    previous = np.zeros_like(t)
    current = np.ones_like(t)
    norm = 0.0
    for _ in range(degree):
        shift = weights @ (t * current**2)
        following = (t - shift) * current - norm * previous
        norm = np.sqrt(weights @ following**2)
        previous = current
        current = following / norm
        recurrence.append(_Recurrence(shift, norm))
    return recurrence


def tabulated(families: list[Family], samples: Array, degrees: Iterable[int]) -> list[Array]:
    """Each input's polynomials (degree, sample), up to its own degree."""
    inputs = zip(families, samples.T, degrees, strict=True)
    return [family(x, degree) for family, x, degree in inputs]


def products(tables: list[Array], terms: Array) -> Array:
    """The value (term, sample) of each term, which is a row of degrees."""
    _, samples = tables[0].shape
    values = np.ones((len(terms), samples))
    for table, degrees in zip(tables, terms.T, strict=True):
        used = np.flatnonzero(degrees)
        values[used] *= table[degrees[used]]
    return values
