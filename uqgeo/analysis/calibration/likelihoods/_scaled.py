"""What errors share that are one standard distribution times a scale s.

A residual r is the reading less the prediction, or the same in logarithms. With e the part of r
that is new (see `_correlation`), c the share of the noise that is new, and p and F the standard
density and distribution function, a reading contributes

    exact:               p(e / s) / (c s), and 1 / reading as well in logarithms
    below its number:    F(r / s)
    above its number:    1 - F(r / s)

By default s is flat in its logarithm, with the density 1 / s, over ten decades about the spread of
the readings. All kinds of error have that same density, so their evidence compares.
"""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
import scipy

from uqgeo.analysis.calibration.likelihoods._base import Likelihood, NoiseOptions, NoiseValues
from uqgeo.analysis.calibration.likelihoods._correlation import SerialCorrelation
from uqgeo.analysis.calibration.likelihoods._misfit import (
    ComparedReadings,
    pattern_reasons,
    root_mean_square,
)
from uqgeo.analysis.calibration.series import OutputReadings
from uqgeo.core.distributions import Distribution, LogUniform
from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

# Multiples of the spread of the data. With no more readings than unknowns the model can pass
# through every one, which shows nothing about the noise, so the floor is then higher.
_FLOOR = 1e-6
_FLOOR_WITH_FEW_READINGS = 3e-2
_CEILING = 1e4

_SIGNIFICANT = 1e-3  # the chance that sound data exceed a stated noise level so far
_GROSS_MISFIT = 2  # times the stated noise level
_FAR_BELOW_NOISE = 0.3  # of a level that the user set; a pattern so small changes nothing


class ScaledErrors(Likelihood):
    """A subclass gives the standard distribution, which is symmetric about zero."""

    can_be_correlated = True
    can_be_censored = True

    def __init__(self, readings: OutputReadings, options: NoiseOptions) -> None:
        super().__init__(readings, options)
        self._values = self._transformed(readings.values)
        self._censored = np.flatnonzero(readings.sides)
        self._log_jacobians = -self._values if self.logarithmic else np.zeros(readings.count)
        self._log_jacobians[self._censored] = 0
        self._log_prior_range = 0.0

        scale = options.checked_scale()
        if scale is None:
            self.scale_free = True
            self._give_default_prior()
        elif isinstance(scale, Distribution):
            self.priors["noise_std"] = scale
        else:
            self.stated_scale = scale
        self._correlation = SerialCorrelation(readings, options.correlation)
        self.priors |= self._correlation.priors
        self.correlated = bool(self._correlation.priors)
        self.typical_step = self._correlation.typical_step

    @abstractmethod
    def _log_pdf(self, standard: Array) -> Array:
        """ln p."""

    @abstractmethod
    def _log_cdf(self, standard: Array) -> Array:
        """ln F."""

    @abstractmethod
    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Independent standard errors."""

    def _deviance(self, standard: Array) -> Array:
        """Signed residuals whose half squares are how far ln p lies below its peak."""
        return standard

    def _guessed_scale(self, residuals: Array, *, near_data: bool) -> Array:
        return np.sqrt((residuals**2).mean(axis=1))

    def _as_normal(self, standard: Array) -> Array:
        """Those of a curve's standard errors that test a stated scale, as normal scores."""
        return standard

    def log_density(self, predicted: Array, parameters: NoiseValues) -> Array:
        return self.pointwise(predicted, parameters).sum(axis=1)

    @property
    def log_constant(self) -> float:
        return self._log_prior_range

    def pointwise(self, predicted: Array, parameters: NoiseValues) -> Array:
        scale = self._scale(parameters, len(predicted))[:, None]
        new_parts, new_share = self._correlation.new_parts(self.residuals(predicted), parameters)
        own_scale = scale * new_share
        standard = new_parts / own_scale
        terms = self._log_pdf(standard) - np.log(own_scale) + self._log_jacobians
        if self._censored.size:
            terms[:, self._censored] = self._log_chance_of_side(standard)
        return terms

    def whitened(self, predicted: Array, parameters: NoiseValues) -> Array:
        standard = self._standard(predicted, parameters)
        whitened = self._deviance(standard)
        if self._censored.size:
            whitened[:, self._censored] = np.sqrt(-2 * self._log_chance_of_side(standard))
        return whitened

    def simulate(
        self, predicted: Array, parameters: NoiseValues, rng: np.random.Generator
    ) -> Array:
        scale = self._scale(parameters, len(predicted))
        errors = self._correlation.errors(self._draw(predicted.shape, rng), scale, parameters)
        return predicted * np.exp(errors) if self.logarithmic else predicted + errors

    def guess(self, predicted: Array, *, near_data: bool) -> NoiseValues:
        residuals = self.residuals(predicted)
        on_its_side = self.readings.sides * residuals < 0
        residuals[on_its_side] = 0
        scale = self._guessed_scale(residuals, near_data=near_data)
        return {"noise_std": scale, **self._correlation.guess(residuals, near_data=near_data)}

    def residuals(self, predicted: Array) -> Array:
        """r, as (sample, reading)."""
        return self._values - self._transformed(predicted)

    def misfit(self, predicted: Array, parameters: NoiseValues) -> Iterator[Reason]:
        yield from self._censoring()
        exact = self.readings.sides == 0
        if not exact.any():
            return
        scale = float(np.median(self._scale(parameters, len(predicted))))
        typical = self._typical_residuals(predicted, scale)[exact]
        size = root_mean_square(typical)
        standard = self._standard(predicted, parameters)[:, exact]
        if excess := self._excess_over_stated(standard, size):
            yield Reason(
                "unreliable" if excess > _GROSS_MISFIT else "caution",
                f"The model misfits {self.readings.output} by {excess:.2g} times the stated "
                "noise_std, so the intervals are too narrow. Check the model and the fixed "
                "inputs, or let the noise be inferred.",
            )
        elif self.scale_free or size >= _FAR_BELOW_NOISE * scale:
            follows = self.readings.follows[exact]
            compared = ComparedReadings(self.readings.output, self._values[exact], follows)
            decorrelated = self._deviance(standard) if self.correlated else None
            yield from pattern_reasons(compared, typical, decorrelated)

    def _typical_residuals(self, predicted: Array, scale: float) -> Array:
        """Those in which a pattern is sought."""
        return np.median(self.residuals(predicted), axis=0)

    def _censoring(self) -> Iterator[Reason]:
        output = self.readings.output
        count = self.readings.count
        if self._censored.size == count:
            yield Reason(
                "caution",
                f"Every reading of {output} is censored and none is exact, so the data only bound "
                "the result, and the priors decide the rest. Add a reading within the range.",
            )
        elif self._censored.size:
            yield Reason(
                "ok",
                f"Censored readings of {output} count as bounds: {self._censored.size} of {count}.",
            )

    def _excess_over_stated(self, standard: Array, size: float) -> float | None:
        """The residuals' size over a stated noise level, if a chi-squared test rejects that."""
        if self.stated_scale is None:
            return None
        scores = self._as_normal(standard)
        count = scores.shape[1]
        squares = np.median((scores**2).sum(axis=1))
        if not scipy.stats.chi2.sf(squares, count) < _SIGNIFICANT:
            return None
        return max(size / self.stated_scale, float(np.sqrt(squares / count)))

    def _transformed(self, values: Array) -> Array:
        if not self.logarithmic:
            return values
        return np.log(np.where(values > 0, values, np.nan))

    def _innovations(self, predicted: Array, parameters: NoiseValues) -> tuple[Array, Array]:
        return self._correlation.innovations(self.residuals(predicted), parameters)

    def _standard(self, predicted: Array, parameters: NoiseValues) -> Array:
        innovations, _ = self._innovations(predicted, parameters)
        return innovations / self._scale(parameters, len(predicted))[:, None]

    def _log_chance_of_side(self, standard: Array) -> Array:
        sides = self.readings.sides[self._censored]
        return self._log_cdf(-sides * standard[:, self._censored])

    def _scale(self, parameters: NoiseValues, samples: int) -> Array:
        if self.stated_scale is None:
            return parameters["noise_std"]
        return np.full(samples, self.stated_scale)

    def _give_default_prior(self) -> None:
        floor = self._floor()
        ceiling = _CEILING * self._spread()
        self.priors["noise_std"] = LogUniform(low=floor, high=ceiling)
        self._log_prior_range = float(np.log(np.log(ceiling / floor)))

    def _spread(self) -> float:
        if np.ptp(self._values) > 0:
            return float(self._values.std())
        return float(abs(self._values[0]) or 1)

    def _floor(self) -> float:
        """The scale below which the default prior ends."""
        readings = self.readings
        is_constant = readings.count > 2 and np.ptp(readings.values) == 0
        if is_constant and not self._censored.size:
            raise InputError(
                f"observed {readings.output} never moves: every reading is "
                f"{readings.values[0]:g}, so its noise cannot be inferred. If that is right, give "
                "noise_std."
            )
        share = _FLOOR_WITH_FEW_READINGS if self.options.few_readings else _FLOOR
        return share * self._spread()
