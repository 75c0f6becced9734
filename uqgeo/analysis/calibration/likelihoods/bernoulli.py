"""Outcomes that are yes or no, such as case histories that failed or stood.

The model's output f is the probability of yes, so a yes contributes f and a no 1 - f. The fit is
judged by the test of Hosmer and Lemeshow (1980): in groups of like f, with O the number of yeses,

    sum of (O - sum f)^2 / sum f (1 - f)

is about chi-squared.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from uqgeo.analysis.calibration.likelihoods import (
    LIKELIHOODS,
    Likelihood,
    NoiseOptions,
    NoiseValues,
)
from uqgeo.analysis.calibration.series import OutputReadings
from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

_MIN_CHANCE = 1e-300  # keeps a residual finite
_GROUP_SIZE = 10  # outcomes, at least
_MAX_GROUPS = 10
_MIN_VARIANCE = 1.0  # of a group's count; one surprise among near certainties is no misfit
_SIGNIFICANT = 1e-3


class YesOrNo(Likelihood):
    """Each outcome is yes with the probability that the model gives."""

    description = "Bernoulli"
    has_scatter = False
    impossible_text = "{output} is the probability of yes, but lies outside 0 to 1"

    def __init__(self, readings: OutputReadings, options: NoiseOptions) -> None:
        super().__init__(readings, options)
        if options.scale is not None:
            raise InputError(
                f"The readings of {readings.output} are yes or no, so they have no noise_std. "
                "Leave it out."
            )
        if not np.isin(readings.values, (0, 1)).all():
            raise InputError(f"The readings of {readings.output} must be True or False.")
        self._is_yes = readings.values == 1

    def impossible(self, predicted: Array) -> Array:
        return (predicted < 0) | (predicted > 1)

    def log_density(self, predicted: Array, parameters: NoiseValues) -> Array:
        return self.pointwise(predicted, parameters).sum(axis=1)

    def pointwise(self, predicted: Array, parameters: NoiseValues) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = np.where(self._is_yes, np.log(predicted), np.log1p(-predicted))
        return np.where(self.impossible(predicted), -np.inf, terms)

    def whitened(self, predicted: Array, parameters: NoiseValues) -> Array:
        terms = np.maximum(self.pointwise(predicted, parameters), np.log(_MIN_CHANCE))
        return np.where(self._is_yes, 1, -1) * np.sqrt(-2 * terms)

    def simulate(
        self, predicted: Array, parameters: NoiseValues, rng: np.random.Generator
    ) -> Array:
        return (rng.random(predicted.shape) < predicted).astype(float)

    def misfit(self, predicted: Array, parameters: NoiseValues) -> Iterator[Reason]:
        output = self.readings.output
        if self._are_separated(predicted):
            yield Reason(
                "caution",
                f"One threshold separates the outcomes of {output}, so the data do not say how "
                "steeply the probability changes, and the priors decide that. Add cases near the "
                "threshold, or make sure that the priors can be defended.",
            )
        if self._chance_of_misfit(predicted.mean(axis=0)) < _SIGNIFICANT:
            yield Reason(
                "caution",
                f"The model does not fit {output}: among cases of like probability, the share of "
                "yes is far from that probability. Check the model, the priors, and that the "
                "output is the probability of True.",
            )

    def _are_separated(self, predicted: Array) -> bool:
        """Whether some draw puts every yes above every no."""
        least_yes = predicted[:, self._is_yes].min(axis=1, initial=np.inf)
        greatest_no = predicted[:, ~self._is_yes].max(axis=1, initial=-np.inf)
        return bool((least_yes > greatest_no).any())

    def _chance_of_misfit(self, chances: Array) -> float:
        count = int(np.clip(len(chances) // _GROUP_SIZE, 1, _MAX_GROUPS))
        # Cases of equal probability stay together, or their order in the file would count.
        edges = np.quantile(chances, np.arange(1, count) / count)
        _, group = np.unique(np.searchsorted(edges, chances), return_inverse=True)
        surplus = np.bincount(group, self._is_yes - chances)
        variance = np.maximum(np.bincount(group, chances * (1 - chances)), _MIN_VARIANCE)
        return float(scipy.stats.chi2.sf((surplus**2 / variance).sum(), len(surplus)))


LIKELIHOODS.register("bernoulli", YesOrNo)
