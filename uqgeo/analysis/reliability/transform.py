"""From standard normal space to the inputs, with a smooth density in place of a posterior's draws.

Each calibrated input, or its logarithm if that is less skewed, is standardised to z_k and regressed
on those before it, with squares and products where they help:

    z_k = f_k(z_1, ..., z_(k-1)) + Q_k(u_k).

The residual keeps its own quantiles Q_k, continued as a normal tail. That is a triangular map
(Rosenblatt 1952), which follows the curved ridges that calibrations give.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr

from uqgeo.analysis.reliability.space import forward_stencil
from uqgeo.core.inputs import Inputs, Posterior
from uqgeo.core.quantity import Array

# Normal scores at which the residual keeps its quantiles. Too few draws lie beyond the outer ones.
_KNOTS = np.array([-2.3, -1.5, -0.75, 0, 0.75, 1.5, 2.3])
_TAIL_KNOTS = np.array([1, 40])  # beyond those, and out past every point that a search can reach
_NORMAL_WITHIN = 2.5  # standard errors of the quantiles
_WORTH_CURVING = 0.97  # ratio of the residual variances
_MAX_CURVED = 8  # earlier inputs; the products of more would fit noise
_COVERED = [0.001, 0.999]  # the quantiles between which the draws support a curve
_DIFFERENCE = 1e-5


class Transform:
    """Turns points of standard normal space into samples of the inputs.

    Parameters
    ----------
    inputs : Inputs
        Those that come from a posterior get a density that is fitted to its draws.
    """

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.size = len(inputs.uncertain)
        self.calibrated: list[int] = []  # columns
        self._density = None
        if inputs.posterior:
            self.calibrated = inputs.columns(inputs.posterior.labels)
            self._density = _TriangularMap(inputs.posterior)

    def __call__(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            samples = self.inputs.from_normal(u)
            if self._density:
                scores = self._density.scores(u[:, self.calibrated])
                samples[:, self.calibrated] = self._density.values(scores)
        return samples

    def scores(self, u: Array) -> Array:
        """A standardised value of each input on its own."""
        scores = self.inputs.scores(u).copy()
        if self._density:
            scores[:, self.calibrated] = self._density.scores(u[:, self.calibrated])
        return scores

    def importance(self, point: Array, alpha: Array) -> Array:
        """The unit normal `alpha` at `point`, in terms of each input's own score.

        Unlike `alpha`, it does not depend on the order of correlated inputs.
        """
        scores = self.scores(point + forward_stencil(self.size, _DIFFERENCE))
        jacobian = (scores[1:] - scores[0]).T
        gradient, *_ = np.linalg.lstsq(jacobian.T, alpha)
        direction = gradient * np.linalg.norm(jacobian, axis=1)
        return np.asarray(direction / np.linalg.norm(direction))


class _TriangularMap:
    def __init__(self, posterior: Posterior) -> None:
        draws = posterior.draws.reshape(-1, len(posterior.labels))
        positive = (draws > 0).all(axis=0)
        logs = np.log(np.where(positive, draws, 1))
        self._logarithmic = _is_less_skewed(logs, draws)
        values = np.where(self._logarithmic, logs, draws)
        self._centre = values.mean(axis=0)
        self._scale = values.std(axis=0)
        self._bounds = posterior.bounds
        z = (values - self._centre) / self._scale
        self._conditionals = [
            _Conditional(z[:, :k], z[:, k], posterior.effective_size)
            for k in range(len(posterior.labels))
        ]

    def scores(self, u: Array) -> Array:
        z = np.empty_like(u)
        for k, conditional in enumerate(self._conditionals):
            z[:, k] = conditional(z[:, :k], u[:, k])
        return z

    def values(self, scores: Array) -> Array:
        values = self._centre + self._scale * scores
        values = np.where(self._logarithmic, np.exp(values), values)
        return np.clip(values, *self._bounds)


def _is_less_skewed(logs: Array, draws: Array) -> Array:
    """For each column. The logarithms of one that has none are constant."""
    standard = (draws - draws.mean(axis=0)) / draws.std(axis=0)
    less_skewed = np.zeros(draws.shape[1], dtype=bool)
    for k, (plain, log) in enumerate(zip(standard.T, logs.T, strict=True)):
        if np.ptp(log) > 0:
            less_skewed[k] = abs(_skewness(log)) < abs(_skewness(plain))
    return less_skewed


def _skewness(values: Array) -> float:
    scores = (values - values.mean()) / values.std()
    return float(np.mean(scores**3))


class _Trend(NamedTuple):
    curved: bool
    coefficients: Array
    residuals: Array
    loss: float  # the variance of the residuals, with a penalty for each term


class _Conditional:
    """One input given the `earlier` ones, from draws worth `effective` independent ones."""

    def __init__(self, earlier: Array, values: Array, effective: float) -> None:
        self._covered = np.quantile(earlier, _COVERED, axis=0)
        self._trend = self._fitted(earlier, values, effective, curved=False)
        if 0 < earlier.shape[1] <= _MAX_CURVED:
            curve = self._fitted(earlier, values, effective, curved=True)
            if curve.loss < self._trend.loss:
                self._trend = curve
        self._residual = _quantile_function(self._trend.residuals, effective)

    def __call__(self, earlier: Array, u: Array) -> Array:
        terms = self._terms(earlier, self._trend.curved)
        return np.asarray(terms @ self._trend.coefficients + self._residual(u))

    def _fitted(self, earlier: Array, values: Array, effective: float, curved: bool) -> _Trend:
        terms = self._terms(earlier, curved)
        coefficients, *_ = np.linalg.lstsq(terms, values)
        residuals = values - terms @ coefficients
        penalty = 1 + 2 * len(coefficients) / effective
        if curved:
            penalty /= _WORTH_CURVING
        return _Trend(curved, coefficients, residuals, loss=residuals.var() * penalty)

    def _terms(self, earlier: Array, curved: bool) -> Array:
        """A constant, the earlier inputs, and if `curved` their squares and products."""
        i, j = np.triu_indices(earlier.shape[1] if curved else 0)
        # Beyond the draws, each product goes on straight along its tangent.
        near = np.clip(earlier, *self._covered)
        products = near[:, i] * earlier[:, j]
        products = products + earlier[:, i] * near[:, j]
        products = products - near[:, i] * near[:, j]
        return np.column_stack([np.ones(len(earlier)), earlier, products])


def _quantile_function(residuals: Array, effective: float) -> scipy.interpolate.PchipInterpolator:
    """The residual at each normal score."""
    quantiles = np.quantile(residuals, ndtr(_KNOTS))
    std = residuals.std()
    normal = std * _KNOTS
    share_error = np.sqrt(ndtr(_KNOTS) * ndtr(-_KNOTS) / effective)
    density = np.exp(-(_KNOTS**2) / 2) / np.sqrt(2 * np.pi)
    error = std * share_error / density
    # Quantiles within their sampling error of the normal ones would only add noise.
    if np.all(np.abs(quantiles - normal) <= _NORMAL_WITHIN * error):
        quantiles = normal

    # Each tail goes on with the slope over the outer three knots.
    span = _KNOTS[2] - _KNOTS[0]
    lower_slope = (quantiles[2] - quantiles[0]) / span
    upper_slope = (quantiles[-1] - quantiles[-3]) / span
    below = -_TAIL_KNOTS[::-1]
    above = _TAIL_KNOTS
    scores = np.concatenate([_KNOTS[0] + below, _KNOTS, _KNOTS[-1] + above])
    lower_tail = quantiles[0] + lower_slope * below
    upper_tail = quantiles[-1] + upper_slope * above
    values = np.concatenate([lower_tail, quantiles, upper_tail])
    return scipy.interpolate.PchipInterpolator(scores, values)
