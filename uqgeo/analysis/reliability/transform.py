"""From standard normal space to the inputs, with a smooth density in place of a posterior's draws.

Each calibrated input, or its logarithm if that is less skewed, is regressed on those before it, with squares and
products where they help. Its residual keeps its own quantiles, continued as a normal tail. That is a triangular map,
which follows the curved ridges that calibrations give.
"""

import numpy as np
from scipy import interpolate, stats
from scipy.special import ndtr

from uqgeo.core.inputs import Inputs, Posterior
from uqgeo.core.quantity import Array

_KNOTS = np.array([-2.3, -1.5, -0.75, 0, 0.75, 1.5, 2.3])
_WORTH_CURVING = 0.97  # ratio of the residual variances
_MOST_CURVED = 8


class _Conditional:
    def __init__(self, earlier: Array, values: Array, effective: float) -> None:
        self.limits = np.quantile(earlier, [0.001, 0.999], axis=0)
        fits = []
        for self.curved in (False, True)[: 1 + (0 < earlier.shape[1] <= _MOST_CURVED)]:
            terms = self._terms(earlier)
            coefficients = np.linalg.lstsq(terms, values)[0]
            residuals = values - terms @ coefficients
            penalty = (1 + 2 * terms.shape[1] / effective) / (_WORTH_CURVING if self.curved else 1)
            fits.append((residuals.var() * penalty, self.curved, coefficients, residuals))
        _, self.curved, self.coefficients, residuals = min(fits, key=lambda fit: fit[0])
        quantiles, normal = np.quantile(residuals, ndtr(_KNOTS)), residuals.std() * _KNOTS
        # Quantiles that differ from the normal ones by no more than their sampling error would only add noise.
        error = residuals.std() * np.sqrt(ndtr(_KNOTS) * ndtr(-_KNOTS) / effective) / stats.norm.pdf(_KNOTS)
        quantiles = normal if (np.abs(quantiles - normal) <= 2.5 * error).all() else quantiles
        below, above = np.diff(quantiles[[0, 2, -3, -1]])[::2] / (_KNOTS[2] - _KNOTS[0])
        far = np.array([1, 40])
        self.quantile = interpolate.PchipInterpolator(
            [*_KNOTS[0] - far[::-1], *_KNOTS, *_KNOTS[-1] + far],
            [*quantiles[0] - below * far[::-1], *quantiles, *quantiles[-1] + above * far],
        )

    def _terms(self, earlier: Array) -> Array:
        """Beyond the draws, the curved terms go on straight."""
        near, (i, j) = np.clip(earlier, *self.limits), np.triu_indices(earlier.shape[1] * self.curved)
        products = near[:, i] * earlier[:, j] + earlier[:, i] * near[:, j] - near[:, i] * near[:, j]
        return np.column_stack([np.ones(len(earlier)), earlier, products])

    def __call__(self, earlier: Array, u: Array) -> Array:
        return np.asarray(self._terms(earlier) @ self.coefficients + self.quantile(u))


class _Density:
    def __init__(self, posterior: Posterior) -> None:
        draws = posterior.draws.reshape(-1, len(posterior.labels))
        logs = np.log(np.where((draws > 0).all(axis=0), draws, 1))
        standard = (draws - draws.mean(axis=0)) / draws.std(axis=0)
        self.log = np.array(
            [
                np.ptp(y) > 0 and abs(stats.skew(y - y.mean())) < abs(stats.skew(x))
                for x, y in zip(standard.T, logs.T, strict=True)
            ]
        )
        values = np.where(self.log, logs, draws)
        self.centre, self.scale, self.bounds = values.mean(axis=0), values.std(axis=0), posterior.bounds
        z = (values - self.centre) / self.scale
        self.steps = [_Conditional(z[:, :k], z[:, k], posterior.effective_size) for k in range(z.shape[1])]

    def scores(self, u: Array) -> Array:
        z = np.empty_like(u)
        for k, step in enumerate(self.steps):
            z[:, k] = step(z[:, :k], u[:, k])
        return z

    def values(self, scores: Array) -> Array:
        values = self.centre + self.scale * scores
        return np.clip(np.where(self.log, np.exp(values), values), *self.bounds)


class Transform:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.size = inputs, len(inputs.uncertain)
        self.calibrated = inputs.columns(inputs.posterior.labels) if inputs.posterior else []
        self._density = _Density(inputs.posterior) if inputs.posterior else None

    def scores(self, u: Array) -> Array:
        """A standardised value of each input on its own."""
        scores = self.inputs.scores(u).copy()
        if self._density:
            scores[:, self.calibrated] = self._density.scores(u[:, self.calibrated])
        return scores

    def __call__(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            samples = self.inputs.from_normal(u)
            if self._density:
                samples[:, self.calibrated] = self._density.values(self._density.scores(u[:, self.calibrated]))
        return samples

    def importance(self, point: Array, alpha: Array) -> Array:
        """The unit normal in terms of each input's own score, which does not depend on the order of correlated ones."""
        scores = self.scores(point + 1e-5 * np.eye(self.size + 1, self.size, k=-1))
        jacobian = (scores[1:] - scores[0]).T
        direction = np.linalg.lstsq(jacobian.T, alpha)[0] * np.linalg.norm(jacobian, axis=1)
        return np.asarray(direction / np.linalg.norm(direction))
