"""The continuous families, given by their ends or by the moments of the variable itself."""

import math
from typing import Any

import numpy as np
import scipy
from scipy.special import gammaln, log_ndtr, ndtr

from uqgeo.core.distributions.base import Distribution, ValueBounds, checked_parameters
from uqgeo.core.distributions.deferred import Deferred
from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array

_MIN_WEIBULL_COV = 1e-5  # below it, rounding hides the shape
_MAX_WEIBULL_COV = 1e5
_MAX_WEIBULL_POWER = 50  # 1 / shape, beyond that of the largest coefficient of variation


def _standard_deviation(kind: str, mean: float, std: float | None, cov: float | None) -> float:
    if std is None and cov is not None:
        std = abs(mean) * cov
    elif std is None or cov is not None:
        raise InputError(f"{kind}: give either std or cov (std divided by the mean).")
    if not std > 0:
        raise InputError(
            f"{kind}: the standard deviation must be above 0. "
            "A value without scatter is a plain number."
        )
    return std


class _FromMoments(Distribution):
    """A family of two parameters, which `_fit` finds from the mean and standard deviation."""

    _positive = True

    def __init__(
        self,
        *,
        mean: float,
        std: float | None = None,
        cov: float | None = None,
        low: float | None = None,
        high: float | None = None,
    ) -> None:
        kind = type(self).__name__
        if low == -math.inf:
            low = None
        if high == math.inf:
            high = None
        given = checked_parameters(kind, mean=mean, std=std, cov=cov, low=low, high=high)
        if self._positive and mean <= 0:
            raise InputError(
                f"{kind}: mean must be above 0. "
                "It is the mean of the variable, not of its logarithm."
            )
        std = _standard_deviation(kind, mean, std, cov)
        super().__init__(self._fit(float(mean), std), given, low, high)

    def _fit(self, mean: float, std: float) -> Any:
        """Set the family's own parameters, and return its scipy distribution."""
        raise NotImplementedError


class Normal(_FromMoments):
    """The normal distribution: x = mean + std u, with u standard normal.

    Parameters
    ----------
    mean : float
        Before any truncation, like the spread.
    std, cov : float
        Give one: the standard deviation, or that divided by the size of the mean.
    low, high : float, optional
        Where it is truncated.

    Examples
    --------
    >>> import uqgeo as uq
    >>> friction_angle = uq.Normal(mean=30, cov=0.1)
    >>> print(friction_angle.ppf(0.05).round(1))
    25.1
    """

    _positive = False

    def _fit(self, mean: float, std: float) -> Any:
        self._mean = mean
        self._std = std
        return Deferred("norm", loc=mean, scale=std)

    def _untruncated(self, u: Array) -> Array:
        return self._mean + self._std * u


class LogNormal(_FromMoments):
    """The lognormal distribution, by the mean and spread of the variable and not of its logarithm.

    ln x is normal, with the variance ln(1 + cov^2) and the mean ln(mean) less half of that.

    Parameters
    ----------
    mean, median : float
        Give one, above 0. Before any truncation, like the spread.
    std, cov : float
        Give one: the standard deviation, or that divided by the mean.
    low, high : float, optional
        Where it is truncated.

    Examples
    --------
    >>> import uqgeo as uq
    >>> cohesion = uq.LogNormal(mean=10, cov=0.3)
    >>> print(cohesion.ppf(0.5).round(2))
    9.58
    """

    def __init__(
        self,
        *,
        mean: float | None = None,
        median: float | None = None,
        std: float | None = None,
        cov: float | None = None,
        low: float | None = None,
        high: float | None = None,
    ) -> None:
        if mean is None and median is not None:
            mean = _lognormal_mean(median, std, cov)
        elif mean is None or median is not None:
            raise InputError("LogNormal: it needs either mean or median.")
        super().__init__(mean=mean, std=std, cov=cov, low=low, high=high)
        if median is not None:
            del self.parameters["mean"]
            self.parameters = {"median": float(median)} | self.parameters

    def _fit(self, mean: float, std: float) -> Any:
        self._sigma = math.sqrt(math.log1p((std / mean) ** 2))
        self._mu = math.log(mean) - self._sigma**2 / 2
        return Deferred("lognorm", self._sigma, scale=math.exp(self._mu))

    def _untruncated(self, u: Array) -> Array:
        return np.exp(self._mu + self._sigma * u)


def _lognormal_mean(median: float, std: float | None, cov: float | None) -> float:
    """mean^2 = median^2 (1 + cov^2), which with cov = std / mean is a quadratic in mean^2."""
    checked_parameters("LogNormal", median=median, std=std, cov=cov)
    if median <= 0:
        raise InputError("LogNormal: median must be above 0.")
    relative = _standard_deviation("LogNormal", median, std, cov) / median
    if cov is not None:
        return median * math.hypot(1, cov)
    return median * math.sqrt((1 + math.hypot(1, 2 * relative)) / 2)


class Gumbel(_FromMoments):
    """The Gumbel distribution of maxima: F(x) = exp(-exp(-(x - mode) / scale)).

    Parameters
    ----------
    mean : float
        Before any truncation, like the spread.
    std, cov : float
        Give one: the standard deviation, or that divided by the size of the mean.
    low, high : float, optional
        Where it is truncated.
    """

    _positive = False

    def _fit(self, mean: float, std: float) -> Any:
        self._scale = std * math.sqrt(6) / math.pi
        self._mode = mean - np.euler_gamma * self._scale
        return Deferred("gumbel_r", loc=self._mode, scale=self._scale)

    def _untruncated(self, u: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self._mode - self._scale * np.log(-log_ndtr(u))


class Weibull(_FromMoments):
    """The two-parameter Weibull distribution, starting at 0: F(x) = 1 - exp(-(x / scale)^shape).

    Parameters
    ----------
    mean : float
        Above 0. Before any truncation, like the spread.
    std, cov : float
        Give one: the standard deviation, or that divided by the mean.
    low, high : float, optional
        Where it is truncated.
    """

    def _fit(self, mean: float, std: float) -> Any:
        cov = std / mean
        if not _MIN_WEIBULL_COV <= cov <= _MAX_WEIBULL_COV:
            raise InputError("Weibull: the coefficient of variation must lie between 1e-5 and 1e5.")

        def misfit(power: float) -> float:
            """1 + cov^2 = Gamma(1 + 2 power) / Gamma(1 + power)^2, in logarithms."""
            log_ratio = gammaln(1 + 2 * power) - 2 * gammaln(1 + power)
            return log_ratio - math.log1p(cov**2)

        self._power = scipy.optimize.brentq(misfit, 0, _MAX_WEIBULL_POWER, xtol=1e-15)
        self._scale = mean / math.gamma(1 + self._power)
        return Deferred("weibull_min", 1 / self._power, scale=self._scale)

    def _untruncated(self, u: Array) -> Array:
        return self._scale * (-log_ndtr(-u)) ** self._power


class Gamma(_FromMoments):
    """The gamma distribution, starting at 0, with the shape 1 / cov^2.

    Parameters
    ----------
    mean : float
        Above 0. Before any truncation, like the spread.
    std, cov : float
        Give one: the standard deviation, or that divided by the mean.
    low, high : float, optional
        Where it is truncated.
    """

    def _fit(self, mean: float, std: float) -> Any:
        shape = (mean / std) ** 2
        return Deferred("gamma", shape, scale=std**2 / mean)


class Exponential(Distribution):
    """The exponential distribution, starting at 0: F(x) = 1 - exp(-x / mean).

    Parameters
    ----------
    mean : float
        Above 0. It is also the standard deviation.
    """

    def __init__(self, *, mean: float) -> None:
        given = checked_parameters("Exponential", mean=mean)
        if mean <= 0:
            raise InputError("Exponential: mean must be above 0.")
        super().__init__(Deferred("expon", scale=mean), given)

    def _untruncated(self, u: Array) -> Array:
        return -self.parameters["mean"] * log_ndtr(-u)


class _Bounded(Distribution):
    """A family whose `low` and `high` are its own ends, and truncate nothing."""

    def __init__(self, base: Any, parameters: dict[str, Any]) -> None:
        super().__init__(base, parameters)
        self.bounds = ValueBounds(parameters["low"], parameters["high"])


class Uniform(_Bounded):
    """Every value from `low` to `high` is equally likely.

    Parameters
    ----------
    low, high : float
        Its ends.
    """

    def __init__(self, *, low: float, high: float) -> None:
        given = checked_parameters("Uniform", low=low, high=high)
        super().__init__(Deferred("uniform", loc=low, scale=high - low), given)

    def _untruncated(self, u: Array) -> Array:
        low, high = self.bounds
        x = low + (high - low) * ndtr(u)
        return np.minimum(x, high)  # which rounding could exceed


class LogUniform(_Bounded):
    """Every decade from `low` to `high` is equally likely.

    Parameters
    ----------
    low, high : float
        Its ends, above 0: the values, and not their logarithms.
    """

    def __init__(self, *, low: float, high: float) -> None:
        given = checked_parameters("LogUniform", low=low, high=high)
        if low <= 0:
            raise InputError(
                "LogUniform: low must be above 0. Give the values, not their logarithms."
            )
        super().__init__(Deferred("loguniform", low, high), given)

    def _untruncated(self, u: Array) -> Array:
        low, high = self.bounds
        x = low * np.exp(math.log(high / low) * ndtr(u))
        return np.minimum(x, high)  # which rounding could exceed


class Beta(_Bounded):
    """The beta distribution between `low` and `high`, with the given mean and spread.

    Parameters
    ----------
    mean : float
        Between the ends.
    std, cov : float
        Give one: the standard deviation, or that divided by the size of the mean. The standard
        deviation must be below sqrt((mean - low) (high - mean)).
    low, high : float, default 0 and 1
        Its ends.
    """

    def __init__(
        self,
        *,
        mean: float,
        std: float | None = None,
        cov: float | None = None,
        low: float = 0,
        high: float = 1,
    ) -> None:
        given = checked_parameters("Beta", mean=mean, std=std, cov=cov, low=low, high=high)
        if not low < mean < high:
            raise InputError("Beta: mean must lie between low and high.")
        std = _standard_deviation("Beta", mean, std, cov)
        max_std = math.sqrt((mean - low) * (high - mean))
        concentration = (max_std / std) ** 2 - 1  # the sum of the two shape parameters
        if concentration <= 0:
            raise InputError(
                "Beta: with this mean, low and high, "
                f"the standard deviation must be below {max_std:.4g}."
            )
        width = high - low
        share = (mean - low) / width
        shapes = (share * concentration, (1 - share) * concentration)
        super().__init__(Deferred("beta", *shapes, loc=low, scale=width), given)


class Triangular(_Bounded):
    """The triangular distribution from `low` to `high`, with its peak at `mode`.

    Parameters
    ----------
    low, mode, high : float
        The least, the likeliest and the greatest value. The mode may lie at an end.
    """

    def __init__(self, *, low: float, mode: float, high: float) -> None:
        given = checked_parameters("Triangular", low=low, mode=mode, high=high)
        if not low <= mode <= high:
            raise InputError("Triangular: mode must lie between low and high.")
        width = high - low
        super().__init__(Deferred("triang", (mode - low) / width, loc=low, scale=width), given)
