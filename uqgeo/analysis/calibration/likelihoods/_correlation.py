"""Errors that are correlated from one reading to the next.

The residuals are a Markov process: each is rho_i times the one before, plus an independent part.
With dt_i the step from the reading before and dt the geometric mean of the steps,

    rho_i = rho ^ ((dt_i / dt) ^ clock)

At clock = 0 that is AR(1) between successive readings, as when a misfit or a drift follows the
shape of the record. At clock = 1 it is exp(-dt_i / tau), as for a disturbance that runs in clock
time. On a log-spaced record either one alone gives intervals that are too narrow when the other is
true, so `clock` is inferred wherever the steps are uneven.

A fitted curve absorbs the slow part of the noise, so residuals look less correlated than the noise
is. Flat priors then give 95% intervals that cover only about 90% at rho = 0.9. The priors here are
flat in atanh(rho), Fisher's scale, and arcsine in `clock`, which favours the two pure cases.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from uqgeo.analysis.calibration.likelihoods._base import NoiseParameter, NoiseValues
from uqgeo.analysis.calibration.likelihoods._misfit import lag_one
from uqgeo.analysis.calibration.series import OutputReadings
from uqgeo.core.distributions import Distribution
from uqgeo.core.quantity import Array

CORRELATION_PARAMETERS = {
    "noise_correlation": NoiseParameter("correlation of the noise between successive readings"),
    "noise_clock": NoiseParameter(
        "whether that correlation follows the readings (0) or the clock (1)"
    ),
}

_MIN_PAIRS = 4  # fewer successive readings say nothing about their correlation
_MAX_MEMORY = 30  # of the noise, in lengths of the record
_UNEVEN_STEPS = 0.1  # standard deviation of ln(step)
_MIN_RHO = 1e-12  # keeps its logarithm finite
_MAX_LOG_RHO = -1e-14  # leaves every reading some noise of its own
_FACTORS_AT_ONCE = 32  # shares that are multiplied to save logarithms; so many cannot underflow

# Where the search starts: away from the ends of the priors, which lie at infinity in normal space.
_GUESSED_RHO_RANGE = (0.05, 0.98)
_NEARLY_INDEPENDENT = 1e-3
_GUESSED_CLOCK = 0.1


class _FlatInFisherScale(Distribution):
    """A correlation from 0 to `highest`, whose atanh is uniform."""

    def __init__(self, highest: float) -> None:
        super().__init__(None, {})
        self._reach = np.arctanh(highest)

    def _untruncated(self, u: Array) -> Array:
        return np.tanh(self._reach * ndtr(u))

    def to_normal(self, x: Any) -> Array:
        return ndtri(np.minimum(np.arctanh(x) / self._reach, 1))


class _Arcsine(Distribution):
    """Beta(1/2, 1/2), in closed form since every proposal needs it."""

    def __init__(self) -> None:
        super().__init__(None, {})

    def _untruncated(self, u: Array) -> Array:
        return np.sin(np.pi / 2 * ndtr(u)) ** 2

    def to_normal(self, x: Any) -> Array:
        return ndtri(np.arcsin(np.sqrt(x)) * 2 / np.pi)


class SerialCorrelation:
    """The correlation of one output's errors, whatever the distribution of their new parts.

    Parameters
    ----------
    readings : OutputReadings
        The data, for their order and spacing.
    choice : {"auto", "independent", "correlated"}
        "auto" means correlated if the readings lie along time.

    Attributes
    ----------
    priors : dict of Distribution
        Of its parameters; empty if the errors are independent.
    typical_step : float or None
        dt, if the errors are correlated and the readings lie apart.
    """

    def __init__(self, readings: OutputReadings, choice: str) -> None:
        self.priors: dict[str, Distribution] = {}
        self.typical_step: float | None = None
        self._follows = readings.follows
        self._starts = np.flatnonzero(~readings.follows)
        self._log_steps = np.zeros(readings.count)  # ln(dt_i / dt)
        if not _is_correlated(readings, choice):
            return

        highest = 1 - 1 / (_MAX_MEMORY * readings.count)
        self.priors["noise_correlation"] = _FlatInFisherScale(highest)
        positive = readings.steps[readings.steps > 0]
        if positive.size:
            # Readings with the same time stamp count as one short step apart.
            logs = np.log(np.maximum(readings.steps[self._follows], positive.min()))
            self._log_steps[self._follows] = logs - logs.mean()
            self.typical_step = float(np.exp(logs.mean()))
            if logs.std() > _UNEVEN_STEPS:
                self.priors["noise_clock"] = _Arcsine()

    def innovations(self, residuals: Array, parameters: NoiseValues) -> tuple[Array, Array]:
        """Residuals (sample, reading) made independent at the same scale, and the log Jacobian."""
        if not self.priors:
            return residuals, np.zeros(len(residuals))
        new_parts, new_share = self.new_parts(residuals, parameters)
        groups = np.arange(0, new_share.shape[1], _FACTORS_AT_ONCE)
        log_jacobian = -np.log(np.multiply.reduceat(new_share, groups, axis=1)).sum(axis=1)
        return new_parts / new_share, log_jacobian

    def new_parts(self, residuals: Array, parameters: NoiseValues) -> tuple[Array, Array]:
        """What each residual adds to the one before, and the share of the scale that it has."""
        if not self.priors:
            return residuals, np.ones(1)
        rho, new_share = self._weights(parameters)
        new_parts = residuals.copy()
        new_parts[:, 1:] -= rho[:, 1:] * residuals[:, :-1]
        # A NaN must not pass from one record to the next.
        new_parts[:, self._starts] = residuals[:, self._starts]
        return new_parts, new_share

    def errors(self, standard: Array, scale: Array, parameters: NoiseValues) -> Array:
        """Errors (sample, reading) of this `scale`, from independent values of scale 1."""
        if not self.priors:
            return scale[:, None] * standard
        rho, new_share = self._weights(parameters)
        errors = scale[:, None] * new_share * standard
        for reading in np.flatnonzero(self._follows):
            errors[:, reading] += rho[:, reading] * errors[:, reading - 1]
        return errors

    def guess(self, residuals: Array, *, near_data: bool) -> NoiseValues:
        """Correlation can explain a poor curve, so there is next to none until `near_data`."""
        if near_data:
            rho = np.clip(lag_one(residuals, self._follows), *_GUESSED_RHO_RANGE)
        else:
            rho = np.full(len(residuals), _NEARLY_INDEPENDENT)
        return {"noise_correlation": rho, "noise_clock": np.full_like(rho, _GUESSED_CLOCK)}

    def _weights(self, parameters: NoiseValues) -> tuple[Array, Array]:
        """For each reading, rho_i and the share of its error that is new."""
        typical_rho = parameters["noise_correlation"][:, None]
        log_rho = np.log(np.maximum(typical_rho, _MIN_RHO))
        if "noise_clock" in parameters:
            exponents = np.exp(parameters["noise_clock"][:, None] * self._log_steps)
            log_rho = np.minimum(log_rho * exponents, _MAX_LOG_RHO)
        rho = np.exp(log_rho) * self._follows
        return rho, np.sqrt(1 - rho * rho)


def _is_correlated(readings: OutputReadings, choice: str) -> bool:
    pairs = np.count_nonzero(readings.follows)
    if choice == "auto":
        return bool(readings.is_timed and pairs >= _MIN_PAIRS)
    return bool(choice == "correlated" and pairs > 0)
