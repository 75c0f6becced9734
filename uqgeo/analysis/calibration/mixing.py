"""R-hat and the effective sample size of chains, as Vehtari et al. (2021) define them.

Each chain is split in two, and the draws are replaced by the normal scores of their ranks. With W
the mean variance within a chain of n draws, and B the variance of the chains' means,

    V = (n - 1) / n W + B        R-hat = sqrt(V / W)        rho_t = 1 - (W - autocovariance_t) / V

The effective size is the number of draws over 1 + 2 (rho_1 + rho_2 + ...). That sum is taken in
pairs, for as long as they are positive and made to fall (Geyer 1992).

arviz-stats gives the same numbers, and the tests hold these to it. But with its import it takes a
sixth of the calibration of the cutoff-wall study.
"""

import numpy as np
import scipy
from scipy.special import ndtri

from uqgeo.core.quantity import Array

MIN_DRAWS = 8  # R-hat needs four in each half of a chain
_R_HAT_IF_STUCK = 99.0  # stands for that of chains that never moved
_TAILS = (0.05, 0.95)
_RANK_OFFSET = 3 / 8  # Blom's


def diagnostics(points: Array) -> tuple[Array, Array]:
    """Judge convergence.

    Parameters
    ----------
    points : array (chain, draw, parameter)

    Returns
    -------
    r_hat : array (parameter,)
        The greater of those of the draws and of their distances from the median.
    ess : array (parameter,)
        The smaller of the bulk and the tail effective sample size.
    """
    chains, length, parameters = points.shape
    if chains < 2 or length < MIN_DRAWS:
        return np.full(parameters, _R_HAT_IF_STUCK), np.ones(parameters)
    with np.errstate(all="ignore"):
        r_hat, ess = np.transpose([_of_one(draws) for draws in np.moveaxis(points, -1, 0)])
    r_hat = np.nan_to_num(r_hat, nan=_R_HAT_IF_STUCK, posinf=_R_HAT_IF_STUCK)
    return r_hat, np.nan_to_num(ess, nan=1.0)


def _of_one(draws: Array) -> tuple[float, float]:
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    scores = _normal_scores(split)
    distances = _normal_scores(np.abs(split - np.median(split)))
    r_hat = max(_r_hat(scores), _r_hat(distances))

    is_below = [split <= limit for limit in np.quantile(draws, _TAILS)]
    return r_hat, min(_effective_size(values) for values in (scores, *is_below))


def _normal_scores(values: Array) -> Array:
    ranks = scipy.stats.rankdata(values).reshape(values.shape)
    return ndtri((ranks - _RANK_OFFSET) / (values.size + 1 - 2 * _RANK_OFFSET))


def _variances(values: Array) -> tuple[float, float]:
    """W and V."""
    length = values.shape[1]
    within = values.var(axis=1, ddof=1).mean()
    return within, (length - 1) / length * within + values.mean(axis=1).var(ddof=1)


def _r_hat(values: Array) -> float:
    within, overall = _variances(values)
    return float(np.sqrt(overall / within))


def _effective_size(values: Array) -> float:
    if values.min() == values.max():
        return values.size
    length = values.shape[1]
    padded = scipy.fft.next_fast_len(2 * length, real=True)
    spectra = scipy.fft.rfft(values - values.mean(axis=1, keepdims=True), padded)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=0)
    autocovariance = scipy.fft.irfft(power, padded)[:length] / length

    within, overall = _variances(values)
    rho = 1 - (within - autocovariance) / overall
    rho[0] = 1
    pair_count = (length - 1) // 2
    pairs = rho[: 2 * pair_count].reshape(-1, 2).sum(axis=1)
    end = np.argmax(np.append(pairs[:-1] <= 0, True))
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + max(rho[2 * end], 0)
    return float(values.size / max(time, 1 / np.log10(values.size)))
