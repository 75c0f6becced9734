"""Coordinates in which a posterior is nearly standard normal, learnt from weighted points.

It is a triangular map (Parno and Marzouk 2018) on the parameters themselves:

    z_k = (u_k - m_k(u_1 ... u_(k-1))) / s_k(u_1 ... u_(k-1))

The likelihoods' parameters come first, since the noise sets the width of all the rest. The model's
inputs follow, the least determined first. The centre m_k is a cubic polynomial, and ln s_k is
linear. An input with two bounds enters both as its probability Phi(u), which is what the model
sees. Most terms of such a polynomial are noise, so an adaptive ridge (Frommlet and Nuel 2016)
shrinks away those that the points do not support.

Unlike `chart`, which serves a very thin ridge, it turns no axes. So it can follow a funnel too.
"""

import numpy as np
from scipy.special import ndtr

from uqgeo.analysis.calibration.chart import Charted
from uqgeo.core.quantity import Array

# Only so many of the first parameters bend the centres and change the widths.
_BENDING_NOISE = 3
_BENDING_INPUTS = 5
# In standard deviations. Beyond these the centres and the widths stay as they are.
_BENDING_RANGE = 6.0
_WIDTH_RANGE = 4.0

_FIRST_PENALTY = 10.0  # on a term's square, in the variance of one point
_MIN_SUPPORT = 3.0  # a term fades unless its squared t statistic is a few times this
_RIDGE_ROUNDS = 4
_SMALLEST_TERM = 1e-4  # of the residual variance, which keeps the penalties finite
_WIDTH_PENALTY = 10.0  # points that vote for a constant width
_WIDTH_ROUNDS = 4
_MAX_MISS = 6.0  # mean misses; a point further off moves the width no more
_MEAN_MISS = np.sqrt(2 / np.pi)  # of a standard normal
_TINY = 1e-13  # a variance, of standardised values, that is rounding


class _Terms:
    """The regressors (term, point) that the parameters so far give. They grow one at a time."""

    def __init__(self, count: int, rows: int) -> None:
        self._of_centre = np.ones((rows, count))
        self._of_width = np.ones((rows, count))
        self._width_rows = 1
        self.is_curved = [False]
        self.noise: list[Array] = []
        self.inputs: list[Array] = []

    @property
    def of_centre(self) -> Array:
        return self._of_centre[: len(self.is_curved)]

    @property
    def of_width(self) -> Array:
        return self._of_width[: self._width_rows]

    def add_noise(self, score: Array, probability: Array) -> None:
        self._add(score, is_curved=False)
        if len(self.noise) < _BENDING_NOISE:
            self._add(probability)
            self._add_width(score)
            self.noise.append(self._add_bending(probability))

    def add_input(self, value: Array) -> None:
        self._add(value, is_curved=False)
        if len(self.inputs) < _BENDING_INPUTS:
            bounded = self._add_bending(value)
            for earlier in self.inputs:
                product = bounded * earlier / 3
                self._add(product * bounded)
                self._add(product * earlier)
            self.inputs.append(bounded)

    def _add_bending(self, value: Array) -> Array:
        bounded = np.clip(value, -_BENDING_RANGE, _BENDING_RANGE)
        for other in (*self.noise, *self.inputs, bounded):
            self._add(bounded * other)
        self._add(bounded * bounded * bounded / 3)  # of about the size of a square
        self._add_width(value)
        return bounded

    def _add(self, term: Array, is_curved: bool = True) -> None:
        self._of_centre[len(self.is_curved)] = term
        self.is_curved.append(is_curved)

    def _add_width(self, value: Array) -> None:
        self._of_width[self._width_rows] = np.clip(value, -_WIDTH_RANGE, _WIDTH_RANGE)
        self._width_rows += 1


class RegressionChart:
    """An invertible map from normal space.

    Parameters
    ----------
    points : array (point, parameter)
        Distinct ones.
    weights : array (point,)
        They add up to 1.
    bounded : array of bool (parameter,)
        Which inputs have a prior with two bounds.
    unknowns : int
        The number of the model's inputs, which lead in a point.
    """

    def __init__(self, points: Array, weights: Array, bounded: Array, unknowns: int) -> None:
        self._bounded = bounded
        self._unknowns = unknowns
        self._mean, self._std = _moments(points, weights)
        self._probability_mean, self._probability_std = _moments(ndtr(points), weights)
        offsets = points - self._mean
        self._order = _least_determined_first(offsets.T * weights @ offsets, unknowns)

        self._centres: list[Array] = []
        self._log_widths: list[Array] = []
        terms = self._no_terms(len(points))
        for column in self._order:
            centre, log_width = _fitted(terms, offsets[:, column] / self._std[column], weights)
            self._centres.append(centre)
            self._log_widths.append(log_width)
            self._extend(terms, column, points[:, column])

    def forward(self, points: Array) -> Charted:
        """From normal space."""
        straight = np.empty_like(points)
        log_jacobian = np.zeros(len(points))
        terms = self._no_terms(len(points))
        for step, column in enumerate(self._order):
            centre, log_width = self._given(terms, step)
            straight[:, column] = (points[:, column] - centre) * np.exp(-log_width)
            log_jacobian -= log_width
            self._extend(terms, column, points[:, column])
        return Charted(straight, log_jacobian)

    def backward(self, straight: Array) -> Array:
        """To normal space."""
        points = np.empty_like(straight)
        terms = self._no_terms(len(points))
        for step, column in enumerate(self._order):
            centre, log_width = self._given(terms, step)
            points[:, column] = centre + straight[:, column] * np.exp(log_width)
            self._extend(terms, column, points[:, column])
        return points

    def _no_terms(self, count: int) -> _Terms:
        bending = _BENDING_NOISE + _BENDING_INPUTS
        return _Terms(count, rows=len(self._order) + bending**2 + bending)

    def _given(self, terms: _Terms, step: int) -> tuple[Array, Array]:
        """m and ln s of one parameter."""
        column = self._order[step]
        centre = self._mean[column] + self._std[column] * (self._centres[step] @ terms.of_centre)
        return centre, np.log(self._std[column]) + self._log_widths[step] @ terms.of_width

    def _extend(self, terms: _Terms, column: int, values: Array) -> None:
        score = (values - self._mean[column]) / self._std[column]
        is_noise = column >= self._unknowns
        if not (is_noise or self._bounded[column]):
            terms.add_input(score)
            return
        offset = ndtr(values) - self._probability_mean[column]
        probability = offset / self._probability_std[column]
        if is_noise:
            terms.add_noise(score, probability)
        else:
            terms.add_input(probability)


def _moments(values: Array, weights: Array) -> tuple[Array, Array]:
    mean = weights @ values
    return mean, np.maximum(np.sqrt(weights @ (values - mean) ** 2), _TINY)


def _least_determined_first(covariance: Array, unknowns: int) -> list[int]:
    """The noise, and then each time the input that varies most, given those before it."""
    order = list(range(unknowns, len(covariance)))
    waiting = list(range(unknowns))
    for step in range(len(covariance)):
        if step == len(order):
            widest = int(np.argmax(np.diag(covariance)[waiting]))
            order.append(waiting.pop(widest))
        shared = covariance[order[step]]
        variance = max(shared[order[step]], _TINY**2)
        covariance = covariance - np.outer(shared, shared) / variance
    return order


def _fitted(terms: _Terms, values: Array, weights: Array) -> tuple[Array, Array]:
    """The coefficients of m and of ln s. The second fit favours the thin end, which needs it."""
    local_weights = weights
    for _ in range(2):
        centre = _sparse_fit(terms, values, local_weights)
        log_width = _width_fit(terms.of_width, values - centre @ terms.of_centre, weights)
        relative = log_width[1:] @ terms.of_width[1:]
        local_weights = weights * np.exp(-2 * relative)
        local_weights /= local_weights.sum()
    return centre, log_width


def _sparse_fit(terms: _Terms, values: Array, weights: Array) -> Array:
    """Least squares, with a penalty on each curved term that grows as the term shrinks."""
    roots = np.sqrt(weights)
    design = terms.of_centre * roots
    gram = design @ design.T
    moments = design @ (values * roots)
    is_curved = np.array(terms.is_curved)
    rounding = _TINY * (1 + np.diag(gram))  # keeps like terms from making it singular

    def solved(penalties: Array | float) -> Array:
        return np.linalg.solve(gram + np.diag(is_curved * penalties + rounding), moments)

    misses = values * roots - solved(0.0) @ design
    variance = max(misses @ misses, _TINY)
    error = variance * (weights @ weights)  # the variance of one coefficient
    coefficients = solved(_FIRST_PENALTY * error)
    for _ in range(_RIDGE_ROUNDS):
        coefficients = solved(_MIN_SUPPORT * error / (coefficients**2 + _SMALLEST_TERM * variance))
    return coefficients


def _width_fit(regressors: Array, misses: Array, weights: Array) -> Array:
    """The coefficients of ln s that make |miss| / s as large everywhere as a normal's."""
    sizes = np.abs(misses) / _MEAN_MISS
    penalties = np.full(len(regressors), _WIDTH_PENALTY * (weights @ weights))
    penalties[0] = 0
    weighted = regressors * weights
    inverse = np.linalg.inv(weighted @ regressors.T + np.diag(penalties))

    coefficients = np.zeros(len(regressors))
    coefficients[0] = np.log(max(weights @ sizes, _TINY))
    for _ in range(_WIDTH_ROUNDS):  # Fisher's scoring
        excess = np.minimum(sizes * np.exp(-coefficients @ regressors), _MAX_MISS) - 1
        coefficients += inverse @ (weighted @ excess - penalties * coefficients)
    return coefficients
