"""The best scale of fluctuation of a record, and its interval by the profile likelihood."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from uqgeo.analysis.field_fit.likelihood import (
    DepthSeries,
    FieldState,
    MarkovLikelihood,
    RoughLikelihood,
    SmoothLikelihood,
)
from uqgeo.core.quantity import Array

DROP = 1.92  # of the log likelihood at the ends of a 95% interval: half of chi-square's quantile

_SHORTEST = 0.1  # steps: neighbours are then independent
_LONGEST = 1000  # lengths of the record: the field is then a random walk
_LONGEST_SMOOTH = 2000  # steps, beyond which rounding swamps the smooth kernel's second differences
_SCALES_PER_DECADE = 2
_LOG_NOISES = np.linspace(-21, 6, 7)  # from none to nearly all of the variance
_TOLERANCE = 1e-3  # in the logarithm of a scale
_NOISE_TOLERANCE = 0.02
_NO_LIKELIHOOD = -1e12  # for Brent's method, which cannot take an infinity

BestAt = Callable[[float], FieldState]


class ScaleFit(NamedTuple):
    best: FieldState
    low: float  # 0 if the record shows no correlation
    high: float  # inf if it sets no bound
    smooth_gain: float  # by how much the smooth kernel's log likelihood is higher


def fit_scale(profile: DepthSeries) -> ScaleFit:
    """Maximise the restricted likelihood over the scale and the noise.

    Parameters
    ----------
    profile : DepthSeries

    Returns
    -------
    ScaleFit
    """
    log_scales = _log_scales(profile, _LONGEST * profile.length)
    rough = _profiled(RoughLikelihood, profile)
    best = _maximum(rough, log_scales, _TOLERANCE)
    longest_smooth = min(profile.length, _LONGEST_SMOOTH * profile.step)
    smooth_scales = _log_scales(profile, longest_smooth)
    smooth = _maximum(_profiled(SmoothLikelihood, profile), smooth_scales, _NOISE_TOLERANCE)

    def excess(log_scale: float) -> float:
        return rough(log_scale).log_likelihood - best.log_likelihood + DROP

    places = np.union1d(log_scales, math.log(best.scale))
    inside = [index for index, place in enumerate(places) if excess(place) > 0]
    first = inside[0]
    last = inside[-1]

    def scale_between(left: int, right: int) -> float:
        return math.exp(scipy.optimize.brentq(excess, places[left], places[right], xtol=_TOLERANCE))

    low = 0.0
    if first > 0:
        low = scale_between(first - 1, first)
    high = math.inf
    if last < len(places) - 1:
        high = scale_between(last, last + 1)
    return ScaleFit(best, low, high, smooth.log_likelihood - best.log_likelihood)


def _log_scales(profile: DepthSeries, longest: float) -> Array:
    shortest = _SHORTEST * profile.step
    count = math.ceil(_SCALES_PER_DECADE * math.log10(longest / shortest))
    return np.linspace(math.log(shortest), math.log(longest), count + 1)


def _profiled(kind: type[MarkovLikelihood], profile: DepthSeries) -> BestAt:
    """The state with the best noise, for each logarithm of the scale."""

    @cache
    def best_at(log_scale: float) -> FieldState:
        likelihood = kind(profile, math.exp(log_scale))

        def at(log_noise: float) -> FieldState:
            return likelihood.at(math.exp(log_noise))

        return _maximum(at, _LOG_NOISES, _NOISE_TOLERANCE)

    return best_at


def _maximum(state_at: BestAt, grid: Array, tolerance: float) -> FieldState:
    """The best of a grid, refined between its neighbours."""
    states = [state_at(place) for place in grid]
    peak = np.argmax([state.log_likelihood for state in states])

    def loss(place: float) -> float:
        states.append(state_at(place))
        return -max(states[-1].log_likelihood, _NO_LIKELIHOOD)

    bounds = grid[np.clip([peak - 1, peak + 1], 0, len(grid) - 1)]
    options = {"xatol": tolerance}
    scipy.optimize.minimize_scalar(loss, bounds=bounds, method="bounded", options=options)
    return max(states, key=lambda state: state.log_likelihood)
