"""Distributions over a set of values: measurements, seeds and options."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from uqgeo.core.distributions.base import Distribution, is_number
from uqgeo.core.distributions.deferred import Deferred
from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array

_SEED_COUNT = 2**40  # two samples hardly ever share one, and a float holds each exactly
_MAX_OPTION_NAME = 40  # characters in a report


def pick(u: Array, count: int) -> Array:
    """One of `count` equally likely indices for each standard normal value."""
    index = (ndtr(u) * count).astype(int)
    return np.minimum(index, count - 1)


class _Discrete(Distribution):
    """A few values in rising order, each with its share of the probability."""

    _values: Array
    _shares: Array

    def pdf(self, x: Any) -> Array:
        cumulative = np.r_[0, np.cumsum(self._shares)]
        below = np.searchsorted(self._values, x, side="left")
        not_above = np.searchsorted(self._values, x, side="right")
        return cumulative[not_above] - cumulative[below]

    def _summed_moment(self, order: int, about: float = 0.0) -> float:
        return float(self._shares @ (self._values - about) ** order)


class Empirical(_Discrete):
    """The given values, each equally likely.

    Parameters
    ----------
    values : iterable of float
        At least two. Nothing between or beyond them is ever drawn, so n values cannot vouch for a
        probability much below 1 / (n + 1). `Measured` can.
    """

    def __init__(self, values: Iterable[float]) -> None:
        try:
            ordered = np.sort(np.array(list(values), dtype=float))
        except TypeError, ValueError:
            raise InputError("Empirical: values must be a list of numbers.") from None
        if ordered.ndim != 1 or ordered.size < 2 or not np.isfinite(ordered).all():
            raise InputError("Empirical: values must be a list of at least two finite numbers.")
        self._values = ordered
        self._shares = np.full(ordered.size, 1 / ordered.size)
        super().__init__(None, {"count": ordered.size})

    @property
    def values(self) -> Array:
        """In rising order."""
        return self._values

    def median(self) -> float:
        return float(np.median(self._values))

    def _untruncated(self, u: Array) -> Array:
        return self._values[pick(u, self._values.size)]

    def to_normal(self, x: Any) -> Array:
        not_above = np.searchsorted(self._values, x, side="right")
        return ndtri(not_above / self._values.size)


class Seed(Distribution):
    """A whole number that seeds a model's own randomness.

    It takes no parameters. One use is for the phases of a synthetic earthquake.
    """

    def __init__(self) -> None:
        super().__init__(Deferred("uniform", scale=_SEED_COUNT), {})

    def _untruncated(self, u: Array) -> Array:
        return pick(u, _SEED_COUNT).astype(float)


class Choice(_Discrete):
    """One of several options, which may be words, records or anything else.

    A result holds the number of the option drawn, counted from 0, or the option itself if all are
    numbers.

    Parameters
    ----------
    options : iterable
        At least two fixed values.
    weights : iterable of float, optional
        One above 0 for each option, of any sum. By default the options are equally likely.
    """

    def __init__(self, options: Iterable[Any], *, weights: Iterable[float] | None = None) -> None:
        self.options = _checked_options(options)
        self.numeric = all(map(is_number, self.options))
        count = len(self.options)
        shares = _option_shares(weights, count)

        values = np.array(self.options if self.numeric else range(count), dtype=float)
        order = np.argsort(values, kind="stable")
        self._values = values[order]
        self._shares = shares[order]
        self._cumulative = np.cumsum(self._shares)

        described = map(_option_text, self.options, shares, strict=True)
        super().__init__(None, {"options": "; ".join(described)})

    def most_likely(self) -> float:
        """The option with the greatest weight, or the first of several such.

        Returns
        -------
        float
            The option itself if all are numbers, and otherwise its number.
        """
        return float(self._values[self._shares.argmax()])

    def _untruncated(self, u: Array) -> Array:
        index = np.searchsorted(self._cumulative[:-1], ndtr(u), side="right")
        return self._values[index]

    def to_normal(self, x: Any) -> Array:
        not_above = np.searchsorted(self._values, x, side="right")
        probability = np.r_[0, self._cumulative][not_above]
        return ndtri(probability.clip(0, 1))


def _checked_options(given: Any) -> list[Any]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    options = list(given) if is_list else []
    if len(options) < 2 or any(isinstance(option, Distribution) for option in options):
        raise InputError("Choice: options must be a list of at least two fixed values.")
    return options


def _option_shares(weights: Iterable[float] | None, count: int) -> Array:
    fault = "Choice: weights needs one number above 0 for each option."
    try:
        shares = np.ones(count) if weights is None else np.array(list(weights), dtype=float)
    except TypeError, ValueError:
        raise InputError(fault) from None
    usable = np.isfinite(shares) & (shares > 0)
    if shares.shape != (count,) or not usable.all():
        raise InputError(fault)
    return shares / shares.sum()


def _option_text(option: Any, share: float) -> str:
    """A record goes by the name of its source."""
    name = str(getattr(option, "attrs", {}).get("source", option))
    return f"{name[:_MAX_OPTION_NAME]} ({share:.3g})"
