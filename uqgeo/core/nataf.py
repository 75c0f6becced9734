"""The Gaussian copula that gives two variables a chosen Pearson correlation (the Nataf model).

With a_k and b_k the coefficients of the two standardised variables in orthonormal Hermite
polynomials, a correlation r in normal space gives them the correlation sum(a_k b_k r^k), by
Mehler's formula. That sum rises with r.
"""

import numpy as np
import scipy

from uqgeo.core.distributions import Distribution
from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array

# An even grid integrates smooth variables as well as Gauss-Hermite nodes do, and stepped ones far
# better.
_GRID = np.linspace(-12, 12, 4801)
_DENSITY = np.exp(-(_GRID**2) / 2)
_WEIGHTS = _DENSITY / _DENSITY.sum()
_TERMS = 100
_MAX_SAFE_SCORE = 8  # some of scipy's quantile functions give up beyond a probability of 1e-16
# A variable with more than this share of its variance in the far tails may have an infinite one.
_MAX_TAIL_SHARE = 1e-3
_FAR_TAILS = np.abs(_GRID) > 7.9


def hermite_coefficients(distribution: Distribution) -> Array:
    """Coefficients 0 to _TERMS of the standardised variable."""
    distribution = distribution.for_correlation()
    with np.errstate(all="ignore"):
        values = distribution.from_normal(_GRID)
        if not np.isfinite(values).all():
            values = distribution.from_normal(np.clip(_GRID, -_MAX_SAFE_SCORE, _MAX_SAFE_SCORE))
        deviations = values - np.sum(_WEIGHTS * values)
        squares = _WEIGHTS * deviations**2
    variance = squares.sum()
    if not 0 <= squares[_FAR_TAILS].sum() < _MAX_TAIL_SHARE * variance:
        raise InputError("a Pearson correlation needs a variance that is finite and above 0.")

    weighted = _WEIGHTS * deviations / np.sqrt(variance)
    coefficients = np.zeros(_TERMS + 1)
    previous = np.ones_like(_GRID)
    current = _GRID
    for k in range(1, _TERMS + 1):
        coefficients[k] = np.sum(weighted * current)
        following = (_GRID * current - np.sqrt(k) * previous) / np.sqrt(k + 1)
        previous = current
        current = following
    return coefficients


def copula_correlation(first: Array, second: Array, pearson: float) -> float:
    """The correlation in normal space for two variables with these Hermite coefficients."""
    series = np.polynomial.Polynomial(first * second)
    low = series(-1.0)
    high = series(1.0)
    if not max(low, -1) < pearson < min(high, 1):
        raise InputError(
            f"{pearson:g} cannot be reached: with these two distributions it must lie strictly "
            f"between {low:.3f} and {high:.3f}."
        )
    return float(scipy.optimize.brentq(lambda r: series(r) - pearson, -1, 1, xtol=1e-13))
