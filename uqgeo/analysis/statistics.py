"""Estimates from samples, each with the 95% interval of its sampling error.

Samples come in k replicates (see `sampling`). One replicate means independent samples. With more,
an estimate is a ratio R = sum(y_i) / sum(n_i) of the replicates' totals and counts, and its
interval is Student's, on k - 1 degrees of freedom, with

    standard error = sqrt(k / (k - 1) * sum((y_i - R n_i)^2)) / sum(n_i)
"""

import warnings
from collections.abc import Sequence

import numpy as np
import scipy
from scipy import special

from uqgeo.core.quantity import Array

_LOW = 0.025
_HIGH = 0.975
TAILS = (_LOW, _HIGH)  # the ends of a 95% range
SPREAD = (0.5, *TAILS)  # the median, then those
Z = float(special.ndtri(_HIGH))


def student(count: Array | int) -> Array:
    """The 97.5% point of Student's t for the mean of `count` values."""
    degrees = np.asarray(count, dtype=float) - 1
    return special.stdtrit(degrees, _HIGH)


def binomial_interval(hits: Array, trials: Array) -> tuple[Array, Array]:
    """The exact interval of a probability (Clopper and Pearson 1934).

    Parameters
    ----------
    hits, trials : array
        They may be effective counts, and so fractional.

    Returns
    -------
    low, high : array
    """
    misses = trials - hits
    low = np.where(hits > 0, special.betaincinv(hits, misses + 1, _LOW), 0.0)
    high = np.where(misses > 0, special.betaincinv(hits + 1, misses, _HIGH), 1.0)
    return low, high


def effective_trials(hits: Array, sizes: Array, fallback: float) -> Array:
    """How many independent trials would scatter as the replicates do (Korn and Graubard 1998).

    Parameters
    ----------
    hits : array (replicate, ...)
        The count of hits in each.
    sizes : array (replicate,)
        The count of samples in each.
    fallback : float
        The answer if there is no scatter to go by, because no sample or every sample is a hit.

    Returns
    -------
    array (...)
        At most the number of samples.
    """
    total = sizes.sum()
    if len(sizes) == 1:
        return np.full(hits.shape[1:], float(total))
    counts = np.expand_dims(sizes, tuple(range(1, hits.ndim)))
    share = hits.sum(axis=0) / total
    error = _replicate_error(hits, counts) * student(len(sizes)) / Z
    with np.errstate(divide="ignore", invalid="ignore"):
        trials = np.where(error > 0, share * (1 - share) / error**2, fallback)
    return np.minimum(trials, total)


def mean_interval(values: Array, sizes: Sequence[int]) -> Array:
    """The mean of one variable, leaving out NaN.

    Parameters
    ----------
    values : array (sample,)
    sizes : sequence of int
        The count of samples in each replicate.

    Returns
    -------
    array (3,)
        The estimate, and the low and high end of its interval.
    """
    valid = ~np.isnan(values)
    count = int(valid.sum())
    present = values if count == len(values) else values[valid]
    with np.errstate(all="ignore"):
        mean = present.mean() if count else np.nan
        if count < 2:
            return np.array([mean, np.nan, np.nan])
        if len(sizes) == 1:
            half_width = student(count) * present.std(ddof=1) / np.sqrt(count)
        else:
            deviations = np.where(valid, values - mean, 0)
            totals = np.add.reduceat(deviations, _starts(sizes))
            half_width = student(len(sizes)) * _replicate_error(totals, _counts(valid, sizes))
        return np.array([mean, mean - half_width, mean + half_width])


def quantiles(values: Array, probabilities: Sequence[float]) -> Array:
    """Quantiles over the first axis, leaving out NaN. Infinite values count.

    Parameters
    ----------
    values : array (sample, ...)
    probabilities : sequence of float

    Returns
    -------
    array (probability, ...)
    """
    # numpy warns where there are no values, and gives NaN between infinite ones.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        interpolated = np.nanquantile(values, probabilities, axis=0)
        missing = np.isnan(interpolated)
        if not missing.any():
            return interpolated
        nearest = np.nanquantile(values, probabilities, axis=0, method="nearest")
    return np.where(missing, nearest, interpolated)


def quantile_intervals(
    values: Array, sizes: Sequence[int], probabilities: Sequence[float]
) -> Array:
    """The quantiles of one variable, leaving out NaN.

    Independent samples use order statistics. Replicates invert the interval of the share of samples
    below the estimate (Woodruff 1952).

    Parameters
    ----------
    values : array (sample,)
    sizes : sequence of int
        The count of samples in each replicate.
    probabilities : sequence of float

    Returns
    -------
    array (probability, 3)
        The estimate, and the low and high end of its interval. An end that the samples are too few
        to give is infinite.
    """
    valid = ~np.isnan(values)
    ordered = np.sort(values[valid])
    count = len(ordered)
    if not count:
        return np.full((len(probabilities), 3), np.nan)
    estimates = quantiles(ordered, probabilities)

    # The ranks of the ends, counted from 1.
    low = scipy.stats.binom.ppf(_LOW, count, probabilities)
    high = scipy.stats.binom.ppf(_HIGH, count, probabilities) + 1
    if len(sizes) > 1:
        below = np.stack([_counts(values <= one, sizes) for one in estimates], axis=-1)
        error = _replicate_error(below, _counts(valid, sizes)[:, None])
        # Stratified replicates can agree exactly, and yet each fixes the quantile only to within
        # one of its samples.
        least = np.minimum(np.sqrt(len(sizes)), (high - low) / 2)
        half_width = np.maximum(student(len(sizes)) * error * count, least)
        rank = np.asarray(probabilities) * count
        low = np.floor(rank - half_width)
        high = np.ceil(rank + half_width) + 1

    padded = np.concatenate([[-np.inf], ordered, [np.inf]])
    ends = [padded.take(ranks.astype(int), mode="clip") for ranks in (low, high)]
    return np.stack([estimates, *ends], axis=-1)


def _starts(sizes: Sequence[int]) -> Array:
    return np.cumsum([0, *sizes[:-1]])


def _counts(holds: Array, sizes: Sequence[int]) -> Array:
    """For how many samples of each replicate a condition holds."""
    return np.add.reduceat(holds, _starts(sizes), dtype=int)


def _replicate_error(totals: Array, counts: Array) -> Array:
    """The standard error of a ratio over the replicates, which lie along the first axis."""
    replicates = len(totals)
    count = counts.sum(axis=0)
    residuals = totals - counts * totals.sum(axis=0) / count
    squares = (residuals**2).sum(axis=0)
    return np.sqrt(squares * replicates / (replicates - 1)) / count
