"""Polynomials that are orthonormal under each input's own distribution, by the procedure of Stieltjes."""

import numpy as np

from uqgeo.core.distributions import Distribution, LogNormal, LogUniform, Scipy
from uqgeo.core.quantity import Array

MOST_DEGREE = 20
_GRID = np.linspace(-13, 13, 2601)
_WEIGHTS = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()


class Family:
    """Polynomials in the input, in its logarithm if it spans decades, or in its normal score if its tails are unknown.

    That gives Legendre's for a uniform input, and Hermite's for a normal or a lognormal one.
    """

    def __init__(self, distribution: Distribution) -> None:
        self.distribution = distribution
        self._by_score = isinstance(distribution, Scipy) and not np.isfinite(distribution._bounds).all()
        with np.errstate(all="ignore"):
            t = _GRID if self._by_score else self._variable(distribution.from_normal(_GRID))
        weights, t = _WEIGHTS[np.isfinite(t)], t[np.isfinite(t)]
        self._centre = weights @ t
        t = t - self._centre
        self._recurrence: list[tuple[float, float]] = []
        previous, current, norm = np.zeros_like(t), np.ones_like(t), 0.0
        for _ in range(min(MOST_DEGREE, len(np.unique(t)) - 1)):
            shift = weights @ (t * current**2)
            following = (t - shift) * current - norm * previous
            norm = np.sqrt(weights @ following**2)
            previous, current = current, following / norm
            self._recurrence.append((shift, norm))
        self.degree = len(self._recurrence)

    def _variable(self, x: Array) -> Array:
        if self._by_score:
            return self.distribution.to_normal(x)
        return np.log(x) if isinstance(self.distribution, LogNormal | LogUniform) else x

    def __call__(self, x: Array, degree: int) -> Array:
        """(degree + 1, sample)."""
        t, values, last = self._variable(x) - self._centre, np.ones((degree + 1, len(x))), 0.0
        for k, (shift, norm) in enumerate(self._recurrence[:degree]):
            values[k + 1], last = ((t - shift) * values[k] - last * values[k - 1]) / norm, norm
        return values


def tabulated(families: list[Family], samples: Array, degrees: Array) -> list[Array]:
    return [family(x, degree) for family, x, degree in zip(families, samples.T, degrees, strict=True)]


def products(tables: list[Array], terms: Array) -> Array:
    """The value (term, sample) of each term, which is a row of degrees."""
    values = np.ones((len(terms), tables[0].shape[1]))
    for table, degrees in zip(tables, terms.T, strict=True):
        used = np.flatnonzero(degrees)
        values[used] *= table[degrees[used]]
    return values
