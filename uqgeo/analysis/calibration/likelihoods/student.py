"""Errors with heavy tails: reading = prediction + s t, with t from Student's distribution.

On v degrees of freedom, the density of t is proportional to (1 + t^2 / v)^(-(v + 1)/2). The pull of
a reading on the fit therefore fades once it lies more than sqrt(v) scales off.
"""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from scipy.special import betaln, ndtri, stdtr, stdtrit

from uqgeo.analysis.calibration.likelihoods import (
    LIKELIHOODS,
    OUTPUT_UNIT,
    NoiseParameter,
    NoiseValues,
)
from uqgeo.analysis.calibration.likelihoods._correlation import CORRELATION_PARAMETERS
from uqgeo.analysis.calibration.likelihoods._scaled import ScaledErrors
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

_DEGREES = 4  # robust, and yet 91% as efficient as least squares on Gaussian errors
_LOG_PEAK = float(-betaln(0.5, _DEGREES / 2) - np.log(_DEGREES) / 2)
_MEDIAN_SIZE = float(stdtrit(_DEGREES, 0.75))
_REWEIGHTINGS = 3  # of a guess of the scale
_OUTLIER = 5  # scales
_MAX_OUTLIER_SHARE = 0.2  # 1 / (v + 1): more of them break the fit down
_MAX_LISTED = 10


class StudentErrors(ScaledErrors):
    """Each reading is the prediction plus an error that is now and then large."""

    description = f"Student's t ({_DEGREES} degrees of freedom)"
    symptom = "include outliers"
    degrees = _DEGREES
    declared: ClassVar = {
        "noise_std": NoiseParameter("scale of the noise", OUTPUT_UNIT, is_scale=True),
        **CORRELATION_PARAMETERS,
    }

    def _log_pdf(self, standard: Array) -> Array:
        return _LOG_PEAK - (_DEGREES + 1) / 2 * np.log1p(standard**2 / _DEGREES)

    def _log_cdf(self, standard: Array) -> Array:
        return np.log(stdtr(_DEGREES, standard))

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.standard_t(_DEGREES, shape)

    def _deviance(self, standard: Array) -> Array:
        squares = (_DEGREES + 1) * np.log1p(standard**2 / _DEGREES)
        return np.sign(standard) * np.sqrt(squares)

    def _guessed_scale(self, residuals: Array, *, near_data: bool) -> Array:
        overall = super()._guessed_scale(residuals, near_data=near_data)
        if not near_data:  # a small scale would take most of the readings for outliers
            return overall
        squares = residuals**2
        variance = np.median(squares, axis=1) / _MEDIAN_SIZE**2
        variance = np.where(variance > 0, variance, overall**2)
        for _ in range(_REWEIGHTINGS):
            weights = (_DEGREES + 1) / (_DEGREES + squares / variance[:, None])
            variance = (weights * squares).mean(axis=1)
        return np.sqrt(variance)

    def _as_normal(self, standard: Array) -> Array:
        is_outlier = np.abs(np.median(standard, axis=0)) > _OUTLIER
        if is_outlier.mean() <= _MAX_OUTLIER_SHARE:
            standard = standard[:, ~is_outlier]
        return ndtri(stdtr(_DEGREES, -np.abs(standard)))

    def _typical_residuals(self, predicted: Array, scale: float) -> Array:
        typical = super()._typical_residuals(predicted, scale)
        is_outlier = np.abs(typical) > _OUTLIER * scale
        if is_outlier.mean() > _MAX_OUTLIER_SHARE:
            return typical
        return np.clip(typical, -_OUTLIER * scale, _OUTLIER * scale)

    def misfit(self, predicted: Array, parameters: NoiseValues) -> Iterator[Reason]:
        yield from super().misfit(predicted, parameters)
        scale = np.median(self._scale(parameters, len(predicted)))
        distances = np.abs(np.median(self.residuals(predicted), axis=0)) / scale
        outliers = np.flatnonzero((distances > _OUTLIER) & (self.readings.sides == 0))
        if not outliers.size:
            return
        places = "; ".join(map(self.readings.where, outliers[:_MAX_LISTED]))
        if outliers.size > _MAX_LISTED:
            places += f"; and {outliers.size - _MAX_LISTED} more"
        yield Reason(
            "ok",
            f"Readings of {self.readings.output} more than {_OUTLIER} scales from the fit count "
            f"for little, as outliers: at {places}.",
        )


LIKELIHOODS.register("student", StudentErrors)
