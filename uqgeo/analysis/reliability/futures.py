"""What further tests of a `Measured` input may show, and the posterior that each outcome leaves.

A future is a true mean and spread from today's posterior, and then the mean y and the squared
deviations SS of k results. At each node sigma of today's posterior, where the mean is N(m, s^2),
the update is conjugate:

    weight *= sigma^(1 - k) exp(-SS / (2 sigma^2)) N(y; m, s^2 + sigma^2 / k).

With a trend, the further results are taken at the depth of the prediction.
"""

from dataclasses import replace

import numpy as np
import scipy
from scipy.special import logsumexp, ndtr, ndtri

from uqgeo.core.distributions import Measured
from uqgeo.core.distributions.population import Population
from uqgeo.core.distributions.prediction import PhysicalLaw, Prediction
from uqgeo.core.field import RandomField
from uqgeo.core.field_values import InferredMargin
from uqgeo.core.quantity import Array

DIMENSIONS = 4  # of the uniform numbers that make one future

_KNOTS = 96  # between which the logarithm of a density is interpolated
_MIN_DENSITY = 1e-300


class Futures:
    """Possible outcomes of further tests on one number.

    Parameters
    ----------
    measured : Measured
    counts : ndarray
        The number of further tests in each future.
    uniforms : ndarray
        (future, DIMENSIONS).
    """

    def __init__(self, measured: Measured, counts: Array, uniforms: Array) -> None:
        self._measured = measured
        self._today = today = measured.population
        for_mean, for_spread, for_results, for_scatter = uniforms.T
        mean, spread = today.draw(ndtri(for_mean), ndtri(for_spread))
        sigma = np.hypot(spread, today.error)
        average = mean + sigma * ndtri(for_results) / np.sqrt(counts)
        degrees = np.maximum(counts - 1, 1)
        chi_square = np.where(counts > 1, scipy.stats.chi2.ppf(for_scatter, degrees), 0)

        # From here on the axes are (future, node).
        self._counts = counts[:, None]
        self._average = average[:, None]
        self._squares = (sigma**2 * chi_square)[:, None]
        sigmas = np.hypot(today.spreads, today.error)
        of_average = sigmas**2 / self._counts
        variance = today.mean_stds**2 + of_average
        surprise = self._average - today.means
        log_weights = today.log_weights - logsumexp(today.log_weights)
        log_weights = log_weights + self._log_likelihood(self._average, sigmas)
        log_weights += (np.log(of_average / variance) - surprise**2 / variance) / 2
        self._log_evidence = logsumexp(log_weights, axis=1, keepdims=True)
        self._log_weights = log_weights - self._log_evidence
        self._means = today.means + surprise * today.mean_stds**2 / variance
        self._mean_stds = today.mean_stds * np.sqrt(of_average / variance)

    def __len__(self) -> int:
        return len(self._counts)

    def input_in(self, future: int) -> Prediction | RandomField:
        """The input, as it would be after those tests."""
        measured = self._measured
        law = self._population(future).law(measured.variance_factor)
        given = measured.parameters
        base = PhysicalLaw(law, measured.base.logarithmic)
        return Prediction(base, given, given.get("low"), given.get("high"))

    def features(self, columns: Array, future: int | None) -> Array:
        """What `log_ratios` needs of the input's columns in samples of a future, or of today."""
        return self._measured.base.latent(columns)

    def log_ratios(self, features: Array) -> Array:
        """(future, sample): the logarithm of each future's density over today's."""
        (latent,) = features.T
        knots = np.unique(np.quantile(latent, np.linspace(0, 1, _KNOTS)))
        knots = np.union1d(knots, knots[[0, -1]] + [-1, 1])  # so that there are always two
        weights = np.exp(self._log_weights)
        deviations = np.sqrt(self._measured.variance_factor) * self._today.spreads
        stds = np.hypot(deviations, self._mean_stds)
        heights = weights / (stds * np.sqrt(2 * np.pi))
        densities = []
        for knot in knots:
            distances = (knot - self._means) / stds
            densities.append(np.sum(heights * np.exp(-(distances**2) / 2), axis=1))

        base = self._measured.base
        low, high = base.latent(self._measured.bounds)
        inside = ndtr((high - self._means) / stds) - ndtr((low - self._means) / stds)
        mass = np.sum(weights * inside, axis=1)
        mass_today = np.diff(base.cdf(self._measured.bounds))
        logs = _log(np.transpose(densities)) - _log(mass)[:, None]
        logs -= _log(base.law.density(knots) / mass_today)
        return np.array([np.interp(latent, knots, row) for row in logs])

    def _population(self, future: int) -> Population:
        return replace(
            self._today,
            log_weights=self._log_weights[future],
            means=self._means[future],
            mean_stds=self._mean_stds[future],
            degrees=self._today.degrees + self._counts[future].item(),
            grid_shares=None,
            grid_means=None,
        )

    def _log_likelihood(self, mean: Array, sigma: Array) -> Array:
        squares = self._squares + self._counts * (self._average - mean) ** 2
        return -self._counts * np.log(sigma) - squares / (2 * sigma**2)


class FieldFutures(Futures):
    """Those of a field's marginal, of which the tests change the shared mean and spread alone."""

    def __init__(self, field: RandomField, counts: Array, uniforms: Array) -> None:
        assert isinstance(field.marginal, Measured)
        super().__init__(field.marginal, counts, uniforms)
        self._field = field

    def input_in(self, future: int) -> RandomField:
        return self._field.with_margin(self._margin(future))

    def features(self, columns: Array, future: int | None) -> Array:
        return np.hstack(self._margin(future).drawn(columns[:, self._field.size :]))

    def log_ratios(self, features: Array) -> Array:
        mean, spread = features.T
        sigma = np.hypot(spread, self._today.error)
        return self._log_likelihood(mean, sigma) - self._log_evidence

    def _margin(self, future: int | None) -> InferredMargin:
        population = self._today if future is None else self._population(future)
        return InferredMargin(self._measured, population)


def _log(density: Array) -> Array:
    return np.log(np.maximum(density, _MIN_DENSITY))
