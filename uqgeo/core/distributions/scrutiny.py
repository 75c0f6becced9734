"""The doubts about a set of test results, and what a prediction from them assumes."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import scipy

from uqgeo.core.distributions.base import ValueBounds
from uqgeo.core.distributions.specimens import Specimens
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

_MISFIT = 0.01  # the p-value of Shapiro and Wilk's test, below which the family does not fit
_MAX_TESTED = 5000  # values, for which that p-value holds
_CONTRADICTED = 0.001  # the p-value of a scatter above the one that was stated
_FAR_OUTSIDE = 0.5  # of the range of the depths
_ROUNDING = 1e-9  # standard deviations


def of_fit(residuals: Array, coefficients: int, family: str) -> Iterator[Reason]:
    """A doubt, if standardised `residuals` of a line with so many `coefficients` are not normal."""
    has_shape = len(residuals) - coefficients >= 2
    if not has_shape or np.ptp(residuals) <= _ROUNDING:
        return
    stride = math.ceil(len(residuals) / _MAX_TESTED)
    p_value = scipy.stats.shapiro(residuals[::stride]).pvalue
    if p_value < _MISFIT:
        yield Reason(
            "caution",
            f"A {family} distribution does not fit its {len(residuals)} values (Shapiro-Wilk "
            f"p = {p_value:.1g}). They may come from two soils, be in mixed units, or hold an "
            "outlier. Look at them on probability paper, and keep those of one soil.",
        )


def of_scatter(residuals: Array, coefficients: int, stated: float | None) -> Iterator[Reason]:
    """A doubt, if the results scatter far more than the `stated` standard deviation."""
    degrees = len(residuals) - coefficients
    if stated is None or degrees < 1:
        return
    chi_square = np.sum((residuals / stated) ** 2)
    if scipy.stats.chi2.sf(chi_square, degrees) < _CONTRADICTED:
        yield Reason(
            "caution",
            f"Its values scatter {math.sqrt(chi_square / degrees):.2g} times as much as cov says, "
            "which chance does not explain. Leave cov out, or give it a cov_weight.",
        )


def of_depth(specimens: Specimens, at: float | None) -> Iterator[Reason]:
    """A doubt, if a trend is used far from the depths that it was fitted to."""
    if specimens.depths is None or at is None:
        return
    top = specimens.depths.min()
    bottom = specimens.depths.max()
    if max(top - at, at - bottom) > _FAR_OUTSIDE * (bottom - top):
        yield Reason(
            "caution",
            f"Its trend is used at a depth of {at:g} m, far outside the tested {top:g} to "
            f"{bottom:g} m, where the soil may be another. Test at that depth.",
        )


def of_bounds(specimens: Specimens, bounds: ValueBounds) -> Iterator[Reason]:
    """A doubt, if the truncation rules out a value that was measured at the depth wanted."""
    values = specimens.values[specimens.exact]
    outside = values[(values < bounds.low) | (values > bounds.high)]
    if outside.size and specimens.depths is None:
        yield Reason(
            "caution",
            f"The value {outside[0]:g} was measured, but low and high rule it out. Check them, "
            "and their units.",
        )


def assumption(specimens: Specimens, parameters: Mapping[str, Any]) -> str:
    """One sentence for the list of a report."""
    count = parameters["count"]
    text = f"{count} test results are" if count > 1 else "one test result is"
    text += f" taken as a random sample of one {parameters['family']} soil"
    if bounds := np.count_nonzero(specimens.sides):
        text += f", with {bounds} known only as a bound"
    if "at" in parameters:
        text += f", on a straight trend that is read at {parameters['at']:g} m"
    factor = parameters.get("variance_factor", 1)
    if factor == 1:
        return f"{text}; the input is the value at a point."
    if factor == 0:
        return f"{text}; the input is the mean of the layer."
    return f"{text}; the input is an average, with {factor:.0%} of the variance at a point."
