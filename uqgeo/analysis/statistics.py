"""Estimates from samples, each with the 95% interval of its sampling error."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from uqgeo.core.quantity import Array

Z = float(special.ndtri(0.975))
SPREAD = (0.5, 0.025, 0.975)  # the median, then the ends of the 95% range


def student(count: Array | int) -> Array:
    """The 97.5% point of Student's t for the mean of `count` values."""
    return special.stdtrit(np.asarray(count, dtype=float) - 1, 0.975)


def binomial_interval(hits: Array, trials: Array) -> tuple[Array, Array]:
    """The exact interval of Clopper and Pearson. Counts may be effective, and so fractional."""
    low = np.where(hits > 0, special.betaincinv(hits, trials - hits + 1, 0.025), 0.0)
    high = np.where(hits < trials, special.betaincinv(hits + 1, trials - hits, 0.975), 1.0)
    return low, high


def _replicate_error(sums: Array, counts: Array) -> Array:
    """Standard error of sums.sum() / counts.sum() over independent replicates (the first axis)."""
    residual = sums - counts * sums.sum(axis=0) / counts.sum(axis=0)
    return np.sqrt((residual**2).sum(axis=0) * len(sums) / (len(sums) - 1)) / counts.sum(axis=0)


def effective_trials(hits: Array, sizes: Array, fallback: float) -> Array:
    """How many independent trials would give the scatter that the replicates show (Korn and Graubard 1998).

    With no scatter to go by, because no sample or every sample is a hit, it is `fallback`.
    """
    total = sizes.sum()
    if len(sizes) == 1:
        return np.full(hits.shape[1:], float(total))
    sizes = sizes.reshape(-1, *(1,) * (hits.ndim - 1))
    share, error = hits.sum(axis=0) / total, _replicate_error(hits, sizes) * student(len(sizes)) / Z
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.minimum(np.where(error > 0, share * (1 - share) / error**2, fallback), total)


def mean_interval(values: Array, sizes: Sequence[int]) -> Array:
    """(estimate, low, high) of the mean of one variable's samples, leaving out NaN."""
    valid = ~np.isnan(values)
    count = int(valid.sum())
    with np.errstate(all="ignore"):
        clean = values if count == len(values) else values[valid]
        mean = clean.mean() if count else np.nan
        if count < 2:
            return np.array([mean, np.nan, np.nan])
        if len(sizes) == 1:
            half = student(count) * clean.std(ddof=1) / np.sqrt(count)
        else:
            starts = np.cumsum([0, *sizes[:-1]])
            sums = np.add.reduceat(np.where(valid, values - mean, 0), starts)
            half = student(len(sizes)) * _replicate_error(sums, np.add.reduceat(valid, starts, dtype=int))
        return np.array([mean, mean - half, mean + half])


def quantiles(values: Array, probabilities: Sequence[float]) -> Array:
    """(probability, ...) over the first axis, leaving out NaN. Infinite values count."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # no values, or interpolation between infinite ones
        estimate = np.nanquantile(values, probabilities, axis=0)
        if np.isnan(estimate).any():
            estimate = np.where(
                np.isnan(estimate), np.nanquantile(values, probabilities, axis=0, method="nearest"), estimate
            )
    return estimate


def quantile_intervals(values: Array, sizes: Sequence[int], probabilities: Sequence[float]) -> Array:
    """(estimate, low, high) of each quantile, leaving out NaN.

    Independent samples use order statistics. Replicates invert the interval of the share of samples below the
    estimate (Woodruff 1952). A bound that the samples are too few to give is infinite.
    """
    valid, p = ~np.isnan(values), np.asarray(probabilities)
    ordered = np.sort(values[valid])
    count = len(ordered)
    if not count:
        return np.full((len(p), 3), np.nan)
    estimate = quantiles(ordered, probabilities)
    low, high = stats.binom.ppf(0.025, count, p) - 1, stats.binom.ppf(0.975, count, p)
    if len(sizes) > 1:
        starts = np.cumsum([0, *sizes[:-1]])
        below = np.stack([np.add.reduceat(values <= value, starts, dtype=int) for value in estimate], axis=-1)
        error = _replicate_error(below, np.add.reduceat(valid, starts, dtype=int)[:, None])
        half = student(len(sizes)) * error * count
        # Stratified replicates can agree exactly; each still fixes the quantile only to within one of its samples.
        half = np.maximum(half, np.minimum(np.sqrt(len(sizes)), (high - low) / 2))
        low, high = np.floor(p * count - half) - 1, np.ceil(p * count + half)
    padded = np.concatenate([[-np.inf], ordered, [np.inf]])
    low, high = (padded[np.clip(rank.astype(int) + 1, 0, count + 1)] for rank in (low, high))
    return np.stack([estimate, low, high], axis=-1)
