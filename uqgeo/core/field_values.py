"""From the Gaussian scores of a random field to its values, and back for its measurements.

A known distribution maps each score by itself. For a `Measured` one, the doubt about the mean and
the spread is common to all points, and must not average out. So each sample draws one mean and one
spread from two further scores, and its points scatter about that mean.
"""

import math

import numpy as np
import scipy

from uqgeo.core.distributions import Distribution, Measured
from uqgeo.core.distributions.population import MeanAndSpread, Population
from uqgeo.core.distributions.prediction import Prediction
from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array


class KnownMargin:
    """The values of a field whose distribution is known. `shared` (sample, 0) is empty."""

    shared_names: tuple[str, ...] = ()

    def __init__(self, marginal: Distribution) -> None:
        self._marginal = marginal

    def values(self, scores: Array, shared: Array) -> Array:
        return self._marginal.from_normal(scores)

    def scores(self, values: Array, shared: Array) -> Array:
        return self._marginal.to_normal(values)[None]

    def score_errors(self, values: Array, measurement_cov: float) -> Array:
        """A relative error in the values, to first order; that is exact for a lognormal."""
        slopes = self._marginal.pdf(values) / scipy.stats.norm.pdf(self._marginal.to_normal(values))
        return _log_std(measurement_cov) * np.abs(values) * slopes


class InferredMargin:
    """The values of a field whose mean and spread are drawn from `shared` (sample, 2)."""

    shared_names: tuple[str, ...] = ("mean", "spread")

    def __init__(self, marginal: Prediction, population: Population) -> None:
        self._marginal = marginal
        self._population = population

    def drawn(self, shared: Array) -> MeanAndSpread:
        """Each as a column (sample, 1)."""
        mean_scores, spread_scores = np.hsplit(shared, 2)
        return self._population.draw(mean_scores, spread_scores)

    def values(self, scores: Array, shared: Array) -> Array:
        mean, spread = self.drawn(shared)
        return self._marginal.from_latent(mean + spread * scores)

    def scores(self, values: Array, shared: Array) -> Array:
        mean, spread = self.drawn(shared)
        return (self._marginal.to_latent(values) - mean) / spread

    def score_errors(self, values: Array, measurement_cov: float) -> Array:
        """At the median spread, so that one kriging serves every sample."""
        _, spread = self.drawn(np.zeros((1, 2)))
        if self._marginal.base.logarithmic:
            return np.full(len(values), _log_std(measurement_cov) / spread.item())
        return measurement_cov * np.abs(values) / spread.item()


FieldMargin = KnownMargin | InferredMargin


def field_margin(marginal: Distribution) -> FieldMargin:
    """How a field with this distribution at each point gets its values."""
    if not isinstance(marginal, Measured):
        return KnownMargin(marginal)
    if marginal.variance_factor != 1:
        raise InputError(
            "the marginal is the value at a point, and the field does its own averaging, so a "
            "variance_factor would reduce the scatter twice. Leave it out."
        )
    if not marginal.population.spreads.all():
        raise InputError("measurement_cov is all of cov, which leaves the soil nothing to vary by.")
    return InferredMargin(marginal, marginal.population)


def _log_std(cov: float) -> float:
    return math.sqrt(math.log1p(cov**2))
